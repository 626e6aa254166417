/* stacks.c: what Windows knows of a thread's own stack, and of where the thread is running. */
#include "os/checkers.h"
#include "os/windows/threads.h"

char *os_thread_stack_limit(const struct os_thread *thread)
{
    return thread->stack_limit;
}

/* A stack is committed as it grows. */
char *os_thread_stack_base(struct os_thread *thread)
{
    return os_extent_below(thread->stack_limit, thread->stack_base);
}

bool os_thread_owns(struct os_thread *thread, const void *address)
{
    const char *const place = address;
    return place > thread->stack_base && place <= thread->stack_limit;
}

/* Handlers run on the stack that they interrupt. */
bool os_thread_position(struct os_position *position_o, struct os_thread *thread, void *hot)
{
    if (os_thread_has_gone(thread))
        return false;
    *position_o = os_thread_is_caller(thread)
                      ? (struct os_position){.hot = hot, .fake_stack = os_fake_stack()}
                      : thread->position;
    return true;
}
