/* spare.c: an arena's spare fraction, seen as a number of bytes. */
#include "mpspool.h"

size_t mps_arena_spare_commit_limit(mps_arena_t arena)
{
    if (!mps_arena_check(arena, __func__))
        return 0;
    return (size_t)(mps_arena_spare(arena) * (double)mps_arena_committed(arena));
}

void mps_arena_spare_commit_limit_set(mps_arena_t arena, size_t limit)
{
    if (!mps_arena_check(arena, __func__))
        return;
    const size_t committed = mps_arena_committed(arena);
    mps_arena_spare_set(arena, limit < committed ? (double)limit / (double)committed : 1.0);
}
