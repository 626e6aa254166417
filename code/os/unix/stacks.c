/* stacks.c: what the system knows of a thread's own stack, and of where the thread is running. */
#include "os/checkers.h"
#include "os/unix/threads.h"

#include <errno.h>

char *os_thread_stack_limit(const struct os_thread *thread)
{
    return thread->stack_limit;
}

char *os_thread_stack_base(struct os_thread *thread)
{
    if (thread->stack_limit == NULL)
        return NULL;
    if (!thread->stack_grows)
        return os_extent_below(thread->stack_limit, thread->stack_base);
    thread->stack_base = os_extent_below(thread->stack_base, NULL);
    return thread->stack_base;
}

bool os_thread_owns(struct os_thread *thread, const void *address)
{
    const char *const place = address;
    if (thread->stack_grows && place <= thread->stack_base)
        (void)os_thread_stack_base(thread);
    return place > thread->stack_base && place <= thread->stack_limit;
}

struct os_position os_stack_position(struct os_thread *self, void *hot, const sigset_t *blocked)
{
    const int saved = errno;
    struct os_position position = {.hot = hot, .fake_stack = os_fake_stack()};
    stack_t alternate = {.ss_flags = SS_DISABLE};
    (void)sigaltstack(NULL, &alternate);
    if (alternate.ss_flags & SS_ONSTACK)
        position.handler_limit = (char *)alternate.ss_sp + alternate.ss_size;
    else if ((alternate.ss_flags & SS_DISABLE) && os_stack_may_be_disarmed(self, hot, blocked))
        position.handler_limit = self->stack_limit;
    errno = saved;
    return position;
}

bool os_thread_position(struct os_position *position_o, struct os_thread *thread, void *hot)
{
    if (os_thread_has_gone(thread))
        return false;
    sigset_t blocked;
    if (os_thread_is_caller(thread) && pthread_sigmask(SIG_BLOCK, NULL, &blocked) == 0)
        *position_o = os_stack_position(thread, hot, &blocked);
    else
        *position_o = thread->position;
    return true;
}
