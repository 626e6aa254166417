/* stacks.c: what the system knows of a thread's own stack, and of where the thread is running. */
#include "os/checkers.h"
#include "os/threads.h"

#include <errno.h>

/* SS_AUTODISARM, which not every C library defines. */
#define STACKS_DISARMING (1U << 31)

void os_stack_find(struct os_thread *thread)
{
    pthread_attr_t attributes;
    if (pthread_getattr_np(thread->identity, &attributes) != 0)
        return;
    void *base;
    size_t size;
    /* For the first thread, musl gives the size so far and glibc a limit that can change. */
    if (pthread_attr_getstack(&attributes, &base, &size) == 0) {
        thread->stack_limit = (char *)base + size;
        thread->stack_base = thread->stack_grows ? thread->stack_limit : base;
    }
    (void)pthread_attr_destroy(&attributes);
}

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

/* Whether the mask may be that of a handler that asked for the alternate stack. */
static bool stacks_blocks_alternate_handler(const struct os_thread *self, const sigset_t *blocked)
{
    struct sigaction action;
    for (int number = 1; number <= 64; number++)
        if (sigismember(blocked, number) == 1 &&
            sigismember(&self->blocked_at_first, number) == 0 &&
            sigaction(number, NULL, &action) == 0 && (action.sa_flags & SA_ONSTACK))
            return true;
    return false;
}

/* While a handler runs on a stack with SS_AUTODISARM, the kernel forgets that stack. If that is a
 * variable on the thread's own, there are live frames below it, and all of the thread's stack must
 * be scanned. That is ruled out if no such handler can be running, or if the flag, which the kernel
 * saves in the handler's frame, is nowhere. Nothing found here ever narrows a scan. */
static UNSANITIZED bool stacks_may_be_disarmed(struct os_thread *self, char *hot,
                                               const sigset_t *blocked)
{
    typedef unsigned __attribute__((may_alias)) any_flags;
    if (!stacks_blocks_alternate_handler(self, blocked) || !os_thread_owns(self, hot))
        return false;
    bool found = false;
    os_valgrind_hush(true);
    for (; !found && hot < self->stack_limit; hot += sizeof(mps_word_t))
        if ((*(any_flags *)(void *)hot & ~(unsigned)SS_ONSTACK) == STACKS_DISARMING)
            found = true;
    os_valgrind_hush(false);
    return found;
}

struct os_position os_stack_position(struct os_thread *self, void *hot, const sigset_t *blocked)
{
    const int saved = errno;
    struct os_position position = {hot, NULL, os_fake_stack()};
    stack_t alternate = {.ss_flags = SS_DISABLE};
    (void)sigaltstack(NULL, &alternate);
    if (alternate.ss_flags & SS_ONSTACK)
        position.handler_limit = (char *)alternate.ss_sp + alternate.ss_size;
    else if ((alternate.ss_flags & SS_DISABLE) && stacks_may_be_disarmed(self, hot, blocked))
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
