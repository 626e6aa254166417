/* spans.c: makes and destroys spans, and keeps their pools' accounts. */
#include "span/exempt.h"

#include <string.h>

static size_t span_bits_size(size_t size, unsigned shift)
{
    return (size >> shift) / 64 * sizeof(struct card_bits);
}

/* Unsanitized for the same reason as span_set_zones. */
static UNSANITIZED void span_set_collected_zone(struct heap *heap, uintptr_t block_number)
{
    if (!heap->all_zones[block_number % ZONE_COUNT])
        heap->all_zones[block_number % ZONE_COUNT] = 1;
}

/* With release, since the marker may look up a reference to the span at any moment. */
static void span_set_map(struct heap *heap, const struct span *span, struct span *entry)
{
    for (char *block = span->shown.base; block < span->shown.limit; block += BLOCK_SIZE) {
        const uintptr_t number = (uintptr_t)block >> BLOCK_SHIFT;
        STORE_RELEASE(heap->memory.map[number / MAP_LEAF_BLOCKS][number % MAP_LEAF_BLOCKS], entry);
        if (entry != NULL && entry->collected)
            span_set_collected_zone(heap, number);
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
    } else {
        pool->heap->demand.manual += span_size(span);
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
    } else {
        pool->heap->demand.manual -= span_size(span);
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
    return size >= VECTOR_SIZE && pool_may_be_protected(pool) ? CHUNK_VECTORS : CHUNK_OLD;
}

mps_res_t span_create(struct span **span_o, mps_pool_t pool, mps_rank_t rank, size_t size,
                      unsigned age)
{
    struct heap *const heap = pool->heap;
    if (size > SIZE_CEILING)
        return MPS_RES_RESOURCE;
    const bool collected = pool_has(pool, MPS_POOL_COLLECTED);
    const bool scanned = collected && pool_has(pool, MPS_POOL_SCANNED);
    const bool large = collected && size > MPS_LARGE_OBJECT_SIZE;
    const size_t count = (size_max(size, 1) + BLOCK_SIZE - 1) / BLOCK_SIZE;
    struct place place;
    mps_res_t res = blocks_take(&place, &heap->memory, count, pool->setup.alignment,
                                span_choose_use(pool, size, age));
    if (res != MPS_RES_OK)
        return res;

    struct chunk *const chunk = place.chunk;
    struct span *const span = &chunk->blocks[place.index].span;
    const unsigned shift =
        collected ? (unsigned)size_min(bit_lowest(pool->setup.alignment), UNIT_SHIFT) : UNIT_SHIFT;
    void *bits = chunk_bitmaps(chunk) + place.index * BLOCK_BITMAPS_SIZE;
    if (shift < UNIT_SHIFT)
        res = record_take_zeroed(&bits, &heap->memory, span_bits_size(count * BLOCK_SIZE, shift));
    if (res != MPS_RES_OK) {
        blocks_give(&heap->memory, place, count);
        return res;
    }

    char *const base = place_base(place);
    *span = (struct span){.origin = base + (pool->format != NULL ? pool->format->header_size : 0),
                          .bits = bits,
                          .format = pool->format,
                          .chunk = chunk,
                          .finding = collected && age < MPS_AGE_OLD ? FINDING_YOUNG : 0,
                          .shift = (uint8_t)shift,
                          .scanned = scanned,
                          .collected = collected,
                          .large = large,
                          .conservative =
                              collected && pool->format != NULL && pool->format->conservative,
                          .ambiguity = (uint8_t)pool_ambiguity(pool),
                          .sweep_epoch = heap->sweep_epoch,
                          .shown = {.base = base,
                                    .limit = base + count * BLOCK_SIZE,
                                    .rank = (unsigned char)rank,
                                    .age = (unsigned char)age},
                          .dense = base,
                          .cursor = base};
    ring_init(&span->in_set);
    span_join_pool(span, pool);
    span_set_map(heap, span, span);
    if (scanned && rank == RANK_AMBIGUOUS)
        heap->ambiguous_spans++;
    *span_o = span;
    return MPS_RES_OK;
}

void span_destroy(struct span *span)
{
    struct heap *const heap = span->shown.pool->heap;
    workers_recall(heap->workers);
    if (span->exemption != EXEMPT_NOT)
        exempt_end(span);
    if (span->scanned && span_is_old(span))
        span_uncover(heap, span);
    if (span->scanned && span->shown.rank == RANK_AMBIGUOUS)
        heap->ambiguous_spans--;
    if (heap->verifier != NULL && span->collected)
        poison_dead(span, span->shown.base,
                    span_is_recorded(span) ? span->shown.limit : span->dense);
    cards_clear_span(span);
    if (span->shift < UNIT_SHIFT)
        record_give(&heap->memory, span->bits, span_bits_size(span_size(span), span->shift));
    else if (span->has_bits || span->reached)
        memset(span->bits, 0,
               span->large && !span->has_bits ? sizeof *span->bits
                                              : span_bits_size(span_size(span), UNIT_SHIFT));
    span_set_map(heap, span, NULL);
    span_leave_pool(span);
    ring_remove(&span->in_set);
    blocks_give(&heap->memory, span_place(span), span_block_count(span));
    if (span->hollow != 0) { /* A block that is kept counts in full. */
        heap->memory.hollow -= span->hollow;
        spare_fit(&heap->memory);
    }
}

void span_destroy_uncollected(struct span *span)
{
    struct heap *const heap = span->shown.pool->heap;
    /* Destroying a hollow span may release its descriptor. */
    const struct place place = span_place(span);
    const size_t count = span_block_count(span);
    span_destroy(span);
    /* Or a client that only makes and destroys pools would starve the slices that end this. */
    if (heap->stage == STAGE_MARKING)
        heap->demand.total += count * BLOCK_SIZE;
    quarantine_add(&heap->memory, place, count);
}

void span_set_used(struct span *span, size_t used)
{
    INVARIANT(used <= span_size(span));
    span->shown.pool->used[span->shown.age] += used - span->shown.used;
    if (span->exemption != EXEMPT_NOT)
        span->shown.pool->exempt[span->exemption] += used - span->shown.used;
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
    if (span->shown.busy || span->exemption != EXEMPT_NOT)
        return;
    if (UNLIKELY(span->hollow != 0) && span->shown.used > 0 && !hollow_end(span))
        return;
    if (methods->swept != NULL)
        methods->swept(&span->shown);
    else if (span->shown.used == 0)
        span_destroy(span);
}

mps_res_t mps_span_create(mps_span_t *span_o, mps_pool_t pool, mps_rank_t rank, size_t size)
{
    if (!POINTER_CHECK(span_o, __func__) || !POOL_CHECK_LOCKED(pool) || !rank_check(rank, __func__))
        return MPS_RES_PARAM;
    struct span *span;
    const mps_res_t res = span_create(&span, pool, rank, size, 0);
    if (res != MPS_RES_OK)
        return res;
    if (span->collected)
        ring_append(&pool->heap->young, &span->in_set);
    *span_o = &span->shown;
    return MPS_RES_OK;
}

void mps_span_destroy(mps_span_t shown)
{
    if (!SPAN_CHECK_LOCKED(shown))
        return;
    struct span *const span = span_from(shown);
    struct memory *const memory = &shown->pool->heap->memory;
    if (shown->busy) {
        mps_misuse(MPS_HERE, "mps_span_destroy: the span at %p is busy. Wait for `swept`.",
                   (void *)shown->base);
    } else if (span->collected) {
        span_destroy(span);
    } else {
        span_destroy_uncollected(span);
        /* The schedule trims after collections. Here, go well below the bound, to do it seldom. */
        const size_t bound = size_max(spare_allowed(memory), memory->working);
        if (memory->kept > bound)
            spare_trim(memory, size_max(bound - bound / 8, memory->working));
    }
}

mps_span_t mps_span_of(mps_pool_t pool, const void *address)
{
    if (!POOL_CHECK(pool))
        return NULL;
    struct span *const span = heap_span_of(pool->heap, address);
    return span != NULL && span->shown.pool == pool ? &span->shown : NULL;
}

mps_span_t mps_span_next(mps_pool_t pool, mps_span_t span)
{
    if (!POOL_CHECK_LOCKED(pool) || (span != NULL && !SPAN_CHECK_LOCKED(span)))
        return NULL;
    struct ring *const link = span == NULL ? pool->spans.next : span_from(span)->in_pool.next;
    return link == &pool->spans ? NULL : &CONTAINER_OF(link, struct span, in_pool)->shown;
}

/* Zones alias, so another tracer may be reading a new span's for some other word, such as null.
 * Either answer is right for that word, so ThreadSanitizer is not told. */
UNSANITIZED void span_set_zones(struct heap *heap, const struct span *span, unsigned condemned)
{
    for (const char *block = span->shown.base; block < span->shown.limit; block += BLOCK_SIZE)
        heap->young_zones[((uintptr_t)block >> BLOCK_SHIFT) % ZONE_COUNT] =
            (unsigned char)condemned;
}
