/* shelf.c: keeps the old spans whose holes can take new objects.
 *
 * The shelves are empty while slices are marking, because a minor collection of a mixed span would
 * need the same mark bits. */
#include "arena/arena.h"

/* Filling a few small holes makes the next collection look at the whole span, so spans with less
 * room than this wait until memory is short. */
#define SHELF_ROOMY_SIZE (BLOCK_SIZE / 4)
#define SHELF_GLANCE 4

void mps_span_shelve(mps_span_t shown)
{
    struct span *const span = span_from(shown);
    mps_pool_t pool = shown->pool;
    const size_t room = span_size(span) - shown->used;
    if (!span_is_old(span) || span->large || shown->busy || !ring_is_empty(&span->in_set) ||
        room == 0 || pool->arena->collector.stage == STAGE_MARKING)
        return;
    span->shelved = true;
    const enum shelf shelf = room < SHELF_ROOMY_SIZE                              ? SHELF_TIGHT
                             : span->chunk->use == CHUNK_VECTORS && span->movable ? SHELF_VECTORS
                                                                                  : SHELF_ROOMY;
    ring_append(&pool->shelves[shown->rank][shelf], &span->in_set);
}

void shelf_remove(struct span *span)
{
    if (span->shelved)
        ring_remove(&span->in_set);
    span->shelved = false;
}

void shelf_clear(mps_pool_t pool)
{
    for (unsigned rank = 0; rank < RANK_LIMIT; rank++)
        for (unsigned shelf = 0; shelf < SHELF_COUNT; shelf++)
            RING_FOR (struct span, span, &pool->shelves[rank][shelf], in_set)
                shelf_remove(span);
}

/* Spans that will not do go to the back, so that the next search starts elsewhere. */
static struct span *shelf_search(struct ring *shelf, size_t size, size_t tries,
                                 bool (*accept)(struct span *span, void *closure), void *closure)
{
    const struct ring *const last = shelf->previous;
    for (; tries > 0 && !ring_is_empty(shelf); tries--) {
        struct span *const span = CONTAINER_OF(shelf->next, struct span, in_set);
        struct range hole;
        if (span_size(span) - span->shown.used >= size &&
            (accept == NULL || accept(span, closure)) &&
            span_find_hole(&hole, span, span->shown.base, size))
            return span;
        ring_move(shelf, &span->in_set);
        if (&span->in_set == last)
            break;
    }
    return NULL;
}

struct span *shelf_take(mps_pool_t pool, size_t size, bool vectors,
                        bool (*accept)(struct span *span, void *closure), void *closure)
{
    struct ring *const shelves = pool->shelves[RANK_EXACT];
    struct span *const span = shelf_search(
        &shelves[vectors && pool_has(pool, MPS_POOL_MOVING) ? SHELF_VECTORS : SHELF_ROOMY], size,
        SHELF_GLANCE, accept, closure);
    if (span != NULL)
        shelf_remove(span);
    return span;
}

mps_span_t mps_span_unshelve(mps_pool_t pool, mps_rank_t rank, size_t size, mps_bool_t thorough)
{
    struct span *span = NULL;
    const bool willing = !pool_has(pool, MPS_POOL_MOVING) || pool->history.fill_holes;
    const unsigned shelves = size > MPS_LARGE_OBJECT_SIZE ? 0 : thorough ? SHELF_COUNT : willing;
    for (unsigned shelf = 0; shelf < shelves && span == NULL; shelf++)
        span = shelf_search(&pool->shelves[rank][shelf], size, thorough ? SIZE_MAX : SHELF_GLANCE,
                            NULL, NULL);
    if (span == NULL)
        return NULL;
    shelf_remove(span);
    pages_disarm_span(pool->arena, span);
    span->mixed = true;
    span->old_used = span->shown.used;
    span->cursor = span->shown.base;
    span_blocks(span)->hot = UINT64_MAX;
    ring_append(&pool->arena->collector.young, &span->in_set);
    return &span->shown;
}
