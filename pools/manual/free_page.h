/* free_page.h: which parts of up to 64 KiB of a manual pool are free, as a bit for each unit.
 *
 * The record exists as long as its memory does, so freeing never has to allocate.
 *
 * Invariants:
 *   exact-edges  edge[] gives the lengths of the free runs that touch the page's two ends.
 *   bounded      Any other run is no longer than the bound of the word that it starts in, of that
 *                word's group, or of the page. Bounds may be too high; a failed search lowers them.
 */
#ifndef FREE_PAGE_H
#define FREE_PAGE_H

#include "mps.h"

#include <stdbool.h>
#include <stdint.h>

/* An end of a range, or the direction in which that end lies. */
typedef enum free_side { FREE_LOW, FREE_HIGH } free_side;

enum {
    FREE_PAGE_BYTES = 65536,
    FREE_PAGE_WORD_BITS = 64,
    FREE_PAGE_MAX_WORDS = FREE_PAGE_BYTES / sizeof(void *) / FREE_PAGE_WORD_BITS,
    FREE_PAGE_GROUP_WORDS = 16,
    /* The largest unit that still gives a block a whole word. */
    FREE_PAGE_MAX_SHIFT = 9
};

/* Lengths and positions are in units. A set bit is a free unit. */
typedef struct free_page {
    unsigned units;
    unsigned edge[2];
    unsigned bound;
    uint64_t *bits;
    uint16_t group_bound[FREE_PAGE_MAX_WORDS / FREE_PAGE_GROUP_WORDS];
    uint8_t word_bound[FREE_PAGE_MAX_WORDS]; /* UINT8_MAX stands for any length from there up. */
} free_page;

static inline free_side free_opposite(free_side side)
{
    return side == FREE_LOW ? FREE_HIGH : FREE_LOW;
}

/* Starts wholly free. `units` is a multiple of the word size, and `bits` has room for them. */
MPS_INTERNAL void free_page_init(free_page *page, uint64_t *bits, unsigned units);

/* Whether none of [first, limit) is free. */
MPS_INTERNAL bool free_page_is_used(const free_page *page, unsigned first, unsigned limit);

/* Make a used range free, and a free range used. True if an edge or the page's bound changed. */
MPS_INTERNAL bool free_page_give(free_page *page, unsigned first, unsigned limit);
MPS_INTERNAL bool free_page_take(free_page *page, unsigned first, unsigned limit);

/* How far free units reach from the boundary `position` towards that side. */
MPS_INTERNAL unsigned free_page_extend(const free_page *page, unsigned position, free_side side);

/* The first free unit at or after `position`, or the page's length if there is none. */
MPS_INTERNAL unsigned free_page_next_free(const free_page *page, unsigned position);

/* Finds the run of at least `length` that is nearest to `side`, and gives its end on that side.
 * May overlook runs that touch an edge. */
MPS_INTERNAL bool free_page_find(unsigned *position_o, free_page *page, unsigned length,
                                 free_side side);

#endif
