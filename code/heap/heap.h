/* heap.h: address space, and the blocks that are lent out of it.
 *
 * A region is one mapping, or one gift from the client. It is divided at 2 MiB boundaries into
 * chunks, and those into 64 blocks. All bookkeeping lies beside the region, never in it.
 *
 * Invariants:
 *   one-owner  A block is free, or belongs to one span, or holds the library's own records.
 *   clean      A free block has no bits and no notes, and the map does not lead to it.
 *
 * Callers hold the arena lock; parallel tracers also take the heap's own. */
#ifndef HEAP_HEAP_H
#define HEAP_HEAP_H

#include "base/ring.h"
#include "base/spin.h"
#include "heap/span.h"

#define CHUNK_BLOCKS 64
#define CHUNK_SIZE (CHUNK_BLOCKS * BLOCK_SIZE)

/* The map from addresses to spans has a leaf for each 4 GiB that holds a region. */
#define MAP_LEAF_SHIFT 32
#define MAP_LEAVES ((size_t)1 << 16)
#define MAP_LEAF_BLOCKS ((size_t)1 << (MAP_LEAF_SHIFT - BLOCK_SHIFT))

/* Protecting a page splits its huge page, so what may be protected is kept apart. */
enum chunk_use {
    CHUNK_NURSERY,
    CHUNK_OLD,
    CHUNK_VECTORS,
    CHUNK_LEAVES,
    CHUNK_UNSCANNED,
    CHUNK_USE_COUNT
};

#define AUDITION_SAMPLES 16

/* The masks have a bit for each block. */
struct chunk {
    char *base;
    struct chunk *next;
    struct region *region;
    struct block *blocks;
    uint64_t order;             /* Rises along `next`. */
    uint64_t usable;            /* Within the region. */
    uint64_t free;              /* Usable and not lent. */
    uint64_t decoys;            /* See region_decoys. */
    uint64_t tainted;           /* See blocks_taint. */
    uint64_t tainted_lately;    /* Since the last full collection began. */
    uint64_t committed;         /* Lent, or kept for reuse. */
    uint64_t noted[NOTE_COUNT]; /* First blocks of the spans that have notes. */
    enum chunk_use use;
    uint8_t home; /* The processor that last had it for a nursery, modulo HEAP_HOMES. */

    /* The write barrier's. */
    uint64_t carded, paged; /* Old and scanned, by the means that covers them. */
    uint64_t dirty;         /* With marked cards, during a harvest. */
    uint64_t watched;       /* With some page protected, even if free. */
    uint64_t sealed;        /* With every page protected. */
    uint64_t auditioned;    /* With a page whose digest was taken in the last collection. */
    uint16_t digests[AUDITION_SAMPLES];
    uint32_t fresh_wait; /* Collections for which pages never protected have been rescanned. */
    uint32_t hot_wait;   /* The same, for those that were written while protected. */
    uint16_t on_trial;   /* Pages first protected in the last few collections. */
    uint8_t trial_age;
    uint8_t backoff; /* Doubles the wait before hot pages are protected again. */
    bool split;      /* It is no longer a huge page. */
    bool warmed;     /* Committed ahead of need, and not yet used. */
    bool opened;     /* Protection is lifted until the end of this pause. */
};

struct region {
    struct region *next;
    char *base, *limit; /* Whole blocks. */
    size_t chunk_count;
    size_t opened; /* The chunks that are on the heap's list; the rest are untouched. */
    uint64_t serial;
    struct chunk *chunks;
    struct block *blocks;
    struct card_bits *bits;
    size_t side_size; /* Of the mapping that holds all this, and starts at `bits`. */
    bool announced;   /* The client's callback has heard of it. */
    bool watchable;   /* Its pages can be protected. */
};

#define RECORD_CLASSES 20
#define HEAP_RUN_CLASSES 8
#define HEAP_HOMES 16

/* Where a search for free blocks may start, because nothing before it will do. */
struct heap_hints {
    struct chunk *at_home[HEAP_HOMES];
    struct chunk *suited[CHUNK_USE_COUNT];
    struct chunk *committed[HEAP_RUN_CLASSES], *any[HEAP_RUN_CLASSES];
};

