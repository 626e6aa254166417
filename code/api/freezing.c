/* freezing.c: the public calls that freeze what is live, and thaw it. */
#include "api/api.h"

/* No thread can allocate between the collection and the stop, for want of the lock. */
static void freezing_freeze(mps_arena_t arena, void *unused)
{
    (void)unused;
    driver_collect_all(arena, MPS_CAUSE_FREEZE);
    sweep_finish(&arena->heap);
    world_stop(&arena->world);
    cold_freeze(&arena->collector.cold);
    collector_check(&arena->collector);
    world_resume(&arena->world);
    /* The schedule takes it from a collection that there is now little to mark. */
    driver_collect_all(arena, MPS_CAUSE_FREEZE);
}

/* Dead frozen objects may refer to memory that has been freed and used again, so the first
 * collection to see them must be one that scans only the live. Cold ones hold frozen ones without
 * bookmarks, so they cannot stay exempt either. */
static void freezing_thaw(mps_arena_t arena, void *unused)
{
    (void)unused;
    if (ring_is_empty(&arena->heap.exempt[EXEMPT_FROZEN]))
        return;
    driver_finish(arena);
    cold_end(&arena->collector.cold, EXEMPT_COLD);
    cold_end(&arena->collector.cold, EXEMPT_FROZEN);
    driver_collect_all(arena, MPS_CAUSE_THAW);
}

mps_res_t mps_arena_freeze(mps_arena_t arena)
{
    return control_run(arena, __func__, freezing_freeze, NULL) ? MPS_RES_OK : MPS_RES_PARAM;
}

mps_res_t mps_arena_thaw(mps_arena_t arena)
{
    return control_run(arena, __func__, freezing_thaw, NULL) ? MPS_RES_OK : MPS_RES_PARAM;
}
