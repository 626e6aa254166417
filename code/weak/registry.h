/* registry.h: sets of records that each follow one object, without being stored in the heap.
 *
 * Registrations for finalization, mourners, pins and messages are all such records, so one can
 * turn into another with no memory to spare. Those of old objects are kept apart, and cost a minor
 * collection nothing. */
#ifndef WEAK_REGISTRY_H
#define WEAK_REGISTRY_H

#include "base/ring.h"

struct mps_message_s {
    struct ring in_registry;
    mps_addr_t object;
    struct mps_message_s *next; /* In a bucket of the index; or, for a message, in its queue. */
    size_t count;               /* Pins, or losses. */
    uint64_t sequence : 56;     /* A message's place among those of all types. */
    uint64_t type : 6;
    uint64_t fetched : 1;
    uint64_t bereaved : 1; /* A mourner is due a message from this collection. */
};

struct registry {
    struct ring young, old;
    size_t count;
    /* An index by address, or null. If it cannot grow, its chains just get longer. */
    struct mps_message_s **buckets;
    size_t bucket_count;
    bool indexed; /* Keep an index. */
};

MPS_INTERNAL void registry_init(struct registry *registry, bool indexed);
/* Makes a record for an object, with a count of 0. */
MPS_INTERNAL mps_res_t registry_add(struct mps_message_s **record_o, mps_arena_t arena,
                                    struct registry *registry, mps_addr_t object);
/* Some record of the object, or null. The first search of a long registry builds its index. */
MPS_INTERNAL struct mps_message_s *registry_find(mps_arena_t arena, struct registry *registry,
                                                 mps_addr_t object);
/* Rebuilds an index that is far too small or too big, if there is memory. */
MPS_INTERNAL void registry_fit_index(mps_arena_t arena, struct registry *registry);
/* Takes a record out; and also frees it. */
MPS_INTERNAL void registry_remove(struct registry *registry, struct mps_message_s *record);
MPS_INTERNAL void registry_delete(mps_arena_t arena, struct registry *registry,
                                  struct mps_message_s *record);
/* Stopped. Gives a record its object's new address, and files it among the old if that is so. */
MPS_INTERNAL void registry_update(mps_arena_t arena, struct registry *registry,
                                  struct mps_message_s *record, mps_addr_t object);
/* Stopped. Counts every record as young, because old objects are condemned. */
MPS_INTERNAL void registry_include_old(struct registry *registry);
/* Deletes the records of a pool's objects. */
MPS_INTERNAL void registry_forget_pool(struct registry *registry, mps_pool_t pool);

/* The object that a client's call names, or null after reporting that it is not in a collected
 * pool. */
MPS_INTERNAL mps_addr_t registry_argument(mps_arena_t arena, mps_addr_t *ref_p, const char *call);

#endif
