/* checks.c: lets what lies above the public headers check the library's handles. */
#include "api/api.h"

mps_bool_t mps_arena_check(mps_arena_t arena, const char *call)
{
    return HANDLE_CHECK(arena, call);
}

mps_bool_t mps_pool_check(mps_pool_t pool, const char *call)
{
    return HANDLE_CHECK(pool, call);
}

mps_bool_t mps_ap_check(mps_ap_t ap, const char *call)
{
    return HANDLE_CHECK(point_from(ap), call);
}

mps_bool_t mps_pool_enter_checked(mps_pool_t pool, const char *call)
{
    return HANDLE_CHECK(pool, call) && arena_enter(pool->arena, call);
}
