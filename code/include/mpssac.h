/* mpssac.h: segregated allocation caches. mps.h includes this file. */
#ifndef _mps_sac_h
#define _mps_sac_h

#include "mps.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Free blocks of a few sizes, kept in front of a manual pool for one thread at a time. */
typedef struct mps_sac_s *mps_sac_t;

/* One size class. */
typedef struct mps_sac_class_s {
    size_t mps_block_size;   /* A multiple of the pool's alignment, and at least a pointer. */
    size_t mps_cached_count; /* About how many to keep; 0 keeps none. */
    unsigned mps_frequency;  /* A hint: how much it is used, beside the other classes. */
} mps_sac_class_s;

/* A legacy spelling, of the type and of the tag. */
#define mps_sac_classes_s mps_sac_class_s

/* A cache accepts at least this many classes. */
#define MPS_SAC_CLASS_LIMIT ((size_t)8)

/* Creates a cache from a copy of one or more classes, in rising order of size. */
mps_res_t mps_sac_create(mps_sac_t *sac_o, mps_pool_t pool, size_t count, mps_sac_class_s *classes);

/* Flushes a cache and destroys it, as must be done before its pool is destroyed. */
void mps_sac_destroy(mps_sac_t sac);

/* Gives every cached block back to the pool. */
void mps_sac_flush(mps_sac_t sac);

/* Allocates from the smallest class that fits, or else straight from the pool. */
mps_res_t mps_sac_alloc(mps_addr_t *p_o, mps_sac_t sac, size_t size, mps_bool_t unused);

/* Frees a block from this cache, or from one with the same pool and classes, given the size that
 * was asked for. Such blocks must not go to mps_free. */
void mps_sac_free(mps_sac_t sac, mps_addr_t p, size_t size);

/* The slow halves of the macros below. Clients must not call them. */
mps_res_t mps_sac_fill(mps_addr_t *p_o, mps_sac_t sac, size_t size, mps_bool_t unused);
void mps_sac_empty(mps_sac_t sac, mps_addr_t p, size_t size);

/* mps_sac_alloc as a statement that assigns to the lvalues `res_v` and `p_v`. */
#define MPS_SAC_ALLOC_FAST(res_v, p_v, sac, size, unused)                                          \
    do {                                                                                           \
        (res_v) = mps_sac_alloc(&(p_v), (sac), (size), (unused));                                  \
    } while (0)

/* mps_sac_free as a statement. */
#define MPS_SAC_FREE_FAST(sac, p, size)                                                            \
    do {                                                                                           \
        mps_sac_free((sac), (p), (size));                                                          \
    } while (0)

/* Legacy names of those two. */
#define MPS_SAC_ALLOC(res_v, p_v, sac, size, unused)                                               \
    MPS_SAC_ALLOC_FAST(res_v, p_v, sac, size, unused)
#define MPS_SAC_FREE(sac, p, size) MPS_SAC_FREE_FAST(sac, p, size)

#ifdef __cplusplus
}
#endif

#endif
