/* mpscawl.h: the pool class for objects of weak rank. */
#ifndef _mps_cawl_h
#define _mps_cawl_h

#include "mps.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Returns an object's dependent, or null: another object, in no moving pool, that the scan method
 * may read and write while it scans this one, as when it clears the value that goes with a dead
 * key. It is called before each scan, under the rules for format methods. The link keeps nothing
 * alive. */
typedef mps_addr_t (*mps_awl_find_dependent_t)(mps_addr_t addr);

/* An mps_awl_find_dependent_t. By default no object has a dependent. */
extern _mps_IMPORT const struct mps_key_s _mps_key_AWL_FIND_DEPENDENT;
#define MPS_KEY_AWL_FIND_DEPENDENT (&_mps_key_AWL_FIND_DEPENDENT)
#define MPS_KEY_AWL_FIND_DEPENDENT_FIELD addr_method

/* AWL: collected objects that never move, with exact or weak references, scanned one at a time. It
 * requires MPS_KEY_FORMAT, with scan and skip methods, and takes MPS_KEY_CHAIN, MPS_KEY_GEN,
 * MPS_KEY_INTERIOR and the key above. By position: mps_fmt_t, mps_awl_find_dependent_t. */
mps_pool_class_t mps_class_awl(void);

/* Other names for AWL, which GNU Emacs uses. */
mps_pool_class_t mps_class_aeph(void);
mps_pool_class_t mps_class_awl0(void);

/* A rank for allocation points that GNU Emacs uses. It acts as exact. */
mps_rank_t mps_rank_ephemeron(void);

#ifdef __cplusplus
}
#endif

#endif
