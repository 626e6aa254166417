/* condemn.c: decides what a collection does with each span. */
#include "arena/arena.h"

/* Zones alias, so another tracer may be reading a new span's for some other word, such as null.
 * Either answer is right for that word, so ThreadSanitizer is not told. */
UNSANITIZED void condemn_set_zones(mps_arena_t arena, const struct span *span, bool condemned)
{
    for (const char *block = span->shown.base; block < span->shown.limit; block += BLOCK_SIZE)
        arena->young_zones[((uintptr_t)block >> BLOCK_SHIFT) % ZONE_COUNT] = condemned;
}

static bool condemn_tenures(mps_treatment_t treatment)
{
    return treatment != MPS_TREAT_MARK && treatment != MPS_TREAT_EVACUATE;
}

mps_treatment_t condemn_ask(struct span *span, const struct plan *plan)
{
    mps_pool_t pool = span->shown.pool;
    const mps_advice_s advice = {.move_all = plan->move_all,
                                 .keep_nursery = pool->history.keep_nursery && !plan->thorough,
                                 .tenure_early = pool->history.tenure_early,
                                 .sift = LOAD_RELAXED(pool->history.vectors) > 0 &&
                                         barrier_may_watch(pool),
                                 .sparse = policy_sparse(plan->thorough)};
    mps_treatment_t treatment = pool->methods->condemn != NULL
                                    ? pool->methods->condemn(&span->shown, &advice)
                                    : MPS_TREAT_MARK_TENURE;
    const bool tenure =
        condemn_tenures(treatment) || plan->tenure_all || span->shown.age + 1U >= MPS_AGE_OLD;
    if (treatment >= MPS_TREAT_EVACUATE && span->movable && !span->mixed)
        return tenure && treatment == MPS_TREAT_EVACUATE ? MPS_TREAT_EVACUATE_TENURE : treatment;
    return tenure ? MPS_TREAT_MARK_TENURE : MPS_TREAT_MARK;
}

/* A minor collection takes the old objects of a mixed span for live. */
static void condemn_exempt_old_objects(struct span *span)
{
    for (size_t index = 0; index < (span_size(span) >> span->shift) / 64; index++)
        span->bits[index].marks = span->bits[index].starts;
    span->reached = true;
}

static void condemn_span(mps_arena_t arena, struct span *span, mps_treatment_t treatment, bool full)
{
    struct collector *const collector = &arena->collector;
    mps_pool_t pool = span->shown.pool;
    const bool tenure = condemn_tenures(treatment);
    span->next_age = (uint8_t)(tenure ? MPS_AGE_OLD : span->shown.age + 1U);
    span->finding = tenure ? 0 : FINDING_YOUNG;
    span->condemned = treatment >= MPS_TREAT_EVACUATE ? CONDEMNED_EVACUATE : CONDEMNED_MARK;
    if (treatment >= MPS_TREAT_EVACUATE) {
        span->copiers = pool->copiers + (tenure ? TO_OLD : TO_YOUNG);
        span->sifted = treatment == MPS_TREAT_SIFT;
        if (span->shown.used > 0 && span_is_old(span))
            STORE_RELAXED(collector->old_moved, collector->epoch);
        else if (span->shown.used > 0)
            STORE_RELAXED(collector->young_moved, collector->epoch);
    }
    if (span->mixed && !full)
        condemn_exempt_old_objects(span);
    if (!full)
        condemn_set_zones(arena, span, true);
    ring_move(&collector->condemned, &span->in_set);

    const size_t size = span->shown.used - (span->mixed ? span->old_used : 0);
    collector->pause.condemned += size;

    if (!span_is_old(span) && !span->large)
        pool->survival[span->shown.age].condemned += size;
}

/* Most old spans need nothing done: their standing bit condemns them. */
static void condemn_old_spans(mps_arena_t arena, mps_pool_t pool, const struct plan *plan)
{
    RING_FOR (struct span, span, &pool->spans, in_pool) {
        if (!span_is_old(span) || span->mixed)
            continue;
        if (span->large)
            span_examine_large(span);
        else if (span->movable && condemn_ask(span, plan) == MPS_TREAT_EVACUATE_TENURE)
            condemn_span(arena, span, MPS_TREAT_EVACUATE_TENURE, true);
    }
}

void condemn_count_moving(mps_arena_t arena)
{
    RING_FOR (struct mps_pool_s, pool, &arena->pools, in_arena) {
        if (pool_has(pool, MPS_POOL_MOVING)) {
            STORE_RELAXED(arena->collector.moving_count, arena->collector.moving_count + 1);
            return;
        }
    }
}

static void condemn_count(mps_arena_t arena, const struct plan *plan)
{
    struct collector *const collector = &arena->collector;
    const size_t used = schedule_used_size(arena);
    if (plan->full)
        collector->pause.condemned = used;
    collector->pause.not_condemned = used - collector->pause.condemned;
    if (!plan->follow && !(plan->full && collector->counted_ahead))
        condemn_count_moving(arena);
    if (plan->full)
        collector->counted_ahead = false;
}

void condemn(mps_arena_t arena, const struct plan *plan)
{
    struct collector *const collector = &arena->collector;
    STORE_RELEASE(collector->epoch, collector->epoch + 1);

    RING_FOR (struct mps_pool_s, pool, &arena->pools, in_arena) {
        if (!pool_has(pool, MPS_POOL_COLLECTED))
            continue;
        pool->leftover = NULL;
        pool->survival[0] = pool->survival[1] = (struct survival){0};
        if (plan->full)
            shelf_clear(pool);
        if (plan->full && collector->stage != STAGE_MARKING)
            condemn_old_spans(arena, pool, plan);
    }
    RING_FOR (struct span, span, &collector->young, in_set) {
        if (span->large)
            span_examine_large(span);
        condemn_span(arena, span, condemn_ask(span, plan), plan->full);
    }
    if (plan->compact) {
        RING_FOR (struct span, span, &collector->candidates, in_set)
            condemn_span(arena, span, MPS_TREAT_EVACUATE_TENURE, false);
    }
    compact_set_zones(arena, true);
    condemn_count(arena, plan);
}
