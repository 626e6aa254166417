/* roster.h: records in order of arrival, which can be found by address.
 *
 * Memory comes straight from the operating system, so a roster may grow while the world is
 * stopped. Growing moves the records, so hold on to their places and not to pointers. */
#ifndef OBSERVE_ROSTER_H
#define OBSERVE_ROSTER_H

#include "base/base.h"

/* Places count from 1, so that 0 can mean none. */
typedef uint32_t roster_place;

/* To make one, set `record_size` and zero the rest. A record's first member is its key, a
 * `const void *`. */
struct roster {
    size_t record_size;
    size_t count, capacity;
    char *records;
    roster_place *index; /* Open addressing, with twice `capacity` entries. */
};

static inline void *roster_at(const struct roster *roster, roster_place place)
{
    return roster->records + (size_t)(place - 1) * roster->record_size;
}

/* The place of the latest record with that key, or 0. */
MPS_INTERNAL roster_place roster_find(const struct roster *roster, const void *key);

/* Adds a record that is zero but for its key, at place `count`. Null if memory is short. */
MPS_INTERNAL void *roster_add(struct roster *roster, const void *key);

MPS_INTERNAL void roster_finish(struct roster *roster);

#endif
