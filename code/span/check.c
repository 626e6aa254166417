/* check.c: verifies the invariants of span.h, pool.h and heap.h, between the steps of a pause. */
#include "span/heap.h"

void span_check(const struct span *span)
{
    const char *const base = span->shown.base, *const limit = span->shown.limit;
    INVARIANT(heap_span_of(span->shown.pool->heap, limit - 1) == span);
    INVARIANT(span->large || !span_is_large_object(span));
    INVARIANT_NAMED("bounded", base <= span->dense && span->dense <= limit);
    INVARIANT_NAMED("bounded", base <= span->cursor && span->cursor <= limit);
    INVARIANT_NAMED("bounded", span->shown.used <= span_size(span));
    INVARIANT_NAMED("unmarked", !span->reached || span_is_old(span));
    INVARIANT_NAMED("standing",
                    span->condemned ==
                        (span_is_old(span) && span->exemption == EXEMPT_NOT ? CONDEMNED_OLD : 0));
}

void pool_check(mps_pool_t pool)
{
    size_t total = 0, held = 0, used = 0;
    RING_FOR (struct span, span, &pool->spans, in_pool) {
        span_check(span);
        total += span_size(span);
        held += span->collected && span_is_old(span) ? span_size(span) : 0;
        used += span->collected ? span->shown.used : 0;
    }
    INVARIANT_NAMED("accounted", total == pool->total && held == pool->held[MPS_AGE_OLD]);
    INVARIANT_NAMED("accounted", used == pool_used(pool));
    mps_pool_t tenure = pool->setup.tenure_pool;
    INVARIANT_NAMED("tenure", tenure == NULL || (tenure->format == pool->format &&
                                                 !pool_has(tenure, MPS_POOL_MOVING)));
}

static void heap_check_chunks(const struct heap *heap)
{
    size_t carded = 0, paged = 0;
    for (const struct chunk *chunk = heap->memory.chunks; chunk != NULL; chunk = chunk->next) {
        INVARIANT_NAMED("clean", !(chunk->free & (chunk->carded | chunk->paged)));
        for (unsigned set = 0; set < CARD_SET_COUNT; set++) {
            INVARIANT_NAMED("clean", !(chunk->free & chunk->with_cards[set]));
            INVARIANT_NAMED("findable", chunk->with_cards[set] == 0 || heap->has_cards[set]);
        }
        carded += bit_count(chunk->carded) * BLOCK_SIZE;
        paged += bit_count(chunk->paged) * BLOCK_SIZE;
    }
    INVARIANT_NAMED("covered", carded == heap->carded && paged == heap->paged);
}

void heap_check(struct heap *heap)
{
    if (!CHECKING)
        return;
    memory_check(&heap->memory);
    heap_check_chunks(heap);
    RING_FOR (struct span, span, &heap->young, in_set) {
        span_check(span);
        INVARIANT_NAMED("young", span_is_old(span) == span_is_mixed(span));
        INVARIANT_NAMED("young", heap->stage != STAGE_MARKING || !span_is_mixed(span));
    }
    RING_FOR (struct span, span, &heap->candidates, in_set)
        INVARIANT_NAMED("candidate", span_is_old(span) && span->finding == FINDING_CANDIDATE);
}
