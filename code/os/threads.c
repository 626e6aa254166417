/* threads.c: keeps a record of each client thread, and stops them with a signal.
 *
 * The kernel saves an interrupted thread's registers on its stack, vector registers included, so
 * everything that it holds lies above the handler's frame.
 *
 * Invariants:
 *   one-stopper  Only the holder of `threads_lock` stops threads, so two cannot stop each other.
 *   present      A thread takes that lock to say that it is exiting, so it is never signalled
 *                after it has gone. */
#include "base/ring.h"
#include "os/stacks.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>

#ifdef CONFIG_PTHREADEXT_SIGSUSPEND
#define THREADS_STOP_SIGNAL CONFIG_PTHREADEXT_SIGSUSPEND
#else
#define THREADS_STOP_SIGNAL SIGXCPU
#endif

struct os_thread {
    struct ring in_process;
    pthread_t identity;
    size_t references; /* Its registrations. */
    bool gone;
    bool asked;     /* To stop, and it has not yet noticed. */
    uint32_t round; /* The last stop that it was asked to join. */
    struct os_stack stack;
    struct os_position position; /* While it is stopped. */
};

static pthread_mutex_t threads_lock = PTHREAD_MUTEX_INITIALIZER;
static struct ring threads_all = {&threads_all, &threads_all};
static pthread_key_t threads_exit_key;
static bool threads_have_key, threads_have_handler, threads_any_asked;
static struct sigaction threads_previous_action;
static uint32_t threads_round = 1; /* Rises as each stop ends. It is odd, unlike a new thread's. */
static uint32_t threads_awaited;
static _Thread_local struct os_thread *threads_self;

/* Registration */

static void threads_on_exit(void *record)
{
    struct os_thread *const thread = record;
    (void)pthread_mutex_lock(&threads_lock);
    threads_self = NULL;
    thread->gone = true;
    const bool unused = thread->references == 0;
    if (unused)
        ring_remove(&thread->in_process);
    (void)pthread_mutex_unlock(&threads_lock);
    if (unused)
        free(thread);
}

static bool threads_add_self(void)
{
    struct os_thread *const thread = calloc(1, sizeof *thread);
    if (thread == NULL)
        return false;
    thread->identity = pthread_self();
    os_stack_find(&thread->stack, thread->identity);
    (void)pthread_mutex_lock(&threads_lock);
    if (!threads_have_key)
        threads_have_key = pthread_key_create(&threads_exit_key, threads_on_exit) == 0;
    const bool added = threads_have_key && pthread_setspecific(threads_exit_key, thread) == 0;
    if (added) {
        ring_append(&threads_all, &thread->in_process);
        threads_self = thread;
    }
    (void)pthread_mutex_unlock(&threads_lock);
    if (!added)
        free(thread);
    return added;
}

struct os_thread *os_thread_retain(void)
{
    const int saved = errno;
    if (threads_self != NULL || threads_add_self()) {
        (void)pthread_mutex_lock(&threads_lock);
        threads_self->references++;
        (void)pthread_mutex_unlock(&threads_lock);

        /* Servers often start threads with every signal blocked. */
        sigset_t stop;
        (void)sigemptyset(&stop);
        (void)sigaddset(&stop, THREADS_STOP_SIGNAL);
        (void)pthread_sigmask(SIG_UNBLOCK, &stop, NULL);
    }
    errno = saved;
    return threads_self;
}

void os_thread_release(struct os_thread *thread)
{
    const int saved = errno;
    (void)pthread_mutex_lock(&threads_lock);
    const bool unused = --thread->references == 0 && (thread->gone || thread == threads_self);
    if (unused)
        ring_remove(&thread->in_process);
    if (unused && thread == threads_self) {
        (void)pthread_setspecific(threads_exit_key, NULL);
        threads_self = NULL;
    }
    (void)pthread_mutex_unlock(&threads_lock);
    if (unused)
        free(thread);
    errno = saved;
}

