/* threads.h: the record of a client thread, on a system with POSIX threads and signals.
 *
 * Invariants:
 *   one-stopper  Only the holder of the threads' lock stops threads, so two cannot stop each other.
 *   present      A thread takes that lock to say that it is exiting. Until then it cannot have
 *                ended, and from then on the back end is asked, for its destructors may still run.
 */
#ifndef OS_UNIX_THREADS_H
#define OS_UNIX_THREADS_H

#include "base/ring.h"
#include "os/unix/unix.h"

#include <pthread.h>
#include <signal.h>

#ifdef CONFIG_PTHREADEXT_SIGSUSPEND
#define OS_STOP_SIGNAL CONFIG_PTHREADEXT_SIGSUSPEND
#else
#define OS_STOP_SIGNAL SIGXCPU
#endif

enum os_life { OS_LIVING, OS_EXITING, OS_ENDED };
enum os_motion { OS_RUNNING, OS_ASKED, OS_STOPPING, OS_STOPPED };

struct os_thread {
    struct ring in_process;
    pthread_t identity;
    uint32_t epoch;    /* Of the last process that it was in. */
    size_t references; /* Its registrations. */
    enum os_life life;
#if OS_LINUX
    int number;                  /* The kernel's. */
    pthread_mutex_t last_breath; /* Robust. It holds this while exiting, so its end shows. */
#else
    unsigned exit_rounds; /* Of destructors, that it has been through. */
#endif

    enum os_motion motion;
    bool listed; /* Among those asked to join this stop. */
    struct os_thread *next_listed;
    struct os_position position; /* While it is stopped. */

    char *stack_base, *stack_limit; /* Null if unknown. */
    bool stack_grows; /* If so, the base is only the lowest address known to be part of it. */
    sigset_t blocked_at_first;
};

/* threads.c */

MPS_INTERNAL void os_threads_lock(void);
MPS_INTERNAL void os_threads_unlock(void);
/* The caller's record, or null. A signal handler may call this. */
MPS_INTERNAL struct os_thread *os_thread_self(void);
/* Once in each child, before any other use of the records: keeps the forking thread's alive. */
MPS_INTERNAL void os_threads_enter_epoch(uint32_t epoch);

/* stacks.c */

/* The position of the caller, whose code runs with that mask. A signal handler may call this. */
MPS_INTERNAL struct os_position os_stack_position(struct os_thread *self, void *hot,
                                                  const sigset_t *blocked);

/* Each back end's lives.c. But for the first and the last, these are called with the lock, or in a
 * child that has not begun to use the records. */

/* Fills in the back end's part of the caller's new record. */
MPS_INTERNAL void os_life_begin(struct os_thread *thread);
/* The caller is exiting, though it is registered. True asks to be told again, after the other
 * destructors of this round. */
MPS_INTERNAL bool os_life_note_exit(struct os_thread *thread);
/* The caller, which is exiting, has no more use for its record. */
MPS_INTERNAL void os_life_forget_exit(struct os_thread *thread);
/* Asks the system, and returns whether the thread has gone. */
MPS_INTERNAL bool os_thread_check_gone(struct os_thread *thread);
/* Sends a signal, or with 0 only looks. False if there is no such thread. */
MPS_INTERNAL bool os_thread_signal(const struct os_thread *thread, int number);
/* Forgets whatever the threads that a fork left behind were doing. */
MPS_INTERNAL void os_life_renew_process(void);
/* Whether this is the thread that forked, in which case its record is brought up to date. */
MPS_INTERNAL bool os_life_survives_fork(struct os_thread *thread);

enum os_delay { OS_DELAY_UNKNOWN, OS_DELAY_BY_CLIENT, OS_DELAY_BY_SYSTEM };

/* Names a thread that has not stopped, and says why it has not. */
MPS_INTERNAL enum os_delay os_life_describe(char *name_o, size_t size,
                                            const struct os_thread *thread);
/* Takes a signal that the caller has blocked, if it is pending. */
MPS_INTERNAL void os_signal_discard(int number);

/* Each back end's bounds.c */

/* Finds the bounds, unless memory or descriptors are short. Not while the world is stopped. */
MPS_INTERNAL void os_stack_find(struct os_thread *thread);
/* Whether the caller may be on a stack for handlers, though the system says that it has none. */
MPS_INTERNAL bool os_stack_may_be_disarmed(struct os_thread *self, char *hot,
                                           const sigset_t *blocked);

#endif
