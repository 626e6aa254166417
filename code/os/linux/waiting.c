/* waiting.c: sleeping and waking without locks. */
#include "os/system.h"

#include <errno.h>
#include <sched.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

/* Not every C library brings the kernel's headers. */
#define WAITING_FUTEX_WAIT 128
#define WAITING_FUTEX_WAKE 129
#define WAITING_BARRIER_RUN 8
#define WAITING_BARRIER_REGISTER 16

void os_doze(void)
{
    const int saved = errno;
    const struct timespec moment = {0, 20000};
    (void)syscall(SYS_nanosleep, &moment, NULL);
    errno = saved;
}

/* A futex needs nothing set aside. */
void os_expect_waiters(int change)
{
    (void)change;
}

void os_wait(uint32_t *word, uint32_t value)
{
    const int saved = errno;
    (void)syscall(SYS_futex, word, WAITING_FUTEX_WAIT, value, NULL, NULL, 0);
    errno = saved;
}

void os_wait_for(uint32_t *word, uint32_t value, double seconds)
{
    const int saved = errno;
    const time_t whole = (time_t)seconds;
    const struct timespec limit = {whole, (long)((seconds - (double)whole) * 1e9)};
    (void)syscall(SYS_futex, word, WAITING_FUTEX_WAIT, value, &limit, NULL, 0);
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
