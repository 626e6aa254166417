/* ams_debug.c: AMS with a pattern in its free space. Its objects come from allocation points, so
 * they have no fenceposts.
 *
 * Invariants:
 *   splatted  Every hole of a span that is not busy holds the pattern, unless the client has erred.
 */
#include "mpscams.h"
#include "pattern.h"

static mps_res_t ams_debug_splat_hole(void *base, void *limit, void *pool)
{
    pattern_write(mps_pool_state(pool), base, limit);
    return MPS_RES_OK;
}

static mps_res_t ams_debug_check_hole(void *base, void *limit, void *pool)
{
    pattern_check_free_space(mps_pool_state(pool), pool, base, limit);
    return MPS_RES_OK;
}

static void ams_debug_check_span(mps_span_t span)
{
    if (!span->busy)
        (void)mps_span_walk_holes(span, ams_debug_check_hole, span->pool);
}

static mps_res_t ams_debug_init(mps_pool_t pool, mps_arg_s args[])
{
    debug_pattern unused_fence;
    const mps_res_t res = pattern_take_options(&unused_fence, mps_pool_state(pool), args);
    return res == MPS_RES_OK ? mps_class_ams()->init(pool, args) : res;
}

static mps_res_t ams_debug_ap_init(mps_ap_t ap, mps_rank_t *rank_io, mps_arg_s args[])
{
    return mps_class_ams()->ap_init(ap, rank_io, args);
}

static mps_res_t ams_debug_supply(mps_span_t *span_o, mps_pool_t pool, mps_rank_t rank, size_t size,
                                  mps_bool_t scarce)
{
    const mps_res_t res = mps_class_ams()->supply(span_o, pool, rank, size, scarce);
    if (res != MPS_RES_OK)
        return res;
    if ((*span_o)->used == 0)
        pattern_write(mps_pool_state(pool), (*span_o)->base, (*span_o)->limit);
    else
        ams_debug_check_span(*span_o);
    return MPS_RES_OK;
}

/* The last chance to see damage, before sweeping writes over all the holes. */
static mps_treatment_t ams_debug_condemn(mps_span_t span, const mps_advice_s *advice)
{
    (void)advice;
    ams_debug_check_span(span);
    return MPS_TREAT_MARK_TENURE;
}

static void ams_debug_swept(mps_span_t span)
{
    (void)mps_span_walk_holes(span, ams_debug_splat_hole, span->pool);
    mps_class_ams()->swept(span);
}

static void ams_debug_check_free_space(mps_pool_t pool)
{
    for (mps_span_t span = NULL; (span = mps_span_next(pool, span)) != NULL;)
        ams_debug_check_span(span);
}

mps_pool_class_t mps_class_ams_debug(void)
{
    static mps_pool_class_s methods = {
        .name = "AMS debug",
        .attributes = MPS_POOL_FORMATTED | MPS_POOL_SCANNED | MPS_POOL_COLLECTED,
        .state_size = sizeof(debug_pattern),
        .init = ams_debug_init,
        .finish = ams_debug_check_free_space,
        .ap_init = ams_debug_ap_init,
        .supply = ams_debug_supply,
        .condemn = ams_debug_condemn,
        .swept = ams_debug_swept,
        .check_free_space = ams_debug_check_free_space,
    };
    return &methods;
}
