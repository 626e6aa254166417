/* heap.h: all the spans of an arena, the map that finds them, and their card sets.
 *
 * Invariants, verified by heap_check, and span by span by TIDEPOOL=verify=1:
 *   clean     A free block has no bits and no cards in any set, and the map does not lead to it.
 *   covered   `carded` and `paged` count the old blocks with references, which chunks' masks list.
 *   findable  If a card is in a set, so is its span's first block in `with_cards`, and `has_cards`
 *             is true; unless a walk has claimed the span.
 *   young     Each span on the young list is young or mixed; and none is mixed while slices mark.
 *   candidate Each span on the list of candidates is old, and is FINDING_CANDIDATE. */
#ifndef SPAN_HEAP_H
#define SPAN_HEAP_H

#include "span/pool.h"
#include "threads/workers.h"

#define ZONE_COUNT ((size_t)1 << 18)
#define CARD_TABLE_SIZE ((size_t)_mps_CARD_MASK + 1)

/* What the old generation is going through between collections. */
enum stage {
    STAGE_IDLE,
    STAGE_MARKING,   /* Slices mark it, and record the cards that refer to the candidates. */
    STAGE_COMPACTING /* The next minor collection evacuates the candidates. */
};

/* Hook: the checks of TIDEPOOL=verify=1. See verify.h. */
struct verifier_hook {
    void (*before)(mps_arena_t arena);
    void (*after)(mps_arena_t arena);
    void (*commit)(mps_pool_t pool, void *base, size_t size);
    void (*forward)(struct span *span, mps_addr_t object, mps_addr_t copy, size_t size);
};

/* Bytes that allocation has taken from the collected pools. */
struct demand {
    size_t total;     /* Ever. */
    size_t young;     /* Since the last collection, */
    size_t uncounted; /* the part of that in hash arrays, */
    size_t ramped;    /* and the part in ramps. */
    size_t manual;    /* What the other pools hold now. */
};

struct heap {
    struct memory memory;
    struct workers *workers;
    const struct verifier_hook *verifier; /* Null unless that is set. */
    struct ring pools;
    struct ring young;
    struct ring candidates; /* For compaction. */
    struct ring exempt[EXEMPTION_COUNT];
    size_t bookmark_count;
    size_t rejoining; /* Cold bytes that the next full collection will take in. */
    enum stage stage;
    bool has_cards[CARD_SET_COUNT];
    size_t ambiguous_spans; /* Of that rank. */

    /* For MPS_FIX1, by block number: what a minor collection cares about, while it runs; and every
     * block that has ever been in a collected pool, but for those that exempt_hide leaves out. */
    unsigned char *young_zones, *all_zones;

    unsigned char *card_table;       /* What MPS_STORE marks. */
    size_t carded, paged, protected; /* Bytes; the last are part of `paged`. */
    bool protectable;                /* As far as is known, pages may be protected. */

    uint32_t sweep_epoch;
    bool sweeping;

    struct demand demand;
    size_t point_count;
    unsigned holds; /* On the allocation points. */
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
    return LOAD_DEPENDENT(leaf[((uintptr_t)address >> BLOCK_SHIFT) & (MAP_LEAF_BLOCKS - 1)]);
}

static inline struct span *heap_span_of(const struct heap *heap, const void *address)
{
    return map_find(heap->memory.map, address);
}

static inline unsigned char *heap_card_at(const struct heap *heap, const void *address)
{
    return heap->card_table + ((uintptr_t)address >> CARD_SHIFT) % CARD_TABLE_SIZE;
}

MPS_INTERNAL void span_check(const struct span *span);
MPS_INTERNAL void heap_check(struct heap *heap);

/* pool.c */

/* Reports misuse by `call` unless the client has given a rank. */
MPS_INTERNAL bool rank_check(mps_rank_t rank, const char *call);
/* For the functions of mpspool.h, whose callers are pool classes. Only the checking build asks. The
 * last two also want the lock held. */
#define POOL_CHECK(pool) (!CHECKING || HANDLE_CHECK(pool, __func__))
#define POOL_CHECK_LOCKED(pool) (!CHECKING || pool_check_locked((pool), __func__))
#define SPAN_CHECK_LOCKED(span) (!CHECKING || span_check_locked((span), __func__))
MPS_INTERNAL bool pool_check_locked(mps_pool_t pool, const char *call);
MPS_INTERNAL bool span_check_locked(mps_span_t span, const char *call);

