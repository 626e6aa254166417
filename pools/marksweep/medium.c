/* medium.c: packs together the objects that would waste much of their blocks alone.
 *
 * A buffer of 16 KiB and a header would take a block of 32. So such objects share a large-object
 * span of a few blocks, which is recorded from the start. They never move, and its holes take only
 * more of their kind. */
#include "policy/policy.h"
#include "pools/marksweep/sweep.h"

/* Whether objects of one size fit badly in so many blocks. */
static bool medium_wastes(size_t blocks, size_t size)
{
    return blocks * BLOCK_SIZE % size * POLICY_WASTE >= blocks * BLOCK_SIZE;
}

static size_t medium_blocks(size_t size)
{
    return (size + BLOCK_SIZE - 1) / BLOCK_SIZE;
}

/* Other classes have been promised that a large object has a span to itself. A small pool has
 * little to gain. A conservative block that is not large may overhang. */
bool medium_suits(mps_pool_t pool, size_t size)
{
    return size > BLOCK_SIZE / 4 && pool->own_class && pool->total >= POLICY_LEAST_PAUSE_ROOM &&
           (size > MPS_LARGE_OBJECT_SIZE || !pool->format->conservative) &&
           medium_wastes(medium_blocks(size), size);
}

struct span *medium_supply(mps_pool_t pool, mps_rank_t rank, size_t size)
{
    struct span *span = recycling_take_medium(pool, rank, size);
    if (span != NULL)
        return span;
    size_t blocks = medium_blocks(size) + 1;
    while (medium_wastes(blocks, size))
        blocks++;
    if (span_create(&span, pool, rank, blocks * BLOCK_SIZE, 0) != MPS_RES_OK)
        return NULL;
    span->contents = CONTENTS_RECORDED;
    span->medium = true;
    ring_append(&pool->heap->young, &span->in_set);
    return span;
}
