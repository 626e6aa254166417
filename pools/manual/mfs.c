/* mfs.c: the manual class for blocks of one size.
 *
 * Freed blocks form a list through their first words. The links are scrambled, and a block's link
 * is wiped when it is allocated, so a block in use all but never looks as if it had one. That makes
 * a double free cheap to suspect; walking the list then settles it. */
#include "cache.h"
#include "keywords.h"
#include "mpscmfs.h"

#include <stdint.h>

typedef struct mfs_state {
    cache_tally tally;
    size_t unit; /* Rounded up to the alignment. */
    size_t extend_by;
    size_t free;
    void *freed;
    char *fresh, *fresh_limit; /* The part of the newest span that has never been allocated. */
} mfs_state;

/* Its own inverse. */
static uintptr_t mfs_scramble(const void *block, uintptr_t link)
{
    const uintptr_t noise = (uintptr_t)0xB5AD4ECEDA1CE2A9U;
    return link ^ (uintptr_t)block ^ noise;
}

static void *mfs_next(const void *block)
{
    return (void *)mfs_scramble(block, *(const uintptr_t *)block);
}

static size_t mfs_round(mps_pool_t pool, size_t size)
{
    const size_t alignment = mps_pool_setup(pool)->alignment;
    return (size + alignment - 1) & ~(alignment - 1);
}

static mps_res_t mfs_init(mps_pool_t pool, mps_arg_s args[])
{
    mfs_state *state = mps_pool_state(pool);
    const size_t unit = manual_take_size(args, MPS_KEY_MFS_UNIT_SIZE, 0);
    const size_t extend_by = manual_take_size(args, MPS_KEY_EXTEND_BY, MANUAL_DEFAULT_EXTEND_BY);
    if (unit == 0 || unit > SIZE_MAX / 4)
        return manual_refuse(pool, "Give the size of its blocks as MPS_KEY_MFS_UNIT_SIZE");
    state->unit = mfs_round(pool, unit);
    state->extend_by = extend_by > state->unit && extend_by <= SIZE_MAX / 4 ? extend_by : unit;
    return MPS_RES_OK;
}

static bool mfs_check_size(mps_pool_t pool, const mfs_state *state, size_t size, const char *call)
{
    if (size == state->unit || mfs_round(pool, size) == state->unit)
        return true;
    mps_misuse(MPS_HERE,
               "%s: wrong size %zu for MFS pool %p, whose blocks have %zu bytes. Pass the pool's "
               "MPS_KEY_MFS_UNIT_SIZE.",
               call, size, (void *)pool, state->unit);
    return false;
}

static mps_res_t mfs_grow(mps_pool_t pool, mfs_state *state)
{
    mps_span_t span = NULL;
    mps_res_t res = mps_span_create(&span, pool, mps_rank_exact(), state->extend_by);
    if (res != MPS_RES_OK)
        res = mps_span_create(&span, pool, mps_rank_exact(), state->unit);
    if (res != MPS_RES_OK)
        return res;
    const size_t size = (size_t)(span->limit - span->base);
    state->fresh = span->base;
    state->fresh_limit = span->limit - size % state->unit;
    state->free += size;
    return MPS_RES_OK;
}

static bool mfs_is_link(mps_pool_t pool, const void *link)
{
    /* Client data almost always unscrambles to far beyond the addresses that programs use. */
    const unsigned address_bits = 57;
    return link == NULL ||
           ((uint64_t)(uintptr_t)link >> address_bits == 0 && mps_span_of(pool, link) != NULL);
}

static mps_res_t mfs_alloc(mps_addr_t *p_o, mps_pool_t pool, size_t size)
{
    mfs_state *state = mps_pool_state(pool);
    if (!mfs_check_size(pool, state, size, "mps_alloc"))
        return MPS_RES_PARAM;
    void *block = state->freed;
    if (block != NULL) {
        state->freed = mfs_next(block);
        if (!mfs_is_link(pool, state->freed)) {
            state->freed = NULL;
            mps_misuse(MPS_HERE,
                       "mps_alloc: block %p of MFS pool %p was written to after it was freed. Do "
                       "not use a block after mps_free.",
                       block, (void *)pool);
        }
    } else {
        const mps_res_t res =
            state->fresh == state->fresh_limit ? mfs_grow(pool, state) : MPS_RES_OK;
        if (res != MPS_RES_OK)
            return res;
        block = state->fresh;
        state->fresh += state->unit;
    }
    *(uintptr_t *)block = 0;
    state->free -= state->unit;
    *p_o = block;
    return MPS_RES_OK;
}

static bool mfs_is_freed(mps_pool_t pool, const mfs_state *state, const void *block)
{
    if (!mfs_is_link(pool, mfs_next(block)))
        return false;
    for (const void *link = state->freed; link != NULL && mfs_is_link(pool, link);
         link = mfs_next(link))
        if (link == block)
            return true;
    return false;
}

/* Says what keeps a block from being freed, or returns null. */
static const char *mfs_objection(mps_pool_t pool, const mfs_state *state, const char *block)
{
    mps_span_t span = mps_span_of(pool, block);
    if (span == NULL)
        return "foreign pointer. Free a block to the pool that it came from";
    if ((size_t)(block - span->base) % state->unit != 0 ||
        (size_t)(span->limit - block) < state->unit ||
        (state->fresh <= block && block < state->fresh_limit))
        return "not the start of an allocated block. Pass the address that mps_alloc gave";
    return mfs_is_freed(pool, state, block) ? "double free. Free each block once" : NULL;
}

static void mfs_free(mps_pool_t pool, mps_addr_t p, size_t size)
{
    mfs_state *state = mps_pool_state(pool);
    if (!mfs_check_size(pool, state, size, "mps_free"))
        return;
    const char *objection = mfs_objection(pool, state, p);
    if (objection != NULL) {
        mps_misuse(MPS_HERE, "mps_free: %p in MFS pool %p: %s.", p, (void *)pool, objection);
        return;
    }
    *(uintptr_t *)p = mfs_scramble(p, (uintptr_t)state->freed);
    state->freed = p;
    state->free += state->unit;
}

static size_t mfs_free_size(mps_pool_t pool)
{
    const mfs_state *state = mps_pool_state(pool);
    return state->free;
}

mps_pool_class_t mps_class_mfs(void)
{
    static mps_pool_class_s methods = {
        .name = "MFS",
        .state_size = sizeof(mfs_state),
        .init = mfs_init,
        .finish = cache_check_none_remain,
        .alloc = mfs_alloc,
        .free = mfs_free,
        .free_size = mfs_free_size,
    };
    return &methods;
}
