/* prelude.inc: opens mps.c, and asks the C library for its extensions.
 *
 * In a unity build other headers may have come first, and then _GNU_SOURCE alone is too late. So
 * the C library is made to consider it again, which serves the headers that are still to come; and
 * what we need from those that have been is declared here, as they would have. */
#if defined(__linux__) && defined(_FEATURES_H) && !defined(_GNU_SOURCE)

#if !defined(_POSIX_C_SOURCE) || _POSIX_C_SOURCE < 200809L
#if !defined(_BSD_SOURCE) && (defined(_TIME_H) || defined(_SIGNAL_H) || defined(_UNISTD_H) ||      \
                              defined(_FCNTL_H) || defined(_SYS_MMAN_H) || defined(_SYS_STAT_H))
#error "mps.c comes after system headers that -std has restricted. Compile with -D_GNU_SOURCE."
#endif
#endif

#ifdef _LINK_H
#error "mps.c comes after <link.h>. Compile with -D_GNU_SOURCE."
#endif

#if defined(__GLIBC__) && defined(_DLFCN_H)
typedef long Lmid_t; /* For <link.h>. */
#endif

#define _GNU_SOURCE
#undef _FEATURES_H
#include <features.h>

#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>

#ifndef F_SETSIG
#define F_SETSIG 10
#define F_GETSIG 11
#endif

#if defined(__GLIBC__) && !defined(CPU_COUNT_S)
#define CPU_COUNT_S(size, set) __CPU_COUNT_S(size, set)
#elif !defined(CPU_COUNT_S)
typedef struct {
    unsigned long bits[1024 / (8 * sizeof(long))];
} cpu_set_t;
int __sched_cpucount(size_t size, const cpu_set_t *set);
#define CPU_COUNT_S(size, set) __sched_cpucount(size, set)
#endif

FILE *fdopen(int descriptor, const char *mode);
int dup3(int from, int to, int flags);
int pthread_getattr_np(pthread_t thread, pthread_attr_t *attributes);
int sched_getaffinity(pid_t process, size_t size, cpu_set_t *set);
int sched_getcpu(void);
char *secure_getenv(const char *name);

#elif !defined(_GNU_SOURCE)
#define _GNU_SOURCE
#endif

/* The same for macOS and NetBSD. MinGW takes _GNU_SOURCE to ask for a printf that knows %zu. */
#if defined(__APPLE__) && !defined(_DARWIN_C_SOURCE)
#define _DARWIN_C_SOURCE
#elif defined(__NetBSD__) && !defined(_NETBSD_SOURCE)
#define _NETBSD_SOURCE
#endif

#define MPS_SINGLE_FILE

/* If mps.h came first, it did not know that. */
#ifdef MPS_INTERNAL
#undef MPS_INTERNAL
#define MPS_INTERNAL static __attribute__((__unused__))
#endif
