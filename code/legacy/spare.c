/* spare.c: an arena's spare fraction, seen as a number of bytes. */
#include "mps.h"

size_t mps_arena_spare_commit_limit(mps_arena_t arena)
{
    return (size_t)(mps_arena_spare(arena) * (double)mps_arena_committed(arena));
}

void mps_arena_spare_commit_limit_set(mps_arena_t arena, size_t limit)
{
    const size_t committed = mps_arena_committed(arena);
    mps_arena_spare_set(arena, limit < committed ? (double)limit / (double)committed : 1.0);
}
