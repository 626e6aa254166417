/* addresses.c: says what lies at an address. */
#include "api/api.h"

mps_bool_t mps_addr_pool(mps_pool_t *pool_o, mps_arena_t arena, mps_addr_t addr)
{
    arena_enter_nested(arena);
    const struct span *const span = arena_span_of(arena, addr);
    if (span != NULL)
        *pool_o = span->shown.pool;
    arena_leave(arena);
    return span != NULL;
}

mps_bool_t mps_arena_has_addr(mps_arena_t arena, mps_addr_t addr)
{
    mps_pool_t pool;
    return mps_addr_pool(&pool, arena, addr);
}

mps_bool_t mps_addr_fmt(mps_fmt_t *fmt_o, mps_arena_t arena, mps_addr_t addr)
{
    arena_enter_nested(arena);
    const struct span *const span = arena_span_of(arena, addr);
    const bool formatted = span != NULL && span->format != NULL;
    if (formatted)
        *fmt_o = span->shown.pool->format;
    arena_leave(arena);
    return formatted;
}

mps_res_t mps_addr_object(mps_addr_t *p_o, mps_arena_t arena, mps_addr_t addr)
{
    arena_enter(arena, "mps_addr_object");
    struct span *const span = arena_span_of(arena, addr);
    mps_res_t res = MPS_RES_FAIL;
    if (span != NULL && !span->adopted && !pool_has(span->shown.pool, MPS_POOL_MOVING)) {
        res = MPS_RES_UNIMPL;
    } else if (span != NULL) {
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
