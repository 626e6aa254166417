/* linked.c: AWL, a mark-sweep class whose objects may be weak, and may each have a dependent. */
#include "mpscawl.h"
#include "pools/marksweep/marksweep.h"

struct awl {
    mps_awl_find_dependent_t find_dependent;
};

static mps_res_t awl_init(mps_pool_t pool, mps_arg_s args[])
{
    struct awl *const awl = mps_pool_state(pool);
    mps_arg_s arg;
    if (mps_arg_take(&arg, args, MPS_KEY_AWL_FIND_DEPENDENT))
        awl->find_dependent = arg.val.addr_method;
    mps_pool_setup(pool)->has_dependents = awl->find_dependent != NULL;
    return MPS_RES_OK;
}

static mps_res_t awl_ap_init(mps_ap_t ap, mps_rank_t *rank_io, mps_arg_s args[])
{
    (void)ap;
    return marksweep_take_rank("AWL", rank_io, args, mps_rank_weak());
}

static mps_addr_t awl_dependent(mps_pool_t pool, mps_addr_t object)
{
    const struct awl *const awl = mps_pool_state(pool);
    return awl->find_dependent(object);
}

mps_pool_class_t mps_class_awl(void)
{
    static mps_pool_class_s methods = {
        .name = "AWL",
        .attributes = MPS_POOL_FORMATTED | MPS_POOL_SCANNED | MPS_POOL_COLLECTED | MPS_POOL_SINGLY,
        .state_size = sizeof(struct awl),
        .init = awl_init,
        .ap_init = awl_ap_init,
        .supply = marksweep_supply,
        .condemn = marksweep_condemn,
        .swept = marksweep_swept,
        .dependent = awl_dependent,
    };
    return &methods;
}

mps_pool_class_t mps_class_aeph(void)
{
    return mps_class_awl();
}

mps_pool_class_t mps_class_awl0(void)
{
    return mps_class_awl();
}

mps_rank_t mps_rank_ephemeron(void)
{
    return mps_rank_exact();
}
