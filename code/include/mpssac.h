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

/* Creates a cache from a copy of one or more classes, in rising order of size. More than 48 give
 * MPS_RES_LIMIT. In the checking build, or on a debugging pool, it keeps no blocks, so that the
 * pool can check each one as it is freed. */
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

/* Private: the part of a cache that the macros use. */

#define _mps_SAC_GRAIN 8
#define _mps_SAC_TABLE_LIMIT 2048
#define _mps_SAC_LISTS 49

/* Free blocks, linked through their first words. */
struct _mps_sac_list_s {
    mps_addr_t _mps_first;
    size_t _mps_room;
};

struct mps_sac_s {
    /* List 0 is always both empty and full, so sizes that map to it go to the library. */
    struct _mps_sac_list_s _mps_lists[_mps_SAC_LISTS];
    unsigned char _mps_table[_mps_SAC_TABLE_LIMIT / _mps_SAC_GRAIN];
};

_mps_INLINE struct _mps_sac_list_s *_mps_sac_list(mps_sac_t _mps_sac, size_t _mps_size)
{
    return _mps_LIKELY(_mps_size - 1 < _mps_SAC_TABLE_LIMIT)
               ? &_mps_sac->_mps_lists[_mps_sac->_mps_table[(_mps_size - 1) / _mps_SAC_GRAIN]]
               : &_mps_sac->_mps_lists[0];
}

_mps_INLINE mps_addr_t _mps_sac_pop(struct _mps_sac_list_s *_mps_list)
{
    mps_addr_t _mps_block = _mps_list->_mps_first;
    _mps_list->_mps_first = *(_mps_any_pointer_t *)_mps_block;
    _mps_PREFETCH_TO_WRITE(_mps_list->_mps_first);
    _mps_list->_mps_room++;
    return _mps_block;
}

_mps_INLINE void _mps_sac_push(struct _mps_sac_list_s *_mps_list, mps_addr_t _mps_block)
{
    *(_mps_any_pointer_t *)_mps_block = _mps_list->_mps_first;
    _mps_list->_mps_first = _mps_block;
    _mps_list->_mps_room--;
}

_mps_INLINE mps_res_t _mps_sac_alloc(mps_addr_t *_mps_p_o, mps_sac_t _mps_sac, size_t _mps_size)
{
    struct _mps_sac_list_s *_mps_list = _mps_sac_list(_mps_sac, _mps_size);
    if (_mps_LIKELY(_mps_list->_mps_first != NULL)) {
        *(_mps_any_pointer_t *)_mps_p_o = _mps_sac_pop(_mps_list);
    } else {
        /* A variable of its own lets the client's stay in a register. */
        mps_addr_t _mps_block;
        const mps_res_t _mps_res = mps_sac_fill(&_mps_block, _mps_sac, _mps_size, 0);
        if (_mps_res != MPS_RES_OK)
            return _mps_res;
        *(_mps_any_pointer_t *)_mps_p_o = _mps_block;
    }
    return MPS_RES_OK;
}

_mps_INLINE void _mps_sac_free(mps_sac_t _mps_sac, mps_addr_t _mps_p, size_t _mps_size)
{
    struct _mps_sac_list_s *_mps_list = _mps_sac_list(_mps_sac, _mps_size);
    if (_mps_LIKELY(_mps_list->_mps_room != 0) && _mps_LIKELY(_mps_p != _mps_list->_mps_first) &&
        _mps_LIKELY(_mps_p != NULL))
        _mps_sac_push(_mps_list, _mps_p);
    else
        mps_sac_empty(_mps_sac, _mps_p, _mps_size);
}

/* mps_sac_alloc as a statement that assigns to the lvalues `res_v` and, on success, `p_v`. For
 * sizes up to 2 KiB it calls nothing while the class has a block. */
#define MPS_SAC_ALLOC_FAST(res_v, p_v, sac, size, unused)                                          \
    do {                                                                                           \
        (void)(unused);                                                                            \
        (res_v) = _mps_sac_alloc(&(p_v), (sac), (size_t)(size));                                   \
    } while (0)

/* mps_sac_free as a statement, which likewise calls nothing while the class has room. */
#define MPS_SAC_FREE_FAST(sac, p, size)                                                            \
    do {                                                                                           \
        _mps_sac_free((sac), (p), (size_t)(size));                                                 \
    } while (0)

/* Legacy names of those two. */
#define MPS_SAC_ALLOC(res_v, p_v, sac, size, unused)                                               \
    MPS_SAC_ALLOC_FAST(res_v, p_v, sac, size, unused)
#define MPS_SAC_FREE(sac, p, size) MPS_SAC_FREE_FAST(sac, p, size)

#ifdef __cplusplus
}
#endif

#endif
