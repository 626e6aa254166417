/* every_macro.c: uses each macro that expands to code, for the compiler to find fault with. */
#include <mps.h>
#include <mpskit.h>

struct node {
    const struct node *constant;
    struct node *next;
    mps_word_t word;
};

mps_res_t use_scanning(mps_ss_t ss, struct node *node, mps_addr_t *slot);
mps_res_t use_allocation(mps_arena_t arena, mps_ap_t ap, mps_sac_t sac, struct node *node,
                         unsigned size);
mps_value_t use_values(mps_kit_t kit, mps_value_t object);

mps_res_t use_scanning(mps_ss_t ss, struct node *node, mps_addr_t *slot)
{
    mps_res_t res = MPS_FIX_REFERENCE(ss, slot);
    MPS_SCAN_BEGIN(ss)
    {
        if (MPS_FIX1(ss, node->constant) || MPS_FIX1(ss, node->word))
            res |= MPS_FIX2(ss, slot);
        MPS_SCAN_BEGIN(ss)
        {
            res |= MPS_FIX12(ss, slot);
        }
        MPS_SCAN_END(ss);
        res |= MPS_FIX(ss, slot + 1);
        MPS_FIX_CALL(ss, res |= mps_fix_weak(ss, node, slot));
        MPS_FIX_CALL(ss, mps_scan_outside(ss));
    }
    MPS_SCAN_END(ss);
    return res;
}

mps_res_t use_allocation(mps_arena_t arena, mps_ap_t ap, mps_sac_t sac, struct node *node,
                         unsigned size)
{
    mps_addr_t block = NULL;
    mps_res_t res = mps_reserve(&block, ap, size);
    if (res != MPS_RES_OK)
        MPS_RESERVE_BLOCK(res, block, ap, size);
    if (!mps_commit(ap, block, size))
        return res;
    MPS_STORE(arena, node->constant, node);
    MPS_STORE(arena, node->next, node);
    MPS_STORE(arena, node->word, size);
    MPS_KEEP_ALIVE(node->constant);
    MPS_SAC_ALLOC_FAST(res, block, sac, size, 0);
    MPS_SAC_FREE_FAST(sac, block, size);
    MPS_SAC_ALLOC(res, block, sac, size, 0);
    MPS_SAC_FREE(sac, block, size);
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_ARENA_SIZE, size);
        MPS_ARGS_ADD_FIELD(args, MPS_KEY_SPARE, d, 0.5);
        MPS_ARGS_DONE(args);
    }
    MPS_ARGS_END(args);
    return res;
}

mps_value_t use_values(mps_kit_t kit, mps_value_t object)
{
    mps_set(kit, object, mps_byte_count(object), mps_from_int(mps_tag(object)));
    return mps_is_int(object) ? mps_from_int(mps_to_int(object) + 1) : mps_get(object, 0);
}
