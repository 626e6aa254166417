/* spans.c: makes and destroys spans, and keeps their pools' accounts. */
#include "arena/arena.h"
#include "verify/verify.h"

#include <string.h>

static size_t span_bits_size(size_t size, unsigned shift)
{
    return (size >> shift) / 64 * sizeof(struct card_bits);
}

/* Unsanitized for the same reason as condemn_set_zones. */
static UNSANITIZED void span_set_map(mps_arena_t arena, const struct span *span, struct span *entry)
{
    for (char *block = span->shown.base; block < span->shown.limit; block += BLOCK_SIZE) {
        const uintptr_t number = (uintptr_t)block >> BLOCK_SHIFT;
        STORE_RELAXED(arena->heap.map[number / MAP_LEAF_BLOCKS][number % MAP_LEAF_BLOCKS], entry);
        if (entry != NULL && entry->collected && !arena->all_zones[number % ZONE_COUNT])
            arena->all_zones[number % ZONE_COUNT] = 1;
    }
}

static void span_join_pool(struct span *span, mps_pool_t pool)
{
    span->shown.pool = pool;
    span->movable =
        pool_has(pool, MPS_POOL_MOVING) && !span->large && span->shown.rank == RANK_EXACT;
    span->plain = span->scanned && span->shown.rank == RANK_EXACT &&
                  !pool_has(pool, MPS_POOL_SINGLY) && !pool->setup.has_dependents;
    /* Sweeping moves away from the front, and has nothing to do in a span that joins later. */
    ring_prepend(&pool->spans, &span->in_pool);
    pool->total += span_size(span);
    if (span->collected) {
        pool->held[span->shown.age] += span_size(span);
        pool->used[span->shown.age] += span->shown.used;
    }
}

static void span_leave_pool(struct span *span)
{
    mps_pool_t pool = span->shown.pool;
    if (pool->unswept == &span->in_pool)
        pool->unswept = span->in_pool.next;
    if (pool->leftover == span)
        pool->leftover = NULL;
    ring_remove(&span->in_pool);
    pool->total -= span_size(span);
    if (span->collected) {
        pool->held[span->shown.age] -= span_size(span);
        pool->used[span->shown.age] -= span->shown.used;
    }
}

static enum chunk_use span_choose_use(mps_pool_t pool, size_t size, unsigned age)
{
    if (!pool_has(pool, MPS_POOL_COLLECTED))
        return CHUNK_UNSCANNED;
    if (!pool_has(pool, MPS_POOL_SCANNED))
        return CHUNK_LEAVES;
    if (age != MPS_AGE_OLD && size <= MPS_LARGE_OBJECT_SIZE)
        return pool_has(pool, MPS_POOL_MOVING) ? CHUNK_NURSERY : CHUNK_OLD;
    return size >= VECTOR_SIZE && barrier_may_watch(pool) ? CHUNK_VECTORS : CHUNK_OLD;
}

mps_res_t span_create(struct span **span_o, mps_pool_t pool, mps_rank_t rank, size_t size,
                      unsigned age)
{
    mps_arena_t arena = pool->arena;
    if (size > SIZE_CEILING)
        return MPS_RES_RESOURCE;
    const bool collected = pool_has(pool, MPS_POOL_COLLECTED);
    const bool scanned = collected && pool_has(pool, MPS_POOL_SCANNED);
    const bool large = collected && size > MPS_LARGE_OBJECT_SIZE;
    const size_t count = (size_max(size, 1) + BLOCK_SIZE - 1) / BLOCK_SIZE;
    struct block *block;
    mps_res_t res =
        blocks_take(&block, arena, count, pool->setup.alignment, span_choose_use(pool, size, age));
    if (res != MPS_RES_OK)
        return res;

    struct span *const span = &block->span;
    struct chunk *const chunk = span->chunk;
    const unsigned shift =
        collected ? (unsigned)size_min(bit_lowest(pool->setup.alignment), UNIT_SHIFT) : UNIT_SHIFT;
    void *bits = chunk->region->bits + (size_t)(block - chunk->region->blocks) * BLOCK_CARDS;
    if (shift < UNIT_SHIFT)
        res = record_take_zeroed(&bits, arena, span_bits_size(count * BLOCK_SIZE, shift));
    if (res != MPS_RES_OK) {
        blocks_give(&arena->heap, block);
        return res;
    }

    char *const base = span->shown.base;
    *span = (struct span){.origin = base + (pool->format != NULL ? pool->format->header_size : 0),
                          .bits = bits,
                          .format = pool->format,
                          .chunk = chunk,
                          .finding = collected && age < MPS_AGE_OLD ? FINDING_YOUNG : 0,
                          .shift = (uint8_t)shift,
                          .scanned = scanned,
                          .collected = collected,
                          .large = large,
                          .ambiguous = pool->setup.ambiguous,
                          .interior = pool->setup.interior,
                          .sweep_epoch = arena->collector.sweep_epoch,
                          .shown = {.base = base,
                                    .limit = base + count * BLOCK_SIZE,
                                    .rank = (unsigned char)rank,
                                    .age = (unsigned char)age},
                          .dense = base,
                          .cursor = base};
    ring_init(&span->in_set);
    span_join_pool(span, pool);
    span_set_map(arena, span, span);
    if (scanned && rank == RANK_AMBIGUOUS)
        arena->collector.ambiguous_spans++;
    *span_o = span;
    return MPS_RES_OK;
}

