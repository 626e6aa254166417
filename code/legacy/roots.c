/* roots.c: the root constructors for tables and for registers. */
#include "mpspool.h"

static mps_bool_t legacy_table_check(mps_root_t *root_o, mps_arena_t arena, mps_addr_t *base,
                                     size_t count, const char *call)
{
    if (count > (~(mps_word_t)0 - (mps_word_t)base) / sizeof *base) {
        mps_misuse(MPS_HERE, "%s: no table at %p can have %zu entries. Pass its length in words.",
                   call, (void *)base, count);
        return 0;
    }
    return mps_pointer_check(root_o, sizeof(void *), "root_o", call) &&
           mps_arena_check(arena, call) &&
           (count == 0 || mps_pointer_check(base, sizeof *base, "base", call));
}

mps_res_t mps_root_create_table(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank, mps_rm_t rm,
                                mps_addr_t *base, size_t count)
{
    if (!legacy_table_check(root_o, arena, base, count, __func__))
        return MPS_RES_PARAM;
    return mps_root_create_area(root_o, arena, rank, rm, base, base + count, mps_scan_area, NULL);
}

mps_res_t mps_root_create_table_masked(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank,
                                       mps_rm_t rm, mps_addr_t *base, size_t count, mps_word_t mask)
{
    if (!legacy_table_check(root_o, arena, base, count, __func__))
        return MPS_RES_PARAM;
    return mps_root_create_area_tagged(root_o, arena, rank, rm, base, base + count,
                                       mps_scan_area_tagged, mask, 0);
}

mps_res_t mps_stack_scan_ambig(mps_ss_t ss, mps_thr_t thr, void *p, size_t s)
{
    (void)ss, (void)thr, (void)p, (void)s;
    mps_misuse(MPS_HERE, "mps_stack_scan_ambig: this function cannot be called. Pass it to "
                         "mps_root_create_reg, or use mps_root_create_thread.");
    return MPS_RES_UNIMPL;
}

mps_res_t mps_root_create_reg(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank, mps_rm_t rm,
                              mps_thr_t thr, mps_reg_scan_t scan, void *cold, size_t unused)
{
    (void)unused;
    if (rank != mps_rank_ambig() || rm != 0 || scan != mps_stack_scan_ambig) {
        mps_misuse(MPS_HERE,
                   "mps_root_create_reg: the rank must be ambiguous, the mode 0 and the scanner "
                   "mps_stack_scan_ambig. For anything else use mps_root_create_thread_scanned.");
        return MPS_RES_PARAM;
    }
    return mps_root_create_thread(root_o, arena, thr, cold);
}
