/* mpscmvff.h: the manual pool class for blocks of any size. */
#ifndef _mps_cmvff_h
#define _mps_cmvff_h

#include "mps.h"

#ifdef __cplusplus
extern "C" {
#endif

/* A hint to grow into high addresses, which Tidepool ignores. */
extern _mps_IMPORT const struct mps_key_s _mps_key_MVFF_ARENA_HIGH;
#define MPS_KEY_MVFF_ARENA_HIGH (&_mps_key_MVFF_ARENA_HIGH)
#define MPS_KEY_MVFF_ARENA_HIGH_FIELD b

/* Whether mps_alloc uses the lowest free range that fits, as by default, or the highest. */
extern _mps_IMPORT const struct mps_key_s _mps_key_MVFF_FIRST_FIT;
#define MPS_KEY_MVFF_FIRST_FIT (&_mps_key_MVFF_FIRST_FIT)
#define MPS_KEY_MVFF_FIRST_FIT_FIELD b

/* Whether mps_alloc takes the top of that range or, as by default, the bottom. */
extern _mps_IMPORT const struct mps_key_s _mps_key_MVFF_SLOT_HIGH;
#define MPS_KEY_MVFF_SLOT_HIGH (&_mps_key_MVFF_SLOT_HIGH)
#define MPS_KEY_MVFF_SLOT_HIGH_FIELD b

/* MVFF: mps_alloc, mps_free, caches and allocation points, placed by address-ordered fit. Any
 * aligned part of a block may be freed. It takes the keys above, MPS_KEY_EXTEND_BY,
 * MPS_KEY_MEAN_SIZE, MPS_KEY_ALIGN and MPS_KEY_SPARE. By position: size_t extend_by, size_t
 * mean_size, mps_align_t, and the mps_bool_t values slot_high, arena_high and first_fit. */
mps_pool_class_t mps_class_mvff(void);

/* MVFF with fenceposts around each block from mps_alloc, which must then be freed whole, and a
 * pattern in free space. It also takes MPS_KEY_POOL_DEBUG_OPTIONS, which by position comes
 * first. */
mps_pool_class_t mps_class_mvff_debug(void);

/* Legacy names. */
#define mps_mvff_size mps_pool_total_size
#define mps_mvff_free_size mps_pool_free_size

#ifdef __cplusplus
}
#endif

#endif
