/* ams_debug.c: AMS with a pattern in its free space. Its objects come from allocation points, so
 * they have no fenceposts.
 *
 * Invariants:
 *   splatted  Between collections each hole holds the pattern, unless the client has erred, as far
 *             as the buffer of any allocation point that lies in it, or the span's `data`.
 *
 * `data` is where a buffer began when the holes were last filled, or else the span's limit. It is
 * null in a span that came from a moving pool, until that pool's point has let go of it.
 */
#include "mpscams.h"
#include "pattern.h"

#include <stdbool.h>

typedef struct ams_debug_point {
    mps_ap_t ap;
    struct ams_debug_point *next;
} ams_debug_point;

typedef struct ams_debug_state {
    debug_pattern splat;
    ams_debug_point *points;
    bool collecting, full, reclaiming; /* Of the collection in progress. */
} ams_debug_state;

/* The end of the committed objects of a point whose buffer lies in a hole, or null. One at the
 * hole's limit may have filled it, or may be in the next span, so the lowest counts. */
static char *ams_debug_buffer_in(mps_span_t span, const char *base, const char *limit)
{
    const ams_debug_state *state = mps_pool_state(span->pool);
    char *lowest = NULL;
    for (const ams_debug_point *point = state->points; span->busy && point != NULL;
         point = point->next) {
        char *committed = mps_ap_committed(point->ap);
        if (base <= committed && committed <= limit)
            limit = lowest = committed;
    }
    return lowest;
}

/* The end of the part of a hole that was given the pattern. */
static char *ams_debug_splatted_limit(mps_span_t span, char *base, char *limit)
{
    char *buffer = span->data;
    if (buffer == NULL)
        return base;
    return base <= buffer && buffer < limit ? buffer : limit;
}

/* A busy span comes here only when a collection has just halted every point. */
static mps_res_t ams_debug_splat_hole(void *base, void *limit, void *closure)
{
    mps_span_t span = closure;
    const ams_debug_state *state = mps_pool_state(span->pool);
    char *buffer = ams_debug_buffer_in(span, base, limit);
    pattern_write(&state->splat, base, buffer != NULL ? buffer : limit);
    if (buffer != NULL && buffer != limit)
        span->data = buffer;
    return MPS_RES_OK;
}

static void ams_debug_splat_span(mps_span_t span)
{
    if (span->busy && span->data == NULL)
        return;
    span->data = span->limit;
    (void)mps_span_walk_holes(span, ams_debug_splat_hole, span);
}

static mps_res_t ams_debug_check_hole(void *base, void *limit, void *closure)
{
    mps_span_t span = closure;
    const ams_debug_state *state = mps_pool_state(span->pool);
    char *splatted = ams_debug_splatted_limit(span, base, limit);
    /* A point that no collection has halted in this hole may be filling all of it. */
    if (splatted != limit || ams_debug_buffer_in(span, base, limit) == NULL)
        pattern_check_free_space(&state->splat, span->pool, base, splatted);
    return MPS_RES_OK;
}

static void ams_debug_check_free_space(mps_pool_t pool)
{
    for (mps_span_t span = NULL; (span = mps_span_next(pool, span)) != NULL;)
        (void)mps_span_walk_holes(span, ams_debug_check_hole, span);
}

static mps_res_t ams_debug_init(mps_pool_t pool, mps_arg_s args[])
{
    ams_debug_state *state = mps_pool_state(pool);
    debug_pattern unused_fence;
    const mps_res_t res = pattern_take_options(&unused_fence, &state->splat, args);
    return res == MPS_RES_OK ? mps_class_ams()->init(pool, args) : res;
}

static mps_res_t ams_debug_ap_init(mps_ap_t ap, mps_rank_t *rank_io, mps_arg_s args[])
{
    ams_debug_state *state = mps_pool_state(mps_ap_pool(ap));
    const mps_res_t res = mps_class_ams()->ap_init(ap, rank_io, args);
    if (res != MPS_RES_OK)
        return res;
    ams_debug_point *point = mps_ap_state(ap);
    *point = (ams_debug_point){.ap = ap, .next = state->points};
    state->points = point;
    return MPS_RES_OK;
}

