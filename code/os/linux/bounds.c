/* bounds.c: where Linux has put a thread's stack, and the one for its handlers. */
#include "os/checkers.h"
#include "os/unix/threads.h"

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
UNSANITIZED bool os_stack_may_be_disarmed(struct os_thread *self, char *hot,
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
