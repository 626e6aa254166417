/* exempt.h: old spans that collections take for live and leave alone, and their bookmarks.
 *
 * An exempt span is never condemned, scanned by a tracer, swept or filled. What its objects refer
 * to is kept in a list for each block. An entry is the target's address and, in the top bits, the
 * stripes of the block that refer to it. An object belongs to the stripe in which it starts, but
 * for a large one that can be scanned in parts.
 *
 * Invariants, the first verified by TIDEPOOL=verify=1 and the others by exempt_check:
 *   bookmarked  If an exempt object refers to one that is less exempt, the target is bookmarked,
 *               or the stripe is written or unread, or the write barrier will say so.
 *   last        Exempt spans come after all others in their pool's list.
 *   uncarded    Between pauses an exempt span has no card in any set.
 *   within      A chunk's other masks name only blocks that are exempt. */
#ifndef SPAN_EXEMPT_H
#define SPAN_EXEMPT_H

#include "span/heap.h"

#define STRIPE_SIZE (BLOCK_SIZE / 16)
#define ALL_STRIPES 0xFFFFU
#define BOOKMARK_STRIPES_SHIFT 48
#define BOOKMARKS_CAPACITY 30

struct bookmarks {
    struct bookmarks *next;
    size_t count;
    uint64_t entries[BOOKMARKS_CAPACITY];
};

static inline uint64_t bookmark_make(const void *target, unsigned stripes)
{
    return (uintptr_t)target | (uint64_t)stripes << BOOKMARK_STRIPES_SHIFT;
}

static inline char *bookmark_target(uint64_t entry)
{
    return (char *)(uintptr_t)(entry & (bit_at(BOOKMARK_STRIPES_SHIFT) - 1));
}

static inline struct block *place_block(struct place place)
{
    return &place.chunk->blocks[place.index];
}

/* The place of the block of a span that holds an address. */
static inline struct place span_place_at(const struct span *span, const char *address)
{
    const size_t block = (size_t)(address - span->chunk->base) >> BLOCK_SHIFT;
    return (struct place){span->chunk + block / CHUNK_BLOCKS, (unsigned)(block % CHUNK_BLOCKS)};
}

static inline bool heap_has_exempt(const struct heap *heap)
{
    return !ring_is_empty(&heap->exempt[EXEMPT_COLD]) ||
           !ring_is_empty(&heap->exempt[EXEMPT_FROZEN]);
}

static inline bool heap_has_tombstones(struct heap *heap)
{
    RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena)
        if (pool->setup.has_tombstones)
            return true;
    return false;
}

/* exempt.c. No sweep may be under way when a span's exemption begins or ends. */

MPS_INTERNAL void exempt_check(struct heap *heap);
/* The bytes of objects that are exempt in one way; and in either. */
MPS_INTERNAL size_t heap_exempt_as(struct heap *heap, enum exemption exemption);
MPS_INTERNAL size_t heap_exempt(struct heap *heap);
/* Stopped. The span is old, and in no set. Its cards in any set become written stripes. */
MPS_INTERNAL void exempt_begin(struct span *span, enum exemption exemption);
/* What may refer to young objects is remembered again. */
MPS_INTERNAL void exempt_end(struct span *span);
/* After exemptions have begun: keeps MPS_FIX1 from passing references that nobody needs to see. */
MPS_INTERNAL void exempt_hide(struct heap *heap);
/* Notes that some cards of a block, or of a range, must be read before the next trace. */
MPS_INTERNAL void exempt_note_cards(struct place place, uint64_t cards);
MPS_INTERNAL void exempt_note_range(struct span *span, const char *base, const char *limit);
/* Returns the stripes that have been noted, and forgets them. */
MPS_INTERNAL unsigned exempt_take_written(struct place place);

/* bookmarks.c */

/* Returns where the entry is kept until some are next dropped, or null if there is no memory. */
MPS_INTERNAL uint64_t *bookmarks_add(struct heap *heap, struct place place, uint64_t entry);
/* Drops what some stripes refer to; or, throughout the heap, the targets in a pool. */
MPS_INTERNAL void bookmarks_drop(struct heap *heap, struct place place, unsigned stripes);
MPS_INTERNAL void bookmarks_forget_pool(mps_pool_t pool);
/* Whether the next collection will find what a slot in an exempt span refers to. */
MPS_INTERNAL bool bookmarks_cover(const struct span *span, const char *holder, const char *slot,
                                  const void *target);

#endif
