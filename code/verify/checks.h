/* checks.h: what the parts of the verifier share.
 *
 * The verifier trusts as little of the collector as it can. It finds the objects for itself, keeps
 * its own flags for them outside the arena, and does its own tracing. */
#ifndef VERIFY_CHECKS_H
#define VERIFY_CHECKS_H

#include "arena/arena.h"
#include "os/checkers.h"
#include "verify/verify.h"

/* How a report names an object, and the arguments that go with that. */
#define VERIFY_OBJECT "the object %p in the %s pool %p"
#define VERIFY_NAMING(object, pool) (void *)(object), (pool)->methods->name, (void *)(pool)

/* The bits of a word that may be tags. */
#define VERIFY_LOW_TAGS ((mps_word_t)7)
#define VERIFY_HIGH_TAGS (~(mps_word_t)0 << 48)

/* Stands for the offset of a slot that has not been found. */
#define VERIFY_NO_OFFSET INT_MIN

/* The address in a collected pool that a word is, without any tags; or null. */
static inline char *verify_target_of(mps_arena_t arena, mps_word_t word)
{
    char *const target = (char *)(word & ~VERIFY_HIGH_TAGS);
    const struct span *const span = arena_span_of(arena, target);
    if (span == NULL || !span->collected)
        return NULL;
    return target -
           ((uintptr_t)(target - span->origin) & VERIFY_LOW_TAGS & (span->format->alignment - 1));
}

/* What is known of an object. */
enum {
    ATLAS_OBJECT = 1,      /* One starts here. */
    ATLAS_REACHED = 2,     /* Something keeps it alive. */
    ATLAS_HELD = 4,        /* It cannot move in this collection. */
    ATLAS_IN_USE = 8,      /* A thread that may be part-way through MPS_STORE points to it. */
    ATLAS_FIXED = 16,      /* The scan in progress has fixed a reference to it, */
    ATLAS_FIXED_PART = 32, /* and so has a scan of the dirty parts of the same holder; */
    ATLAS_STORED = 64,     /* and a word of the holder, or of a root, is that reference. */
    ATLAS_ROOTED = 128     /* A root whose bounds are unknown keeps it alive. */
};

/* A map of every object in the collected pools. It lasts for one check of the heap. */
struct atlas {
    mps_arena_t arena;
    size_t size; /* Of the mapping that starts with this structure. */
    struct atlas_page {
        const struct span *span;
        unsigned char *flags; /* A byte for each unit. */
    } * pages;                /* A hash table. */
    size_t page_mask;
    unsigned char *unused_flags;
    mps_addr_t *reached;   /* These two have room for every object. */
    unsigned char **fixed; /* The flags that have ATLAS_FIXED. */
};

/* atlas.c */

/* Null if there is no memory, or after reporting that the objects cannot be told apart. */
MPS_INTERNAL struct atlas *atlas_create(mps_arena_t arena);
MPS_INTERNAL void atlas_destroy(struct atlas *atlas);
/* The flags of the object with that client pointer; null if there is no such object. */
MPS_INTERNAL unsigned char *atlas_find(const struct atlas *atlas, const void *object);

/* The checks below return false once they have reported a fault. */

/* methods.c */

/* Tries out a moving pool's pad method, which collections do not need. */
MPS_INTERNAL bool verify_padding(mps_pool_t pool);

/* layouts.c. The format has a layout. */

/* Checks the first object of a block that has been committed. */
MPS_INTERNAL bool verify_declared_object(mps_pool_t pool, char *base, size_t size,
                                         bool may_be_several);
/* Reports an object for holding `value`, by kind and field. The fault carries on from "which". */
MPS_INTERNAL void verify_blame_declared(const struct span *span, mps_addr_t object,
                                        mps_addr_t value, int offset, const char *when,
                                        const char *fault);

/* outside.c */

/* Looks for the slots of the references that are ATLAS_FIXED and not ATLAS_STORED. */
MPS_INTERNAL bool verify_outside_slots(const struct atlas *atlas, struct span *span,
                                       mps_addr_t object);

/* references.c */

/* Checks the roots and all that they reach, `after` a collection or before one. */
MPS_INTERNAL bool verify_references(struct atlas *atlas, bool after);

/* invariants.c */

/* Checks the collector's bitmaps, card sets and accounts. Reads no object. */
MPS_INTERNAL bool verify_invariants(mps_arena_t arena);

#endif
