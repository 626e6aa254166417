/* threads.c: keeps a record of each client thread, for as long as it has a registration. */
#include "os/windows/threads.h"

static struct os_mutex threads_lock = OS_MUTEX_UNLOCKED;
static struct ring threads_all = {&threads_all, &threads_all};

void os_threads_lock(void)
{
    os_mutex_lock(&threads_lock);
}

void os_threads_unlock(void)
{
    os_mutex_unlock(&threads_lock);
}

bool os_thread_is_caller(const struct os_thread *thread)
{
    return thread->number == GetCurrentThreadId();
}

bool os_thread_has_gone(const struct os_thread *thread)
{
    return LOAD_RELAXED(thread->ended);
}

static struct os_thread *threads_retain_known(void)
{
    RING_FOR (struct os_thread, thread, &threads_all, in_process) {
        if (os_thread_is_caller(thread)) {
            thread->references++;
            return thread;
        }
    }
    return NULL;
}

static struct os_thread *threads_describe_caller(DWORD context_size)
{
    struct os_thread *const thread =
        HeapAlloc(GetProcessHeap(), HEAP_ZERO_MEMORY, sizeof *thread + context_size);
    if (thread == NULL)
        return NULL;
    if (!DuplicateHandle(GetCurrentProcess(), GetCurrentThread(), GetCurrentProcess(),
                         &thread->handle, 0, FALSE, DUPLICATE_SAME_ACCESS)) {
        (void)HeapFree(GetProcessHeap(), 0, thread);
        return NULL;
    }
    ULONG_PTR base, limit;
    GetCurrentThreadStackLimits(&base, &limit);
    thread->stack_base = (char *)base;
    thread->stack_limit = (char *)limit;
    thread->number = GetCurrentThreadId();
    thread->context_size = context_size;
    thread->references = 1;
    return thread;
}

/* The heap and the loader have locks of their own, so neither is used under ours. */
struct os_thread *os_thread_retain(void)
{
    KEEP_LAST_ERROR;
    os_threads_lock();
    struct os_thread *thread = threads_retain_known();
    os_threads_unlock();
    if (thread != NULL || (thread = threads_describe_caller(os_stop_prepare())) == NULL)
        return thread;
    os_expect_waiters(1);
    os_threads_lock();
    ring_append(&threads_all, &thread->in_process);
    os_threads_unlock();
    return thread;
}

void os_thread_release(struct os_thread *thread)
{
    KEEP_LAST_ERROR;
    os_threads_lock();
    const bool unused = --thread->references == 0;
    if (unused)
        ring_remove(&thread->in_process);
    os_threads_unlock();
    if (!unused)
        return;
    os_expect_waiters(-1);
    (void)CloseHandle(thread->handle);
    (void)HeapFree(GetProcessHeap(), 0, thread);
}

void *os_thread_cold_end(struct os_thread *thread)
{
    return thread->stack_limit;
}
