/* mvff.h: what MVFF shares with its debugging class and with caches. */
#ifndef MVFF_H
#define MVFF_H

#include "cache.h"
#include "free_map.h"

typedef struct mvff_state {
    cache_tally tally;
    free_map map;
    size_t extend_by;
    double spare;
    free_side fit;  /* mps_alloc uses the fitting run that is nearest to this side, */
    free_side slot; /* and this end of it. */
} mvff_state;

#endif
