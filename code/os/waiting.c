/* waiting.c: sleeping and waking without locks, and starting the library's own threads. */
#include "os/checkers.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

/* Not every C library brings the kernel's headers. */
#define WAITING_FUTEX_WAIT 128
#define WAITING_FUTEX_WAKE 129
#define WAITING_BARRIER_RUN 8
#define WAITING_BARRIER_REGISTER 16

/* Scan methods use little stack, but this also holds the program's thread-local storage. */
#define WAITING_WORKER_STACK (2 * MIB)

void os_yield(void)
{
    (void)sched_yield();
}

void os_doze(void)
{
    const int saved = errno;
    const struct timespec moment = {0, 20000};
    (void)syscall(SYS_nanosleep, &moment, NULL);
    errno = saved;
}

void os_wait(uint32_t *word, uint32_t value)
{
    const int saved = errno;
    (void)syscall(SYS_futex, word, WAITING_FUTEX_WAIT, value, NULL, NULL, 0);
    errno = saved;
}

void os_wake(uint32_t *word)
{
    const int saved = errno;
    (void)syscall(SYS_futex, word, WAITING_FUTEX_WAKE, INT_MAX, NULL, NULL, 0);
    errno = saved;
}

unsigned os_processor(void)
{
    const int saved = errno, processor = sched_getcpu();
    errno = saved;
    return processor > 0 ? (unsigned)processor : 0;
}

/* x86-64 keeps stores in order anyway. */
void os_order_other_threads(void)
{
#ifndef __x86_64__
    const int saved = errno;
    if (syscall(SYS_membarrier, WAITING_BARRIER_RUN, 0, 0) != 0 &&
        syscall(SYS_membarrier, WAITING_BARRIER_REGISTER, 0, 0) == 0)
        (void)syscall(SYS_membarrier, WAITING_BARRIER_RUN, 0, 0);
    errno = saved;
#endif
}

/* A wait for no time, for an unlikely value, has the kernel read the word and do nothing else. */
bool os_is_readable(const void *word)
{
    const int saved = errno;
    const struct timespec no_time = {0, 0};
    os_valgrind_hush(true);
    const bool readable =
        syscall(SYS_futex, word, WAITING_FUTEX_WAIT, 0x5EEDF00D, &no_time, NULL, 0) == 0 ||
        errno != EFAULT;
    os_valgrind_hush(false);
    errno = saved;
    return readable;
}

bool os_worker_start(struct os_worker *worker_o, void *(*run)(void *), void *argument)
{
    const int saved = errno;
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes) != 0)
        return false;
    (void)pthread_attr_setstacksize(&attributes, WAITING_WORKER_STACK);

    /* A thread inherits its creator's mask, so it never runs with a signal unblocked. */
    sigset_t all, before;
    (void)sigfillset(&all);
    (void)pthread_sigmask(SIG_SETMASK, &all, &before);
    const bool started = pthread_create(&worker_o->system, &attributes, run, argument) == 0;
    (void)pthread_sigmask(SIG_SETMASK, &before, NULL);
    (void)pthread_attr_destroy(&attributes);
    errno = saved;
    return started;
}

void os_worker_join(struct os_worker *worker)
{
    (void)pthread_join(worker->system, NULL);
}
