/* threads.c: keeps a record of each client thread, for as long as it or a registration lasts. */
#include "os/unix/threads.h"

#include <stdlib.h>

static struct os_mutex threads_lock = OS_MUTEX_UNLOCKED;
static struct ring threads_all = {&threads_all, &threads_all};
/* Those with no registration left, whose records the system will write to when they end. */
static struct ring threads_lingering = {&threads_lingering, &threads_lingering};
static pthread_key_t threads_exit_key;
static bool threads_have_key;
static OS_THREAD_LOCAL struct os_thread *threads_self;

void os_threads_lock(void)
{
    os_mutex_lock(&threads_lock);
}

void os_threads_unlock(void)
{
    os_mutex_unlock(&threads_lock);
}

struct os_thread *os_thread_self(void)
{
    return threads_self;
}

bool os_thread_is_caller(const struct os_thread *thread)
{
    return thread == threads_self;
}

bool os_thread_has_gone(const struct os_thread *thread)
{
    const uint32_t epoch = os_process_epoch(); /* First: it may bring the record up to date. */
    return LOAD_RELAXED(thread->life) == OS_ENDED || thread->epoch != epoch;
}

/* With the lock: frees the record of a thread that has no registration, once that is safe. */
static void threads_drop(struct os_thread *thread)
{
    if (thread == threads_self) {
        if (thread->life == OS_EXITING)
            os_life_forget_exit(thread);
        (void)pthread_setspecific(threads_exit_key, NULL);
        threads_self = NULL;
    } else if (!os_thread_check_gone(thread)) {
        if (thread->life == OS_EXITING)
            ring_move(&threads_lingering, &thread->in_process);
        return;
    }
    ring_remove(&thread->in_process);
    free(thread);
    os_expect_waiters(-1);
}

static void threads_drop_lingering(void)
{
    RING_FOR (struct os_thread, thread, &threads_lingering, in_process)
        if (thread != threads_self && os_thread_check_gone(thread))
            threads_drop(thread);
}

static void threads_on_exit(void *record)
{
    struct os_thread *const thread = record;
    os_threads_lock();
    threads_self = thread; /* Some systems free thread-local storage between rounds. */
    if (thread->references == 0)
        threads_drop(thread);
    else if (os_life_note_exit(thread))
        (void)pthread_setspecific(threads_exit_key, thread);
    else if (thread->life == OS_ENDED)
        threads_self = NULL; /* Another thread may free the record now. */
    os_threads_unlock();
}

static void threads_add_self(void)
{
    struct os_thread *const thread = calloc(1, sizeof *thread);
    if (thread == NULL)
        return;
    thread->identity = pthread_self();
    thread->epoch = os_process_epoch();
    os_life_begin(thread);
    os_stack_find(thread);
    (void)pthread_sigmask(SIG_BLOCK, NULL, &thread->blocked_at_first);
    os_threads_lock();
    if (!threads_have_key)
        threads_have_key = pthread_key_create(&threads_exit_key, threads_on_exit) == 0;
    if (threads_have_key && pthread_setspecific(threads_exit_key, thread) == 0) {
        ring_append(&threads_all, &thread->in_process);
        threads_self = thread;
        os_expect_waiters(1);
    } else {
        free(thread);
    }
    os_threads_unlock();
}

struct os_thread *os_thread_retain(void)
{
    const struct os_guard guard = os_guard_begin();
    if (threads_self == NULL)
        threads_add_self();
    if (threads_self != NULL) {
        /* For good: servers often start threads with every signal blocked. */
        (void)os_stoppable_begin();
        os_threads_lock();
        threads_self->references++;
        ring_move(&threads_all, &threads_self->in_process);
        os_threads_unlock();
    }
    os_guard_end(guard);
    return threads_self;
}

void os_thread_release(struct os_thread *thread)
{
    const struct os_guard guard = os_guard_begin();
    os_threads_lock();
    if (--thread->references == 0)
        threads_drop(thread);
    threads_drop_lingering();
    os_threads_unlock();
    os_guard_end(guard);
}

void *os_thread_cold_end(struct os_thread *thread)
{
    const struct os_guard guard = os_guard_begin();
    os_threads_lock();
    const bool present =
        thread == threads_self || (thread->life == OS_LIVING && !os_thread_has_gone(thread));
    if (thread->stack_limit == NULL && present)
        os_stack_find(thread);
    void *const cold = thread->stack_limit;
    os_threads_unlock();
    os_guard_end(guard);
    return cold;
}

void os_threads_enter_epoch(uint32_t epoch)
{
    os_life_renew_process();
    RING_FOR (struct os_thread, thread, &threads_all, in_process) {
        if (thread->epoch + 1 == epoch && os_life_survives_fork(thread)) {
            thread->epoch = epoch;
            thread->motion = OS_RUNNING;
            thread->listed = false;
        }
    }
}