void span_destroy(struct span *span)
{
    mps_arena_t arena = span->shown.pool->arena;
    if (span->scanned && span_is_old(span))
        barrier_uncover(arena, span);
    if (span->scanned && span->shown.rank == RANK_AMBIGUOUS)
        arena->collector.ambiguous_spans--;
    if (arena->settings.verify && span->collected)
        verify_poison(span->shown.base, span->recorded ? span->shown.limit : span->dense);
    notes_clear_span(span);
    if (span->shift < UNIT_SHIFT)
        record_give(arena, span->bits, span_bits_size(span_size(span), span->shift));
    else if (span->has_bits || span->reached)
        memset(span->bits, 0,
               span->large && !span->has_bits ? sizeof *span->bits
                                              : span_bits_size(span_size(span), UNIT_SHIFT));
    span_set_map(arena, span, NULL);
    span_leave_pool(span);
    ring_remove(&span->in_set);
    blocks_give(&arena->heap, span_blocks(span));
}

void span_set_used(struct span *span, size_t used)
{
    span->shown.pool->used[span->shown.age] += used - span->shown.used;
    span->shown.used = used;
}

void span_set_age(struct span *span, unsigned age)
{
    mps_pool_t pool = span->shown.pool;
    pool->held[span->shown.age] -= span_size(span);
    pool->used[span->shown.age] -= span->shown.used;
    span->shown.age = (unsigned char)age;
    pool->held[age] += span_size(span);
    pool->used[age] += span->shown.used;
}

void span_transfer(struct span *span, mps_pool_t pool)
{
    span_leave_pool(span);
    span_join_pool(span, pool);
    span->adopted = true;
}

void span_offer(struct span *span)
{
    mps_pool_class_t methods = span->shown.pool->methods;
    if (span->shown.busy)
        return;
    if (methods->swept != NULL)
        methods->swept(&span->shown);
    else if (span->shown.used == 0)
        span_destroy(span);
}

mps_res_t mps_span_create(mps_span_t *span_o, mps_pool_t pool, mps_rank_t rank, size_t size)
{
    struct span *span;
    const mps_res_t res = span_create(&span, pool, rank, size, 0);
    if (res != MPS_RES_OK)
        return res;
    if (span->collected)
        ring_append(&pool->arena->collector.young, &span->in_set);
    *span_o = &span->shown;
    return MPS_RES_OK;
}

void mps_span_destroy(mps_span_t shown)
{
    struct span *const span = span_from(shown);
    struct heap *const heap = &shown->pool->arena->heap;
    const bool collected = span->collected;
    if (shown->busy) {
        mps_misuse(MPS_HERE, "mps_span_destroy: the span at %p is busy. Wait for `swept`.",
                   (void *)shown->base);
        return;
    }
    if (!collected && shown->pool->arena->barrier.carded + shown->pool->arena->barrier.paged > 0)
        blocks_taint(heap, span);
    span_destroy(span);
    /* The schedule trims after collections. Here, go well below the bound, to do it seldom. */
    const size_t bound = size_max(spare_allowed(heap), heap->working);
    if (!collected && heap->kept > bound)
        spare_trim(heap, size_max(bound - bound / 8, heap->working));
}

mps_span_t mps_span_of(mps_pool_t pool, const void *address)
{
    struct span *const span = arena_span_of(pool->arena, address);
    return span != NULL && span->shown.pool == pool ? &span->shown : NULL;
}

mps_span_t mps_span_next(mps_pool_t pool, mps_span_t span)
{
    struct ring *const link = span == NULL ? pool->spans.next : span_from(span)->in_pool.next;
    return link == &pool->spans ? NULL : &CONTAINER_OF(link, struct span, in_pool)->shown;
}
