/* mpsacl.h: arenas in memory that the client supplies. */
#ifndef _mps_acl_h
#define _mps_acl_h

#include "mps.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The address of the block, with any alignment. Required. */
extern _mps_IMPORT const struct mps_key_s _mps_key_ARENA_CL_BASE;
#define MPS_KEY_ARENA_CL_BASE (&_mps_key_ARENA_CL_BASE)
#define MPS_KEY_ARENA_CL_BASE_FIELD addr

/* The class of such arenas. It requires MPS_KEY_ARENA_CL_BASE and MPS_KEY_ARENA_SIZE, and gives
 * MPS_RES_MEMORY if the block cannot hold its records. Once it is full, allocation gives
 * MPS_RES_RESOURCE until mps_arena_extend adds more. */
mps_arena_class_t mps_arena_class_cl(void);

#ifdef __cplusplus
}
#endif

#endif
