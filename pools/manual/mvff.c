/* mvff.c: the manual class for blocks of any size, placed by address-ordered fit. */
#include "mvff.h"

#include "keywords.h"
#include "mpscmvff.h"

static mps_res_t mvff_init(mps_pool_t pool, mps_arg_s args[])
{
    const double default_spare = 0.75;
    mvff_state *state = mps_pool_state(pool);
    state->extend_by = manual_take_size(args, MPS_KEY_EXTEND_BY, MANUAL_DEFAULT_EXTEND_BY);
    state->spare = manual_take_fraction(args, MPS_KEY_SPARE, default_spare);
    state->fit = manual_take_flag(args, MPS_KEY_MVFF_FIRST_FIT, true) ? FREE_LOW : FREE_HIGH;
    state->slot = manual_take_flag(args, MPS_KEY_MVFF_SLOT_HIGH, false) ? FREE_HIGH : FREE_LOW;
    /* These two are hints that the pool has no use for. */
    (void)manual_take_flag(args, MPS_KEY_MVFF_ARENA_HIGH, false);
    const size_t mean_size = manual_take_size(args, MPS_KEY_MEAN_SIZE, 1);

    if (state->extend_by == 0)
        return manual_refuse(pool, "Make MPS_KEY_EXTEND_BY more than 0");
    if (mean_size == 0 || mean_size > state->extend_by)
        return manual_refuse(pool, "Keep MPS_KEY_MEAN_SIZE from 1 to MPS_KEY_EXTEND_BY");
    if (!manual_is_fraction(state->spare))
        return manual_refuse(pool, "Keep MPS_KEY_SPARE from 0 to 1");
    return free_map_init(&state->map, pool, args);
}

static void mvff_finish(mps_pool_t pool)
{
    mvff_state *state = mps_pool_state(pool);
    cache_check_none_remain(pool);
    free_map_finish(&state->map);
}

/* Allocates from the free space that the pool has, or returns null. */
static char *mvff_take_fit(mvff_state *state, size_t size)
{
    char *end = free_tree_find(state->map.root, size, state->fit);
    if (end == NULL)
        return NULL;
    if (state->slot != state->fit)
        end = free_tree_extend(state->map.root, end, state->slot);
    char *base = state->slot == FREE_LOW ? end : end - size;
    free_map_take(&state->map, base, size);
    return base;
}

static mps_res_t mvff_alloc(mps_addr_t *p_o, mps_pool_t pool, size_t size)
{
    mvff_state *state = mps_pool_state(pool);
    size = free_map_round(&state->map, size);
    char *base = mvff_take_fit(state, size);
    if (base == NULL) {
        const mps_res_t res = free_map_grow(&state->map, size, state->extend_by);
        if (res != MPS_RES_OK)
            return res;
        base = mvff_take_fit(state, size);
    }
    *p_o = base;
    return MPS_RES_OK;
}

/* A pool that may keep anything keeps its last step of growth, or one whose only block comes and
 * goes would visit the arena every time. */
static bool mvff_has_excess(const mvff_state *state)
{
    const free_map *map = &state->map;
    if (state->spare > 0 && map->total - MPS_BLOCK_SIZE < state->extend_by)
        return false;
    return (double)map->free > state->spare * (double)map->total;
}

static void mvff_free(mps_pool_t pool, mps_addr_t p, size_t size)
{
    mvff_state *state = mps_pool_state(pool);
    free_map_give(&state->map, p, free_map_round(&state->map, size));
    while (state->map.idle != NULL && mvff_has_excess(state))
        (void)free_map_shrink(&state->map, 0);
}

static mps_res_t mvff_fill(mps_ap_t ap, size_t size)
{
    mvff_state *state = mps_pool_state(mps_ap_pool(ap));
    char *base = free_map_find_longest(&state->map, size);
    if (base == NULL) {
        const mps_res_t res = free_map_grow(&state->map, size, state->extend_by);
        if (res != MPS_RES_OK)
            return res;
        base = free_map_find_longest(&state->map, size);
    }
    /* One point must not hoard a huge run. */
    const size_t step = state->extend_by > MPS_BLOCK_SIZE ? state->extend_by : MPS_BLOCK_SIZE;
    free_map_fill(&state->map, ap, base, size > step ? size : step);
    return MPS_RES_OK;
}

static void mvff_empty(mps_ap_t ap, void *base, void *limit)
{
    if (base != limit)
        mvff_free(mps_ap_pool(ap), base, (size_t)((char *)limit - (char *)base));
}

static size_t mvff_free_size(mps_pool_t pool)
{
    const mvff_state *state = mps_pool_state(pool);
    return state->map.free;
}

mps_pool_class_t mps_class_mvff(void)
{
    static mps_pool_class_s methods = {
        .name = "MVFF",
        .state_size = sizeof(mvff_state),
        .init = mvff_init,
        .finish = mvff_finish,
        .alloc = mvff_alloc,
        .free = mvff_free,
        .fill = mvff_fill,
        .empty = mvff_empty,
        .free_size = mvff_free_size,
    };
    return &methods;
}
