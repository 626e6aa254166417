/* pattern.h: the patterns that debugging pools write, and later expect to find unchanged. */
#ifndef PATTERN_H
#define PATTERN_H

#include "mpspool.h"

/* A byte's place in the pattern depends only on its address, so ranges can be split and merged. A
 * pattern of length 0 writes nothing and is never damaged. */
typedef struct debug_pattern {
    const unsigned char *bytes;
    size_t length;
} debug_pattern;

/* Takes MPS_KEY_POOL_DEBUG_OPTIONS. Bad options are reported, and give MPS_RES_PARAM. */
MPS_INTERNAL mps_res_t pattern_take_options(debug_pattern *fence_o, debug_pattern *splat_o,
                                            mps_arg_s args[]);

MPS_INTERNAL void pattern_write(const debug_pattern *model, char *base, const char *limit);

/* The first byte that differs from the pattern, or null. */
MPS_INTERNAL char *pattern_find_damage(const debug_pattern *model, char *base, const char *limit);

/* Reports any damage to a pool's free space, and repairs it so that it is reported once. */
MPS_INTERNAL void pattern_check_free_space(const debug_pattern *splat, mps_pool_t pool, char *base,
                                           const char *limit);

#endif