void *os_thread_cold_end(struct os_thread *thread)
{
    const int saved = errno;
    (void)pthread_mutex_lock(&threads_lock);
    if (thread->stack.limit == NULL && !thread->gone)
        os_stack_find(&thread->stack, thread->identity);
    void *const cold = thread->stack.limit;
    (void)pthread_mutex_unlock(&threads_lock);
    errno = saved;
    return cold;
}

bool os_thread_is_caller(const struct os_thread *thread)
{
    return thread == threads_self;
}

void os_threads_fork_child(void)
{
    RING_FOR (struct os_thread, thread, &threads_all, in_process)
        thread->gone = thread != threads_self;
}

/* Stopping */

/* The signal was not ours: the process may really have run out of processor time. */
static void threads_pass_on(int number, siginfo_t *information, void *context)
{
    const struct sigaction *const previous = &threads_previous_action;
    if (previous->sa_handler == SIG_DFL) {
        (void)sigaction(number, previous, NULL);
        (void)raise(number);
    } else if (previous->sa_handler == SIG_IGN) {
        return;
    } else if (previous->sa_flags & SA_SIGINFO) {
        previous->sa_sigaction(number, information, context);
    } else {
        previous->sa_handler(number);
    }
}

static void threads_sleep(void *hot, void *closure)
{
    struct os_thread *const thread = closure;
    const uint32_t round = thread->round;
    thread->position = os_stack_position(hot);
    if (FETCH_SUB(threads_awaited, 1) == 1)
        os_wake(&threads_awaited);
    while (LOAD_ACQUIRE(threads_round) == round)
        os_wait(&threads_round, round);
}

static void threads_on_signal(int number, siginfo_t *information, void *context)
{
    const int saved = errno;
    struct os_thread *const thread = threads_self;
    /* Only the count of signals is trusted: at RLIMIT_SIGPENDING, ours does not say who sent it. */
    if (thread == NULL || !__atomic_exchange_n(&thread->asked, false, __ATOMIC_ACQUIRE))
        threads_pass_on(number, information, context);
    else
        os_call_with_registers(threads_sleep, thread);
    errno = saved;
}

static void threads_install_handler(void)
{
    struct sigaction action = {.sa_flags = SA_SIGINFO | SA_RESTART};
    action.sa_sigaction = threads_on_signal;
    /* No other handler may run on a stopped thread: it might touch the heap. */
    (void)sigfillset(&action.sa_mask);
    threads_have_handler = sigaction(THREADS_STOP_SIGNAL, &action, &threads_previous_action) == 0;
}

void os_stop_begin(void)
{
    (void)pthread_mutex_lock(&threads_lock);
}

void os_stop_ask(struct os_thread *thread)
{
    if (thread == threads_self || thread->gone || thread->round == threads_round)
        return;
    const int saved = errno;
    if (!threads_have_handler)
        threads_install_handler();
    threads_any_asked = true;
    thread->round = threads_round;
    FETCH_ADD(threads_awaited, 1);
    STORE_RELEASE(thread->asked, true);
    int failure;
    while ((failure = pthread_kill(thread->identity, THREADS_STOP_SIGNAL)) == EAGAIN)
        os_yield();
    if (failure != 0) {
        thread->gone = true;
        FETCH_SUB(threads_awaited, 1);
    }
    errno = saved;
}

void os_stop_await(void)
{
    for (unsigned turns = 0;; turns++) {
        const uint32_t awaited = LOAD_ACQUIRE(threads_awaited);
        if (awaited == 0)
            return;
        if (turns < 1000)
            os_relax();
        else
            os_wait(&threads_awaited, awaited);
    }
}

void os_stop_end(void)
{
    if (threads_any_asked) {
        threads_any_asked = false;
        FETCH_ADD(threads_round, 2);
        os_wake(&threads_round);
    }
    (void)pthread_mutex_unlock(&threads_lock);
}

mps_res_t os_thread_visit(struct os_thread *thread, void *hot, void *cold, os_area_visitor visit,
                          void *closure)
{
    if (thread->gone)
        return MPS_RES_OK;
    return os_stack_visit(&thread->stack,
                          thread == threads_self ? os_stack_position(hot) : thread->position, cold,
                          visit, closure);
}
