/* cache.h: lets a pool notice that it is being destroyed before its caches. */
#ifndef CACHE_H
#define CACHE_H

#include "mpspool.h"

/* The first member of the state of an MVFF or MFS pool. */
typedef struct cache_tally {
    size_t caches;
} cache_tally;

/* For the `finish` method of such a pool: reports any caches that remain. */
MPS_INTERNAL void cache_check_none_remain(mps_pool_t pool);

#endif
