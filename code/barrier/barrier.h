/* barrier.h: which old objects may have been written since the last collection?
 *
 * Cards answer for formats that promise MPS_STORE. For the rest, a page that is protected and has
 * not been written is known to be unchanged, and every other page is rescanned.
 *
 * Invariant:
 *   covered  An old object that refers to a young one lies on a card that is marked, remembered
 *            or not armed. */
#ifndef BARRIER_BARRIER_H
#define BARRIER_BARRIER_H

#include "heap/heap.h"
#include "mpsinspect.h"

#define CARD_TABLE_SIZE ((size_t)_mps_CARD_MASK + 1)

enum watch_state { WATCH_UNTRIED, WATCH_OPEN, WATCH_REFUSED };

struct barrier {
    unsigned char *cards;
    enum watch_state state;
    struct os_watch watch;
    unsigned page_cards; /* Cards in a page. */
    unsigned losses;     /* Times that the descriptors were taken from us. */
    bool any_opened;
    bool harvested; /* In this pause. */
    spin_lock lock; /* Between parallel tracers that open chunks. */

    double fault_cost;    /* Seconds for the first write to a protected page. */
    double trial_pages;   /* Recently protected for the first time, */
    double trial_written; /* and of those, soon written. */

    size_t carded, paged, armed;       /* Bytes of old scanned spans; `armed` is part of `paged`. */
    size_t written[MPS_BARRIER_COUNT]; /* Bytes that the last harvest found. */
};

/* barrier.c */

/* Whether protection may come to cover the pool's old objects. */
MPS_INTERNAL bool barrier_may_watch(mps_pool_t pool);
/* Starts to cover a span that has become old. Only after this pause's harvest. */
MPS_INTERNAL void barrier_cover(mps_arena_t arena, struct span *span);
MPS_INTERNAL void barrier_uncover(mps_arena_t arena, struct span *span);
/* Stopped. Turns the record of writes, and all that was remembered, into WRITTEN and ECHO notes. */
MPS_INTERNAL void barrier_harvest(mps_arena_t arena);
/* Notes every card of every old span that holds references. */
MPS_INTERNAL void barrier_note_all(mps_arena_t arena, enum note kind);
/* The means that covers most of the old generation, and why. */
MPS_INTERNAL mps_barrier_t barrier_describe(const char **reason_o, mps_arena_t arena);

/* pages.c */

/* Stopped. Disarms the pages that have been written. */
MPS_INTERNAL void pages_harvest(mps_arena_t arena);
/* Stopped. Scan methods write references back, so marking lifts a chunk's protection, and
 * pages_close restores it. Any tracer may open a chunk. */
MPS_INTERNAL void pages_open(mps_arena_t arena, struct chunk *chunk);
MPS_INTERNAL void pages_open_all(mps_arena_t arena);
MPS_INTERNAL void pages_close(mps_arena_t arena);
/* Protects some cards, which are whole pages, in each block of a chunk. */
MPS_INTERNAL void pages_arm(mps_arena_t arena, struct chunk *chunk,
                            const uint64_t cards[CHUNK_BLOCKS]);
/* Whether those cards are all that is lent of the chunk, so that it can stay a huge page. */
MPS_INTERNAL bool pages_fill_chunk(const struct chunk *chunk, const uint64_t cards[CHUNK_BLOCKS]);
/* The cards of every page that has one of these cards. */
MPS_INTERNAL uint64_t pages_around(const struct barrier *barrier, uint64_t cards);
/* Ends the protection of some blocks that are about to be filled. */
MPS_INTERNAL void pages_disarm(mps_arena_t arena, struct chunk *chunk, uint64_t blocks);
/* The same, for a span of one block. */
MPS_INTERNAL void pages_disarm_span(mps_arena_t arena, struct span *span);
/* Whether pages can be protected. The first call finds out. */
MPS_INTERNAL bool pages_are_available(mps_arena_t arena);
/* Gives up the record, as a forked child must. */
MPS_INTERNAL void pages_abandon(mps_arena_t arena);

/* audition.c */

/* Takes digests of a few pages of these blocks. */
MPS_INTERNAL void audition_begin(struct chunk *chunk, uint64_t blocks);
/* The fraction of those pages that have changed or been freed since. */
MPS_INTERNAL double audition_end(struct chunk *chunk);

/* arming.c */

/* Stopped, and last in a collection: protects what is cheaper to watch than to rescan. */
MPS_INTERNAL void arming_run(mps_arena_t arena);

#endif
