/* positional.c: the constructors that take their arguments by position.
 *
 * Each reads its arguments into a keyword list and calls the current form. Like a client, this
 * folder stands on the public headers, so it may name the pool classes. */
#include "mpsacl.h"
#include "mpscamc.h"
#include "mpscams.h"
#include "mpscawl.h"
#include "mpscmfs.h"
#include "mpscmvff.h"
#include "mpscmvt.h"
#include "mpscsnc.h"
#include "mpspool.h"

/* Adds the next argument, which has that type, to the list `args`. */
#define POSITIONAL_READ(key, type) MPS_ARGS_ADD_FIELD(args, key, key##_FIELD, va_arg(values, type))

mps_res_t mps_arena_create_v(mps_arena_t *arena_o, mps_arena_class_t cls, va_list values)
{
    mps_arg_s args[MPS_ARGS_MAX] = {{MPS_KEY_ARGS_END, {0}}};
    POSITIONAL_READ(MPS_KEY_ARENA_SIZE, size_t);
    if (cls == mps_arena_class_cl())
        POSITIONAL_READ(MPS_KEY_ARENA_CL_BASE, mps_addr_t);
    return mps_arena_create_k(arena_o, cls, args);
}

mps_res_t mps_arena_create(mps_arena_t *arena_o, mps_arena_class_t cls, ...)
{
    va_list values;
    va_start(values, cls);
    const mps_res_t res = mps_arena_create_v(arena_o, cls, values);
    va_end(values);
    return res;
}

static mps_bool_t positional_is_ams(mps_pool_class_t cls)
{
    return cls == mps_class_ams() || cls == mps_class_ams_debug();
}

static mps_bool_t positional_is_awl(mps_pool_class_t cls)
{
    return cls == mps_class_awl() || cls == mps_class_aeph();
}

mps_res_t mps_pool_create_v(mps_pool_t *pool_o, mps_arena_t arena, mps_pool_class_t cls,
                            va_list values)
{
    mps_arg_s args[MPS_ARGS_MAX] = {{MPS_KEY_ARGS_END, {0}}};
    if (cls == mps_class_ams_debug() || cls == mps_class_mvff_debug())
        POSITIONAL_READ(MPS_KEY_POOL_DEBUG_OPTIONS, mps_pool_debug_option_s *);
    if (!mps_pointer_check(cls, sizeof(void *), "cls", "mps_pool_create"))
        return MPS_RES_PARAM;
    if ((cls->attributes & MPS_POOL_FORMATTED) != 0)
        POSITIONAL_READ(MPS_KEY_FORMAT, mps_fmt_t);

    if (cls == mps_class_amc() || cls == mps_class_amcz()) {
        POSITIONAL_READ(MPS_KEY_CHAIN, mps_chain_t);
    } else if (positional_is_ams(cls)) {
        POSITIONAL_READ(MPS_KEY_CHAIN, mps_chain_t);
        POSITIONAL_READ(MPS_KEY_AMS_SUPPORT_AMBIGUOUS, mps_bool_t);
    } else if (positional_is_awl(cls)) {
        POSITIONAL_READ(MPS_KEY_AWL_FIND_DEPENDENT, mps_awl_find_dependent_t);
    } else if (cls == mps_class_mfs()) {
        POSITIONAL_READ(MPS_KEY_EXTEND_BY, size_t);
        POSITIONAL_READ(MPS_KEY_MFS_UNIT_SIZE, size_t);
    } else if (cls == mps_class_mvff() || cls == mps_class_mvff_debug()) {
        POSITIONAL_READ(MPS_KEY_EXTEND_BY, size_t);
        POSITIONAL_READ(MPS_KEY_MEAN_SIZE, size_t);
        POSITIONAL_READ(MPS_KEY_ALIGN, mps_align_t);
        POSITIONAL_READ(MPS_KEY_MVFF_SLOT_HIGH, mps_bool_t);
        POSITIONAL_READ(MPS_KEY_MVFF_ARENA_HIGH, mps_bool_t);
        POSITIONAL_READ(MPS_KEY_MVFF_FIRST_FIT, mps_bool_t);
    } else if (cls == mps_class_mvt()) {
        POSITIONAL_READ(MPS_KEY_MIN_SIZE, size_t);
        POSITIONAL_READ(MPS_KEY_MEAN_SIZE, size_t);
        POSITIONAL_READ(MPS_KEY_MAX_SIZE, size_t);
        POSITIONAL_READ(MPS_KEY_MVT_RESERVE_DEPTH, mps_word_t);
        const mps_word_t percentage = va_arg(values, mps_word_t);
        MPS_ARGS_ADD(args, MPS_KEY_MVT_FRAG_LIMIT, (double)percentage / 100);
    }
    return mps_pool_create_k(pool_o, arena, cls, args);
}

mps_res_t mps_pool_create(mps_pool_t *pool_o, mps_arena_t arena, mps_pool_class_t cls, ...)
{
    va_list values;
    va_start(values, cls);
    const mps_res_t res = mps_pool_create_v(pool_o, arena, cls, values);
    va_end(values);
    return res;
}

mps_res_t mps_ap_create_v(mps_ap_t *ap_o, mps_pool_t pool, va_list values)
{
    if (!mps_pool_check(pool, "mps_ap_create"))
        return MPS_RES_PARAM;
    mps_arg_s args[MPS_ARGS_MAX] = {{MPS_KEY_ARGS_END, {0}}};
    mps_pool_class_t cls = mps_pool_class_of(pool);
    if (positional_is_ams(cls) || positional_is_awl(cls) || cls == mps_class_snc())
        POSITIONAL_READ(MPS_KEY_RANK, mps_rank_t);
    return mps_ap_create_k(ap_o, pool, args);
}

mps_res_t mps_ap_create(mps_ap_t *ap_o, mps_pool_t pool, ...)
{
    va_list values;
    va_start(values, pool);
    const mps_res_t res = mps_ap_create_v(ap_o, pool, values);
    va_end(values);
    return res;
}