struct warming {
    const struct chunk *first;
    size_t count; /* Of adjoining chunks. */
    struct os_worker thread;
    bool started; /* And not yet joined. */
    bool cancelled, done;
    spin_lock lock; /* Held while it touches memory. */
};

struct heap {
    struct span ***map;
    size_t first_leaf, leaf_limit; /* The part of the map that has any. */
    struct region *regions;
    struct chunk *chunks;
    struct heap_hints hints[2]; /* For takers that accept tainted blocks, and for the rest. */
    bool any_tainted;
    struct chunk *lowest_freed; /* Since the hints were last brought up to date. */
    uint64_t region_serial;
    unsigned turn; /* Under TIDEPOOL=verify=1: the block of a chunk to try next. */
    spin_lock lock;
    bool noted[NOTE_COUNT]; /* Some span may have such notes. */

    bool from_client; /* The client supplies the regions. */
    bool executable;
    size_t growth; /* The least address space to add, if possible. */
    mps_arena_extended_t extended;
    mps_arena_contracted_t contracted;

    double touching; /* Seconds that this pause has waited for fresh chunks. */
    size_t reserved;
    size_t lent, kept; /* Blocks in use; and free blocks that are still committed. */
    size_t block_cost; /* What a committed block counts for, with its bookkeeping. */
    size_t base_cost;
    size_t commit_limit;
    double spare;   /* The client's bound on the fraction kept. */
    size_t working; /* Blocks that the collector expects to need soon. They may be kept anyway. */

    bool growing; /* A collected pool has taken a fresh chunk, and no more are being warmed. */
    struct warming warming;

    struct ring record_pages[RECORD_CLASSES]; /* Those with room. */
    struct ring empty_record_pages;
};

/* The span around any address at all, or null. */
ALWAYS_INLINE struct span *map_find(struct span **const *map, const void *address)
{
    const uintptr_t leaf_index = (uintptr_t)address >> MAP_LEAF_SHIFT;
    if (UNLIKELY(leaf_index >= MAP_LEAVES))
        return NULL;
    struct span **const leaf = LOAD_RELAXED(map[leaf_index]);
    if (UNLIKELY(leaf == NULL))
        return NULL;
    return LOAD_RELAXED(leaf[((uintptr_t)address >> BLOCK_SHIFT) & (MAP_LEAF_BLOCKS - 1)]);
}

#define CHUNK_CARDS (CHUNK_SIZE / CARD_SIZE)

static inline struct card_bits *chunk_bits(const struct chunk *chunk)
{
    return chunk->region->bits + (size_t)(chunk - chunk->region->chunks) * CHUNK_CARDS;
}

static inline bool chunk_is_untouched(const struct chunk *chunk)
{
    return (chunk->committed | chunk->tainted | chunk->watched) == 0;
}

static inline size_t heap_in_use(const struct heap *heap)
{
    return heap->base_cost + heap->lent * heap->block_cost;
}

static inline size_t heap_committed(const struct heap *heap)
{
    return heap_in_use(heap) + heap->kept * heap->block_cost;
}

/* regions.c */

/* Maps a region of `size` bytes if it can, but of at least `least`. */
MPS_INTERNAL mps_res_t region_map(struct heap *heap, size_t size, size_t least);
MPS_INTERNAL mps_res_t region_adopt(struct heap *heap, void *base, size_t size);
/* Puts at least `size` more bytes of adjoining chunks on the list. */
MPS_INTERNAL mps_res_t regions_grow(struct heap *heap, size_t size);
/* Tells the client of new regions. Its callback may not be fit for a stopped world. */
MPS_INTERNAL void regions_announce(mps_arena_t arena);
/* Unmaps those, but the first, in which nothing is committed. Not while the world is stopped. */
MPS_INTERNAL void regions_release_empty(mps_arena_t arena);
MPS_INTERNAL void regions_finish(mps_arena_t arena);
MPS_INTERNAL struct chunk *regions_find_chunk(const struct heap *heap, const void *address);

/* blocks.c */

