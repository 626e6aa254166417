/* lock.c: the arena lock. Re-entry is reported, not deadlocked. */
#include "arena/arena.h"

OFTEN_INLINE void arena_enter(mps_arena_t arena, const char *call)
{
    lock_acquire(&arena->lock);
    if (UNLIKELY(arena->lock.depth > 1) && arena->state != ARENA_POSTMORTEM)
        mps_misuse(MPS_HERE,
                   "%s: called from inside the library, by a callback or a signal "
                   "handler. Make the call after that has returned.",
                   call);
}

void arena_enter_nested(mps_arena_t arena)
{
    lock_acquire(&arena->lock);
}

OFTEN_INLINE void arena_leave(mps_arena_t arena)
{
    arena_check(arena);
    lock_release(&arena->lock);
}

mps_bool_t mps_arena_busy(mps_arena_t arena)
{
    return LOAD_RELAXED(arena->lock.owner) != 0;
}
