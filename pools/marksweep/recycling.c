/* recycling.c: keeps lists of the old spans whose holes can take new objects.
 *
 * While slices are marking, only promotion takes from them: a minor collection of a mixed span
 * would need the same mark bits. */
#include "pools/marksweep/sweep.h"

/* Filling a few small holes makes the next collection look at the whole span, so spans with less
 * room than this wait until memory is short. */
#define RECYCLABLE_ROOMY_SIZE (BLOCK_SIZE / 4)
#define RECYCLABLE_GLANCE 4

void mps_span_shelve(mps_span_t shown)
{
    if (!SPAN_CHECK_LOCKED(shown))
        return;
    struct span *const span = span_from(shown);
    mps_pool_t pool = shown->pool;
    const size_t room = span_size(span) - shown->used;
    if (!span_is_old(span) || (span->large && !span->medium) || !span_is_recorded(span) ||
        shown->busy || !ring_is_empty(&span->in_set) || room == 0 || pool->heap->workers->posted)
        return;
    if (span->medium && room <= BLOCK_SIZE / 4)
        return;
    span->reuse = REUSE_LISTED;
    const enum recyclable list = span->medium                   ? RECYCLABLE_MEDIUM
                                 : room < RECYCLABLE_ROOMY_SIZE ? RECYCLABLE_TIGHT
                                 : span->chunk->use == CHUNK_VECTORS && span->movable
                                     ? RECYCLABLE_VECTORS
                                     : RECYCLABLE_ROOMY;
    ring_append(&pool->recyclable[shown->rank][list], &span->in_set);
}

void recycling_remove(struct span *span)
{
    if (span->reuse != REUSE_LISTED)
        return;
    ring_remove(&span->in_set);
    span->reuse = REUSE_NONE;
}

void recycling_clear(mps_pool_t pool)
{
    for (unsigned rank = 0; rank < RANK_LIMIT; rank++)
        for (unsigned list = 0; list < RECYCLABLE_COUNT; list++)
            RING_FOR (struct span, span, &pool->recyclable[rank][list], in_set)
                recycling_remove(span);
}

/* Spans that will not do go to the back, so that the next search starts elsewhere. */
static struct span *recycling_search(struct ring *list, size_t size, size_t tries,
                                     bool (*accept)(struct span *span, void *closure),
                                     void *closure)
{
    const struct ring *const last = list->previous;
    for (; tries > 0 && !ring_is_empty(list); tries--) {
        struct span *const span = CONTAINER_OF(list->next, struct span, in_set);
        struct range hole;
        if (span_size(span) - span->shown.used >= size &&
            (accept == NULL || accept(span, closure)) &&
            span_find_hole(&hole, span, span->shown.base, size))
            return span;
        ring_move(list, &span->in_set);
        if (&span->in_set == last)
            break;
    }
    return NULL;
}

struct span *recycling_take(mps_pool_t pool, size_t size, bool vectors,
                            bool (*accept)(struct span *span, void *closure), void *closure)
{
    struct ring *const lists = pool->recyclable[RANK_EXACT];
    struct span *const span = recycling_search(
        &lists[vectors && pool_has(pool, MPS_POOL_MOVING) ? RECYCLABLE_VECTORS : RECYCLABLE_ROOMY],
        size, RECYCLABLE_GLANCE, accept, closure);
    if (span != NULL)
        recycling_remove(span);
    return span;
}

/* Readies a listed span for new objects. */
static void recycling_mix(struct span *span)
{
    struct heap *const heap = span->shown.pool->heap;
    recycling_remove(span);
    for (size_t block = 0; block < span_block_count(span); block++) {
        const size_t index = span_place(span).index + block;
        blocks_unprotect(&heap->memory, span->chunk + index / CHUNK_BLOCKS, bit_at(index));
        span_blocks(span)[block].hot = UINT64_MAX;
    }
    span->reuse = REUSE_MIXED;
    span->old_used = span->shown.used;
    span->cursor = span->shown.base;
    ring_append(&heap->young, &span->in_set);
}

struct span *recycling_take_medium(mps_pool_t pool, mps_rank_t rank, size_t size)
{
    if (pool->heap->stage == STAGE_MARKING)
        return NULL;
    struct span *const span = recycling_search(&pool->recyclable[rank][RECYCLABLE_MEDIUM], size,
                                               4 * RECYCLABLE_GLANCE, NULL, NULL);
    if (span != NULL)
        recycling_mix(span);
    return span;
}

mps_span_t mps_span_unshelve(mps_pool_t pool, mps_rank_t rank, size_t size, mps_bool_t thorough)
{
    if (!POOL_CHECK_LOCKED(pool) || !rank_check(rank, __func__) ||
        pool->heap->stage == STAGE_MARKING)
        return NULL;
    struct span *span = NULL;
    const bool willing = !pool_has(pool, MPS_POOL_MOVING) || pool->history.fill_holes;
    const unsigned lists = size > MPS_LARGE_OBJECT_SIZE ? 0
                           : thorough                   ? RECYCLABLE_MEDIUM
                                                        : willing;
    for (unsigned list = 0; list < lists && span == NULL; list++)
        span = recycling_search(&pool->recyclable[rank][list], size,
                                thorough ? SIZE_MAX : RECYCLABLE_GLANCE, NULL, NULL);
    if (span == NULL)
        return NULL;
    recycling_mix(span);
    return &span->shown;
}
