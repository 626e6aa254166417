/* verify.c: one check of the whole heap. Each step relies on those before it, so the first fault
 * ends it. */
#include "verify/checks.h"

static void verify_heap(mps_arena_t arena, bool after)
{
    sweep_finish(&arena->heap);
    if (settings_verify(&arena->settings, VERIFY_INVARIANTS) && !verify_invariants(arena))
        return;
    struct atlas *const atlas = atlas_create(arena);
    if (atlas == NULL)
        return;
    (void)verify_references(atlas, after);
    atlas_destroy(atlas);
}

void verify_before(mps_arena_t arena)
{
    RING_FOR (struct mps_pool_s, pool, &arena->heap.pools, in_arena)
        if (pool_has(pool, MPS_POOL_MOVING) && !verify_padding(pool))
            return;
    verify_heap(arena, false);
}

void verify_after(mps_arena_t arena)
{
    verify_heap(arena, true);
}
