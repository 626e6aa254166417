/* registry.h: sets of records that each follow one object, without being stored in the heap.
 *
 * Registrations for finalization, mourners, pins and messages are all such records, so one can
 * turn into another with no memory to spare. Those of old objects are kept apart, and cost a minor
 * collection nothing. Those of cold and frozen objects cost no collection anything.
 *
 * Invariants, verified by registry_check:
 *   counted  A registry has records just if its count is above 0.
 *   indexed  An index has a power of two of buckets. */
#ifndef REGISTRY_REGISTRY_H
#define REGISTRY_REGISTRY_H

#include "span/heap.h"

struct mps_message_s {
    struct ring in_registry;
    mps_addr_t object;
    union {
        struct mps_message_s *next; /* In a bucket of the index; or in a queue of messages. */
        mps_word_t seal;            /* Once fetched. See message_seal. */
    };
    size_t count; /* Pins, or losses. */
    /* A message's place among those of all types. In a bucket: the address of the link that leads
     * here, which fits because no mapping uses the top bits. */
    uint64_t place : 56;
    uint64_t type : 7;
    uint64_t bereaved : 1; /* A mourner is due a message from this collection. */
};

struct registry {
    struct heap *heap;
    struct ring young, old, exempt;
    size_t count;
    /* An index by address, or null. If it cannot grow, its chains just get longer. */
    struct mps_message_s **buckets;
    size_t bucket_count;
    bool indexed; /* Keep an index. */
};

MPS_INTERNAL void registry_init(struct registry *registry, struct heap *heap, bool indexed);
MPS_INTERNAL void registry_check(const struct registry *registry);
/* Makes a record for an object, with a count of 0. */
MPS_INTERNAL mps_res_t registry_add(struct mps_message_s **record_o, struct registry *registry,
                                    mps_addr_t object);
/* Some record of the object, or null. The first search of a long registry builds its index. */
MPS_INTERNAL struct mps_message_s *registry_find(struct registry *registry, mps_addr_t object);
/* Rebuilds an index that is far too small or too big, if there is memory. */
MPS_INTERNAL void registry_fit_index(struct registry *registry);
/* Takes a record out; and also frees it. */
MPS_INTERNAL void registry_remove(struct registry *registry, struct mps_message_s *record);
MPS_INTERNAL void registry_delete(struct registry *registry, struct mps_message_s *record);
/* Stopped. Gives a record its object's new address, and files it among the old if that is so. */
MPS_INTERNAL void registry_update(struct registry *registry, struct mps_message_s *record,
                                  mps_addr_t object);
/* Stopped. Counts as young every record; or all but the exempt, as old objects are condemned. */
MPS_INTERNAL void registry_include_old(struct registry *registry);
MPS_INTERNAL void registry_include_condemned(struct registry *registry);
/* Sorts the records that are not young, after spans have become exempt or ceased to be. */
MPS_INTERNAL void registry_file_exempt(struct registry *registry);
/* Deletes the records of a pool's objects. */
MPS_INTERNAL void registry_forget_pool(struct registry *registry, mps_pool_t pool);

/* The object that a client's call names, or null after reporting that it is not in a collected
 * pool. */
MPS_INTERNAL mps_addr_t registry_argument(const struct heap *heap, mps_addr_t *ref_p,
                                          const char *call);

#endif
