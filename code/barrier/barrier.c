/* barrier.c: reads the cards and the pages as one record of writes. */
#include "barrier/barrier.h"
#include "span/exempt.h"

#include <string.h>

static void barrier_on_reuse(void *barrier, struct chunk *chunk, uint64_t blocks)
{
    pages_unprotect(barrier, chunk, blocks);
}

void barrier_init(struct barrier *barrier, struct heap *heap)
{
    barrier->heap = heap;
    /* The client's memory may also be written through another mapping. Only its user knows. */
    const enum barrier_choice choice = heap->memory.settings->barrier;
    heap->protectable =
        heap->memory.from_client ? choice == BARRIER_PAGES : choice != BARRIER_RESCAN;
    heap->memory.reuse = (struct reuse_hook){barrier_on_reuse, barrier};
}

void barrier_check(const struct barrier *barrier)
{
    const struct heap *const heap = barrier->heap;
    INVARIANT_NAMED("watched", heap->protected <= (barrier->watching ? heap->paged : 0));
    for (const struct chunk *chunk = heap->memory.chunks; CHECKING && chunk != NULL;
         chunk = chunk->next) {
        INVARIANT_NAMED("watched", !(chunk->fully_protected & ~(chunk->paged & chunk->watched)));
        INVARIANT_NAMED("restored", !chunk->suspended);
    }
}

/* Each card is a byte that is 0 or 1. The product gathers eight of them into its top byte. */
static uint64_t barrier_read_cards(const unsigned char *cards)
{
    uint64_t eights[BLOCK_CARDS / 8], any = 0, mask = 0;
    memcpy(eights, cards, sizeof eights);
    for (size_t group = 0; group < BLOCK_CARDS / 8; group++)
        any |= eights[group];
    for (size_t group = 0; any != 0 && group < BLOCK_CARDS / 8; group++)
        mask |= (eights[group] * 0x0102040810204080U) >> 56 << (8 * group);
    return mask;
}

static size_t barrier_add_cards(struct barrier *barrier, struct chunk *chunk, unsigned index,
                                enum card_set set, uint64_t cards)
{
    if (chunk->exempt.all & bit_at(index))
        exempt_note_cards((struct place){chunk, index}, cards);
    else
        cards_add(barrier->heap, heap_span_of(barrier->heap, chunk->base + index * BLOCK_SIZE), set,
                  &chunk->blocks[index], cards);
    return bit_count(cards) * CARD_SIZE;
}

static void barrier_harvest_chunk(struct barrier *barrier, struct chunk *chunk)
{
    for (uint64_t blocks = chunk->carded; blocks != 0; blocks &= blocks - 1) {
        const unsigned index = bit_lowest(blocks);
        const uint64_t marked =
            barrier_read_cards(heap_card_at(barrier->heap, chunk->base + index * BLOCK_SIZE));
        const uint64_t cards = barrier->cards_in_doubt ? UINT64_MAX : marked;
        if (marked != 0)
            chunk->dirty |= bit_at(index);
        if (cards != 0)
            barrier->written[MPS_BARRIER_CARDS] +=
                barrier_add_cards(barrier, chunk, index, CARDS_DIRTY, cards);
    }
    for (uint64_t blocks = chunk->paged & ~chunk->fully_protected; blocks != 0;
         blocks &= blocks - 1) {
        const unsigned index = bit_lowest(blocks);
        const uint64_t open = ~pages_protected(chunk, index);
        const size_t size = barrier_add_cards(barrier, chunk, index, CARDS_DIRTY, open);
        const size_t hot =
            barrier->watching ? bit_count(chunk->blocks[index].hot & open) * CARD_SIZE : 0;
        barrier->written[MPS_BARRIER_PAGES] += hot;
        barrier->written[MPS_BARRIER_RESCAN] += size - hot;
    }
}

void barrier_harvest(struct barrier *barrier)
{
    struct heap *const heap = barrier->heap;
    INVARIANT(heap->memory.stopped && !barrier->harvested);
    memset(barrier->written, 0, sizeof barrier->written);
    pages_harvest(barrier);
    barrier->harvested = true;
    for (struct chunk *chunk = barrier->heap->memory.chunks; chunk != NULL; chunk = chunk->next)
        barrier_harvest_chunk(barrier, chunk);
    barrier->cards_in_doubt = false;
    /* Blocks 8 GiB apart share their cards, so none is cleared until all are read. */
    for (struct chunk *chunk = barrier->heap->memory.chunks; chunk != NULL; chunk = chunk->next)
        for (; chunk->dirty != 0; chunk->dirty &= chunk->dirty - 1)
            memset(heap_card_at(barrier->heap, chunk->base + bit_lowest(chunk->dirty) * BLOCK_SIZE),
                   0, BLOCK_CARDS);
}

void barrier_add_all_cards(struct barrier *barrier, enum card_set set)
{
    for (struct chunk *chunk = barrier->heap->memory.chunks; chunk != NULL; chunk = chunk->next)
        for (uint64_t blocks = (chunk->carded | chunk->paged) & ~chunk->exempt.all; blocks != 0;
             blocks &= blocks - 1)
            (void)barrier_add_cards(barrier, chunk, bit_lowest(blocks), set, UINT64_MAX);
}

static const char *barrier_why_rescan(const struct barrier *barrier)
{
    if (barrier->heap->memory.settings->barrier == BARRIER_RESCAN)
        return "TIDEPOOL=barrier=rescan asks for it";
    if (barrier->heap->memory.from_client &&
        barrier->heap->memory.settings->barrier != BARRIER_PAGES)
        return "the client's own memory is protected only if TIDEPOOL=barrier=pages asks";
    if (!barrier->heap->protectable)
        return os_watch_lack();
    return "the old objects are too few, too new or too busy to be worth protecting";
}

static bool barrier_is_promised(const struct barrier *barrier)
{
    bool promised = false;
    RING_FOR (struct mps_pool_s, pool, &barrier->heap->pools, in_arena) {
        if (!pool_has(pool, MPS_POOL_COLLECTED) || !pool_has(pool, MPS_POOL_SCANNED))
            continue;
        if (pool->format->barrier)
            promised = barrier->heap->memory.settings->barrier == BARRIER_AUTO;
        else if (pool->total > 0)
            return false;
    }
    return promised;
}

mps_barrier_t barrier_describe(const char **reason_o, const struct barrier *barrier)
{
    if (barrier->heap->carded > barrier->heap->paged || barrier_is_promised(barrier)) {
        *reason_o = "the format promises MPS_STORE";
        return MPS_BARRIER_CARDS;
    }
    if (barrier->heap->memory.settings->barrier == BARRIER_PAGES && barrier->watching) {
        *reason_o = "TIDEPOOL=barrier=pages asks for it";
        return MPS_BARRIER_PAGES;
    }
    if (barrier->heap->protected > barrier->heap->paged / 2) {
        *reason_o = "most old pages are quiet, and cheaper to watch than to rescan";
        return MPS_BARRIER_PAGES;
    }
    *reason_o = barrier_why_rescan(barrier);
    return MPS_BARRIER_RESCAN;
}
