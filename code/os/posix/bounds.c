/* bounds.c: finds a thread's stack, for which POSIX has no call and each system its own. */
#include "os/unix/threads.h"

#if defined(__FreeBSD__) || defined(__DragonFly__) || defined(__OpenBSD__)
#include <pthread_np.h>
#endif

/* Gives the stack's high end, or null. */
static char *bounds_ask(size_t *size_o, pthread_t thread)
{
#if defined(__APPLE__)
    *size_o = pthread_get_stacksize_np(thread);
    return pthread_get_stackaddr_np(thread);
#elif defined(__OpenBSD__)
    stack_t stack = {0};
    (void)pthread_stackseg_np(thread, &stack);
    *size_o = stack.ss_size;
    return stack.ss_sp;
#else
    pthread_attr_t attributes;
#if defined(__FreeBSD__) || defined(__DragonFly__)
    if (pthread_attr_init(&attributes) != 0)
        return NULL;
    const bool asked = pthread_attr_get_np(thread, &attributes) == 0;
#else
    if (pthread_getattr_np(thread, &attributes) != 0)
        return NULL;
    const bool asked = true;
#endif
    void *base = NULL;
    const bool known = asked && pthread_attr_getstack(&attributes, &base, size_o) == 0;
    (void)pthread_attr_destroy(&attributes);
    return known ? (char *)base + *size_o : NULL;
#endif
}

void os_stack_find(struct os_thread *thread)
{
    size_t size = 0;
    thread->stack_limit = bounds_ask(&size, thread->identity);
    if (thread->stack_limit != NULL)
        thread->stack_base = thread->stack_limit - size;
}

bool os_stack_may_be_disarmed(struct os_thread *self, char *hot, const sigset_t *blocked)
{
    (void)self, (void)hot, (void)blocked;
    return false;
}
