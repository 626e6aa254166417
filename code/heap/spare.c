/* spare.c: gives free memory back to the operating system. */
#include "heap/heap.h"

size_t spare_allowed(const struct heap *heap)
{
    if (heap->spare >= 1)
        return SIZE_CEILING;
    const double in_use = (double)heap_in_use(heap) / (double)heap->block_cost;
    return size_from(in_use * heap->spare / (1 - heap->spare));
}

/* Releases up to `count` of the chunk's kept blocks, from the top. */
static void spare_release(struct heap *heap, struct chunk *chunk, size_t count)
{
    warming_cancel(&heap->warming);
    uint64_t chosen = chunk->free & chunk->committed;
    for (size_t surplus = size_excess(bit_count(chosen), count); surplus > 0; surplus--)
        chosen &= chosen - 1;
    heap->kept -= bit_count(chosen);
    chunk->committed &= ~chosen;

    /* Free neighbours go too: they may be resident only because they share a huge page. */
    for (uint64_t idle = ~chunk->committed; idle != 0;) {
        const unsigned first = bit_lowest(idle), length = bit_run_length(idle, first);
        if (chosen & bit_range(first, length))
            os_release(chunk->base + first * BLOCK_SIZE, length * BLOCK_SIZE);
        idle &= ~bit_range(first, length);
    }
    if (chunk->committed == 0) {
        os_release(chunk_bits(chunk), CHUNK_CARDS * sizeof(struct card_bits));
        os_release(chunk->blocks, CHUNK_BLOCKS * sizeof(struct block));
    } else {
        chunk->split = true;
    }
}

/* The high end of the heap goes first. The list only runs upwards, so count what there is, and
 * then pass over what may stay. */
static void spare_trim_among(struct heap *heap, size_t keep, bool empty_chunks_only)
{
    size_t eligible = 0;
    for (const struct chunk *chunk = heap->chunks; chunk != NULL; chunk = chunk->next)
        if (!empty_chunks_only || chunk->free == chunk->usable)
            eligible += bit_count(chunk->free & chunk->committed);
    size_t staying = size_excess(eligible, heap->kept - keep);
    for (struct chunk *chunk = heap->chunks; chunk != NULL; chunk = chunk->next) {
        if (empty_chunks_only && chunk->free != chunk->usable)
            continue;
        const size_t kept = bit_count(chunk->free & chunk->committed);
        if (kept > staying)
            spare_release(heap, chunk, kept - staying);
        staying = size_excess(staying, kept);
    }
}

void spare_trim(struct heap *heap, size_t keep)
{
    if (heap->kept > keep)
        spare_trim_among(heap, keep, true);
    if (heap->kept > keep)
        spare_trim_among(heap, keep, false);
}
