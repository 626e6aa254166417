/* marksweep.c: AMS and LO, whose objects are marked in place and never move. */
#include "pools/marksweep/marksweep.h"
#include "mpscams.h"
#include "mpsclo.h"

mps_res_t marksweep_take_rank(const char *class_name, mps_rank_t *rank_io, mps_arg_s args[],
                              mps_rank_t other)
{
    mps_arg_s arg;
    if (!mps_arg_take(&arg, args, MPS_KEY_RANK))
        return MPS_RES_OK;
    if (arg.val.rank != mps_rank_exact() && arg.val.rank != other) {
        mps_misuse(MPS_HERE,
                   "mps_ap_create_k: class %s does not offer rank %u. Use AWL for weak "
                   "objects, and AMS for ambiguous ones.",
                   class_name, arg.val.rank);
        return MPS_RES_PARAM;
    }
    *rank_io = arg.val.rank;
    return MPS_RES_OK;
}

mps_res_t marksweep_supply(mps_span_t *span_o, mps_pool_t pool, mps_rank_t rank, size_t size,
                           mps_bool_t scarce)
{
    mps_span_t span = mps_span_unshelve(pool, rank, size, scarce);
    if (span == NULL)
        return mps_span_create(span_o, pool, rank, size);
    *span_o = span;
    return MPS_RES_OK;
}

mps_treatment_t marksweep_condemn(mps_span_t span, const mps_advice_s *advice)
{
    return span->age == 0 && !advice->tenure_early ? MPS_TREAT_MARK : MPS_TREAT_MARK_TENURE;
}

void marksweep_swept(mps_span_t span)
{
    if (span->used == 0)
        mps_span_destroy(span);
    else
        mps_span_shelve(span);
}

static mps_res_t ams_init(mps_pool_t pool, mps_arg_s args[])
{
    mps_arg_s arg;
    if (mps_arg_take(&arg, args, MPS_KEY_AMS_SUPPORT_AMBIGUOUS))
        mps_pool_setup(pool)->ambiguous = arg.val.b != 0;
    return MPS_RES_OK;
}

static mps_res_t ams_ap_init(mps_ap_t ap, mps_rank_t *rank_io, mps_arg_s args[])
{
    (void)ap;
    return marksweep_take_rank("AMS", rank_io, args, mps_rank_ambig());
}

mps_pool_class_t mps_class_ams(void)
{
    static mps_pool_class_s methods = {
        .name = "AMS",
        .attributes = MPS_POOL_FORMATTED | MPS_POOL_SCANNED | MPS_POOL_COLLECTED,
        .init = ams_init,
        .ap_init = ams_ap_init,
        .supply = marksweep_supply,
        .condemn = marksweep_condemn,
        .swept = marksweep_swept,
    };
    return &methods;
}

mps_pool_class_t mps_class_lo(void)
{
    static mps_pool_class_s methods = {
        .name = "LO",
        .attributes = MPS_POOL_FORMATTED | MPS_POOL_COLLECTED,
        .supply = marksweep_supply,
        .condemn = marksweep_condemn,
        .swept = marksweep_swept,
    };
    return &methods;
}
