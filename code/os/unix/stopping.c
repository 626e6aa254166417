/* stopping.c: stops client threads with a signal, and lets them go.
 *
 * The kernel saves an interrupted thread's registers on its stack, vector registers included, so
 * everything that it holds lies above the handler's frame.
 *
 * A thread that has the signal blocked may be waiting for a lock that a stopped one holds: in
 * malloc, say, or in the last steps of its exit. So when one is slow to answer, the others are let
 * go for a moment and then asked again. */
#include "os/unix/threads.h"

#include <errno.h>
#include <string.h>

/* Seconds between looks for threads that have ended; before the others are first let go, which
 * then happens at doubling intervals; and before a thread that has not stopped is named. */
#define STOPPING_LOOK 0.002
#define STOPPING_FIRST_RETREAT 0.03125
#define STOPPING_PATIENCE 4.0

static struct os_thread *stopping_listed;
static uint32_t stopping_awaited;
static uint32_t stopping_releases; /* Stopped threads sleep on this. */
static bool stopping_has_handler;
static struct sigaction stopping_previous_action;

/* The stopped thread's side */

/* The signal was not ours: the process may really have run out of processor time. */
static void stopping_pass_on(int number, siginfo_t *information, void *context)
{
    const struct sigaction *const previous = &stopping_previous_action;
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

static bool stopping_change(struct os_thread *thread, enum os_motion from, enum os_motion to)
{
    return __atomic_compare_exchange_n(&thread->motion, &from, to, false, __ATOMIC_ACQ_REL,
                                       __ATOMIC_ACQUIRE);
}

static void stopping_sleep(void *hot, void *context)
{
    /* A futex is no point of cancellation, but a semaphore is. */
    struct os_guard guard = {0, 0};
    if (!OS_LINUX)
        guard = os_guard_begin();
    struct os_thread *const thread = os_thread_self();
    thread->position = os_stack_position(thread, hot, &((ucontext_t *)context)->uc_sigmask);
    STORE_RELEASE(thread->motion, OS_STOPPED);
    if (FETCH_SUB(stopping_awaited, 1) == 1)
        os_wake(&stopping_awaited);
    for (;;) {
        const uint32_t releases = LOAD_ACQUIRE(stopping_releases);
        if (LOAD_ACQUIRE(thread->motion) != OS_STOPPED)
            break;
        os_wait(&stopping_releases, releases);
    }
    if (!OS_LINUX)
        os_guard_end(guard);
}

static void stopping_on_signal(int number, siginfo_t *information, void *context)
{
    const int saved = errno;
    struct os_thread *const thread = os_thread_self();
    /* Only the count of signals is trusted: at RLIMIT_SIGPENDING, ours does not say who sent it. */
    if (thread != NULL && stopping_change(thread, OS_ASKED, OS_STOPPING))
        os_call_with_registers(stopping_sleep, context);
    else
        stopping_pass_on(number, information, context);
    errno = saved;
}

static bool stopping_mask(int how)
{
    sigset_t stop, before;
    (void)sigemptyset(&stop);
    (void)sigaddset(&stop, OS_STOP_SIGNAL);
    return pthread_sigmask(how, &stop, &before) == 0 && sigismember(&before, OS_STOP_SIGNAL) == 1;
}

bool os_stoppable_begin(void)
{
    return os_thread_self() != NULL && stopping_mask(SIG_UNBLOCK);
}

void os_stoppable_end(bool was_put_off)
{
    if (was_put_off)
        (void)stopping_mask(SIG_BLOCK);
}

/* The stopper's side */

static void stopping_install_handler(void)
{
    const int saved = errno;
    struct sigaction action = {.sa_flags = SA_SIGINFO | SA_RESTART};
    action.sa_sigaction = stopping_on_signal;
    /* No other handler may run on a stopped thread: it might touch the heap. That goes for the C
     * library's own too, which cancels threads, and which sigfillset would leave out. */
    memset(&action.sa_mask, 0xFF, sizeof action.sa_mask);
    stopping_has_handler = sigaction(OS_STOP_SIGNAL, &action, &stopping_previous_action) == 0;
    errno = saved;
}

/* A daemon may reset every signal, and the next would then kill it or be lost. A handler of the
 * client's is left alone, since it may pass the signal on. */
static bool stopping_was_reset(void)
{
    struct sigaction action;
    return sigaction(OS_STOP_SIGNAL, NULL, &action) == 0 &&
           (action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN);
}

static void stopping_forget(struct os_thread *thread)
{
    STORE_RELAXED(thread->life, OS_ENDED);
    if (stopping_change(thread, OS_ASKED, OS_RUNNING))
        FETCH_SUB(stopping_awaited, 1);
}

static void stopping_ask(struct os_thread *thread)
{
    if (thread->life == OS_LIVING ? os_thread_has_gone(thread) : os_thread_check_gone(thread))
        return;
    FETCH_ADD(stopping_awaited, 1);
    STORE_RELEASE(thread->motion, OS_ASKED);
    if (!os_thread_signal(thread, OS_STOP_SIGNAL))
        stopping_forget(thread);
}

static void stopping_release(void)
{
    for (struct os_thread *thread = stopping_listed; thread != NULL; thread = thread->next_listed)
        (void)stopping_change(thread, OS_STOPPED, OS_RUNNING);
    FETCH_ADD(stopping_releases, 1);
    os_wake(&stopping_releases);
}

static void stopping_clear_list(void)
{
    for (; stopping_listed != NULL; stopping_listed = stopping_listed->next_listed)
        stopping_listed->listed = false;
}

void os_stop_begin(void)
{
    os_threads_lock();
    /* A fork may have caught another thread part-way through a stop. */
    STORE_RELAXED(stopping_awaited, 0);
    stopping_listed = NULL;
}

void os_stop_ask(struct os_thread *thread)
{
    if (os_thread_is_caller(thread) || thread->listed || os_thread_has_gone(thread))
        return;
    if (!stopping_has_handler || (stopping_listed == NULL && stopping_was_reset()))
        stopping_install_handler();
    thread->listed = true;
    thread->next_listed = stopping_listed;
    stopping_listed = thread;
    stopping_ask(thread);
}

void os_stop_end(void)
{
    if (stopping_listed != NULL)
        stopping_release();
    stopping_clear_list();
    os_threads_unlock();
}

/* Waiting */

static COLD void stopping_name(const struct os_thread *thread)
{
    const struct os_guard guard = os_guard_begin();
    static char name[64], sentence[256], text[512]; /* The stack may be a coroutine's, and small. */
    const enum os_delay delay = os_life_describe(name, sizeof name, thread);
    (void)snprintf(sentence, sizeof sentence,
                   "thread %s has not stopped for a collection, %d seconds after it was sent "
                   "signal %d%s.",
                   name, (int)STOPPING_PATIENCE, OS_STOP_SIGNAL,
                   OS_STOP_SIGNAL == SIGXCPU ? " (SIGXCPU)" : "");
    const char *const rule = "A registered thread must leave that signal unblocked, and out of the "
                             "sets that it gives to sigwait and signalfd.";
    struct sigaction action;
    if (LOAD_ACQUIRE(thread->motion) != OS_ASKED) {
        /* It has answered after all. */
    } else if (sigaction(OS_STOP_SIGNAL, NULL, &action) == 0 &&
               action.sa_sigaction != stopping_on_signal) {
        mps_misuse(MPS_HERE,
                   "mps_thread_reg: %s The program has replaced the library's handler. Install "
                   "yours before a second thread registers.",
                   sentence);
    } else if (delay == OS_DELAY_BY_CLIENT) {
        mps_misuse(MPS_HERE, "mps_thread_reg: %s %s", sentence, rule);
    } else {
        (void)snprintf(text, sizeof text, "Tidepool: %s %s\n", sentence,
                       delay == OS_DELAY_BY_SYSTEM ? "The system is holding it up." : rule);
        os_print_error(text, strlen(text));
    }
    os_guard_end(guard);
}

/* Returns how long it waited. Time that the whole process spent suspended is left out. */
static double stopping_wait_a_moment(void)
{
    const double began = os_now();
    const uint32_t awaited = LOAD_ACQUIRE(stopping_awaited);
    if (awaited != 0)
        os_wait_for(&stopping_awaited, awaited, STOPPING_LOOK);
    if (LOAD_ACQUIRE(stopping_awaited) == 0)
        return 0;
    for (struct os_thread *thread = stopping_listed; thread != NULL; thread = thread->next_listed)
        if (LOAD_RELAXED(thread->motion) == OS_ASKED && os_thread_check_gone(thread))
            stopping_forget(thread);
    const double waited = os_now() - began;
    return waited < 10 * STOPPING_LOOK ? waited : 10 * STOPPING_LOOK;
}

/* True if all that were asked have answered. */
static bool stopping_wait_up_to(double seconds)
{
    while (seconds > 0 && LOAD_ACQUIRE(stopping_awaited) != 0)
        seconds -= stopping_wait_a_moment();
    return LOAD_ACQUIRE(stopping_awaited) == 0;
}

void os_stop_await(void)
{
    for (unsigned turns = 0; turns < 1000 && LOAD_ACQUIRE(stopping_awaited) != 0; turns++)
        os_relax();
    double waited = 0, interval = STOPPING_FIRST_RETREAT;
    while (!stopping_wait_up_to(interval)) {
        const bool overdue = waited < STOPPING_PATIENCE && waited + interval >= STOPPING_PATIENCE;
        waited += interval;
        interval = waited < STOPPING_PATIENCE ? waited : STOPPING_PATIENCE;
        stopping_release();
        (void)stopping_wait_up_to(interval / 8);
        for (struct os_thread *thread = stopping_listed; thread; thread = thread->next_listed)
            if (overdue && LOAD_ACQUIRE(thread->motion) == OS_ASKED)
                stopping_name(thread);
        for (struct os_thread *thread = stopping_listed; thread; thread = thread->next_listed)
            if (LOAD_ACQUIRE(thread->motion) == OS_RUNNING)
                stopping_ask(thread);
    }
}
