/* addresses.c: says what lies at an address. */
#include "api/api.h"

static bool address_find_pool(mps_pool_t *pool_o, mps_arena_t arena, mps_addr_t addr,
                              const char *call)
{
    if (!POINTER_CHECK(pool_o, call) || !arena_enter_query(arena, call))
        return false;
    const struct span *const span = arena_span_of(arena, addr);
    if (span != NULL)
        *pool_o = span->shown.pool;
    arena_leave(arena);
    return span != NULL;
}

mps_bool_t mps_addr_pool(mps_pool_t *pool_o, mps_arena_t arena, mps_addr_t addr)
{
    return address_find_pool(pool_o, arena, addr, __func__);
}

mps_bool_t mps_arena_has_addr(mps_arena_t arena, mps_addr_t addr)
{
    mps_pool_t pool;
    return address_find_pool(&pool, arena, addr, __func__);
}

mps_bool_t mps_addr_fmt(mps_fmt_t *fmt_o, mps_arena_t arena, mps_addr_t addr)
{
    if (!POINTER_CHECK(fmt_o, __func__) || !arena_enter_query(arena, __func__))
        return false;
    const struct span *const span = arena_span_of(arena, addr);
    const bool formatted = span != NULL && span->format != NULL;
    if (formatted)
        *fmt_o = span->shown.pool->format;
    arena_leave(arena);
    return formatted;
}

mps_res_t mps_addr_object(mps_addr_t *p_o, mps_arena_t arena, mps_addr_t addr)
{
    if (!POINTER_CHECK(p_o, __func__) || !arena_enter(arena, __func__))
        return MPS_RES_PARAM;
    struct span *const span = arena_span_of(arena, addr);
    mps_res_t res = MPS_RES_FAIL;
    if (span != NULL && !span->adopted && !pool_has(span->shown.pool, MPS_POOL_MOVING)) {
        res = MPS_RES_UNIMPL;
    } else if (span != NULL) {
        workers_recall(&arena->workers);
        points_hold(&arena->heap);
        if (span->shown.busy) /* Its newest objects may come from a running thread. */
            os_order_other_threads();
        span_catch_up(span);
        struct range object;
        if (span_find_object(&object, span, addr)) {
            *p_o = object.base + span_header_size(span);
            res = MPS_RES_OK;
        }
        points_unhold(&arena->heap);
    }
    arena_leave(arena);
    return res;
}