/* Lends a run of blocks. Of the first block's span, only `chunk` and the bounds are set. */
MPS_INTERNAL mps_res_t blocks_take(struct block **block_o, mps_arena_t arena, size_t count,
                                   size_t alignment, enum chunk_use use);
MPS_INTERNAL void blocks_give(struct heap *heap, struct block *first);
/* Counts an untouched chunk as committed and free. */
MPS_INTERNAL void blocks_keep_chunk(struct heap *heap, struct chunk *chunk);
/* Keeps a span's blocks from collected pools until a whole full collection has run. Dead old
 * objects may still refer to what a client has freed, and a minor collection takes them for live.
 */
MPS_INTERNAL void blocks_taint(struct heap *heap, struct span *span);
/* As a full collection begins, and as it ends. */
MPS_INTERNAL void blocks_age_taints(struct heap *heap);
MPS_INTERNAL void blocks_clear_taints(struct heap *heap);
/* Forgets what searches have learned, after the list of chunks has changed. */
MPS_INTERNAL void blocks_reset_hints(struct heap *heap);

/* warming.c. These do nothing near the commit limit. Only cancelling suits a stopped world. */

/* Commits one more free chunk, and touches it. */
MPS_INTERNAL void warming_now(mps_arena_t arena);
/* The same for up to `count`, on another thread. False if that is worth asking again soon. */
MPS_INTERNAL bool warming_begin(mps_arena_t arena, size_t count);
/* On return, that thread touches no more; and after finishing, it has gone. */
MPS_INTERNAL void warming_cancel(struct warming *warming);
MPS_INTERNAL void warming_finish(struct warming *warming);

/* spare.c */

/* The most free blocks that the client's spare fraction allows. */
MPS_INTERNAL size_t spare_allowed(const struct heap *heap);
/* Gives memory back until no more than `keep` free blocks are committed. */
MPS_INTERNAL void spare_trim(struct heap *heap, size_t keep);

/* records.c: memory for the library's own records, counted against the commit limit. A record
 * whose size is a multiple of CACHE_LINE is aligned to that. */

MPS_INTERNAL void records_init(struct heap *heap);
MPS_INTERNAL mps_res_t record_take(void **record_o, mps_arena_t arena, size_t size);
MPS_INTERNAL mps_res_t record_take_zeroed(void **record_o, mps_arena_t arena, size_t size);
MPS_INTERNAL void record_give(mps_arena_t arena, void *record, size_t size);

/* notes.c */

/* Notes the cards that overlap [base, limit), a range in the span. Any tracer may call this. */
MPS_INTERNAL void note_range(struct heap *heap, struct span *span, enum note kind, const char *base,
                             const char *limit);
/* Notes some cards of one of the span's blocks. Not for parallel tracers. */
MPS_INTERNAL void note_cards(struct heap *heap, struct span *span, enum note kind,
                             struct block *block, uint64_t cards);
/* Puts a span back among those that a walk will meet. */
MPS_INTERNAL void note_span(struct heap *heap, struct span *span, enum note kind);
MPS_INTERNAL void notes_copy(struct heap *heap, enum note to, enum note from);
MPS_INTERNAL void notes_clear(struct heap *heap, enum note kind);
MPS_INTERNAL void notes_clear_span(struct span *span);
/* Visits each span that has a kind of note, and leaves the notes. */
MPS_INTERNAL void notes_for_spans(struct heap *heap, enum note kind,
                                  void (*visit)(struct span *span, void *closure), void *closure);
/* The bytes that the noted cards cover. */
MPS_INTERNAL size_t notes_size(struct heap *heap, enum note kind);

/* Walks that run side by side each meet a share of the spans that have some kind of note. */
struct note_walk {
    struct chunk *chunk;
    enum note kind;
    unsigned next_block;
    uint64_t claimed;
};

MPS_INTERNAL struct note_walk note_walk_begin(struct heap *heap, enum note kind);
MPS_INTERNAL struct span *note_walk_next(struct note_walk *walk);
/* Stops early, and leaves the rest for a later walk. */
MPS_INTERNAL void note_walk_abandon(struct heap *heap, struct note_walk *walk);

#endif
