/* promotion.c: provides the room that survivors are copied into.
 *
 * Copies in a young span are dense. Those that become old fill the holes of old spans first, which
 * keeps fragmentation down without compaction. Each is recorded as it is made. */
#include "pools/copying/copying.h"
#include "pools/marksweep/sweep.h"

static size_t promotion_count(mps_pool_t pool)
{
    return pool->promotion_buffers == NULL ? 0
                                           : DESTINATION_COUNT * (size_t)pool->heap->workers->limit;
}

mps_res_t promotion_create(mps_pool_t pool)
{
    if (!pool_has(pool, MPS_POOL_MOVING))
        return MPS_RES_OK;
    void *record;
    const mps_res_t res = record_take_zeroed(&record, &pool->heap->memory,
                                             DESTINATION_COUNT * sizeof(struct promotion_buffer) *
                                                 pool->heap->workers->limit);
    if (res != MPS_RES_OK)
        return res;
    pool->promotion_buffers = record;
    for (size_t index = 0; index < promotion_count(pool); index++) {
        pool->promotion_buffers[index].pool = pool;
        pool->promotion_buffers[index].destination = index % DESTINATION_COUNT;
        pool->promotion_buffers[index].scanned = pool_has(pool, MPS_POOL_SCANNED);
    }
    return MPS_RES_OK;
}

void promotion_destroy(mps_pool_t pool)
{
    if (pool->promotion_buffers != NULL)
        record_give(&pool->heap->memory, pool->promotion_buffers,
                    promotion_count(pool) * sizeof(struct promotion_buffer));
}

static void promotion_set_room(struct promotion_buffer *buffer, struct range room)
{
    if (buffer->span != NULL) {
        buffer->copied += (size_t)(buffer->free - buffer->start);
        buffer->span->added += (size_t)(buffer->free - buffer->start);
        if (buffer->destination == TO_YOUNG)
            buffer->span->dense = buffer->free;
    }
    buffer->start = buffer->free = room.base;
    buffer->limit = room.limit;
}

static void promotion_set_span(struct promotion_buffer *buffer, struct span *span,
                               struct range room)
{
    promotion_set_room(buffer, room);
    if (buffer->span != NULL)
        buffer->span->filler = NULL;
    buffer->span = span;
    if (span != NULL && buffer->destination == TO_YOUNG)
        span->filler = buffer;
}

struct promotion_request {
    enum ambiguity ambiguity;
    bool sharing_cards;
};

/* Another tracer must not meet half-made copies while it scans the span's dirty cards. */
static bool promotion_may_fill(struct span *span, void *closure)
{
    const struct promotion_request *const request = closure;
    return span->ambiguity >= request->ambiguity &&
           (!request->sharing_cards || (LOAD_ACQUIRE(span_blocks(span)->cards[CARDS_DIRTY]) == 0 &&
                                        !LOAD_ACQUIRE(span->being_scanned)));
}

static struct span *promotion_create_span(struct tracing *tracing,
                                          const struct promotion_buffer *buffer, mps_pool_t pool)
{

    struct span *span;
    if (LOAD_RELAXED(tracing->out_of_room) ||
        span_create(&span, pool, RANK_EXACT, buffer->destination == TO_VECTORS ? VECTOR_SIZE : 1,
                    buffer->destination != TO_YOUNG ? MPS_AGE_OLD : 1) != MPS_RES_OK) {
        STORE_RELAXED(tracing->out_of_room, true);
        return NULL;
    }
    if (buffer->destination == TO_YOUNG)
        span_set_zones(pool->heap, span, CONDEMNED_MARK);
    span->has_bits = buffer->destination != TO_YOUNG;
    span->contents = span->has_bits ? CONTENTS_RECORDED : CONTENTS_DENSE;
    span->ambiguity = (uint8_t)pool_ambiguity(buffer->pool);
    return span;
}

static struct span *promotion_take_span(struct tracing *tracing, struct promotion_buffer *buffer,
                                        size_t size)
{
    mps_pool_t source = buffer->pool;
    struct memory *const memory = &source->heap->memory;
    struct promotion_request request = {pool_ambiguity(source), tracing->sharing_cards};
    mps_pool_t pool = buffer->destination != TO_YOUNG && source->setup.tenure_pool != NULL
                          ? source->setup.tenure_pool
                          : source;
    spin_acquire(&memory->sharing);
    struct span *span = buffer->destination != TO_YOUNG
                            ? recycling_take(pool, size, buffer->destination == TO_VECTORS,
                                             promotion_may_fill, &request)
                            : NULL;
    /* The collector knows what it writes, so a huge page need not be rescanned for that. */
    const bool suspends = span != NULL && span->chunk->watched != 0 && !span->chunk->split;
    if (span != NULL && !suspends)
        blocks_unprotect(memory, span->chunk, bit_at(span_place(span).index));
    if (span == NULL)
        span = promotion_create_span(tracing, buffer, pool);
    if (span != NULL) {
        span->adopted |= pool != source;
        ring_append(&tracing->to_space, &span->in_set);
    }
    spin_release(&memory->sharing);
    if (suspends)
        pages_suspend(tracing->barrier, span->chunk);
    return span;
}

bool promotion_refill(struct tracing *tracing, struct promotion_buffer *buffer, size_t size)
{
    struct range room;
    if (buffer->destination != TO_YOUNG && buffer->span != NULL &&
        span_find_hole(&room, buffer->span, buffer->limit, size)) {
        promotion_set_room(buffer, room);
        return true;
    }
    struct span *const span = buffer->exhausted ? NULL : promotion_take_span(tracing, buffer, size);
    buffer->exhausted = span == NULL;
    if (span == NULL)
        return false;
    (void)span_find_hole(&room, span, span->shown.base, size);
    promotion_set_span(buffer, span, room);
    return true;
}

void promotion_leave_written_spans(struct heap *heap)
{
    RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena) {
        for (size_t index = 0; index < promotion_count(pool); index++) {
            struct promotion_buffer *const buffer = &pool->promotion_buffers[index];
            if (buffer->span != NULL && span_blocks(buffer->span)->cards[CARDS_DIRTY] != 0)
                promotion_set_span(buffer, NULL, (struct range){NULL, NULL});
        }
    }
}

void promotion_begin(struct heap *heap)
{
    RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena) {
        for (size_t index = 0; index < promotion_count(pool); index++) {
            INVARIANT_NAMED("closed", pool->promotion_buffers[index].span == NULL);
            pool->promotion_buffers[index].copied = 0;
            pool->promotion_buffers[index].exhausted = false;
            pool->promotion_buffers[index].sorts =
                index % DESTINATION_COUNT == TO_OLD && pool_may_be_protected(pool);
        }
    }
}

size_t promotion_end(struct heap *heap)
{
    size_t copied = 0;
    RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena) {
        for (size_t index = 0; index < promotion_count(pool); index++) {
            promotion_set_span(&pool->promotion_buffers[index], NULL, (struct range){NULL, NULL});
            copied += pool->promotion_buffers[index].copied;
        }
    }
    return copied;
}

size_t promotion_copied(mps_pool_t pool, bool to_old)
{
    size_t copied = 0;
    for (size_t index = 0; index < promotion_count(pool); index++)
        if ((pool->promotion_buffers[index].destination != TO_YOUNG) == to_old)
            copied += pool->promotion_buffers[index].copied;
    return copied;
}
