/* pool.c: what anyone may ask of a pool, and of all the pools together. */
#include "span/heap.h"

mps_rank_t mps_rank_ambig(void)
{
    return RANK_AMBIGUOUS;
}

mps_rank_t mps_rank_exact(void)
{
    return RANK_EXACT;
}

mps_rank_t mps_rank_weak(void)
{
    return RANK_WEAK;
}

void *mps_pool_state(mps_pool_t pool)
{
    return pool->state;
}

mps_pool_setup_s *mps_pool_setup(mps_pool_t pool)
{
    return &pool->setup;
}

mps_pool_class_t mps_pool_class_of(mps_pool_t pool)
{
    return pool->methods;
}

mps_fmt_t mps_pool_format(mps_pool_t pool)
{
    return pool->format;
}

size_t mps_pool_header_size(mps_pool_t pool)
{
    return pool->format->header_size;
}

mps_res_t mps_record_alloc(void **record_o, mps_pool_t pool, size_t size)
{
    return record_take(record_o, &pool->heap->memory, size);
}

void mps_record_free(mps_pool_t pool, void *record, size_t size)
{
    record_give(&pool->heap->memory, record, size);
}

size_t heap_old_size(struct heap *heap)
{
    size_t size = 0;
    RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena)
        size += pool->held[MPS_AGE_OLD];
    return size;
}

size_t heap_used(struct heap *heap)
{
    size_t size = 0;
    RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena)
        size += pool_used(pool);
    return size;
}

void stages_announce(struct heap *heap, mps_stage_t stage)
{
    RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena)
        if (pool->methods->collect != NULL)
            pool->methods->collect(pool, stage);
}
