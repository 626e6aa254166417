/* exempt.c: takes old spans out of the collector's reach, and puts them back. */
#include "span/exempt.h"

#define STRIPE_CARDS (STRIPE_SIZE / CARD_SIZE)

size_t heap_exempt_as(struct heap *heap, enum exemption exemption)
{
    size_t size = 0;
    RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena)
        size += pool->exempt[exemption];
    return size;
}

size_t heap_exempt(struct heap *heap)
{
    return heap_exempt_as(heap, EXEMPT_COLD) + heap_exempt_as(heap, EXEMPT_FROZEN);
}

/* A written block with no stripes named is written all over. So a forked child, which must read
 * every block once, writes to no descriptor. */
void exempt_note_cards(struct place place, uint64_t cards)
{
    struct block *const block = place_block(place);
    uint64_t *const written = &place.chunk->exempt.written;
    if (cards == UINT64_MAX) {
        if (block->written != 0)
            block->written = 0;
    } else if (block->written != 0 || !(*written & bit_at(place.index))) {
        for (; cards != 0; cards &= cards - 1)
            block->written |= (uint16_t)bit_at(bit_lowest(cards) / STRIPE_CARDS);
    }
    *written |= bit_at(place.index);
}

void exempt_note_range(struct span *span, const char *base, const char *limit)
{
    while (base < limit) {
        const size_t offset = (uintptr_t)base % BLOCK_SIZE;
        const size_t size = size_min(BLOCK_SIZE - offset, (size_t)(limit - base));
        const size_t first = offset / CARD_SIZE, last = (offset + size - 1) / CARD_SIZE;
        exempt_note_cards(span_place_at(span, base),
                          bit_range((unsigned)first, (unsigned)(last + 1 - first)));
        base += size;
    }
}

unsigned exempt_take_written(struct place place)
{
    if (!(place.chunk->exempt.written & bit_at(place.index)))
        return 0;
    place.chunk->exempt.written &= ~bit_at(place.index);
    const unsigned stripes = place_block(place)->written;
    if (stripes == 0)
        return ALL_STRIPES;
    place_block(place)->written = 0;
    return stripes;
}

void exempt_begin(struct span *span, enum exemption exemption)
{
    mps_pool_t pool = span->shown.pool;
    struct heap *const heap = pool->heap;
    INVARIANT(heap->memory.stopped && !heap->sweeping && heap->stage == STAGE_IDLE);
    INVARIANT(span->condemned == CONDEMNED_OLD && !span->reached && ring_is_empty(&span->in_set));
    for (const char *block = span->shown.base; block < span->shown.limit; block += BLOCK_SIZE) {
        const struct place place = span_place_at(span, block);
        uint64_t cards = 0;
        for (unsigned set = 0; set < CARD_SET_COUNT; set++)
            cards |= place_block(place)->cards[set];
        place.chunk->exempt.all |= bit_at(place.index);
        if (cards != 0)
            exempt_note_cards(place, cards);
    }
    cards_clear_span(span);
    span->condemned = 0;
    span->exemption = (uint8_t)exemption;
    pool->exempt[exemption] += span->shown.used;
    pool->exempt_held += span_size(span);
    ring_move(&pool->spans, &span->in_pool);
    ring_append(&heap->exempt[exemption], &span->in_set);
    heap->memory.quarantine.frozen |= exemption == EXEMPT_FROZEN;
}

static void exempt_set_zones(struct heap *heap, const struct span *span, bool passed)
{
    for (const char *block = span->shown.base; block < span->shown.limit; block += BLOCK_SIZE) {
        unsigned char *const zone =
            &heap->all_zones[((uintptr_t)block >> BLOCK_SHIFT) % ZONE_COUNT];
        if (*zone != passed)
            *zone = passed;
    }
}

void exempt_end(struct span *span)
{
    mps_pool_t pool = span->shown.pool;
    struct heap *const heap = pool->heap;
    bool remembered = false;
    for (const char *block = span->shown.base; block < span->shown.limit; block += BLOCK_SIZE) {
        const struct place place = span_place_at(span, block);
        struct chunk_exemption *const masks = &place.chunk->exempt;
        const uint64_t bit = bit_at(place.index);
        remembered |= exempt_take_written(place) != 0 || (masks->young & bit);
        bookmarks_drop(heap, place, ALL_STRIPES);
        masks->all &= ~bit;
        masks->unread &= ~bit;
        masks->young &= ~bit;
        masks->unmarked &= ~bit;
        if (!(place.chunk->watched & bit))
            place_block(place)->protected = 0;
    }
    pool->exempt[span->exemption] -= span->shown.used;
    pool->exempt_held -= span_size(span);
    span->exemption = EXEMPT_NOT;
    span->read_whole = false;
    span->condemned = CONDEMNED_OLD;
    span->sweep_epoch = heap->sweep_epoch;
    ring_remove(&span->in_set);
    heap->memory.quarantine.frozen = !ring_is_empty(&heap->exempt[EXEMPT_FROZEN]);
    heap->memory.quarantine.tainted |= heap->stage == STAGE_MARKING;
    if (pool->unswept == &span->in_pool)
        pool->unswept = span->in_pool.next;
    ring_remove(&span->in_pool);
    ring_prepend(&pool->spans, &span->in_pool);
    exempt_set_zones(heap, span, true);
    if (remembered)
        cards_add_range(heap, span, CARDS_REMEMBERED, span->shown.base, span->shown.limit);
}

/* A scan method stores back what passes, so this is also what keeps it from writing to a page of
 * exempt objects that refer only to each other. Frozen objects must show what cold ones they hold.
 */
void exempt_hide(struct heap *heap)
{
    const enum exemption hidden =
        ring_is_empty(&heap->exempt[EXEMPT_FROZEN]) ? EXEMPT_COLD : EXEMPT_FROZEN;
    if (heap_has_tombstones(heap))
        return;
    RING_FOR (struct span, span, &heap->exempt[hidden], in_set)
        exempt_set_zones(heap, span, false);
    /* Blocks 8 GiB apart share a zone. */
    RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena)
        RING_FOR (struct span, span, &pool->spans, in_pool)
            if (span->collected && span->exemption != hidden)
                exempt_set_zones(heap, span, true);
}

void exempt_check(struct heap *heap)
{
    if (!CHECKING || !heap_has_exempt(heap))
        return;
    for (const struct chunk *chunk = heap->memory.chunks; chunk != NULL; chunk = chunk->next) {
        const struct chunk_exemption *const masks = &chunk->exempt;
        INVARIANT_NAMED("within", !(~masks->all & (masks->written | masks->unread | masks->young |
                                                   masks->bookmarked | masks->unmarked)));
        for (unsigned set = 0; set < CARD_SET_COUNT; set++)
            INVARIANT_NAMED("uncarded", !(masks->all & chunk->with_cards[set]));
    }
    for (unsigned kind = EXEMPT_COLD; kind < EXEMPTION_COUNT; kind++) {
        size_t used = 0;
        RING_FOR (struct span, span, &heap->exempt[kind], in_set) {
            const struct span *const next = ring_member(
                &span->shown.pool->spans, span->in_pool.next, offsetof(struct span, in_pool));
            INVARIANT_NAMED("last", next == NULL || next->exemption != EXEMPT_NOT);
            used += span->shown.used;
        }
        INVARIANT_NAMED("accounted", used == heap_exempt_as(heap, kind));
    }
}
