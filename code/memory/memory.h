/* memory.h: address space, and the blocks that are lent out of it.
 *
 * A region is one mapping, or one gift from the client. It is divided at 2 MiB boundaries into
 * chunks, and those into 64 blocks. All bookkeeping lies beside the region, never in it. Each block
 * has a descriptor and bitmaps there, which start as zeros and mean nothing to this layer.
 *
 * Invariants, verified by memory_check:
 *   one-owner  A usable block is free, or else is lent and committed.
 *   counted    `lent` and `kept` count the lent blocks, and the free ones that are committed;
 *              `prefaulted` counts the chunks that are.
 *   ordered    The chunks' `order` rises along their list.
 *
 * Callers hold the arena lock; parallel tracers hold `sharing` instead. */
#ifndef MEMORY_MEMORY_H
#define MEMORY_MEMORY_H

#include "base/ring.h"
#include "os/spin.h"
#include "plinth/handles.h"
#include "plinth/settings.h"
#include "threads/lock.h"
#include "threads/workers.h"

#define BLOCK_SHIFT 15
#define BLOCK_SIZE MPS_BLOCK_SIZE
#define BLOCK_BITMAPS_SIZE ((size_t)2048)
#define CHUNK_BLOCKS 64
#define CHUNK_SIZE (CHUNK_BLOCKS * BLOCK_SIZE)
#define CHUNK_CARD_SETS 11
#define CHUNK_SAMPLES 16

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

/* What the write barrier has learned of a chunk's pages. It starts afresh when the chunk empties.
 */
struct chunk_history {
    uint64_t sampled; /* Blocks with a page whose digest was taken in the last collection. */
    uint16_t digests[CHUNK_SAMPLES];
    uint32_t fresh_wait; /* Collections for which pages never protected have been rescanned. */
    uint32_t hot_wait;   /* The same, for those that were written while protected. */
    uint8_t backoff;     /* Doubles the wait before hot pages are protected again. */
};

/* Masks of the blocks that are cold or frozen. See span/exempt.h. */
struct chunk_exemption {
    uint64_t all;
    uint64_t written; /* To be read before the next trace. */
    uint64_t unread;  /* To be read before this full collection ends. */
    uint64_t bookmarked;
    uint64_t young;    /* A bookmark may be to a young object. */
    uint64_t unmarked; /* A bookmark may be to an object that the slices have not marked. */
};

/* The masks have a bit for each block. */
struct chunk {
    char *base;
    struct chunk *next;
    struct region *region;
    struct block *blocks;
    uint64_t order;
    uint64_t usable;             /* Within the region. */
    uint64_t free;               /* Usable and not lent. */
    uint64_t blacklisted;        /* See region_blacklist. */
    uint64_t quarantined;        /* See quarantine.c. */
    uint64_t quarantined_lately; /* Since the last full collection began. */
    uint64_t referred;           /* Quarantined, and a survivor refers into it. During a sifting. */
    uint64_t committed;          /* Lent, or kept for reuse. */
    uint64_t watched;            /* With some page protected, even if free. */
    uint64_t records;            /* The first of each run of records, where handles may lie. */
    enum chunk_use use;
    uint8_t home;    /* The processor that last had it for a nursery, modulo MEMORY_HOMES. */
    bool split;      /* It is no longer a huge page. */
    bool sparing;    /* It is not to be one, since some of its blocks may be barely touched. */
    bool prefaulted; /* Committed ahead of need, and not yet used. */

    /* The rest is for the spans and the write barrier. */
    bool suspended;                       /* Protection is lifted until the end of this pause. */
    uint64_t with_cards[CHUNK_CARD_SETS]; /* First blocks of the spans with cards in each set. */
    uint64_t carded, paged;               /* Old and scanned, by the means that covers them. */
    uint64_t dirty;                       /* With marked cards, during a harvest. */
    uint64_t fully_protected;
    struct chunk_exemption exempt;
    struct chunk_history history;
};

