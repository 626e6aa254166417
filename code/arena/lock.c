/* lock.c: the arena lock, which knows its holder so that re-entry is reported, not deadlocked. */
#include "arena/arena.h"

static void lock_acquire(mps_arena_t arena, uintptr_t caller)
{
    os_mutex_lock(&arena->lock);
    STORE_RELAXED(arena->owner, caller);
    arena->depth = 1;
}

OFTEN_INLINE void arena_enter(mps_arena_t arena, const char *call)
{
    const uintptr_t caller = os_caller();
    if (LIKELY(LOAD_RELAXED(arena->owner) != caller)) {
        lock_acquire(arena, caller);
        return;
    }
    if (arena->state != ARENA_POSTMORTEM)
        mps_misuse(MPS_HERE,
                   "%s: called from inside the library, by a callback or a signal "
                   "handler. Make the call after that has returned.",
                   call);
    arena->depth++;
}

void arena_enter_nested(mps_arena_t arena)
{
    const uintptr_t caller = os_caller();
    if (LOAD_RELAXED(arena->owner) == caller)
        arena->depth++;
    else
        lock_acquire(arena, caller);
}

bool arena_try_enter(mps_arena_t arena)
{
    if (!os_mutex_try(&arena->lock))
        return false;
    STORE_RELAXED(arena->owner, os_caller());
    arena->depth = 1;
    return true;
}

OFTEN_INLINE void arena_leave(mps_arena_t arena)
{
    if (--arena->depth > 0)
        return;
    STORE_RELAXED(arena->owner, 0);
    os_mutex_unlock(&arena->lock);
}

mps_bool_t mps_arena_busy(mps_arena_t arena)
{
    return LOAD_RELAXED(arena->owner) != 0;
}
