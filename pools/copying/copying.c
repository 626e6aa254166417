/* copying.c: AMC and AMCZ, which evacuate their survivors whenever that pays. */
#include "base/base.h"
#include "mpscamc.h"
#include "pools/marksweep/marksweep.h"

static mps_res_t copying_init(mps_pool_t pool, mps_arg_s args[])
{
    mps_arg_s arg;
    if (mps_arg_take(&arg, args, MPS_KEY_TENURE_POOL))
        mps_pool_setup(pool)->tenure_pool = arg.val.pool;
    /* These hints have no effect: the block size settles both. */
    const size_t extend_by = mps_arg_take(&arg, args, MPS_KEY_EXTEND_BY) ? arg.val.size : 0;
    if (mps_arg_take(&arg, args, MPS_KEY_LARGE_SIZE) && CHECKING && arg.val.size < extend_by) {
        mps_misuse(MPS_HERE, "mps_pool_create_k: MPS_KEY_LARGE_SIZE is below MPS_KEY_EXTEND_BY. "
                             "Raise it, or leave both out.");
        return MPS_RES_PARAM;
    }
    return MPS_RES_OK;
}

static mps_treatment_t copying_condemn(mps_span_t span, const mps_advice_s *advice)
{
    if (span->age == 0 && advice->keep_nursery && !advice->move_all)
        return advice->tenure_early ? MPS_TREAT_MARK_TENURE : MPS_TREAT_MARK;
    if (span->age == 0)
        return advice->tenure_early ? MPS_TREAT_EVACUATE_TENURE : MPS_TREAT_EVACUATE;
    if (advice->move_all)
        return MPS_TREAT_EVACUATE_TENURE;

    const double occupancy = (double)span->used / (double)(span->limit - span->base);
    if (occupancy < advice->sparse)
        return MPS_TREAT_EVACUATE_TENURE;
    if (span->age == MPS_AGE_OLD)
        return MPS_TREAT_MARK_TENURE;
    return advice->keep_nursery ? MPS_TREAT_MARK_TENURE : MPS_TREAT_EVACUATE_TENURE;
}

#define COPYING_CLASS(class_name, scanned)                                                         \
    {                                                                                              \
        .name = (class_name),                                                                      \
        .attributes = MPS_POOL_FORMATTED | MPS_POOL_COLLECTED | MPS_POOL_MOVING | (scanned),       \
        .init = copying_init, .supply = marksweep_supply, .condemn = copying_condemn,              \
        .swept = marksweep_swept,                                                                  \
    }

mps_pool_class_t mps_class_amc(void)
{
    static mps_pool_class_s methods = COPYING_CLASS("AMC", MPS_POOL_SCANNED);
    return &methods;
}

mps_pool_class_t mps_class_amcz(void)
{
    static mps_pool_class_s methods = COPYING_CLASS("AMCZ", 0);
    return &methods;
}
