/* transform.h: the pairs of a transform, and the objects that it rewrites. */
#ifndef INSPECT_TRANSFORM_H
#define INSPECT_TRANSFORM_H

#include "api/api.h"

struct transform_pair {
    mps_addr_t old, replacement;
};

struct mps_transform_s {
    mps_word_t seal;
    mps_arena_t arena;
    mps_word_t epoch; /* The addresses are good until the collector's differs. */
    /* A hash table by old address, at most half full. Its capacity is 0 or a power of two. */
    struct transform_pair *pairs;
    size_t count, capacity;
};

/* The entry for an address, or the empty one where it would go. */
static inline struct transform_pair *transform_entry(mps_transform_t transform, mps_addr_t old)
{
    size_t index = (uintptr_t)old * 0x9E3779B97F4A7C15U >> (64 - bit_lowest(transform->capacity));
    while (transform->pairs[index].old != NULL && transform->pairs[index].old != old)
        index = (index + 1) & (transform->capacity - 1);
    return &transform->pairs[index];
}

static inline bool transform_is_collected(mps_arena_t arena, mps_addr_t address)
{
    const struct span *const span = arena_span_of(arena, address);
    return span != NULL && span->collected;
}

/* What a registration or an owned stack belongs to afterwards. These can follow only a collected
 * object, so they ignore any other replacement. */
static inline mps_addr_t transform_heir(mps_transform_t transform, mps_addr_t object)
{
    mps_addr_t replacement = transform_entry(transform, object)->replacement;
    return transform_is_collected(transform->arena, replacement) ? replacement : object;
}

/* reach.c. The arena is parked and swept, so no object is marked, and the world is stopped. */

/* Marks the scanned objects that the client could reach once the transform was applied. Returns
 * false if a pin or an ambiguous word blocks it. */
MPS_INTERNAL bool reach_mark(mps_transform_t transform);
/* Takes those marks away again. */
MPS_INTERNAL void reach_unmark(struct heap *heap);

#endif
