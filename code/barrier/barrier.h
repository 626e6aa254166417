/* barrier.h: which old objects may have been written since the last collection?
 *
 * Cards answer for formats that promise MPS_STORE. For the rest, a page that is protected and has
 * not been written is known to be unchanged, and every other page is rescanned.
 *
 * Invariants, the first verified by TIDEPOOL=verify=1 and the others by barrier_check:
 *   covered   An old object that refers to a young one lies on a card that is marked, remembered
 *             or not protected.
 *   watched   Only paged blocks are protected, and only while the kernel's record is open.
 *   restored  Between pauses, no chunk's protection is suspended. */
#ifndef BARRIER_BARRIER_H
#define BARRIER_BARRIER_H

#include "mpsinspect.h"
#include "span/heap.h"

struct barrier {
    struct heap *heap;
    bool watching; /* The kernel's record is open. */
    struct os_watch watch;
    unsigned page_cards; /* Cards in a page. */
    unsigned losses;     /* Times that the descriptors were taken from us. */
    bool any_suspended;
    bool harvested;      /* In this pause. */
    bool cards_in_doubt; /* A store may lack its mark, so the next harvest takes every card. */
    spin_lock lock;      /* Between parallel tracers that suspend protection. */
    double fault_cost;   /* Seconds for the first write to a protected page. */
    size_t written[MPS_BARRIER_COUNT]; /* Bytes that the last harvest found. */
};

/* The cards of a paged block that are protected. So that the descriptor of an exempt block is not
 * written, what it says is void when the block is not watched. */
static inline uint64_t pages_protected(const struct chunk *chunk, unsigned index)
{
    return chunk->watched & bit_at(index) ? chunk->blocks[index].protected : 0;
}

/* barrier.c */

MPS_INTERNAL void barrier_init(struct barrier *barrier, struct heap *heap);
MPS_INTERNAL void barrier_check(const struct barrier *barrier);
/* Stopped. Turns the record of writes into dirty cards. */
MPS_INTERNAL void barrier_harvest(struct barrier *barrier);
/* Adds to a set every card of every old span that holds references, and is not exempt. */
MPS_INTERNAL void barrier_add_all_cards(struct barrier *barrier, enum card_set set);
/* The means that covers most of the old generation, and why. */
MPS_INTERNAL mps_barrier_t barrier_describe(const char **reason_o, const struct barrier *barrier);

/* pages.c */

/* Stopped. Learns which protected pages have been written. */
MPS_INTERNAL void pages_harvest(struct barrier *barrier);
/* Stopped. Scan methods write references back, so marking lifts a chunk's protection until
 * pages_restore. Any tracer may suspend a chunk's. */
MPS_INTERNAL void pages_suspend(struct barrier *barrier, struct chunk *chunk);
MPS_INTERNAL void pages_suspend_all(struct barrier *barrier);
MPS_INTERNAL void pages_restore(struct barrier *barrier);
/* Protects some cards, which are whole pages, in each block of a chunk. */
MPS_INTERNAL void pages_protect(struct barrier *barrier, struct chunk *chunk,
                                const uint64_t cards[CHUNK_BLOCKS]);
MPS_INTERNAL void pages_unprotect(struct barrier *barrier, struct chunk *chunk, uint64_t blocks);
/* Whether those cards are all that is lent of the chunk, so that it can stay a huge page. */
MPS_INTERNAL bool pages_fill_chunk(const struct chunk *chunk, const uint64_t cards[CHUNK_BLOCKS]);
/* The cards of every page that has one of these cards. */
MPS_INTERNAL uint64_t pages_around(const struct barrier *barrier, uint64_t cards);
/* Whether pages can be protected. The first call finds out. */
MPS_INTERNAL bool pages_are_available(struct barrier *barrier);
/* Gives up the record, as a forked child must. */
MPS_INTERNAL void pages_abandon(struct barrier *barrier);

/* sampling.c */

/* Takes digests of a few pages of these blocks. */
MPS_INTERNAL void sampling_begin(struct chunk *chunk, uint64_t blocks);
/* The fraction of those pages that have changed or been freed since. */
MPS_INTERNAL double sampling_end(struct chunk *chunk);

/* protection.c */

/* In seconds. */
struct protection_terms {
    double scan_cost;  /* For each byte that is rescanned. */
    double pause_goal; /* The client's. */
    double pause_began;
};

/* Stopped, and last in a collection: protects what is cheaper to watch than to rescan. */
MPS_INTERNAL void protection_run(struct barrier *barrier, struct protection_terms terms);

#endif
