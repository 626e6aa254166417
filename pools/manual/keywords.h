/* keywords.h: reads and checks the keyword arguments of the manual classes. */
#ifndef MANUAL_KEYWORDS_H
#define MANUAL_KEYWORDS_H

#include "mpspool.h"

#include <stdbool.h>

enum { MANUAL_DEFAULT_EXTEND_BY = 65536, MANUAL_DEFAULT_MEAN_SIZE = 32 };

static inline size_t manual_take_size(mps_arg_s args[], mps_key_t key, size_t otherwise)
{
    mps_arg_s arg;
    return mps_arg_take(&arg, args, key) ? arg.val.size : otherwise;
}

static inline double manual_take_fraction(mps_arg_s args[], mps_key_t key, double otherwise)
{
    mps_arg_s arg;
    return mps_arg_take(&arg, args, key) ? arg.val.d : otherwise;
}

static inline bool manual_take_flag(mps_arg_s args[], mps_key_t key, bool otherwise)
{
    mps_arg_s arg;
    return mps_arg_take(&arg, args, key) ? arg.val.b != 0 : otherwise;
}

/* False for a NaN. */
static inline bool manual_is_fraction(double value)
{
    return value >= 0 && value <= 1;
}

/* Reports that the arguments break `rule`. */
static inline mps_res_t manual_refuse(mps_pool_t pool, const char *rule)
{
    mps_misuse(MPS_HERE, "mps_pool_create_k: bad argument for an %s pool. %s.",
               mps_pool_class_of(pool)->name, rule);
    return MPS_RES_PARAM;
}

#endif