struct region {
    struct region *next;
    char *base, *limit; /* Whole blocks. */
    size_t chunk_count;
    size_t opened;  /* The chunks that are on the list; the rest are untouched. */
    size_t charged; /* Those that may be touched, with their tables. At least as many. */
    uint64_t serial;
    struct chunk *chunks;
    char *bitmaps, *descriptors;
    size_t side_size; /* Of the mapping that holds all this, and starts at `bitmaps`. */
    bool announced;   /* The client's callback has heard of it. */
    bool watchable;   /* Its pages can be protected. */
    bool apart;       /* None of the client's memory has been at its addresses. */
};

/* Where a block is. */
struct place {
    struct chunk *chunk;
    unsigned index;
};

/* Addresses that regions have left, which are apart and so may be used again. */
struct vacancy {
    char *base;
    size_t size; /* With the gap after each region. 0 if the entry is unused. */
};

#define MEMORY_VACANCIES 8
#define RECORD_CLASSES 20
#define MEMORY_RUN_CLASSES 8
#define MEMORY_HOMES 16

/* Where a search for free blocks may start, because nothing before it will do. */
struct memory_hints {
    struct chunk *at_home[MEMORY_HOMES];
    struct chunk *suited[CHUNK_USE_COUNT];
    struct chunk *committed[MEMORY_RUN_CLASSES], *any[MEMORY_RUN_CLASSES];
};

struct prefault {
    const struct chunk *first;
    size_t count; /* Of adjoining chunks. */
    struct os_worker thread;
    bool started; /* And not yet joined. */
    bool cancelled, done;
    spin_lock lock; /* Held while it touches memory. */
};

/* See quarantine.c. */
struct quarantine {
    size_t count, lately; /* The bits set in the chunks' two masks. */
    size_t retained;      /* Those that the last sifting kept. */
    bool needed;          /* There are old objects with references. */
    bool collecting;      /* A full collection has begun, and not ended. */
    bool frozen;          /* Some span is, so no collection can tell all that is dead. */
    bool tainted;         /* The slices may have marked from an exempt span that has since gone. */
    bool foreign;         /* It holds a region that the system placed, as it would any more. */
    bool owed;   /* Blocks were let out early, so the next collection must be a whole one. */
    bool waived; /* Blocks were let out for want of old objects, so dead young ones must not be
                    promoted. */
};

/* Hook: some blocks with protected pages are about to be filled. */
struct reuse_hook {
    void (*unprotect)(void *closure, struct chunk *chunk, uint64_t blocks);
    void *closure;
};

struct memory {
    struct span ***map;
    size_t first_leaf, leaf_limit; /* The part of the map that has any. */
    struct region *regions;
    struct vacancy vacancies[MEMORY_VACANCIES];
    struct chunk *chunks;
    struct memory_hints hints[2]; /* For takers that accept quarantined blocks, and for the rest. */
    struct quarantine quarantine;
    struct chunk *lowest_freed; /* Since the hints were last brought up to date. */
    uint64_t region_serial;
    unsigned turn; /* Under TIDEPOOL=verify=1: the block of a chunk to try next. */
    size_t descriptor_size;
    struct reuse_hook reuse;
    const struct settings *settings;
    const struct lock *lock;
    struct workers *workers;
    spin_lock sharing;

    /* What the arena is doing. */
    bool stopped;   /* The world is, so the client cannot be told of regions. */
    bool clamped;   /* No collection may start. */
    size_t threads; /* Registered. */

    bool from_client; /* The client supplies the regions. */
    bool executable;
    bool small_pages;  /* The client cannot wait for a huge one. */
    size_t growth;     /* The least address space to add, if possible. */
    mps_arena_t arena; /* Only to pass to these two. */
    mps_arena_extended_t extended;
    mps_arena_contracted_t contracted;

    double touching; /* Seconds that this pause has waited for fresh chunks. */
    size_t reserved;
    size_t lent, kept;
    size_t prefaulted; /* Chunks. */
    size_t hollow;     /* Bytes of lent blocks that have been given back. See span/hollow.c. */
    size_t block_cost; /* What a committed block counts for, with its bookkeeping. */
    size_t base_cost;
    size_t commit_limit;
    double spare;   /* The client's bound on the fraction kept. */
    size_t working; /* Blocks that the collector expects to need soon. They may be kept anyway. */

