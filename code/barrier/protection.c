/* protection.c: chooses, chunk by chunk, between protecting old pages and rescanning them.
 *
 * A page is fresh until it is written while protected, and hot afterwards. Each kind is rescanned
 * until that has cost as much as protection is expected to, and a sample has borne that out. */
#include "barrier/barrier.h"
#include "policy/policy.h"

struct protection_choice {
    uint64_t cards[CHUNK_BLOCKS];
    size_t size;
};

static void protection_gather(struct protection_choice *fresh, struct protection_choice *hot,
                              struct barrier *barrier, const struct chunk *chunk)
{
    for (uint64_t blocks = chunk->paged & ~chunk->fully_protected; blocks != 0;
         blocks &= blocks - 1) {
        const unsigned index = bit_lowest(blocks);
        const struct block *const block = &chunk->blocks[index];
        if (heap_span_of(barrier->heap, chunk->base + index * BLOCK_SIZE)->shown.busy)
            continue;
        /* The next collection will write to what is remembered. */
        const uint64_t open =
            ~block->protected & ~pages_around(barrier, block->cards[CARDS_REMEMBERED]);
        fresh->cards[index] = open & ~block->hot;
        fresh->size += bit_count(open & ~block->hot) * CARD_SIZE;
        hot->cards[index] = open & block->hot;
        hot->size += bit_count(open & block->hot) * CARD_SIZE;
    }
}

/* A chunk that is busy all over may as well be a huge page again. */
static void protection_give_up(struct barrier *barrier, struct chunk *chunk)
{
    if (chunk->watched != 0)
        pages_unprotect(barrier, chunk, UINT64_MAX);
    for (uint64_t blocks = chunk->paged; blocks != 0; blocks &= blocks - 1)
        chunk->blocks[bit_lowest(blocks)].hot = UINT64_MAX;
    os_gather_huge(chunk->base, CHUNK_SIZE);
    chunk->split = false;
}

/* The blocks that have no page protected or remembered. */
static uint64_t protection_open_blocks(const struct protection_choice *fresh,
                                       const struct protection_choice *hot)
{
    uint64_t blocks = 0;
    for (unsigned index = 0; index < CHUNK_BLOCKS; index++)
        if ((fresh->cards[index] | hot->cards[index]) == UINT64_MAX)
            blocks |= bit_at(index);
    return blocks;
}

/* Whether protecting some of a chunk's pages pays, after they were rescanned `waited` times. */
static bool protection_pays(const struct barrier *barrier, struct protection_sample sample,
                            size_t size, unsigned waited)
{
    sample.pages = size / (barrier->page_cards * CARD_SIZE);
    sample.waited = waited;
    return size > 0 && (barrier->heap->memory.settings->barrier == BARRIER_PAGES ||
                        policy_should_protect(&sample));
}

/* Returns the bytes that were protected for the first time. */
static size_t protection_consider(struct barrier *barrier, struct chunk *chunk,
                                  struct protection_terms terms, size_t allowance)
{
    const struct heap *const heap = barrier->heap;
    struct chunk_history *const history = &chunk->history;
    struct protection_choice fresh = {.size = 0}, hot = {.size = 0};
    protection_gather(&fresh, &hot, barrier, chunk);
    history->fresh_wait = fresh.size > 0 ? history->fresh_wait + 1 : 0;
    history->hot_wait = hot.size > 0 ? history->hot_wait + 1 : 0;

    const bool forced = heap->memory.settings->barrier == BARRIER_PAGES;
    const bool busy = chunk->split && chunk->committed == UINT64_MAX && chunk->exempt.all == 0 &&
                      policy_is_busy(hot.size, CHUNK_SIZE);
    if (busy && !forced && policy_fits_pause(os_now() - terms.pause_began, terms.pause_goal)) {
        protection_give_up(barrier, chunk);
        return 0;
    }

    const double rescanning = (double)(heap->paged - heap->protected) * terms.scan_cost;
    const bool urgent = !policy_fits_pause(2 * rescanning, terms.pause_goal);
    const bool may_decide = forced || urgent || history->sampled != 0;
    const struct protection_sample of_hot = {.scan_cost = terms.scan_cost *
                                                          (double)(barrier->page_cards * CARD_SIZE),
                                             .fault_cost = barrier->fault_cost,
                                             .seen_written = sampling_end(chunk),
                                             .hot = true,
                                             .urgent = urgent,
                                             .splits = !chunk->split};
    struct protection_sample of_fresh = of_hot;
    of_fresh.hot = false;
    of_fresh.splits = !chunk->split && !pages_fill_chunk(chunk, fresh.cards);
    const bool protect_hot =
        protection_pays(barrier, of_hot, hot.size, history->hot_wait >> history->backoff);
    const bool protect_fresh = protection_pays(barrier, of_fresh, fresh.size, history->fresh_wait);

    if ((protect_hot || protect_fresh) && !may_decide)
        sampling_begin(chunk, protection_open_blocks(&fresh, &hot));
    if (history->sampled != 0)
        return 0;
    if (protect_hot) {
        pages_protect(barrier, chunk, hot.cards);
        history->hot_wait = 0;
        history->backoff += history->backoff < POLICY_MOST_BACKOFF;
    }
    if (!protect_fresh || (allowance == 0 && !forced))
        return 0;
    pages_protect(barrier, chunk, fresh.cards);
    history->fresh_wait = 0;
    return fresh.size;
}

void protection_run(struct barrier *barrier, struct protection_terms terms)
{
    const struct heap *const heap = barrier->heap;
    INVARIANT(heap->memory.stopped && barrier->harvested);
    const bool begun = heap->memory.settings->barrier == BARRIER_PAGES || heap->protected > 0;
    /* With little to rescan, protection is not worth two descriptors. */
    if (heap->paged < (begun ? 1 : POLICY_SMALL_HEAP / 2) || !pages_are_available(barrier))
        return;
    size_t allowance = policy_protection_allowance(heap->protected);
    for (struct chunk *chunk = heap->memory.chunks; chunk != NULL; chunk = chunk->next)
        if (chunk->paged & ~chunk->fully_protected)
            allowance =
                size_excess(allowance, protection_consider(barrier, chunk, terms, allowance));
}
