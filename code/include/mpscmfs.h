/* mpscmfs.h: the manual pool class for blocks of one size. */
#ifndef _mps_cmfs_h
#define _mps_cmfs_h

#include "mps.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The size of every block, to be passed unrounded to mps_alloc and mps_free. Required. */
extern _mps_IMPORT const struct mps_key_s _mps_key_MFS_UNIT_SIZE;
#define MPS_KEY_MFS_UNIT_SIZE (&_mps_key_MFS_UNIT_SIZE)
#define MPS_KEY_MFS_UNIT_SIZE_FIELD size

/* MFS: mps_alloc, mps_free and caches, but no allocation points. It takes the key above and
 * MPS_KEY_EXTEND_BY. By position: size_t extend_by, size_t unit_size. */
mps_pool_class_t mps_class_mfs(void);

#ifdef __cplusplus
}
#endif

#endif