    size_t requested; /* By the client, for the manual block that is being found. */
    bool growing; /* A collected pool has taken a fresh chunk, and no more are being prefaulted. */
    struct prefault prefault;

    struct ring record_pages[RECORD_CLASSES]; /* Those with room. */
    struct ring empty_record_pages;
};

static inline bool memory_is_locked(const struct memory *memory)
{
    return lock_is_held(memory->lock) || LOAD_RELAXED(memory->sharing);
}

static inline char *chunk_bitmaps(const struct chunk *chunk)
{
    const size_t index = (size_t)(chunk - chunk->region->chunks);
    return chunk->region->bitmaps + index * CHUNK_BLOCKS * BLOCK_BITMAPS_SIZE;
}

static inline char *place_base(struct place place)
{
    return place.chunk->base + place.index * BLOCK_SIZE;
}

static inline size_t memory_in_use(const struct memory *memory)
{
    return memory->base_cost + memory->lent * memory->block_cost - memory->hollow;
}

static inline size_t memory_committed(const struct memory *memory)
{
    return memory_in_use(memory) + memory->kept * memory->block_cost;
}

static inline void memory_set_prefaulted(struct memory *memory, struct chunk *chunk,
                                         bool prefaulted)
{
    memory->prefaulted += (size_t)prefaulted - (size_t)chunk->prefaulted;
    chunk->prefaulted = prefaulted;
}

MPS_INTERNAL void memory_check(const struct memory *memory);

/* regions.c */

/* Maps a region of `size` bytes if it can, but of at least `least`. */
MPS_INTERNAL mps_res_t region_map(struct memory *memory, size_t size, size_t least);
MPS_INTERNAL mps_res_t region_adopt(struct memory *memory, void *base, size_t size);
/* Puts at least `size` more bytes of adjoining chunks on the list. */
MPS_INTERNAL mps_res_t regions_grow(struct memory *memory, size_t size);
/* Tells the client of new regions. Its callback may not be fit for a stopped world. */
MPS_INTERNAL void regions_announce(struct memory *memory);
/* Unmaps those, but the first, in which nothing is committed. Not while the world is stopped. */
MPS_INTERNAL void regions_release_empty(struct memory *memory);
MPS_INTERNAL void regions_finish(struct memory *memory);
/* The chunk is null if no region has the address. */
MPS_INTERNAL struct place regions_find_place(const struct memory *memory, const void *address);
/* The same, but null too if the chunk is not yet on the list, and so may not be touched. */
MPS_INTERNAL struct place regions_find_opened(const struct memory *memory, const void *address);

/* blocks.c */

MPS_INTERNAL mps_res_t blocks_take(struct place *place_o, struct memory *memory, size_t count,
                                   size_t alignment, enum chunk_use use);
MPS_INTERNAL void blocks_give(struct memory *memory, struct place first, size_t count);
/* Ends the protection of some blocks that are about to be filled, if they have any. */
MPS_INTERNAL void blocks_unprotect(struct memory *memory, struct chunk *chunk, uint64_t blocks);
/* Counts an untouched chunk as committed and free. */
MPS_INTERNAL void blocks_keep_chunk(struct memory *memory, struct chunk *chunk);
/* Forgets what searches have learned, after the list of chunks has changed. */
MPS_INTERNAL void blocks_reset_hints(struct memory *memory);

/* huge.c */

MPS_INTERNAL void huge_advise_region(const struct memory *memory, const struct region *region);
/* For all memory that has not yet been touched. */
MPS_INTERNAL void huge_allow(struct memory *memory, bool allowed);
/* As blocks are taken from a chunk: whether they may be barely touched; and then, makes it one huge
 * page, if it is the first and no longer tiny, or is starting afresh. */
