/* mvff_debug.c: MVFF with fenceposts around its blocks and a pattern in its free space.
 *
 *     | fence | the size asked for | slack and fence |
 *
 * Invariants:
 *   splatted  Every free byte holds the free pattern, unless the client has erred.
 */
#include "../debug/fenced_table.h"
#include "../debug/pattern.h"
#include "mpscmvff.h"
#include "mvff.h"

typedef struct mvff_debug_state {
    mvff_state plain; /* First, where MVFF's methods look for it. */
    debug_pattern fence, splat;
    size_t fence_room; /* On each side; a multiple of the alignment. */
    fenced_table blocks;
    bool has_unfenced; /* An allocation point has been used. */
} mvff_debug_state;

static void mvff_debug_splat(mps_pool_t pool, char *base, char *limit)
{
    const mvff_debug_state *state = mps_pool_state(pool);
    pattern_write(&state->splat, base, limit);
}

static void mvff_debug_check_splat(mps_pool_t pool, char *base, char *limit)
{
    const mvff_debug_state *state = mps_pool_state(pool);
    pattern_check_free_space(&state->splat, pool, base, limit);
}

static mps_res_t mvff_debug_init(mps_pool_t pool, mps_arg_s args[])
{
    mvff_debug_state *state = mps_pool_state(pool);
    mps_res_t res = pattern_take_options(&state->fence, &state->splat, args);
    if (res == MPS_RES_OK)
        res = mps_class_mvff()->init(pool, args);
    if (res != MPS_RES_OK)
        return res;
    state->fence_room = free_map_round(&state->plain.map, state->fence.length);
    state->plain.map.on_gain = mvff_debug_splat;
    state->plain.map.on_loss = mvff_debug_check_splat;
    return MPS_RES_OK;
}

static size_t mvff_debug_fenced_size(const mvff_debug_state *state, size_t size)
{
    return free_map_round(&state->plain.map, size) + 2 * state->fence_room;
}

static void mvff_debug_check_block(const mvff_debug_state *state, const fenced_block *block,
                                   const char *occasion)
{
    char *outer = block->base - state->fence_room;
    char *limit = outer + mvff_debug_fenced_size(state, block->size);
    char *damage = pattern_find_damage(&state->fence, outer, block->base);
    if (damage == NULL)
        damage = pattern_find_damage(&state->fence, block->base + block->size, limit);
    if (damage != NULL)
        mps_misuse(MPS_HERE,
                   "%s: the byte at %p, %s the block of %zu bytes at %p, was overwritten. Keep "
                   "writes within the size that was allocated.",
                   occasion, (void *)damage, damage < block->base ? "before" : "after", block->size,
                   (void *)block->base);
}

static void mvff_debug_check_blocks(const mvff_debug_state *state, const char *occasion)
{
    for (size_t i = 0; i < state->blocks.capacity; i++)
        if (state->blocks.slots[i].base != NULL)
            mvff_debug_check_block(state, &state->blocks.slots[i], occasion);
}

static void mvff_debug_check_fenceposts(mps_pool_t pool)
{
    mvff_debug_check_blocks(mps_pool_state(pool),
                            "mps_pool_check_fenceposts: fencepost check requested by client");
}

static void mvff_debug_check_free_space(mps_pool_t pool)
{
    const mvff_debug_state *state = mps_pool_state(pool);
    if (state->splat.length > 0)
        free_map_walk(&state->plain.map, mvff_debug_check_splat);
}

static void mvff_debug_finish(mps_pool_t pool)
{
    mvff_debug_state *state = mps_pool_state(pool);
    mvff_debug_check_blocks(state, "mps_pool_destroy: fencepost check on destroy");
    mvff_debug_check_free_space(pool);
    fenced_table_finish(&state->blocks, pool);
    mps_class_mvff()->finish(pool);
}

static mps_res_t mvff_debug_alloc(mps_addr_t *p_o, mps_pool_t pool, size_t size)
{
    mvff_debug_state *state = mps_pool_state(pool);
    if (state->fence_room == 0)
        return mps_class_mvff()->alloc(p_o, pool, size);
    const size_t fenced_size = mvff_debug_fenced_size(state, size);
    mps_addr_t outer = NULL;
    mps_res_t res = fenced_table_reserve(&state->blocks, pool);
    if (res == MPS_RES_OK)
        res = mps_class_mvff()->alloc(&outer, pool, fenced_size);
    if (res != MPS_RES_OK)
        return res;
    char *base = (char *)outer + state->fence_room;
    pattern_write(&state->fence, outer, base);
    pattern_write(&state->fence, base + size, (char *)outer + fenced_size);
    fenced_table_add(&state->blocks, (fenced_block){base, size});
    *p_o = base;
    return MPS_RES_OK;
}

/* Blocks from allocation points have no fences and no entries, so a pool that has any must give
 * an unknown address the benefit of the doubt. */
static void mvff_debug_free_unfenced(mps_pool_t pool, mps_addr_t p, size_t size)
{
    const mvff_debug_state *state = mps_pool_state(pool);
    if (state->fence_room == 0 || state->has_unfenced || mps_span_of(pool, p) == NULL)
        mps_class_mvff()->free(pool, p, size);
    else
        mps_misuse(MPS_HERE,
                   "mps_free: %p in MVFF debug pool %p: double free, or not the start of a block. "
                   "Free each fenced block whole, and once.",
                   p, (void *)pool);
}

static void mvff_debug_free(mps_pool_t pool, mps_addr_t p, size_t size)
{
    mvff_debug_state *state = mps_pool_state(pool);
    fenced_block *block = fenced_table_find(&state->blocks, p);
    if (block == NULL) {
        mvff_debug_free_unfenced(pool, p, size);
        return;
    }
    const size_t fenced_size = mvff_debug_fenced_size(state, block->size);
    if (mvff_debug_fenced_size(state, size) != fenced_size) {
        mps_misuse(MPS_HERE,
                   "mps_free: wrong size %zu for the block of %zu bytes at %p. Pass the size that "
                   "was allocated.",
                   size, block->size, p);
        return;
    }
    mvff_debug_check_block(state, block, "mps_free: fencepost check on free");
    fenced_table_remove(&state->blocks, block);
    mps_class_mvff()->free(pool, (char *)p - state->fence_room, fenced_size);
}

static mps_res_t mvff_debug_fill(mps_ap_t ap, size_t size)
{
    mvff_debug_state *state = mps_pool_state(mps_ap_pool(ap));
    state->has_unfenced = true;
    return mps_class_mvff()->fill(ap, size);
}

static void mvff_debug_empty(mps_ap_t ap, void *base, void *limit)
{
    mps_class_mvff()->empty(ap, base, limit);
}

static size_t mvff_debug_free_size(mps_pool_t pool)
{
    return mps_class_mvff()->free_size(pool);
}

mps_pool_class_t mps_class_mvff_debug(void)
{
    static mps_pool_class_s methods = {
        .name = "MVFF debug",
        .state_size = sizeof(mvff_debug_state),
        .init = mvff_debug_init,
        .finish = mvff_debug_finish,
        .alloc = mvff_debug_alloc,
        .free = mvff_debug_free,
        .fill = mvff_debug_fill,
        .empty = mvff_debug_empty,
        .free_size = mvff_debug_free_size,
        .check_fenceposts = mvff_debug_check_fenceposts,
        .check_free_space = mvff_debug_check_free_space,
    };
    return &methods;
}
