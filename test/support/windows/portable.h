/* portable.h: as much of POSIX as the tests use and MinGW lacks.
 *
 * Under Windows it comes before every file in test/, and this folder has the headers that go with
 * it. So a test is written once, for POSIX. What cannot be imitated, which is fork and signals,
 * goes under #ifndef _WIN32. The manual's examples get none of this, since a reader would not have
 * it. */
#ifndef TEST_PORTABLE_H
#define TEST_PORTABLE_H

#include <stddef.h>
#include <stdio.h>

#ifdef __cplusplus
extern "C" {
#endif

/* GCC would otherwise check formats for a printf that lacks %zu. */
#if !defined(__cplusplus) && !defined(__clang__)
#define format(kind, text, first) format(gnu_printf, text, first)
#endif

#define _SC_PAGESIZE 1 /* NOLINT(bugprone-reserved-identifier) */

int setenv(const char *name, const char *value, int overwrite);
int unsetenv(const char *name);
long sysconf(int name);
#define getpagesize() ((int)sysconf(_SC_PAGESIZE))
int pipe(int ends_o[2]);
char *mkdtemp(char *pattern);
/* Ends the process after that many seconds, unless it is called again first. */
unsigned portable_alarm(unsigned seconds);
#define alarm portable_alarm

/* tmpfile would put it in the root folder. */
FILE *portable_temporary_file(void);
/* These streams are temporary files, which fclose and fflush copy into memory. */
FILE *fmemopen(void *buffer, size_t size, const char *mode);
FILE *open_memstream(char **bytes_o, size_t *size_o);

/* Runs this program again, with its first environment, and gives its exit code. Its standard error
 * goes to `errors`, and its standard output nowhere, unless that is null. */
int portable_run_self(const char *arguments, FILE *errors);

/* What /proc would say. */
size_t portable_resident_bytes(void);
size_t portable_thread_count(void);
const char *portable_permissions_at(const void *address);

#ifdef __cplusplus
}
#endif

#endif
