/* lives.c: follows a thread for as long as POSIX lets it be signalled.
 *
 * Nothing tells that another thread has ended, and to signal one that has is undefined. So a thread
 * says so itself, as late as it can: in the last round of its destructors. */
#include "os/bells.h"
#include "os/unix/threads.h"

#include <errno.h>

void os_life_begin(struct os_thread *thread)
{
    (void)thread;
}

bool os_life_note_exit(struct os_thread *thread)
{
    if (++thread->exit_rounds < PTHREAD_DESTRUCTOR_ITERATIONS)
        return true;
    STORE_RELAXED(thread->life, OS_ENDED);
    return false;
}

void os_life_forget_exit(struct os_thread *thread)
{
    (void)thread;
}

bool os_thread_check_gone(struct os_thread *thread)
{
    return os_thread_has_gone(thread);
}

bool os_thread_signal(const struct os_thread *thread, int number)
{
    const int saved = errno, error = pthread_kill(thread->identity, number);
    errno = saved;
    return error != ESRCH;
}

void os_life_renew_process(void)
{
    os_bells_renew();
}

/* Only the C library's handler notices a fork, and that runs on the thread that forked. */
bool os_life_survives_fork(struct os_thread *thread)
{
    return os_thread_is_caller(thread);
}

enum os_delay os_life_describe(char *name_o, size_t size, const struct os_thread *thread)
{
    (void)snprintf(name_o, size, "%p", (void *)(uintptr_t)thread->identity);
    return OS_DELAY_UNKNOWN;
}

void os_signal_discard(int number)
{
    sigset_t only, pending;
    (void)sigemptyset(&only);
    (void)sigaddset(&only, number);
    if (sigpending(&pending) == 0 && sigismember(&pending, number) == 1)
        (void)sigwait(&only, &number);
}
