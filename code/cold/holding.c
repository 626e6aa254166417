/* holding.c: pins the bookmarks that each kind of pause needs, after bringing them up to date. */
#include "cold/cold.h"

static void holding_block(struct tracer *tracer, struct place place)
{
    struct chunk_exemption *const masks = &place.chunk->exempt;
    bool young = false;
    for (const struct bookmarks *piece = place_block(place)->bookmarks; piece != NULL;
         piece = piece->next)
        for (size_t index = 0; index < piece->count; index++)
            young |= reading_hold(tracer, place, bookmark_target(piece->entries[index]));
    /* What was young may be old now, and unmarked. */
    masks->unmarked |= bit_at(place.index);
    if (!young && tracer->mode != MODE_SLICE)
        masks->young &= ~bit_at(place.index);
}

/* The system can fetch many pages in little more time than one. */
static void holding_fetch(const struct chunk *chunk)
{
    for (uint64_t blocks = chunk->exempt.unread; blocks != 0;) {
        const unsigned first = bit_lowest(blocks), length = bit_run_length(blocks, first);
        os_fetch(chunk->base + first * BLOCK_SIZE, length * BLOCK_SIZE);
        blocks &= ~bit_range(first, length);
    }
}

void cold_hold(struct tracer *tracer, enum cold_scope scope, bool full)
{
    struct heap *const heap = tracer->heap;
    if (!heap_has_exempt(heap))
        return;
    if (scope == COLD_UNMARKED && heap_has_tombstones(heap))
        scope = COLD_ALL;
    for (struct chunk *chunk = heap->memory.chunks; chunk != NULL; chunk = chunk->next) {
        const struct chunk_exemption *const masks = &chunk->exempt;
        if (full)
            holding_fetch(chunk);
        for (uint64_t blocks = masks->written | (full ? masks->unread : 0); blocks != 0;
             blocks &= blocks - 1)
            reading_block(tracer, (struct place){chunk, bit_lowest(blocks)});
    }
    for (struct chunk *chunk = heap->memory.chunks; chunk != NULL; chunk = chunk->next) {
        const struct chunk_exemption *const masks = &chunk->exempt;
        const uint64_t wanted = scope == COLD_ALL        ? masks->bookmarked
                                : scope == COLD_UNMARKED ? masks->young | masks->unmarked
                                                         : masks->young;
        for (uint64_t blocks = wanted; blocks != 0; blocks &= blocks - 1)
            holding_block(tracer, (struct place){chunk, bit_lowest(blocks)});
    }
}

/* Some blocks always count as written, so the slices would never finish if they went by that. */
void cold_unmark(struct heap *heap, bool all)
{
    if (heap_has_exempt(heap))
        for (struct chunk *chunk = heap->memory.chunks; chunk != NULL; chunk = chunk->next)
            chunk->exempt.unmarked |=
                chunk->exempt.written | (all ? chunk->exempt.bookmarked : chunk->exempt.young);
}

bool cold_mark_some(struct tracer *tracer)
{
    if (!heap_has_exempt(tracer->heap))
        return true;
    for (struct chunk *chunk = tracer->heap->memory.chunks; chunk != NULL; chunk = chunk->next) {
        struct chunk_exemption *const masks = &chunk->exempt;
        holding_fetch(chunk);
        for (uint64_t blocks = masks->unread | masks->unmarked; blocks != 0; blocks &= blocks - 1) {
            const struct place place = {chunk, bit_lowest(blocks)};
            const double began = masks->unread & bit_at(place.index) ? os_now() : 0;
            reading_block(tracer, place);
            /* Waiting for the disk says nothing of what marking costs. */
            tracer->heap->memory.touching += began > 0 ? os_now() - began : 0;
            holding_block(tracer, place);
            masks->unmarked &= ~bit_at(place.index);
            if (tracing_has_expired(tracer->tracing))
                return false;
        }
    }
    return true;
}
