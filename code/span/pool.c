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

bool rank_check(mps_rank_t rank, const char *call)
{
    if (rank == RANK_AMBIGUOUS || rank == RANK_EXACT || rank == RANK_WEAK)
        return true;
    mps_misuse(MPS_HERE,
               "%s: %u is not a rank. Pass mps_rank_ambig(), mps_rank_exact() or mps_rank_weak().",
               call, rank);
    return false;
}

bool pool_check_locked(mps_pool_t pool, const char *call)
{
    if (!HANDLE_CHECK(pool, call))
        return false;
    if (lock_is_held(pool->heap->memory.lock) || workers_include_caller(pool->heap->workers))
        return true;
    mps_misuse(MPS_HERE,
               "%s: the arena is not locked. Call this from a method of the class, or after "
               "mps_pool_enter.",
               call);
    return false;
}

/* A span's descriptor lasts as long as its region. */
bool span_check_locked(mps_span_t span, const char *call)
{
    if (!POINTER_CHECK(span, call))
        return false;
    if (handle_identify(span->pool) == HANDLE_KIND_OF(span->pool) &&
        heap_span_of(span->pool->heap, span->base) == span_from(span))
        return pool_check_locked(span->pool, call);
    mps_misuse(MPS_HERE,
               "%s: the span %p has been destroyed, or was never created. Use a span only between "
               "the two.",
               call, (void *)span);
    return false;
}

void *mps_pool_state(mps_pool_t pool)
{
    if (!POOL_CHECK(pool))
        return NULL;
    return pool->state;
}

mps_pool_setup_s *mps_pool_setup(mps_pool_t pool)
{
    if (!POOL_CHECK(pool))
        return NULL;
    return &pool->setup;
}

mps_pool_class_t mps_pool_class_of(mps_pool_t pool)
{
    if (!POOL_CHECK(pool))
        return NULL;
    return pool->methods;
}

mps_fmt_t mps_pool_format(mps_pool_t pool)
{
    if (!POOL_CHECK(pool))
        return NULL;
    return pool->format;
}

size_t mps_pool_header_size(mps_pool_t pool)
{
    if (!POOL_CHECK(pool))
        return 0;
    if (CHECKING && pool->format == NULL) {
        mps_misuse(MPS_HERE,
                   "mps_pool_header_size: class %s has no format. Give it MPS_POOL_FORMATTED.",
                   pool->methods->name);
        return 0;
    }
    return pool->format->header_size;
}

mps_res_t mps_record_alloc(void **record_o, mps_pool_t pool, size_t size)
{
    if (!POINTER_CHECK(record_o, __func__) || !POOL_CHECK_LOCKED(pool))
        return MPS_RES_PARAM;
    return record_take(record_o, &pool->heap->memory, size);
}

void mps_record_free(mps_pool_t pool, void *record, size_t size)
{
    if (!NONNULL_CHECK(record, __func__) || !POOL_CHECK_LOCKED(pool))
        return;
    record_give(&pool->heap->memory, record, size);
}

size_t heap_old_size(struct heap *heap)
{
    size_t size = 0;
    RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena)
        size += pool->held[MPS_AGE_OLD] - pool->exempt_held;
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
