/* mpscmvt.h: the manual pool class for blocks that die in about the order of their birth. */
#ifndef _mps_cmvt_h
#define _mps_cmvt_h

#include "mps.h"

#ifdef __cplusplus
extern "C" {
#endif

/* How much free space to keep, in blocks of the mean size; 1024 by default. */
extern _mps_IMPORT const struct mps_key_s _mps_key_MVT_RESERVE_DEPTH;
#define MPS_KEY_MVT_RESERVE_DEPTH (&_mps_key_MVT_RESERVE_DEPTH)
#define MPS_KEY_MVT_RESERVE_DEPTH_FIELD count

/* The free fraction, from 0 to 1, above which the pool reuses space before it grows; 0.3 by
 * default. */
extern _mps_IMPORT const struct mps_key_s _mps_key_MVT_FRAG_LIMIT;
#define MPS_KEY_MVT_FRAG_LIMIT (&_mps_key_MVT_FRAG_LIMIT)
#define MPS_KEY_MVT_FRAG_LIMIT_FIELD d

/* MVT: blocks come from allocation points and go back by mps_free. It takes the keys above,
 * MPS_KEY_ALIGN, MPS_KEY_MIN_SIZE, MPS_KEY_MEAN_SIZE and MPS_KEY_MAX_SIZE. By position: the size_t
 * values min, mean and max, mps_word_t reserve_depth, and mps_word_t frag_limit as a percentage. */
mps_pool_class_t mps_class_mvt(void);

/* Legacy names. */
#define mps_mvt_size mps_pool_total_size
#define mps_mvt_free_size mps_pool_free_size

#ifdef __cplusplus
}
#endif

#endif
