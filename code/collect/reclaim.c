/* reclaim.c: after tracing, frees the condemned spans or makes them one collection older. */
#include "arena/arena.h"

static void reclaim_count_promotion(mps_arena_t arena, mps_pool_t pool, size_t size)
{
    pool->promoted += size;
    pool->chain->promoted += size;
    arena->collector.pause.promoted += size;
}

static void reclaim_make_old(mps_arena_t arena, struct span *span)
{
    span->condemned = CONDEMNED_OLD;
    span->sweep_epoch = arena->collector.sweep_epoch;
    if (span->scanned)
        barrier_cover(arena, span);
}

/* Copies to old spans are told apart by what was condemned, to spare the copying a count. */
static void reclaim_count_copies(mps_arena_t arena, mps_pool_t pool, size_t old_evacuated)
{
    const size_t tenured = size_excess(copiers_copied(pool, true), old_evacuated);
    const bool early = pool->history.tenure_early || arena->collector.plan.tenure_all;
    const size_t second = early ? size_min(tenured, pool->survival[1].condemned) : tenured;
    pool->survival[0].survived += copiers_copied(pool, false) + tenured - second;
    pool->survival[1].survived += second;
    reclaim_count_promotion(arena, pool, tenured);
}

static void reclaim_adopt_copies(mps_arena_t arena)
{
    RING_FOR (struct span, span, &arena->tracing.to_space, in_set) {
        ring_remove(&span->in_set);
        span_set_used(span, span->shown.used + span->added);
        if (span_is_old(span))
            arena->collector.old_growth += span->added;
        span->added = 0;
        if (!span_is_old(span)) {
            condemn_set_zones(arena, span, false);
            ring_append(&arena->collector.young, &span->in_set);
            continue;
        }
        if (!(span->condemned & CONDEMNED_OLD))
            reclaim_make_old(arena, span);
        span_offer(span);
    }
}

static void reclaim_promote(mps_arena_t arena, struct span *span)
{
    mps_pool_t pool = span->shown.pool;
    reclaim_count_promotion(arena, pool, span->shown.used);
    if (pool->setup.tenure_pool != NULL)
        span_transfer(span, pool->setup.tenure_pool);
    reclaim_make_old(arena, span);
    /* Allocation or copying will fill the holes, and they are counted then. But a moving pool may
     * copy little, so there half of them count now, or all if it has given up copying. */
    const size_t holes = span_size(span) - span->shown.used;
    const bool unfilled = span->large || (span->movable && pool->history.keep_nursery);
    arena->collector.old_growth += span->shown.used + (unfilled        ? holes
                                                       : span->movable ? holes / 2
                                                                       : 0);
}

static void reclaim_span(mps_arena_t arena, struct span *span)
{
    struct collector *const collector = &arena->collector;
    mps_pool_t pool = span->shown.pool;
    ring_remove(&span->in_set);
    condemn_set_zones(arena, span, false);
    const size_t before = span->shown.used;
    span_sweep(span);
    const size_t used = span->shown.used;
    if (span_is_old(span)) {
        const size_t added = span->mixed ? size_excess(used, span->old_used) : 0;
        reclaim_count_promotion(arena, pool, added);
        collector->old_growth += added;
        collector->old_freed += used == 0 ? span_size(span) : 0;
        span->condemned = CONDEMNED_OLD;
        span->mixed = false;
    } else {
        if (!span->large && (used > 0 || span->evacuated)) {
            pool->survival[span->shown.age].survived += used;
            pool->survival[span->shown.age].shared += before;
        }
        span->condemned = 0;
        if (used > 0)
            span_set_age(span, span->next_age);
        if (span_is_old(span))
            reclaim_promote(arena, span);
        else
            ring_append(&collector->young, &span->in_set);
    }
    span->evacuated = false;
    span->finding = span_is_old(span) ? 0 : FINDING_YOUNG;
    span_offer(span);
}

/* At most this much of what was copied from the pool was old already. */
static size_t reclaim_old_evacuated(mps_arena_t arena, mps_pool_t pool)
{
    size_t size = 0;
    if (arena->collector.old_moved != arena->collector.epoch)
        return 0;
    RING_FOR (struct span, span, &arena->collector.condemned, in_set)
        if (span->shown.pool == pool && span_is_old(span) && (span->condemned & CONDEMNED_EVACUATE))
            size += span->shown.used;
    return size;
}

void reclaim(mps_arena_t arena, const struct plan *plan)
{
    struct collector *const collector = &arena->collector;
    collector->old_growth = collector->old_freed = 0;
    collector->pause.copied = copiers_end(arena);
    collector->pause.survived = collector->pause.copied + tracing_marked(arena);
    if (collector->pause.kind == MPS_PAUSE_LAST_SLICE)
        collector->pause.survived += collector->slice_marked;
    if (plan->full) {
        collector->stage = STAGE_IDLE;
        sweep_begin(arena);
    }
    RING_FOR (struct mps_pool_s, pool, &arena->pools, in_arena)
        if (pool->copiers != NULL)
            reclaim_count_copies(arena, pool, reclaim_old_evacuated(arena, pool));
    reclaim_adopt_copies(arena);
    RING_FOR (struct span, span, &collector->condemned, in_set)
        reclaim_span(arena, span);
}
