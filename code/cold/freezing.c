/* freezing.c: exempts all that is live, and has the pages of exempt spans watched. */
#include "cold/cold.h"
#include "pools/marksweep/sweep.h"

void cold_protect(struct cold *cold)
{
    struct barrier *const barrier = cold->weakness->tracing->barrier;
    if (!heap_has_exempt(cold->heap))
        return;
    bool available = false;
    for (struct chunk *chunk = cold->heap->memory.chunks; chunk != NULL; chunk = chunk->next) {
        const uint64_t blocks = chunk->exempt.all & chunk->paged;
        /* Or filling a neighbour would end the protection of them all. */
        if (blocks != 0 && chunk->exempt.all != chunk->usable && !chunk->split)
            chunk->split = true;
        if ((blocks & ~chunk->fully_protected) == 0)
            continue;
        if (!available && !(available = pages_are_available(barrier)))
            return;
        uint64_t cards[CHUNK_BLOCKS] = {0};
        for (uint64_t left = blocks; left != 0; left &= left - 1)
            cards[bit_lowest(left)] = UINT64_MAX;
        pages_protect(barrier, chunk, cards);
    }
}

/* Returns false if some objects had to be left out. */
static bool freezing_exempt_pool(mps_pool_t pool)
{
    bool complete = true;
    RING_FOR (struct span, span, &pool->spans, in_pool) {
        if (span->exemption != EXEMPT_NOT)
            break;
        if (span->shown.used == 0)
            continue;
        if (span_is_old(span) && !span_is_mixed(span)) {
            recycling_remove(span);
            exempt_begin(span, EXEMPT_FROZEN);
        } else {
            complete = false;
        }
    }
    return complete;
}

/* With every object frozen there is nothing to bookmark, so nothing need be read. */
void cold_freeze(struct cold *cold)
{
    struct heap *const heap = cold->heap;
    INVARIANT(ring_is_empty(&heap->exempt[EXEMPT_COLD]));
    bool closed = !heap_has_tombstones(heap);
    RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena)
        if (pool_has(pool, MPS_POOL_COLLECTED) && !freezing_exempt_pool(pool))
            closed = false;
    for (struct chunk *chunk = heap->memory.chunks; chunk != NULL; chunk = chunk->next) {
        const uint64_t scanned = chunk->exempt.all & (chunk->carded | chunk->paged);
        for (uint64_t blocks = scanned; blocks != 0; blocks &= blocks - 1) {
            const struct place place = {chunk, bit_lowest(blocks)};
            if (closed)
                bookmarks_drop(heap, place, ALL_STRIPES);
            else
                exempt_note_cards(place, UINT64_MAX);
        }
    }
    exempt_hide(heap);
    weakness_file_exempt(cold->weakness);
    cold_protect(cold);
}
