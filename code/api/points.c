/* points.c: makes and destroys allocation points, and passes frames on to their classes. */
#include "api/api.h"

static size_t point_record_size(mps_pool_t pool)
{
    return size_align_up(offsetof(struct point, state) + pool->methods->ap_state_size, CACHE_LINE);
}

static mps_res_t point_create(mps_ap_t *ap_o, mps_pool_t pool, mps_arg_s args[])
{
    if (pool->methods->supply == NULL && pool->methods->fill == NULL) {
        mps_misuse(MPS_HERE,
                   "mps_ap_create_k: pools of class %s have no allocation points. Use "
                   "mps_alloc.",
                   pool->methods->name);
        return MPS_RES_UNIMPL;
    }
    void *record;
    mps_res_t res = driver_take_record(&record, pool->arena, point_record_size(pool));
    if (res != MPS_RES_OK)
        return res;
    struct point *const point = record;
    HANDLE_OPEN(point);
    point->pool = pool;
    point->rank = RANK_EXACT;
    point->cache_size = 1;
    mps_arg_s arg;
    if (pool_has(pool, MPS_POOL_MOVING) && mps_arg_take(&arg, args, MPS_KEY_AP_HASH_ARRAYS))
        point->hash_arrays = arg.val.b != 0;
    if (mps_arg_take(&arg, args, MPS_KEY_AP_ONE_THREAD) && arg.val.b &&
        settings_verify(&pool->arena->settings, VERIFY_THREADS))
        point->only_user = os_caller();
    if (pool->methods->ap_init != NULL)
        res = pool->methods->ap_init(&point->shown, &point->rank, args);
    if (res != MPS_RES_OK) {
        HANDLE_CLOSE(point);
        record_give(&pool->arena->heap.memory, point, point_record_size(pool));
        return res;
    }
    ring_append(&pool->points, &point->in_pool);
    pool->arena->heap.point_count++;
    *ap_o = &point->shown;
    return MPS_RES_OK;
}

mps_res_t mps_ap_create_k(mps_ap_t *ap_o, mps_pool_t pool, mps_arg_s args[])
{
    if (!POINTER_CHECK(ap_o, __func__) || !arguments_check(args, __func__) ||
        !mps_pool_enter_checked(pool, __func__))
        return MPS_RES_PARAM;
    const mps_res_t res = point_create(ap_o, pool, args);
    arena_leave(pool->arena);
    return res;
}

void mps_ap_destroy(mps_ap_t ap)
{
    if (!mps_ap_check(ap, __func__))
        return;
    struct point *const point = point_from(ap);
    mps_pool_t pool = point->pool;
    mps_arena_t arena = pool->arena;
    if (!arena_enter(arena, __func__))
        return;
    if (arena->turns.committing == point)
        arena->turns.committing = NULL;
    if (point->inherited)
        ap->alloc = ap->init;
    if (ap->init != ap->alloc)
        mps_misuse(MPS_HERE,
                   "mps_ap_destroy: allocation point %p has a reservation open. Call "
                   "mps_commit first.",
                   (void *)ap);
    point_untrap(point);
    if (pool_has(pool, MPS_POOL_COLLECTED)) {
        point_close(point);
        point_bequeath(point); /* So that short-lived points waste little. */
    } else if (point->end != NULL && pool->methods->empty != NULL) {
        pool->methods->empty(ap, ap->init, point->end);
    }
    point_release(point);
    if (pool->methods->ap_finish != NULL)
        pool->methods->ap_finish(ap);
    ring_remove(&point->in_pool);
    arena->heap.point_count--;
    HANDLE_CLOSE(point);
    ap->limit = NULL; /* The macros then call in, and are reported. */
    record_give(&arena->heap.memory, point, point_record_size(pool));
    arena_leave(arena);
}

mps_res_t mps_ap_frame_push(mps_frame_t *frame_o, mps_ap_t ap)
{
    if (!POINTER_CHECK(frame_o, __func__) || !mps_ap_check(ap, __func__))
        return MPS_RES_PARAM;
    mps_pool_t pool = point_from(ap)->pool;
    if (ap->init != ap->alloc)
        return MPS_RES_FAIL;
    if (pool->methods->frame_push == NULL) {
        *frame_o = ap->init;
        return MPS_RES_OK;
    }
    if (!arena_enter(pool->arena, __func__))
        return MPS_RES_PARAM;
    point_untrap(point_from(ap));
    const mps_res_t res = pool->methods->frame_push(frame_o, ap);
    arena_leave(pool->arena);
    return res;
}

mps_res_t mps_ap_frame_pop(mps_ap_t ap, mps_frame_t frame)
{
    if (!mps_ap_check(ap, __func__))
        return MPS_RES_PARAM;
    mps_pool_t pool = point_from(ap)->pool;
    if (ap->init != ap->alloc)
        return MPS_RES_FAIL;
    if (pool->methods->frame_pop == NULL)
        return MPS_RES_OK;
    if (!arena_enter(pool->arena, __func__))
        return MPS_RES_PARAM;
    point_untrap(point_from(ap));
    const mps_res_t res = pool->methods->frame_pop(ap, frame);
    arena_leave(pool->arena);
    return res;
}
