/* mpscams.h: the mark-sweep pool class. */
#ifndef _mps_cams_h
#define _mps_cams_h

#include "mps.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Whether ambiguous references keep the pool's objects alive; true by default. */
extern _mps_IMPORT const struct mps_key_s _mps_key_AMS_SUPPORT_AMBIGUOUS;
#define MPS_KEY_AMS_SUPPORT_AMBIGUOUS (&_mps_key_AMS_SUPPORT_AMBIGUOUS)
#define MPS_KEY_AMS_SUPPORT_AMBIGUOUS_FIELD b

/* AMS: collected objects that never move, with exact or ambiguous references. It requires
 * MPS_KEY_FORMAT, with scan and skip methods, and takes MPS_KEY_CHAIN, MPS_KEY_GEN,
 * MPS_KEY_INTERIOR and the key above. By position: mps_fmt_t, mps_chain_t, mps_bool_t
 * support_ambiguous. */
mps_pool_class_t mps_class_ams(void);

/* AMS that fills reclaimed objects with a pattern, and checks it before reuse. It also takes
 * MPS_KEY_POOL_DEBUG_OPTIONS, which by position comes first. */
mps_pool_class_t mps_class_ams_debug(void);

#ifdef __cplusplus
}
#endif

#endif