/* The bytes of the objects in all collected spans; and of the old spans that are not exempt. */
MPS_INTERNAL size_t heap_used(struct heap *heap);
MPS_INTERNAL size_t heap_old_size(struct heap *heap);
/* Calls the `collect` method of each pool that has one. */
MPS_INTERNAL void stages_announce(struct heap *heap, mps_stage_t stage);

/* spans.c */

/* As mps_span_create, but for a span that is on no list, and for any age. An old one is meant for
 * objects of `size` bytes. */
MPS_INTERNAL mps_res_t span_create(struct span **span_o, mps_pool_t pool, mps_rank_t rank,
                                   size_t size, unsigned age);
MPS_INTERNAL void span_destroy(struct span *span);
/* The same, for one that dead objects may still refer to. */
MPS_INTERNAL void span_destroy_uncollected(struct span *span);
/* Changes the bytes that its objects take, or its age or pool, and keeps the accounts. */
MPS_INTERNAL void span_set_used(struct span *span, size_t used);
MPS_INTERNAL void span_set_age(struct span *span, unsigned age);
MPS_INTERNAL void span_transfer(struct span *span, mps_pool_t pool);
/* Lets the pool's class recycle or destroy it, unless it is busy or must stay hollow. */
MPS_INTERNAL void span_offer(struct span *span);
/* Sets its blocks in `young_zones`: to how it is condemned, or to 0. */
MPS_INTERNAL void span_set_zones(struct heap *heap, const struct span *span, unsigned condemned);

/* hollow.c */

/* The bytes that hollow_out would give back. */
MPS_INTERNAL size_t hollow_gain(const struct span *span);
/* Stopped: gives back the pages in a busy span's holes, where nothing may be reserved just now. */
MPS_INTERNAL void hollow_out(struct span *span);
/* Counts them again, unless that would pass the commit limit. */
MPS_INTERNAL bool hollow_end(struct span *span);

/* cover.c */

/* Whether protection may come to cover the pool's old objects. */
MPS_INTERNAL bool pool_may_be_protected(mps_pool_t pool);
/* Puts a span that has become old under the write barrier, after this pause's harvest. */
MPS_INTERNAL void span_cover(struct heap *heap, struct span *span);
MPS_INTERNAL void span_uncover(struct heap *heap, struct span *span);

/* cards.c */

/* Adds the cards that overlap [base, limit), a range in the span. Any tracer may call this. */
MPS_INTERNAL void cards_add_range(struct heap *heap, struct span *span, enum card_set set,
                                  const char *base, const char *limit);
/* Adds some cards of one of the span's blocks. Not for parallel tracers. */
MPS_INTERNAL void cards_add(struct heap *heap, struct span *span, enum card_set set,
                            struct block *block, uint64_t cards);
/* Puts a span back among those that a walk will meet. */
MPS_INTERNAL void cards_list_span(struct heap *heap, struct span *span, enum card_set set);
MPS_INTERNAL void cards_copy(struct heap *heap, enum card_set to, enum card_set from);
MPS_INTERNAL void cards_move(struct heap *heap, enum card_set to, enum card_set from);
MPS_INTERNAL void cards_clear(struct heap *heap, enum card_set set);
MPS_INTERNAL void cards_clear_span(struct span *span);
/* Makes `has_cards` exact, after walks that did not clear it. */
MPS_INTERNAL void cards_recount(struct heap *heap, enum card_set set);
/* Visits each span that has cards in a set, and leaves them there. */
MPS_INTERNAL void cards_for_spans(struct heap *heap, enum card_set set,
                                  void (*visit)(struct span *span, void *closure), void *closure);
/* The bytes that a set covers. */
MPS_INTERNAL size_t cards_size(struct heap *heap, enum card_set set);

/* Walks that run side by side each meet a share of the spans that have cards in a set. */
struct card_walk {
    struct chunk *chunk;
    enum card_set set;
    unsigned next_block;
    uint64_t claimed;
};

MPS_INTERNAL struct card_walk card_walk_begin(struct heap *heap, enum card_set set);
MPS_INTERNAL struct span *card_walk_next(struct card_walk *walk);
/* Stops early, and leaves the rest for a later walk. */
MPS_INTERNAL void card_walk_abandon(struct heap *heap, struct card_walk *walk);

#endif
