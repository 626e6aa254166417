/* lock.h: a lock that knows its holder, so that re-entry is noticed and callees can assert it. */
#ifndef THREADS_LOCK_H
#define THREADS_LOCK_H

#include "os/os.h"

struct lock {
    struct os_mutex mutex;
    uintptr_t owner; /* The thread that holds it, or 0. */
    unsigned depth;  /* How many times it does. */
};

static inline bool lock_is_held(const struct lock *lock)
{
    return LOAD_RELAXED(lock->owner) == os_caller();
}

static inline void lock_acquire(struct lock *lock)
{
    if (LIKELY(!lock_is_held(lock))) {
        os_mutex_lock(&lock->mutex);
        STORE_RELAXED(lock->owner, os_caller());
        lock->depth = 0; /* It may have been taken over from a thread that a fork left behind. */
    }
    lock->depth++;
}

/* Takes it only if no thread has it, the caller included. */
static inline bool lock_try(struct lock *lock)
{
    if (!os_mutex_try(&lock->mutex))
        return false;
    STORE_RELAXED(lock->owner, os_caller());
    lock->depth = 1;
    return true;
}

static inline void lock_release(struct lock *lock)
{
    INVARIANT(lock_is_held(lock));
    if (--lock->depth > 0)
        return;
    STORE_RELAXED(lock->owner, 0);
    os_mutex_unlock(&lock->mutex);
}

#endif
