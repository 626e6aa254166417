/* compact.c: chooses the sparse old spans that are worth emptying.
 *
 * A minor collection evacuates the candidates along with the young spans. It needs to know which
 * old objects refer to them: either a survey in slices has noted those, or all are scanned. */
#include "arena/arena.h"

static bool compact_is_eligible(struct span *span, const struct plan *plan)
{
    return span_is_old(span) && span->movable && !span->mixed && !span->shown.busy &&
           condemn_ask(span, plan) == MPS_TREAT_EVACUATE_TENURE;
}

/* Spans fall into this many grades of occupancy, so that the emptiest can go first. */
#define COMPACT_GRADES 16

static size_t compact_grade(const struct span *span)
{
    return span->shown.used * COMPACT_GRADES / (span_size(span) + 1);
}

bool compact_choose(mps_arena_t arena, size_t budget, size_t worthwhile)
{
    const struct plan plan = {.thorough = budget == SIZE_MAX};
    size_t used[COMPACT_GRADES] = {0}, gain = 0;
    RING_FOR (struct mps_pool_s, pool, &arena->pools, in_arena) {
        if (!pool_has(pool, MPS_POOL_MOVING) ||
            pool->held[MPS_AGE_OLD] - pool->used[MPS_AGE_OLD] < worthwhile / 4)
            continue;
        RING_FOR (struct span, span, &pool->spans, in_pool) {
            if (compact_is_eligible(span, &plan)) {
                used[compact_grade(span)] += span->shown.used;
                gain += span_size(span) - span->shown.used;
            }
        }
    }
    if (gain < worthwhile)
        return false;

    /* Each grade's share of the budget. */
    for (size_t grade = 0; grade < COMPACT_GRADES; grade++) {
        used[grade] = size_min(used[grade], budget);
        budget -= used[grade];
    }
    RING_FOR (struct mps_pool_s, pool, &arena->pools, in_arena) {
        if (!pool_has(pool, MPS_POOL_MOVING))
            continue;
        RING_FOR (struct span, span, &pool->spans, in_pool) {
            if (compact_is_eligible(span, &plan) && used[compact_grade(span)] >= span->shown.used) {
                used[compact_grade(span)] -= span->shown.used;
                shelf_remove(span);
                span->finding = FINDING_CANDIDATE;
                ring_append(&arena->collector.candidates, &span->in_set);
            }
        }
    }
    return !ring_is_empty(&arena->collector.candidates);
}

void compact_begin_survey(mps_arena_t arena)
{
    barrier_note_all(arena, NOTE_STALE);
    arena->collector.stage = STAGE_SURVEYING;
}

void compact_set_zones(mps_arena_t arena, bool condemned)
{
    RING_FOR (struct span, span, &arena->collector.candidates, in_set)
        condemn_set_zones(arena, span, condemned);
}

void compact_abandon(mps_arena_t arena)
{
    if (arena->collector.stage == STAGE_MARKING)
        return;
    compact_set_zones(arena, false);
    RING_FOR (struct span, span, &arena->collector.candidates, in_set) {
        ring_remove(&span->in_set);
        span->finding = 0;
        span_offer(span);
    }
    notes_clear(&arena->heap, NOTE_STALE);
    notes_clear(&arena->heap, NOTE_INCOMING);
    arena->collector.stage = STAGE_IDLE;
}
