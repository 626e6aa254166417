/* census.h: the result of counting the heap's objects by type. */
#ifndef OBSERVE_CENSUS_H
#define OBSERVE_CENSUS_H

#include "mpsinspect.h"
#include "observe/names.h"

struct census_row {
    const void *key; /* The type, or else the pool. */
    const char *class_name;
    mps_census_entry_s entry;
};

struct census {
    struct census_row *rows; /* Most bytes first. */
    size_t count;
    size_t objects, bytes;
};

/* What to call a row. Not for a stopped world. */
MPS_INTERNAL struct description census_title(const struct census_row *row);

#endif
