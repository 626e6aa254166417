/* chains.c: generation chains. */
#include "api/api.h"

static bool chain_check(size_t count, const mps_gen_param_s *generations)
{
    if (count == 0) {
        mps_misuse(MPS_HERE, "mps_chain_create: the chain has no generations. Pass at least one.");
        return false;
    }
    for (size_t index = 0; index < count; index++) {
        const mps_gen_param_s *const generation = &generations[index];
        if (generation->mps_capacity == 0 || generation->mps_capacity > SIZE_MAX / KIB ||
            !(generation->mps_mortality >= 0 && generation->mps_mortality <= 1)) {
            mps_misuse(MPS_HERE,
                       "mps_chain_create: generation %zu is out of range. Give it a "
                       "capacity above 0, in KiB, and a mortality from 0 to 1.",
                       index);
            return false;
        }
    }
    return true;
}

static size_t chain_capacity(const mps_gen_param_s *generation)
{
    return size_min(generation->mps_capacity * KIB, SIZE_CEILING);
}

mps_res_t mps_chain_create(mps_chain_t *chain_o, mps_arena_t arena, size_t gen_count,
                           mps_gen_param_s *params)
{
    if (!POINTER_CHECK(chain_o, __func__) || !POINTER_CHECK(params, __func__))
        return MPS_RES_PARAM;
    if (!chain_check(gen_count, params))
        return MPS_RES_PARAM;
    if (!arena_enter(arena, __func__))
        return MPS_RES_PARAM;
    void *record;
    const mps_res_t res =
        record_take_zeroed(&record, &arena->heap.memory, sizeof(struct mps_chain_s));
    if (res == MPS_RES_OK) {
        mps_chain_t chain = record;
        HANDLE_OPEN(chain);
        chain->arena = arena;
        chain->length = gen_count;
        chain->young_capacity = chain_capacity(&params[0]);
        for (size_t index = 1; index < gen_count; index++)
            chain->old_capacity =
                size_min(chain->old_capacity + chain_capacity(&params[index]), SIZE_CEILING);
        ring_append(&arena->schedule.chains, &chain->in_arena);
        *chain_o = chain;
    }
    arena_leave(arena);
    return res;
}

void mps_chain_destroy(mps_chain_t chain)
{
    if (!HANDLE_CHECK(chain, __func__))
        return;
    mps_arena_t arena = chain->arena;
    if (!arena_enter(arena, __func__))
        return;
    if (chain->pool_count > 0) {
        mps_misuse(MPS_HERE,
                   "mps_chain_destroy: chain %p is still used by %zu pool(s). Call "
                   "mps_pool_destroy on each of them first.",
                   (void *)chain, chain->pool_count);
    } else {
        HANDLE_CLOSE(chain);
        ring_remove(&chain->in_arena);
        record_give(&arena->heap.memory, chain, sizeof *chain);
    }
    arena_leave(arena);
}
