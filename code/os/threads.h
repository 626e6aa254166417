/* threads.h: the record of a client thread, on a system with POSIX threads and signals.
 *
 * Invariants:
 *   one-stopper  Only the holder of the threads' lock stops threads, so two cannot stop each other.
 *   present      A thread takes that lock to say that it is exiting. Until then it cannot have
 *                ended, and from then on the system is asked, for its destructors may still run. */
#ifndef OS_THREADS_H
#define OS_THREADS_H

#include "base/ring.h"
#include "os/system.h"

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
    int number;        /* The kernel's. */
    uint32_t epoch;    /* Of the last process that it was in. */
    size_t references; /* Its registrations. */
    enum os_life life;
    pthread_mutex_t last_breath; /* Robust. It holds this while exiting, so its end shows. */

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
/* With the lock: asks the system, and returns whether the thread has gone. */
MPS_INTERNAL bool os_thread_check_gone(struct os_thread *thread);
/* Sends a signal, or with 0 only looks. False if there is no such thread. */
MPS_INTERNAL bool os_thread_signal(const struct os_thread *thread, int number);
/* Once in each child, before any other use of the records: keeps the forking thread's alive. */
MPS_INTERNAL void os_threads_enter_epoch(uint32_t epoch);

/* stacks.c */

/* Finds the bounds, unless memory or descriptors are short. Not while the world is stopped. */
MPS_INTERNAL void os_stack_find(struct os_thread *thread);
/* The position of the caller, whose code runs with that mask. A signal handler may call this. */
MPS_INTERNAL struct os_position os_stack_position(struct os_thread *self, void *hot,
                                                  const sigset_t *blocked);

#endif
