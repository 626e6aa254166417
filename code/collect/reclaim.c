/* reclaim.c: after tracing, frees the condemned spans or makes them one collection older. */
#include "collect/collect.h"
#include "pools/marksweep/sweep.h"

static void reclaim_count_promotion(struct collector *collector, mps_pool_t pool, size_t size)
{
    pool->promoted += size;
    pool->chain->promoted += size;
    collector->pause.promoted += size;
}

static void reclaim_make_old(struct collector *collector, struct span *span)
{
    span->condemned = CONDEMNED_OLD;
    span->sweep_epoch = collector->heap->sweep_epoch;
    span->seasoned = plan_is_full(&collector->plan) || plan_compacts(&collector->plan);
    if (span->scanned)
        span_cover(collector->heap, span);
}

/* Copies to old spans are told apart by what was condemned, to spare the copying a count. */
static void reclaim_count_copies(struct collector *collector, mps_pool_t pool, size_t old_evacuated)
{
    const size_t tenured = size_excess(promotion_copied(pool, true), old_evacuated);
    const bool early =
        pool->history.tenure_early || pool->history.pinned || collector->terms.tenure_all;
    const size_t second = early ? size_min(tenured, pool->survival[1].condemned) : tenured;
    pool->survival[0].survived += promotion_copied(pool, false) + tenured - second;
    pool->survival[1].survived += second;
    reclaim_count_promotion(collector, pool, tenured);
}

static void reclaim_adopt_copies(struct collector *collector)
{
    RING_FOR (struct span, span, &collector->tracing->to_space, in_set) {
        ring_remove(&span->in_set);
        span_set_used(span, span->shown.used + span->added);
        if (span_is_old(span))
            collector->old_growth += span->added;
        span->added = 0;
        /* Only now, since scanning a copy may patch its code. */
        if (collector->heap->memory.executable)
            os_flush_instructions(span->shown.base, span->shown.limit);
        if (!span_is_old(span)) {
            span_set_zones(collector->heap, span, 0);
            ring_append(&collector->heap->young, &span->in_set);
            continue;
        }
        if (!(span->condemned & CONDEMNED_OLD))
            reclaim_make_old(collector, span);
        span_offer(span);
    }
}

static void reclaim_promote(struct collector *collector, struct span *span)
{
    mps_pool_t pool = span->shown.pool;
    reclaim_count_promotion(collector, pool, span->shown.used);
    if (pool->setup.tenure_pool != NULL)
        span_transfer(span, pool->setup.tenure_pool);
    reclaim_make_old(collector, span);
    /* Allocation or copying will fill the holes, and they are counted then. But a moving pool may
     * copy little, so there half of them count now, or all if it has given up copying. */
    const size_t holes = span_size(span) - span->shown.used;
    const bool unfilled = span->large || (span->movable && pool->history.keep_nursery);
    const size_t charged = unfilled ? holes : span->movable ? holes / 2 : 0;
    collector->old_growth += span->shown.used + charged;
    pool->chain->promoted += charged;
}

static void reclaim_span(struct collector *collector, struct span *span)
{
    mps_pool_t pool = span->shown.pool;
    ring_remove(&span->in_set);
    span_set_zones(collector->heap, span, 0);
    const size_t before = span->shown.used;
    span_sweep(span);
    const size_t used = span->shown.used;
    if (span_is_old(span)) {
        const size_t added = span_is_mixed(span) ? size_excess(used, span->old_used) : 0;
        reclaim_count_promotion(collector, pool, added);
        collector->old_growth += added;
        collector->old_freed += used == 0 ? span_size(span) : 0;
        span->condemned = CONDEMNED_OLD;
        span->reuse = REUSE_NONE;
    } else {
        if (!span->large && (used > 0 || span->evacuated)) {
            pool->survival[span->shown.age].survived += used;
            pool->survival[span->shown.age].shared += before;
        }
        span->condemned = 0;
        if (used > 0)
            span_set_age(span, span->next_age);
        if (span_is_old(span))
            reclaim_promote(collector, span);
        else
            ring_append(&collector->heap->young, &span->in_set);
    }
    span->evacuated = false;
    span->finding = span_is_old(span) ? 0 : FINDING_YOUNG;
    span_offer(span);
}

/* At most this much of what was copied from the pool was old already. */
static size_t reclaim_old_evacuated(struct collector *collector, mps_pool_t pool)
{
    size_t size = 0;
    if (collector->old_moved != collector->epoch)
        return 0;
    RING_FOR (struct span, span, &collector->condemned, in_set)
        if (span->shown.pool == pool && span_is_old(span) && (span->condemned & CONDEMNED_EVACUATE))
            size += span->shown.used;
    return size;
}

void reclaim(struct collector *collector)
{
    collector->old_growth = collector->old_freed = 0;
    collector->heap->memory.quarantine.waived = false;
    collector->pause.copied = promotion_end(collector->heap);
    collector->pause.survived = collector->pause.copied + tracing_marked(collector->tracing);
    if (collector->pause.kind == MPS_PAUSE_LAST_SLICE)
        collector->pause.survived += collector->slice_marked;
    if (plan_is_full(&collector->plan)) {
        collector->heap->stage =
            ring_is_empty(&collector->heap->candidates) ? STAGE_IDLE : STAGE_COMPACTING;
        sweep_begin(collector->heap);
    }
    RING_FOR (struct mps_pool_s, pool, &collector->heap->pools, in_arena)
        if (pool->promotion_buffers != NULL)
            reclaim_count_copies(collector, pool, reclaim_old_evacuated(collector, pool));
    reclaim_adopt_copies(collector);
    RING_FOR (struct span, span, &collector->condemned, in_set)
        reclaim_span(collector, span);
}

void reclaim_untraced(struct collector *collector, struct span *span)
{
    ring_remove(&span->in_set);
    span->finding = 0;
    if (span_is_mixed(span)) {
        reclaim_count_promotion(collector, span->shown.pool, span->shown.used - span->old_used);
        collector->old_growth += span->shown.used - span->old_used;
        span->reuse = REUSE_NONE;
    } else {
        span_set_age(span, MPS_AGE_OLD);
        reclaim_promote(collector, span);
    }
}
