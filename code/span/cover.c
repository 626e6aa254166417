/* cover.c: keeps track of which means of the write barrier covers each old block. */
#include "span/heap.h"

#include <string.h>

static bool format_uses_cards(const struct heap *heap, const struct mps_fmt_s *format)
{
    return format->barrier && heap->memory.settings->barrier == BARRIER_AUTO;
}

bool pool_may_be_protected(mps_pool_t pool)
{
    return pool_has(pool, MPS_POOL_SCANNED) && LOAD_RELAXED(pool->heap->protectable) &&
           !format_uses_cards(pool->heap, pool->format);
}

void span_cover(struct heap *heap, struct span *span)
{
    const bool carded = format_uses_cards(heap, span->format);
    *(carded ? &heap->carded : &heap->paged) += span_size(span);
    quarantine_set_needed(&heap->memory, true);
    const size_t first = span_place(span).index;
    for (size_t index = 0; index < span_block_count(span); index++) {
        struct chunk *const chunk = span->chunk + (first + index) / CHUNK_BLOCKS;
        *(carded ? &chunk->carded : &chunk->paged) |= bit_at(first + index);
        span_blocks(span)[index].protected = span_blocks(span)[index].hot = 0;
        /* New objects would keep the rest of the chunk from being protected whole. */
        if (chunk->use == CHUNK_NURSERY && bit_count(chunk->paged) > CHUNK_BLOCKS / 2)
            chunk->use = CHUNK_OLD;
        /* Its stores so far have been traced. Any block that shares these cards has been read. */
        if (carded)
            memset(heap_card_at(heap, span->shown.base + index * BLOCK_SIZE), 0, BLOCK_CARDS);
    }
}

void span_uncover(struct heap *heap, struct span *span)
{
    *(format_uses_cards(heap, span->format) ? &heap->carded : &heap->paged) -= span_size(span);
    quarantine_set_needed(&heap->memory, heap->carded + heap->paged > 0);
    const size_t first = span_place(span).index;
    for (size_t index = 0; index < span_block_count(span); index++) {
        struct chunk *const chunk = span->chunk + (first + index) / CHUNK_BLOCKS;
        chunk->carded &= ~bit_at(first + index);
        chunk->paged &= ~bit_at(first + index);
        chunk->fully_protected &= ~bit_at(first + index);
        heap->protected -= bit_count(span_blocks(span)[index].protected) * CARD_SIZE;
        span_blocks(span)[index].protected = 0;
    }
}