MPS_INTERNAL void huge_choose(const struct memory *memory, struct chunk *chunk, bool sparing);
MPS_INTERNAL void huge_gather(const struct memory *memory, struct chunk *chunk, uint64_t blocks);
/* Keeps the system from filling a chunk's released pages again, to make a huge one. */
MPS_INTERNAL void huge_forgo(struct chunk *chunk);

/* quarantine.c */

/* For blocks that the client may have held references into, and that no collection has freed. */
MPS_INTERNAL void quarantine_add(struct memory *memory, struct place first, size_t count);
MPS_INTERNAL void quarantine_set_needed(struct memory *memory, bool needed);
/* Whether blocks may be used at once though dead objects refer into them, at the price of the debt
 * that quarantine_owe records. */
MPS_INTERNAL bool quarantine_may_owe(const struct memory *memory);
MPS_INTERNAL void quarantine_owe(struct memory *memory);
/* As a full collection begins, and as it ends. It is `complete` if it spared no dead object. */
MPS_INTERNAL void quarantine_age(struct memory *memory);
MPS_INTERNAL void quarantine_end_collection(struct memory *memory, bool complete);
/* For a collection that is not: keeps in quarantine the block, if any, that holds an address. Doing
 * so for every reference of every survivor is *sifting*, which is as good as being complete. */
MPS_INTERNAL void quarantine_retain(struct memory *memory, const void *address);
MPS_INTERNAL bool quarantine_is_worth_sifting(const struct memory *memory);
/* Whether the next full collection must take in the cold data, so as to end the quarantine. */
MPS_INTERNAL bool quarantine_is_overdue(const struct memory *memory);
/* Whether it holds enough to be worth a full collection. */
MPS_INTERNAL bool quarantine_is_pressing(const struct memory *memory);
/* Lets every block out, and leaves a collection owed: if there are far too many, or if that is
 * `urgent`. False if it did not. */
MPS_INTERNAL bool quarantine_put_off(struct memory *memory, bool urgent);

/* prefault.c. These do nothing near the commit limit. Only cancelling suits a stopped world. */

/* Commits one more free chunk, and touches it. */
MPS_INTERNAL void prefault_now(struct memory *memory);
/* The same for up to `count`, on another thread. False if that is worth asking again soon. */
MPS_INTERNAL bool prefault_begin(struct memory *memory, size_t count);
/* On return, that thread touches no more; and after finishing, it has gone. */
MPS_INTERNAL void prefault_cancel(struct prefault *prefault);
MPS_INTERNAL void prefault_finish(struct prefault *prefault);

/* spare.c */

/* The most free blocks that the client's spare fraction allows. */
MPS_INTERNAL size_t spare_allowed(const struct memory *memory);
/* Gives memory back until no more than `keep` free blocks are committed. */
MPS_INTERNAL void spare_trim(struct memory *memory, size_t keep);
/* The same, until the commit limit is met. What is in use must be within it. */
MPS_INTERNAL void spare_fit(struct memory *memory);

/* records.c: memory for the library's own records, counted against the commit limit. A record
 * whose size is a multiple of CACHE_LINE is aligned to that. */

MPS_INTERNAL void records_init(struct memory *memory);
/* Ends every handle that is still among them. */
MPS_INTERNAL void records_finish(struct memory *memory);
MPS_INTERNAL mps_res_t record_take(void **record_o, struct memory *memory, size_t size);
MPS_INTERNAL mps_res_t record_take_zeroed(void **record_o, struct memory *memory, size_t size);
MPS_INTERNAL void record_give(struct memory *memory, void *record, size_t size);

/* Memory that is taken piece by piece during a collection, and given back all at once. */
struct scratch {
    void **blocks; /* The first word of each leads to the next. */
    size_t left;   /* Bytes, in the first. */
};

/* `size` is a multiple of a word, and less than a block. */
MPS_INTERNAL mps_res_t scratch_take(void **piece_o, struct scratch *scratch, struct memory *memory,
                                    size_t size);
MPS_INTERNAL void scratch_release(struct scratch *scratch, struct memory *memory);

#endif
