/* patterns.c: ramps, in which what survives does not make a full collection due. */
#include "api/api.h"

struct mps_alloc_pattern_s {
    bool collect_all;
};

mps_alloc_pattern_t mps_alloc_pattern_ramp(void)
{
    static struct mps_alloc_pattern_s ramp = {.collect_all = false};
    return &ramp;
}

mps_alloc_pattern_t mps_alloc_pattern_ramp_collect_all(void)
{
    static struct mps_alloc_pattern_s ramp = {.collect_all = true};
    return &ramp;
}

static bool pattern_check(mps_alloc_pattern_t pattern, const char *call)
{
    if (pattern == mps_alloc_pattern_ramp() || pattern == mps_alloc_pattern_ramp_collect_all())
        return true;
    mps_misuse(MPS_HERE,
               "%s: %p is not an allocation pattern. Pass mps_alloc_pattern_ramp() or "
               "mps_alloc_pattern_ramp_collect_all().",
               call, (void *)pattern);
    return false;
}

/* Charges what has been allocated so far under the depth that it was allocated at. */
static mps_res_t pattern_set_depth(struct point *point, unsigned depth, const char *call)
{
    mps_arena_t arena = point->pool->arena;
    if (!arena_enter(arena, call))
        return MPS_RES_PARAM;
    point_account(point);
    point_report(point);
    point->ramp_depth = depth;
    if (depth == 0 && pool_has(point->pool, MPS_POOL_COLLECTED)) {
        schedule_end_ramp(&arena->schedule);
        if (point->collect_after_ramp)
            schedule_request(&arena->schedule, MPS_CAUSE_RAMP);
        point->collect_after_ramp = false;
    }
    if (depth == 0)
        control_poll(arena);
    arena_leave(arena);
    return MPS_RES_OK;
}

mps_res_t mps_ap_alloc_pattern_begin(mps_ap_t ap, mps_alloc_pattern_t pattern)
{
    if (!mps_ap_check(ap, __func__) || !pattern_check(pattern, __func__))
        return MPS_RES_PARAM;
    struct point *const point = point_from(ap);
    point->collect_after_ramp |= pattern->collect_all;
    return pattern_set_depth(point, point->ramp_depth + 1, __func__);
}

mps_res_t mps_ap_alloc_pattern_end(mps_ap_t ap, mps_alloc_pattern_t pattern)
{
    (void)pattern;
    if (!mps_ap_check(ap, __func__))
        return MPS_RES_PARAM;
    struct point *const point = point_from(ap);
    if (point->ramp_depth == 0)
        return MPS_RES_FAIL;
    return pattern_set_depth(point, point->ramp_depth - 1, __func__);
}

mps_res_t mps_ap_alloc_pattern_reset(mps_ap_t ap)
{
    if (!mps_ap_check(ap, __func__))
        return MPS_RES_PARAM;
    struct point *const point = point_from(ap);
    return point->ramp_depth > 0 ? pattern_set_depth(point, 0, __func__) : MPS_RES_OK;
}
