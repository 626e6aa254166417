/* threads.h: the record of a client thread under Windows.
 *
 * Invariants:
 *   one-stopper  Only the holder of the threads' lock stops threads, so two cannot stop each other.
 *   unique       While a record has a thread's handle, no other thread is given its number. */
#ifndef OS_WINDOWS_THREADS_H
#define OS_WINDOWS_THREADS_H

#include "base/ring.h"
#include "os/windows/win32.h"

struct os_thread {
    struct ring in_process;
    HANDLE handle;
    DWORD number;
    size_t references; /* Its registrations. */
    bool ended;

    bool listed; /* Among those asked to join this stop. */
    bool suspended;
    struct os_thread *next_listed;
    struct os_position position; /* While it is stopped. */

    /* All that is reserved for the stack, or fiber, that it was on when it first registered. */
    char *stack_base, *stack_limit;
    DWORD context_size;
    mps_word_t context[]; /* Room for all its registers. */
};

/* threads.c */

MPS_INTERNAL void os_threads_lock(void);
MPS_INTERNAL void os_threads_unlock(void);

/* stopping.c: called before a thread can be stopped. Returns the size of its `context`. */
MPS_INTERNAL DWORD os_stop_prepare(void);

#endif
