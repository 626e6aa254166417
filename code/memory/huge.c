/* huge.c: decides which memory the system should supply in huge pages.
 *
 * They spare translations and faults. But one byte makes a whole one resident, and the thread that
 * touches it first waits for all of it. A client's own memory is left as it came. */
#include "memory/memory.h"
#include "policy/policy.h"

void huge_advise_region(const struct memory *memory, const struct region *region)
{
    if (memory->from_client)
        return;
    const bool huge = !memory->small_pages, first = region == memory->regions;
    os_advise_huge(region->base, (size_t)(region->limit - region->base), huge);
    /* Only the bitmaps of a heap that is already big are worth it. */
    const size_t bitmaps_size = region->chunk_count * CHUNK_BLOCKS * BLOCK_BITMAPS_SIZE;
    const size_t small_size = first ? CHUNK_SIZE : 0;
    if (bitmaps_size > small_size)
        os_advise_huge(region->bitmaps + small_size, bitmaps_size - small_size, huge);
    if (!huge)
        return;
    if (first &&
        (region->opened == 0 || bit_count(region->chunks->committed) <= POLICY_TINY_HEAP_BLOCKS))
        os_advise_huge(region->base, CHUNK_SIZE, false);
    for (size_t index = 0; index < region->opened; index++)
        if (region->chunks[index].sparing)
            os_advise_huge(region->chunks[index].base, CHUNK_SIZE, false);
}

void huge_allow(struct memory *memory, bool allowed)
{
    if (memory->small_pages != allowed)
        return;
    memory->small_pages = !allowed;
    for (const struct region *region = memory->regions; region != NULL; region = region->next)
        huge_advise_region(memory, region);
}

void huge_gather(const struct memory *memory, struct chunk *chunk, uint64_t blocks)
{
    if (memory->small_pages)
        return;
    const bool outgrown = chunk == memory->chunks && !memory->from_client &&
                          bit_count(chunk->committed) <= POLICY_TINY_HEAP_BLOCKS &&
                          bit_count(chunk->committed | blocks) > POLICY_TINY_HEAP_BLOCKS;
    if (outgrown)
        os_advise_huge(chunk->base, CHUNK_SIZE, true);
    if (outgrown ||
        (chunk->free == chunk->usable && chunk->split && !chunk->sparing && chunk->committed != 0))
        os_gather_huge(chunk->base, CHUNK_SIZE);
}

/* A client that takes big manual blocks, for stacks or for buffers that fit the worst case, expects
 * to pay only for the pages that it touches. */
void huge_choose(const struct memory *memory, struct chunk *chunk, bool sparing)
{
    if (chunk->sparing == sparing || memory->from_client || chunk == memory->chunks ||
        (sparing ? chunk->committed != 0 : chunk->free != chunk->usable))
        return;
    os_advise_huge(chunk->base, CHUNK_SIZE, !sparing && !memory->small_pages);
    chunk->sparing = sparing;
    chunk->split = true;
}

void huge_forgo(struct chunk *chunk)
{
    if (!chunk->sparing)
        os_advise_huge(chunk->base, CHUNK_SIZE, false);
    chunk->sparing = chunk->split = true;
}
