/* pool.h: chains and pools, as the library sees them.
 *
 * Invariants, verified by pool_check:
 *   accounted  A pool's `total`, `held` and `used` are the sums over its spans.
 *   tenure     Its tenure pool has the same format, and never moves an object. */
#ifndef SPAN_POOL_H
#define SPAN_POOL_H

#include "span/format.h"
#include "span/span.h"

/* All young objects are collected together, so a chain only says when. */
struct mps_chain_s {
    mps_word_t seal;
    mps_arena_t arena;
    struct ring in_arena;
    size_t pool_count;
    size_t length;         /* 0 in the default chain. */
    size_t young_capacity; /* 0 in the default chain, which sizes itself. */
    size_t old_capacity;   /* Of the other generations together. */
    size_t allocated[2]; /* Since the last collection: in the nursery, and in later generations. */
    size_t promoted;     /* Since the last full one. */
};

/* What became of the objects of some age in the last collection that condemned any. */
struct survival {
    size_t condemned, survived;
    size_t shared; /* What was condemned in the spans that had survivors. */
};

/* Roomy spans among vectors have a list of their own. */
enum recyclable {
    RECYCLABLE_ROOMY,
    RECYCLABLE_VECTORS,
    RECYCLABLE_TIGHT,
    RECYCLABLE_MEDIUM,
    RECYCLABLE_COUNT
};

struct mps_pool_s {
    mps_word_t seal;
    mps_arena_t arena;
    struct heap *heap;
    mps_pool_class_t methods;
    mps_fmt_t format;
    mps_chain_t chain;
    mps_pool_setup_s setup;
    struct ring in_arena;
    struct ring spans;
    struct ring points;
    struct ring recyclable[RANK_LIMIT][RECYCLABLE_COUNT];
    struct ring *unswept;  /* Sweeping resumes at this link of `spans`. */
    struct span *leftover; /* Partly filled, and given up by their points. By `next_cached`. */
    bool skips_nursery;    /* MPS_KEY_GEN names a later generation of a client's chain. */
    bool own_class;        /* Its class is a collected one of ours, and so needs no promises. */
    size_t tenant_count;   /* The pools whose tenure pool this is. */
    uint8_t findings;      /* Of its last scan as a root. */

    /* In a moving pool, one of each destination for each tracer. */
    struct promotion_buffer *promotion_buffers;

    size_t total;                   /* Bytes of spans. */
    size_t held[MPS_AGE_OLD + 1];   /* The same, by age, if collected. */
    size_t used[MPS_AGE_OLD + 1];   /* Bytes of objects in them. */
    size_t exempt[EXEMPTION_COUNT]; /* Those of the old ones that are cold, and frozen. */
    size_t exempt_held;             /* Bytes of their spans. */
    mps_word_t allocated, promoted; /* Bytes of objects, ever. */
    struct survival survival[MPS_AGE_OLD];
    struct pool_history {
        bool keep_nursery, tenure_early, fill_holes;
        bool pinned;            /* Its holes are mostly around objects that cannot move. */
        unsigned since_probe;   /* Collections since objects were last left to age. */
        size_t holes, stranded; /* In the old spans: all, and those that copying will not fill, */
        uint32_t sweep_epoch;   /* as of this sweep. */
    } history;

    _Alignas(16) unsigned char state[];
};

/* Loops over the pool's spans that are not exempt, which come first. */
#define POOL_FOR_ORDINARY(name, pool)                                                              \
    RING_FOR (struct span, name, &(pool)->spans, in_pool)                                          \
        if (name->exemption != EXEMPT_NOT)                                                         \
            break;                                                                                 \
        else

static inline bool pool_has(mps_pool_t pool, unsigned attribute)
{
    return (pool->methods->attributes & attribute) != 0;
}

/* Whether its objects are roots, as SNC's are. */
static inline bool pool_is_root(mps_pool_t pool)
{
    return pool_has(pool, MPS_POOL_SCANNED) && !pool_has(pool, MPS_POOL_COLLECTED);
}

/* Whether the span's class frees objects by itself, and leaves collections to splat the weak
 * references to them. */
static inline bool span_has_tombstones(const struct span *span)
{
    return !span->collected && span->shown.pool->setup.has_tombstones;
}

static inline bool span_is_tombstone(const struct span *span, mps_addr_t object)
{
    return span_has_tombstones(span) &&
           span->shown.pool->methods->is_tombstone(span->shown.pool, object);
}

static inline enum ambiguity pool_ambiguity(mps_pool_t pool)
{
    return !pool->setup.ambiguous ? AMBIGUITY_NONE
           : pool->setup.interior ? AMBIGUITY_INTERIOR
                                  : AMBIGUITY_BASE;
}

static inline size_t pool_used(mps_pool_t pool)
{
    return pool->used[0] + pool->used[1] + pool->used[MPS_AGE_OLD];
}

MPS_INTERNAL void pool_check(mps_pool_t pool);

#endif
