/* compaction.c: chooses the sparse old spans that are worth emptying.
 *
 * A minor collection evacuates the candidates along with the young spans. It needs to know which
 * old objects refer to them: either marking in slices has recorded those, or all are scanned. */
#include "pools/copying/copying.h"
#include "pools/marksweep/sweep.h"

/* Spans fall into this many grades of occupancy, so that the emptiest can go first. */
#define COMPACTION_GRADES 16

static size_t compaction_grade(const struct span *span)
{
    return span->shown.used * COMPACTION_GRADES / (span_size(span) + 1);
}

static bool compaction_is_eligible(struct span *span, bool thorough)
{
    return span_is_old(span) && span->movable && !span_is_mixed(span) && !span->shown.busy &&
           (thorough || !span->shown.pool->history.pinned) &&
           ageing_treatment(span, (struct ageing_terms){.thorough = thorough}) ==
               MPS_TREAT_EVACUATE_TENURE;
}

/* Adds up the objects of the eligible spans in each grade, and returns their holes. */
static size_t compaction_survey(size_t used[COMPACTION_GRADES], struct heap *heap, bool thorough,
                                size_t worthwhile)
{
    size_t gain = 0;
    INVARIANT(!heap->sweeping);
    RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena) {
        if (!pool_has(pool, MPS_POOL_MOVING) ||
            pool->held[MPS_AGE_OLD] - pool->used[MPS_AGE_OLD] < worthwhile / 4)
            continue;
        POOL_FOR_ORDINARY (span, pool) {
            if (compaction_is_eligible(span, thorough)) {
                used[compaction_grade(span)] += span->shown.used;
                gain += span_size(span) - span->shown.used;
            }
        }
    }
    return gain;
}

bool compaction_pays(struct heap *heap, size_t worthwhile)
{
    size_t used[COMPACTION_GRADES] = {0};
    return compaction_survey(used, heap, false, worthwhile) >= worthwhile;
}

bool compaction_choose(struct heap *heap, size_t budget, size_t worthwhile)
{
    const bool thorough = budget == SIZE_MAX;
    size_t used[COMPACTION_GRADES] = {0};
    if (compaction_survey(used, heap, thorough, worthwhile) < worthwhile)
        return false;

    /* With no free blocks to copy into, the holes of one half must take the other. */
    const struct memory *const memory = &heap->memory;
    const size_t limit =
        size_min(memory->commit_limit, memory->from_client ? memory->reserved : SIZE_MAX);
    size_t total = 0;
    for (size_t grade = 0; grade < COMPACTION_GRADES; grade++)
        total += used[grade];
    if (size_excess(limit, memory_in_use(memory)) < 4 * BLOCK_SIZE)
        budget = size_min(budget, total / 2);

    /* Each grade's share of the budget. */
    for (size_t grade = 0; grade < COMPACTION_GRADES; grade++) {
        used[grade] = size_min(used[grade], budget);
        budget -= used[grade];
    }
    RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena) {
        if (!pool_has(pool, MPS_POOL_MOVING))
            continue;
        POOL_FOR_ORDINARY (span, pool) {
            if (compaction_is_eligible(span, thorough) &&
                used[compaction_grade(span)] >= span->shown.used) {
                used[compaction_grade(span)] -= span->shown.used;
                recycling_remove(span);
                span->finding = FINDING_CANDIDATE;
                ring_append(&heap->candidates, &span->in_set);
            }
        }
    }
    return !ring_is_empty(&heap->candidates);
}

void compaction_abandon(struct heap *heap)
{
    if (heap->stage == STAGE_MARKING)
        return;
    RING_FOR (struct span, span, &heap->candidates, in_set) {
        ring_remove(&span->in_set);
        span->finding = 0;
        span_catch_up(span);
        span_offer(span);
    }
    cards_clear(heap, CARDS_INCOMING);
    heap->stage = STAGE_IDLE;
}
