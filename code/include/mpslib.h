/* mpslib.h: the assertion handler, the clock, and shims over the C library. */
#ifndef _mps_lib_h
#define _mps_lib_h

#include "mps.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Told of misuse and of failed checks. Of the library it may call mps_arena_postmortem,
 * mps_arena_busy and mps_telemetry_flush. If it returns, the library goes on as best it can. */
typedef void (*mps_lib_assert_fail_t)(const char *file, unsigned line, const char *condition);

/* Sets the handler for the whole process, and returns the last one. The first prints to standard
 * error and aborts, in every build; null restores it. Needs no arena. */
mps_lib_assert_fail_t mps_lib_assert_fail_install(mps_lib_assert_fail_t handler);

/* Calls the handler. */
void mps_lib_assert_fail(const char *file, unsigned line, const char *condition);

/* The processor time that the process has used, and the number of its ticks in a second. */
mps_clock_t mps_clock(void);
mps_clock_t mps_clocks_per_sec(void);

/* A stream of the C library. */
typedef struct mps_lib_stream_s mps_lib_FILE;

/* The C library's stdout, stderr and EOF. */
mps_lib_FILE *mps_lib_get_stdout(void);
mps_lib_FILE *mps_lib_get_stderr(void);
int mps_lib_get_EOF(void);
#define mps_lib_stdout (mps_lib_get_stdout())
#define mps_lib_stderr (mps_lib_get_stderr())
#define mps_lib_EOF (mps_lib_get_EOF())

/* Each does what the C library's function of that name does. */
int mps_lib_fputc(int c, mps_lib_FILE *stream);
int mps_lib_fputs(const char *s, mps_lib_FILE *stream);
void *mps_lib_memset(void *to, int c, size_t size);
void *mps_lib_memcpy(void *to, const void *from, size_t size);
int mps_lib_memcmp(const void *a, const void *b, size_t size);

/* The first telemetry filter, from MPS_TELEMETRY_CONTROL in the environment: a number, or names of
 * categories between spaces, or "all". 0 if it is not set. */
unsigned long mps_lib_telemetry_control(void);

#ifdef __cplusplus
}
#endif

#endif
