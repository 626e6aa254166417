/* lock.c: the arena lock. Re-entry is reported, not deadlocked.
 *
 * A worker runs callbacks on behalf of the thread that holds the lock, so it counts as a holder. */
#include "arena/arena.h"

OFTEN_INLINE bool arena_is_calling_back(mps_arena_t arena)
{
    return lock_is_held(&arena->lock) || workers_include_caller(&arena->workers);
}

ALWAYS_INLINE void arena_watch_for_fork(mps_arena_t arena, const char *call)
{
    if (UNLIKELY(arena->epoch != os_process_epoch()))
        arena_notice_fork(arena, call);
}

static COLD bool arena_reenter(mps_arena_t arena, const char *call)
{
    if (LOAD_RELAXED(arena->state) == ARENA_POSTMORTEM) {
        arena_enter_nested(arena);
        return true;
    }
    mps_misuse(MPS_HERE,
               "%s: called from inside the library, by a callback or a signal handler. Make the "
               "call after that has returned.",
               call);
    return false;
}

static NEVER_INLINE bool arena_enter_taken(mps_arena_t arena, const char *call)
{
    if (UNLIKELY(arena_is_calling_back(arena)))
        return arena_reenter(arena, call);
    lock_acquire(&arena->lock);
    arena_watch_for_fork(arena, call);
    return true;
}

/* Callbacks run only while the lock is held, so one that is free needs no further question. */
OFTEN_INLINE bool arena_enter(mps_arena_t arena, const char *call)
{
    if (!HANDLE_CHECK(arena, call))
        return false;
    if (UNLIKELY(!lock_try(&arena->lock)))
        return arena_enter_taken(arena, call);
    arena_watch_for_fork(arena, call);
    return true;
}

bool arena_enter_query(mps_arena_t arena, const char *call)
{
    if (!HANDLE_CHECK(arena, call))
        return false;
    arena_enter_nested(arena);
    if (!workers_include_caller(&arena->workers))
        arena_watch_for_fork(arena, call);
    return true;
}

void arena_enter_nested(mps_arena_t arena)
{
    if (!workers_include_caller(&arena->workers))
        lock_acquire(&arena->lock);
}

OFTEN_INLINE void arena_leave(mps_arena_t arena)
{
    if (UNLIKELY(workers_include_caller(&arena->workers)))
        return;
    arena_check(arena);
    lock_release(&arena->lock);
}

mps_bool_t mps_arena_busy(mps_arena_t arena)
{
    return HANDLE_CHECK(arena, __func__) && LOAD_RELAXED(arena->lock.owner) != 0;
}
