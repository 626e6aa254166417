/* mvff.h: what MVFF shares with its debugging class and with caches. */
#ifndef MVFF_H
#define MVFF_H

#include "free_map.h"

typedef struct mvff_state {
    free_map map;
    size_t extend_by;
    double spare;
    free_side fit;  /* mps_alloc uses the fitting run that is nearest to this side, */
    free_side slot; /* and this end of it. */
} mvff_state;

/* Allocates up to `count` adjacent blocks of an aligned size from one free run, and returns how
 * many. It never grows the pool. The caller holds the lock. */
MPS_INTERNAL size_t mvff_alloc_several(char **base_o, mps_pool_t pool, size_t size, size_t count);

#endif
