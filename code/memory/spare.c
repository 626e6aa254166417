/* spare.c: gives free memory back to the operating system. */
#include "memory/memory.h"

size_t spare_allowed(const struct memory *memory)
{
    if (memory->spare >= 1)
        return SIZE_CEILING;
    const double in_use = (double)memory_in_use(memory) / (double)memory->block_cost;
    return size_from(in_use * memory->spare / (1 - memory->spare));
}

/* Releases up to `count` of the chunk's kept blocks, from the top. */
static void spare_release(struct memory *memory, struct chunk *chunk, size_t count)
{
    prefault_cancel(&memory->prefault);
    uint64_t chosen = chunk->free & chunk->committed;
    for (size_t surplus = size_excess(bit_count(chosen), count); surplus > 0; surplus--)
        chosen &= chosen - 1;
    memory->kept -= bit_count(chosen);
    chunk->committed &= ~chosen;
    memory_set_prefaulted(memory, chunk, false);

    /* Free neighbours go too: they may be resident only because they share a huge page. */
    for (uint64_t idle = ~chunk->committed; idle != 0;) {
        const unsigned first = bit_lowest(idle), length = bit_run_length(idle, first);
        if (chosen & bit_range(first, length))
            os_release(chunk->base + first * BLOCK_SIZE, length * BLOCK_SIZE);
        idle &= ~bit_range(first, length);
    }
    if (chunk->committed == 0) {
        os_release(chunk_bitmaps(chunk), CHUNK_BLOCKS * BLOCK_BITMAPS_SIZE);
        os_release(chunk->blocks, CHUNK_BLOCKS * memory->descriptor_size);
    } else {
        chunk->split = true;
    }
}

/* The high end of the heap goes first. The list only runs upwards, so count what there is, and
 * then pass over what may stay. */
static void spare_trim_among(struct memory *memory, size_t keep, bool empty_chunks_only)
{
    size_t eligible = 0;
    for (const struct chunk *chunk = memory->chunks; chunk != NULL; chunk = chunk->next)
        if (!empty_chunks_only || chunk->free == chunk->usable)
            eligible += bit_count(chunk->free & chunk->committed);
    size_t staying = size_excess(eligible, memory->kept - keep);
    for (struct chunk *chunk = memory->chunks; chunk != NULL; chunk = chunk->next) {
        if (empty_chunks_only && chunk->free != chunk->usable)
            continue;
        const size_t kept = bit_count(chunk->free & chunk->committed);
        if (kept > staying)
            spare_release(memory, chunk, kept - staying);
        staying = size_excess(staying, kept);
    }
}

void spare_trim(struct memory *memory, size_t keep)
{
    if (memory->kept > keep)
        spare_trim_among(memory, keep, true);
    if (memory->kept > keep)
        spare_trim_among(memory, keep, false);
}

void spare_fit(struct memory *memory)
{
    spare_trim(memory, (memory->commit_limit - memory_in_use(memory)) / memory->block_cost);
}
