/* condemn.c: decides what a collection does with each span. */
#include "collect/collect.h"
#include "pools/marksweep/sweep.h"

/* A minor collection takes the old objects of a mixed span for live. */
static void condemn_exempt_old_objects(struct span *span)
{
    for (size_t index = 0; index < (span_size(span) >> span->shift) / 64; index++)
        span->bits[index].marks = span->bits[index].starts;
    span->reached = true;
}

static void condemn_span(struct collector *collector, struct span *span, mps_treatment_t treatment,
                         bool full)
{
    mps_pool_t pool = span->shown.pool;
    const bool tenure = treatment_tenures(treatment);
    span->next_age = (uint8_t)(tenure ? MPS_AGE_OLD : span->shown.age + 1U);
    span->finding = tenure ? 0 : FINDING_YOUNG;
    span->condemned = treatment >= MPS_TREAT_EVACUATE ? CONDEMNED_EVACUATE : CONDEMNED_MARK;
    if (treatment >= MPS_TREAT_EVACUATE) {
        span->promotion_buffers = pool->promotion_buffers + (tenure ? TO_OLD : TO_YOUNG);

        if (span->shown.used > 0 && span_is_old(span))
            STORE_RELAXED(collector->old_moved, collector->epoch);
        else if (span->shown.used > 0)
            STORE_RELAXED(collector->young_moved, collector->epoch);
    }
    if (span_is_mixed(span) && !full)
        condemn_exempt_old_objects(span);
    span_set_zones(collector->heap, span, span->condemned);
    ring_move(&collector->condemned, &span->in_set);

    const size_t size = span->shown.used - (span_is_mixed(span) ? span->old_used : 0);
    collector->pause.condemned += size;

    if (!span_is_old(span) && !span->large)
        pool->survival[span->shown.age].condemned += size;
}

/* Most old spans need nothing done: their standing bit condemns them. */
static void condemn_old_spans(struct collector *collector, mps_pool_t pool)
{
    POOL_FOR_ORDINARY (span, pool) {
        if (!span_is_old(span) || span_is_mixed(span))
            continue;
        if (span->large)
            span_examine_large(span);
        else if (span->movable &&
                 ageing_treatment(span, collector->terms) == MPS_TREAT_EVACUATE_TENURE)
            condemn_span(collector, span, MPS_TREAT_EVACUATE_TENURE, true);
    }
}

void condemn_count_moving(struct collector *collector)
{
    RING_FOR (struct mps_pool_s, pool, &collector->heap->pools, in_arena) {
        if (pool_has(pool, MPS_POOL_MOVING)) {
            STORE_RELAXED(collector->moving_count, collector->moving_count + 1);
            return;
        }
    }
}

static void condemn_count(struct collector *collector)
{
    const size_t used = heap_used(collector->heap);
    if (plan_is_full(&collector->plan))
        collector->pause.condemned = used - heap_exempt(collector->heap);
    collector->pause.not_condemned = used - collector->pause.condemned;
    if (collector->plan.kind != PLAN_MOVE &&
        !(plan_is_full(&collector->plan) && collector->counted_ahead))
        condemn_count_moving(collector);
    if (plan_is_full(&collector->plan))
        collector->counted_ahead = false;
}

void condemn(struct collector *collector)
{
    STORE_RELEASE(collector->epoch, collector->epoch + 1);

    RING_FOR (struct mps_pool_s, pool, &collector->heap->pools, in_arena) {
        if (!pool_has(pool, MPS_POOL_COLLECTED))
            continue;
        pool->leftover = NULL;
        pool->survival[0] = pool->survival[1] = (struct survival){0};
        if (plan_is_full(&collector->plan))
            recycling_clear(pool);
        if (plan_is_full(&collector->plan) && collector->heap->stage != STAGE_MARKING)
            condemn_old_spans(collector, pool);
    }
    RING_FOR (struct span, span, &collector->heap->young, in_set) {
        if (span->large)
            span_examine_large(span);
        condemn_span(collector, span, ageing_treatment(span, collector->terms),
                     plan_is_full(&collector->plan));
    }
    if (plan_compacts(&collector->plan)) {
        RING_FOR (struct span, span, &collector->heap->candidates, in_set)
            condemn_span(collector, span, MPS_TREAT_EVACUATE_TENURE, false);
    }

    condemn_count(collector);
}
