/* workers.c: starts and joins the library's own threads. */
#include "os/unix/threads.h"

/* Scan methods use little stack, but this also holds the program's thread-local storage. */
#define OS_WORKER_STACK (2 * MIB)

_Static_assert(sizeof(pthread_t) == sizeof(uintptr_t), "a worker's record holds its identity");

/* All signals but those of a crash, which would kill the process without running its handler. */
static sigset_t os_worker_mask(void)
{
    static const int crashes[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP, SIGSYS};
    sigset_t mask;
    (void)sigfillset(&mask);
    for (size_t index = 0; index < LENGTH_OF(crashes); index++)
        (void)sigdelset(&mask, crashes[index]);
    return mask;
}

static void *os_worker_main(void *record)
{
    const struct os_worker *const worker = record;
    const sigset_t mask = os_worker_mask();
    (void)pthread_sigmask(SIG_SETMASK, &mask, NULL);
    os_critical_enter(); /* For good: a thread that holds the arena's lock may be waiting for it. */
    return worker->run(worker->argument);
}

bool os_worker_start(struct os_worker *worker_o, void *(*run)(void *), void *argument)
{
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes) != 0)
        return false;
    const struct os_guard guard = os_guard_begin();
    (void)pthread_attr_setstacksize(&attributes, OS_WORKER_STACK);
    worker_o->epoch = os_process_epoch();
    worker_o->run = run;
    worker_o->argument = argument;

    /* A thread inherits its creator's mask. The creator must stay stoppable, since it may wait in
     * the C library for a thread that another arena has stopped. */
    sigset_t mask = os_worker_mask(), before;
    if (os_thread_self() != NULL)
        (void)sigdelset(&mask, OS_STOP_SIGNAL);
    (void)pthread_sigmask(SIG_SETMASK, &mask, &before);
    os_expect_waiters(1);
    pthread_t identity;
    const bool started = pthread_create(&identity, &attributes, os_worker_main, worker_o) == 0;
    (void)pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (started)
        worker_o->system = (uintptr_t)identity;
    else
        os_expect_waiters(-1);
    (void)pthread_attr_destroy(&attributes);
    os_guard_end(guard);
    return started;
}

void os_worker_join(struct os_worker *worker)
{
    if (worker->epoch != os_process_epoch())
        return;
    const struct os_guard guard = os_guard_begin();
    const bool was_put_off = os_stoppable_begin();
    (void)pthread_join((pthread_t)worker->system, NULL);
    os_stoppable_end(was_put_off);
    os_expect_waiters(-1);
    os_guard_end(guard);
}
