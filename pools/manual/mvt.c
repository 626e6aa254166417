/* mvt.c: the manual class for blocks that die in about the order of their birth.
 *
 * Allocation points refill only from long runs, so blocks that are born together lie together and
 * leave a long run when they die. Short runs are left to merge, until too much of the pool is free
 * or the arena has no more to give. */
#include "free_map.h"
#include "keywords.h"
#include "mpscmvt.h"

enum { MVT_DEFAULT_MAX_SIZE = 8192, MVT_DEFAULT_RESERVE_DEPTH = 1024, MVT_BLOCKS_PER_STEP = 4 };

typedef struct mvt_state {
    free_map map;
    size_t long_run; /* The shortest run that is worth reusing. */
    size_t step;     /* The size of a new span, and the most that a buffer takes. */
    size_t reserve;  /* Free bytes that are not returned to the arena. */
    double fragmentation_limit;
} mvt_state;

static size_t mvt_clamp(size_t value, size_t least, size_t most)
{
    if (value < least)
        return least;
    return value < most ? value : most;
}

static mps_res_t mvt_init(mps_pool_t pool, mps_arg_s args[])
{
    const double default_limit = 0.3;
    const size_t longest_wait = 8 * MPS_BLOCK_SIZE;
    mvt_state *state = mps_pool_state(pool);
    /* A size that is left out gives way to those that are given. */
    const size_t least = manual_take_size(args, MPS_KEY_MIN_SIZE, 1);
    size_t mean = manual_take_size(args, MPS_KEY_MEAN_SIZE, SIZE_MAX);
    size_t most = manual_take_size(args, MPS_KEY_MAX_SIZE, SIZE_MAX);
    if (mean == SIZE_MAX)
        mean = mvt_clamp(MANUAL_DEFAULT_MEAN_SIZE, least, most);
    if (most == SIZE_MAX)
        most = mvt_clamp(MVT_DEFAULT_MAX_SIZE, mean, SIZE_MAX);
    mps_arg_s arg;
    const size_t depth = mps_arg_take(&arg, args, MPS_KEY_MVT_RESERVE_DEPTH)
                             ? arg.val.count
                             : MVT_DEFAULT_RESERVE_DEPTH;
    state->fragmentation_limit = manual_take_fraction(args, MPS_KEY_MVT_FRAG_LIMIT, default_limit);

    if (least == 0 || least > mean || mean > most)
        return manual_refuse(pool,
                             "Keep 0 < MPS_KEY_MIN_SIZE <= MPS_KEY_MEAN_SIZE <= MPS_KEY_MAX_SIZE");
    if (!manual_is_fraction(state->fragmentation_limit))
        return manual_refuse(pool, "Keep MPS_KEY_MVT_FRAG_LIMIT from 0 to 1");
    const mps_res_t res = free_map_init(&state->map, pool, args);
    if (res != MPS_RES_OK)
        return res;
    state->long_run = free_map_round(&state->map, most < longest_wait ? most : longest_wait);
    state->step = mvt_clamp(MVT_BLOCKS_PER_STEP * state->long_run, MPS_BLOCK_SIZE, SIZE_MAX);
    state->reserve = depth > SIZE_MAX / mean ? SIZE_MAX : depth * mean;
    return MPS_RES_OK;
}

static void mvt_finish(mps_pool_t pool)
{
    mvt_state *state = mps_pool_state(pool);
    free_map_finish(&state->map);
}

static void mvt_free(mps_pool_t pool, mps_addr_t p, size_t size)
{
    mvt_state *state = mps_pool_state(pool);
    free_map_give(&state->map, p, free_map_round(&state->map, size));
    while (free_map_shrink(&state->map, state->reserve))
        continue;
}

static mps_res_t mvt_fill(mps_ap_t ap, size_t size)
{
    mvt_state *state = mps_pool_state(mps_ap_pool(ap));
    free_map *map = &state->map;
    const bool fragmented = (double)map->free > state->fragmentation_limit * (double)map->total;
    char *base =
        free_map_find_longest(map, fragmented || size > state->long_run ? size : state->long_run);
    if (base == NULL) {
        const mps_res_t res = free_map_grow(map, size, state->step);
        base = free_map_find_longest(map, size);
        if (base == NULL)
            return res;
    }
    free_map_fill(map, ap, base, size > state->step ? size : state->step);
    return MPS_RES_OK;
}

static void mvt_empty(mps_ap_t ap, void *base, void *limit)
{
    if (base != limit)
        mvt_free(mps_ap_pool(ap), base, (size_t)((char *)limit - (char *)base));
}

static size_t mvt_free_size(mps_pool_t pool)
{
    const mvt_state *state = mps_pool_state(pool);
    return state->map.free;
}

mps_pool_class_t mps_class_mvt(void)
{
    static mps_pool_class_s methods = {
        .name = "MVT",
        .state_size = sizeof(mvt_state),
        .init = mvt_init,
        .finish = mvt_finish,
        .free = mvt_free,
        .fill = mvt_fill,
        .empty = mvt_empty,
        .free_size = mvt_free_size,
    };
    return &methods;
}
