/* pool_calls.c: the public calls on a pool that its class answers. */
#include "api/api.h"

/* Lets a client that has turned to manual blocks still get its collections. */
static void calls_poll(mps_arena_t arena, size_t size)
{
    arena->unpolled += size;
    if (LIKELY(arena->unpolled < POLICY_POLL_GAP))
        return;
    if (arena->heap.stage == STAGE_MARKING) /* Allocation paces the slices. */
        arena->heap.demand.total += arena->unpolled;
    arena->unpolled = 0;
    driver_poll(arena);
}

static mps_res_t calls_alloc(mps_addr_t *p_o, mps_pool_t pool, size_t size)
{
    pool->heap->memory.requested = size;
    const mps_res_t res = pool->methods->alloc(p_o, pool, size);
    pool->heap->memory.requested = 0;
    return res;
}

mps_res_t mps_alloc(mps_addr_t *p_o, mps_pool_t pool, size_t size)
{
    if (!POINTER_CHECK(p_o, __func__) || !HANDLE_CHECK(pool, __func__))
        return MPS_RES_PARAM;
    if (UNLIKELY(pool->methods->alloc == NULL)) {
        mps_misuse(MPS_HERE,
                   "mps_alloc: pools of class %s do not offer it. Use an allocation point.",
                   pool->methods->name);
        return MPS_RES_UNIMPL;
    }
    if (UNLIKELY(size == 0)) {
        mps_misuse(MPS_HERE, "mps_alloc: the size is 0. Ask for at least one byte.");
        return MPS_RES_PARAM;
    }
    if (UNLIKELY(size > SIZE_CEILING))
        return MPS_RES_RESOURCE;
    if (!arena_enter(pool->arena, __func__))
        return MPS_RES_PARAM;
    calls_poll(pool->arena, size);
    mps_res_t res;
    for (unsigned attempt = 0; (res = calls_alloc(p_o, pool, size)) != MPS_RES_OK;) {
        if (res != MPS_RES_PARAM && driver_relieve(pool->arena, &attempt))
            continue;
        if (!pressure_ask_client(pool->arena, res, size, __func__))
            break;
        attempt = 0;
    }
    arena_leave(pool->arena);
    return res;
}

void mps_free(mps_pool_t pool, mps_addr_t addr, size_t size)
{
    if (!HANDLE_CHECK(pool, __func__))
        return;
    if (UNLIKELY(pool->methods->free == NULL)) {
        mps_misuse(MPS_HERE,
                   "mps_free: pools of class %s do not offer it. Just stop using the block.",
                   pool->methods->name);
    } else if (UNLIKELY(size - 1 >= SIZE_CEILING)) {
        mps_misuse(MPS_HERE,
                   "mps_free: no block has the size %zu. Pass the size that %p was allocated "
                   "with.",
                   size, addr);
    } else if (arena_enter(pool->arena, __func__)) {
        pool->methods->free(pool, addr, size);
        arena_leave(pool->arena);
    }
}

/* The points must be held. */
static size_t calls_buffered(mps_pool_t pool)
{
    size_t size = 0;
    RING_FOR (struct point, point, &pool->points, in_pool)
        if (!point->trapped)
            size += (uintptr_t)point->end - (uintptr_t)point->start;
    return size;
}

/* A callback may have come in the middle of anything, so it is given the accounts as they stand.
 * Tracers change those only with this lock. */
static size_t calls_size_for_callback(mps_pool_t pool, bool only_free)
{
    spin_lock *const sharing = &pool->heap->memory.sharing;
    spin_acquire(sharing);
    const size_t taken =
        only_free ? pool_used(pool) + (pool->heap->holds > 0 ? calls_buffered(pool) : 0) : 0;
    const size_t size = size_excess(pool->total, taken);
    spin_release(sharing);
    return size;
}

size_t mps_pool_total_size(mps_pool_t pool)
{
    if (!HANDLE_CHECK(pool, __func__))
        return 0;
    if (arena_is_calling_back(pool->arena))
        return calls_size_for_callback(pool, false);
    arena_enter_nested(pool->arena);
    sweep_finish(&pool->arena->heap);
    const size_t total = pool->total;
    arena_leave(pool->arena);
    return total;
}

static size_t calls_collected_free_size(mps_pool_t pool)
{
    sweep_finish(&pool->arena->heap);
    points_hold(&pool->arena->heap);
    const size_t taken = pool_used(pool) + calls_buffered(pool);
    points_unhold(&pool->arena->heap);
    return pool->total - taken;
}

size_t mps_pool_free_size(mps_pool_t pool)
{
    if (!HANDLE_CHECK(pool, __func__))
        return 0;
    if (pool_has(pool, MPS_POOL_COLLECTED) && arena_is_calling_back(pool->arena))
        return calls_size_for_callback(pool, true);
    arena_enter_nested(pool->arena);
    size_t size = 0;
    if (pool_has(pool, MPS_POOL_COLLECTED))
        size = calls_collected_free_size(pool);
    else if (pool->methods->free_size != NULL)
        size = pool->methods->free_size(pool);
    arena_leave(pool->arena);
    return size;
}

static void calls_check(mps_pool_t pool, void (*check)(mps_pool_t), const char *call)
{
    if (check == NULL || !arena_enter(pool->arena, call))
        return;
    sweep_finish(&pool->arena->heap);
    points_hold(&pool->arena->heap);
    check(pool);
    points_unhold(&pool->arena->heap);
    arena_leave(pool->arena);
}

void mps_pool_check_fenceposts(mps_pool_t pool)
{
    if (!HANDLE_CHECK(pool, __func__))
        return;
    calls_check(pool, pool->methods->check_fenceposts, "mps_pool_check_fenceposts");
}

void mps_pool_check_free_space(mps_pool_t pool)
{
    if (!HANDLE_CHECK(pool, __func__))
        return;
    calls_check(pool, pool->methods->check_free_space, "mps_pool_check_free_space");
}