static void ams_debug_ap_finish(mps_ap_t ap)
{
    ams_debug_state *state = mps_pool_state(mps_ap_pool(ap));
    ams_debug_point **link = &state->points;
    while ((*link)->ap != ap)
        link = &(*link)->next;
    *link = (*link)->next;
}

static mps_res_t ams_debug_supply(mps_span_t *span_o, mps_pool_t pool, mps_rank_t rank, size_t size,
                                  mps_bool_t scarce)
{
    const mps_res_t res = mps_class_ams()->supply(span_o, pool, rank, size, scarce);
    if (res != MPS_RES_OK)
        return res;
    mps_span_t span = *span_o;
    if (span->used > 0)
        return mps_span_walk_holes(span, ams_debug_check_hole, span);
    ams_debug_splat_span(span);
    return MPS_RES_OK;
}

/* The last chance to see damage, before all the span's holes are written over. */
static mps_treatment_t ams_debug_condemn(mps_span_t span, const mps_advice_s *advice)
{
    ams_debug_state *state = mps_pool_state(span->pool);
    state->collecting = true;
    (void)mps_span_walk_holes(span, ams_debug_check_hole, span);
    return mps_class_ams()->condemn(span, advice);
}

static mps_res_t ams_debug_mend_hole(void *base, void *limit, void *closure)
{
    mps_span_t span = closure;
    const ams_debug_state *state = mps_pool_state(span->pool);
    pattern_write(&state->splat, ams_debug_splatted_limit(span, base, limit), limit);
    return MPS_RES_OK;
}

static void ams_debug_swept(mps_span_t span)
{
    const ams_debug_state *state = mps_pool_state(span->pool);
    if (state->collecting || state->reclaiming) {
        ams_debug_splat_span(span);
    } else {
        (void)mps_span_walk_holes(span, ams_debug_mend_hole, span);
        span->data = span->limit;
        if (span->used == 0)
            (void)mps_span_walk_holes(span, ams_debug_check_hole, span);
    }
    mps_class_ams()->swept(span);
}

/* `condemn` does not see old spans. `swept` sees them late, and busy ones later still. A tenure
 * pool may be given spans, or copies in its holes, though nothing of its own is condemned. */
static void ams_debug_collect(mps_pool_t pool, mps_stage_t stage)
{
    ams_debug_state *state = mps_pool_state(pool);
    if (stage == MPS_STAGE_BEGIN_FULL) {
        state->collecting = state->full = true;
        ams_debug_check_free_space(pool);
    } else if (stage == MPS_STAGE_DECIDED) {
        state->reclaiming = true;
    } else if (stage == MPS_STAGE_ENDED) {
        for (mps_span_t span = NULL;
             state->collecting && (span = mps_span_next(pool, span)) != NULL;)
            if (state->full || span->busy)
                ams_debug_splat_span(span);
        state->collecting = state->full = state->reclaiming = false;
    }
}

mps_pool_class_t mps_class_ams_debug(void)
{
    static mps_pool_class_s methods = {
        .name = "AMS debug",
        .attributes = MPS_POOL_FORMATTED | MPS_POOL_SCANNED | MPS_POOL_COLLECTED,
        .state_size = sizeof(ams_debug_state),
        .ap_state_size = sizeof(ams_debug_point),
        .init = ams_debug_init,
        .finish = ams_debug_check_free_space,
        .ap_init = ams_debug_ap_init,
        .ap_finish = ams_debug_ap_finish,
        .supply = ams_debug_supply,
        .condemn = ams_debug_condemn,
        .swept = ams_debug_swept,
        .check_free_space = ams_debug_check_free_space,
        .collect = ams_debug_collect,
    };
    return &methods;
}
