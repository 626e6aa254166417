/* faults.c: the wrappers. CMakeLists.txt finds their names in this file. */
#define _GNU_SOURCE

#include "faults.h"

#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>

struct faults_machine faults_machine;

static atomic_bool active, keeps_failing;
static atomic_long countdown;
static const char *_Atomic first;

void faults_begin(long successes, bool lasting)
{
    first = NULL;
    countdown = successes;
    keeps_failing = lasting;
    active = true;
}

void faults_end(void)
{
    active = false;
}

const char *faults_first(void)
{
    return first;
}

static bool fails(const char *call, int error)
{
    if (!active)
        return false;
    const long left = countdown--;
    if (left > 0 || (left < 0 && !keeps_failing))
        return false;
    if (left == 0)
        first = call;
    errno = error;
    return true;
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,bugprone-macro-parentheses):
 * the linker chooses the names. */

#define WRAP(name, type, failure, error, parameters, arguments)                                    \
    type __real_##name parameters;                                                                 \
    type __wrap_##name parameters;                                                                 \
    type __wrap_##name parameters                                                                  \
    {                                                                                              \
        return fails(#name, error) ? (failure) : __real_##name arguments;                          \
    }

/* clang-format off */
WRAP(malloc, void *, NULL, ENOMEM, (size_t size), (size))
WRAP(calloc, void *, NULL, ENOMEM, (size_t count, size_t size), (count, size))
WRAP(realloc, void *, NULL, ENOMEM, (void *old, size_t size), (old, size))
WRAP(mmap, void *, MAP_FAILED, ENOMEM, (void *at, size_t size, int access, int flags, int file, off_t offset),
     (faults_machine.ignores_hints && !(flags & MAP_FIXED) ? NULL : at, size, access, flags, file, offset))
WRAP(mprotect, int, -1, ENOMEM, (void *at, size_t size, int access), (at, size, access))
WRAP(madvise, int, -1, EAGAIN, (void *at, size_t size, int advice), (at, size, advice))
WRAP(eventfd, int, -1, EMFILE, (unsigned count, int flags), (count, flags))
WRAP(pthread_create, int, EAGAIN, EAGAIN,
     (pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *), void *closure),
     (thread, attributes, run, closure))
WRAP(pthread_getattr_np, int, ENOMEM, ENOMEM, (pthread_t thread, pthread_attr_t *attributes),
     (thread, attributes))
/* clang-format on */

/* WRAP(syscall, by hand, because only some uses of it are requests. It is variadic, but on Linux's
 * ABIs integers are passed alike either way. */
long __real_syscall(long number, long a, long b, long c, long d, long e, long f);
long __wrap_syscall(long number, long a, long b, long c, long d, long e, long f);
long __wrap_syscall(long number, long a, long b, long c, long d, long e, long f)
{
    if ((number == SYS_userfaultfd && fails("userfaultfd", EPERM)) ||
        (number == SYS_openat && fails("openat", EMFILE)) ||
        (number == SYS_ioctl && fails("ioctl", ENOMEM)))
        return -1;
    if (number != SYS_openat || faults_machine.root == NULL)
        return __real_syscall(number, a, b, c, d, e, f);
    char path[PATH_MAX];
    (void)snprintf(path, sizeof path, "%s%s", faults_machine.root, (const char *)b);
    return __real_syscall(number, a, (long)path, c, d, e, f);
}

/* WRAP(getauxval, by hand. */
unsigned long __real_getauxval(unsigned long type);
unsigned long __wrap_getauxval(unsigned long type);
unsigned long __wrap_getauxval(unsigned long type)
{
    return type == AT_SECURE && faults_machine.set_user_id ? 1 : __real_getauxval(type);
}

/* WRAP(sched_getaffinity, by hand. */
int __real_sched_getaffinity(pid_t thread, size_t size, cpu_set_t *set);
int __wrap_sched_getaffinity(pid_t thread, size_t size, cpu_set_t *set);
int __wrap_sched_getaffinity(pid_t thread, size_t size, cpu_set_t *set)
{
    if (faults_machine.processors == 0)
        return __real_sched_getaffinity(thread, size, set);
    CPU_ZERO_S(size, set);
    for (unsigned processor = 0; processor < faults_machine.processors; processor++)
        CPU_SET_S(processor, size, set);
    return 0;
}

/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,bugprone-macro-parentheses) */
