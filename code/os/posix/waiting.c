/* waiting.c: semaphores for the bells. macOS has no unnamed ones of POSIX's kind, but has Mach's.
 */
#include "os/bells.h"

#include <errno.h>
#include <time.h>

#ifdef __APPLE__

#include <mach/mach.h>

static semaphore_t waiting_bells[OS_BELLS_MOST];

bool os_bell_make(size_t bell)
{
    return semaphore_create(mach_task_self(), &waiting_bells[bell], SYNC_POLICY_FIFO, 0) ==
           KERN_SUCCESS;
}

void os_bell_ring(size_t bell)
{
    (void)semaphore_signal(waiting_bells[bell]);
}

void os_bell_muffle(size_t bell)
{
    while (semaphore_timedwait(waiting_bells[bell], (mach_timespec_t){0, 0}) == KERN_SUCCESS)
        continue;
}

void os_bell_await(size_t bell, double seconds)
{
    const unsigned whole = seconds < 0 ? 0 : (unsigned)seconds;
    const mach_timespec_t limit = {whole, (clock_res_t)((seconds - whole) * 1e9)};
    (void)(seconds < 0 ? semaphore_wait(waiting_bells[bell])
                       : semaphore_timedwait(waiting_bells[bell], limit));
}

#else

#include <semaphore.h>

static sem_t waiting_bells[OS_BELLS_MOST];

bool os_bell_make(size_t bell)
{
    const int saved = errno;
    const bool made = sem_init(&waiting_bells[bell], 0, 0) == 0;
    errno = saved;
    return made;
}

void os_bell_ring(size_t bell)
{
    const int saved = errno;
    (void)sem_post(&waiting_bells[bell]);
    errno = saved;
}

void os_bell_muffle(size_t bell)
{
    const int saved = errno;
    while (sem_trywait(&waiting_bells[bell]) == 0)
        continue;
    errno = saved;
}

/* The deadline is by the calendar, so setting the clock back lengthens a wait. Those that have a
 * limit are ended by a ring too, in all but a stop that meets a thread that will not answer. */
void os_bell_await(size_t bell, double seconds)
{
    const struct os_guard guard = os_guard_begin();
    struct timespec limit;
    if (seconds < 0 || clock_gettime(CLOCK_REALTIME, &limit) != 0) {
        (void)sem_wait(&waiting_bells[bell]);
    } else {
        const int64_t nanoseconds = limit.tv_nsec + (int64_t)(seconds * 1e9);
        limit.tv_sec += nanoseconds / 1000000000;
        limit.tv_nsec = nanoseconds % 1000000000;
        (void)sem_timedwait(&waiting_bells[bell], &limit);
    }
    os_guard_end(guard);
}

#endif

void os_sleep(double seconds)
{
    const struct os_guard guard = os_guard_begin();
    const time_t whole = (time_t)seconds;
    (void)nanosleep(&(struct timespec){whole, (long)((seconds - (double)whole) * 1e9)}, NULL);
    os_guard_end(guard);
}

unsigned os_processor(void)
{
    return 0;
}

/* POSIX cannot fence another thread. So where stores can pass one another, mps.h has each commit
 * release what came before it. */
void os_order_other_threads(void)
{
    __atomic_thread_fence(__ATOMIC_ACQUIRE);
}
