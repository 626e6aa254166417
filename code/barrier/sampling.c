/* sampling.c: finds out how busy a chunk's pages are, without protecting them.
 *
 * Protecting busy pages costs a fault for each, and their huge page. Comparing digests of a few of
 * them, one collection apart, costs a small part of a rescan. It guides a policy and no more, so a
 * write that it misses does no harm. */
#include "barrier/barrier.h"
#include "os/checkers.h"

#define SAMPLING_SAMPLE_SIZE (4 * KIB)

static uint16_t sampling_digest(const struct chunk *chunk, unsigned block)
{
    const size_t offset = block * SAMPLING_SAMPLE_SIZE % BLOCK_SIZE;
    const _mps_any_pointer_t *const words = (void *)(chunk->base + block * BLOCK_SIZE + offset);
    uint64_t sum = 0, sum_of_sums = 0;
    for (size_t index = 0; index < SAMPLING_SAMPLE_SIZE / sizeof *words; index++) {
        sum += (uintptr_t)words[index];
        sum_of_sums += sum;
    }
    /* The client may never have written some of those words. */
    const uint64_t digest = (uintptr_t)os_valgrind_vouch((mps_addr_t)(sum_of_sums + (sum << 20)));
    return (uint16_t)(digest * 0x9E3779B97F4A7C15U >> 48);
}

void sampling_begin(struct chunk *chunk, uint64_t blocks)
{
    const unsigned stride = (bit_count(blocks) + CHUNK_SAMPLES - 1) / CHUNK_SAMPLES;
    chunk->history.sampled = 0;
    for (unsigned place = 0; blocks != 0; blocks &= blocks - 1, place++) {
        if (place % stride == 0) {
            chunk->history.sampled |= bit_at(bit_lowest(blocks));
            chunk->history.digests[place / stride] = sampling_digest(chunk, bit_lowest(blocks));
        }
    }
}

double sampling_end(struct chunk *chunk)
{
    unsigned samples = 0, changed = 0;
    for (; chunk->history.sampled != 0;
         chunk->history.sampled &= chunk->history.sampled - 1, samples++) {
        const unsigned block = bit_lowest(chunk->history.sampled);
        changed += !(chunk->paged & bit_at(block)) ||
                   chunk->history.digests[samples] != sampling_digest(chunk, block);
    }
    return (double)changed / (double)size_max(samples, 1);
}
