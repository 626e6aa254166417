/* cards.c: keeps the sets of cards that must be scanned, and finds their members again. */
#include "span/exempt.h"

#include <string.h>

/* A walk claims this many blocks at a time. */
#define CARD_WALK_STRIDE 8

static uint64_t span_chunk_bit(struct span *span)
{
    return bit_at(span_place(span).index);
}

void cards_list_span(struct heap *heap, struct span *span, enum card_set set)
{
    if (!(LOAD_RELAXED(span->chunk->with_cards[set]) & span_chunk_bit(span)))
        FETCH_OR(span->chunk->with_cards[set], span_chunk_bit(span));
    if (!LOAD_RELAXED(heap->has_cards[set]))
        STORE_RELAXED(heap->has_cards[set], true);
}

void cards_add_range(struct heap *heap, struct span *span, enum card_set set, const char *base,
                     const char *limit)
{
    INVARIANT(span->shown.base <= base && base < limit && limit <= span->shown.limit);
    if (UNLIKELY(span->exemption != EXEMPT_NOT) && set != CARDS_UNSETTLED) {
        exempt_note_range(span, base, limit);
        return;
    }
    const size_t last = (size_t)(limit - 1 - span->shown.base) >> CARD_SHIFT;
    for (size_t card = (size_t)(base - span->shown.base) >> CARD_SHIFT; card <= last;) {
        const unsigned first = card % BLOCK_CARDS;
        const unsigned count = (unsigned)size_min(BLOCK_CARDS - first, last + 1 - card);
        const uint64_t cards = bit_range(first, count);
        struct block *const block = span_blocks(span) + card / BLOCK_CARDS;
        if ((LOAD_RELAXED(block->cards[set]) & cards) != cards)
            FETCH_OR(block->cards[set], cards);
        card += count;
    }
    cards_list_span(heap, span, set);
}

void cards_add(struct heap *heap, struct span *span, enum card_set set, struct block *block,
               uint64_t cards)
{
    block->cards[set] |= cards;
    span->chunk->with_cards[set] |= span_chunk_bit(span);
    heap->has_cards[set] = true;
}

/* Calls `visit` on every block of every span that has cards in a set. */
ALWAYS_INLINE void cards_visit(struct heap *heap, enum card_set set,
                               void (*visit)(struct block *block, enum card_set set, void *closure),
                               void *closure)
{
    if (!heap->has_cards[set])
        return;
    for (struct chunk *chunk = heap->memory.chunks; chunk != NULL; chunk = chunk->next) {
        for (uint64_t spans = chunk->with_cards[set]; spans != 0; spans &= spans - 1) {
            struct block *const first = &chunk->blocks[bit_lowest(spans)];
            for (size_t index = 0; index < span_block_count(&first->span); index++)
                visit(first + index, set, closure);
        }
    }
}

void cards_for_spans(struct heap *heap, enum card_set set,
                     void (*visit)(struct span *span, void *closure), void *closure)
{
    if (!heap->has_cards[set])
        return;
    for (struct chunk *chunk = heap->memory.chunks; chunk != NULL; chunk = chunk->next)
        for (uint64_t spans = chunk->with_cards[set]; spans != 0; spans &= spans - 1)
            visit(&chunk->blocks[bit_lowest(spans)].span, closure);
}

static void cards_copy_block(struct block *block, enum card_set from, void *to)
{
    block->cards[*(enum card_set *)to] |= block->cards[from];
}

void cards_copy(struct heap *heap, enum card_set to, enum card_set from)
{
    if (!heap->has_cards[from])
        return;
    cards_visit(heap, from, cards_copy_block, &to);
    for (struct chunk *chunk = heap->memory.chunks; chunk != NULL; chunk = chunk->next)
        chunk->with_cards[to] |= chunk->with_cards[from];
    heap->has_cards[to] = true;
}

static void cards_clear_block(struct block *block, enum card_set set, void *unused)
{
    (void)unused;
    block->cards[set] = 0;
}

void cards_clear(struct heap *heap, enum card_set set)
{
    if (!heap->has_cards[set])
        return;
    cards_visit(heap, set, cards_clear_block, NULL);
    for (struct chunk *chunk = heap->memory.chunks; chunk != NULL; chunk = chunk->next)
        chunk->with_cards[set] = 0;
    heap->has_cards[set] = false;
}

void cards_move(struct heap *heap, enum card_set to, enum card_set from)
{
    cards_copy(heap, to, from);
    cards_clear(heap, from);
}

void cards_recount(struct heap *heap, enum card_set set)
{
    heap->has_cards[set] = false;
    for (const struct chunk *chunk = heap->memory.chunks; chunk != NULL; chunk = chunk->next)
        heap->has_cards[set] |= chunk->with_cards[set] != 0;
}

static void cards_count_block(struct block *block, enum card_set set, void *cards)
{
    *(size_t *)cards += bit_count(block->cards[set]);
}

size_t cards_size(struct heap *heap, enum card_set set)
{
    size_t cards = 0;
    cards_visit(heap, set, cards_count_block, &cards);
    return cards * CARD_SIZE;
}

void cards_clear_span(struct span *span)
{
    const uint64_t bit = span_chunk_bit(span);
    uint64_t any = 0;
    for (unsigned set = 0; set < CARD_SET_COUNT; set++)
        any |= LOAD_RELAXED(span->chunk->with_cards[set]);
    if (!(any & bit))
        return;
    for (unsigned set = 0; set < CARD_SET_COUNT; set++)
        span->chunk->with_cards[set] &= ~bit;
    for (size_t index = 0; index < span_block_count(span); index++)
        memset(span_blocks(span)[index].cards, 0, sizeof span_blocks(span)->cards);
}

struct card_walk card_walk_begin(struct heap *heap, enum card_set set)
{
    return (struct card_walk){.chunk = LOAD_ACQUIRE(heap->memory.chunks), .set = set};
}

struct span *card_walk_next(struct card_walk *walk)
{
    while (walk->claimed == 0) {
        if (walk->chunk == NULL)
            return NULL;
        const uint64_t ahead =
            walk->next_block < CHUNK_BLOCKS
                ? LOAD_RELAXED(walk->chunk->with_cards[walk->set]) >> walk->next_block
                : 0;
        if (ahead == 0) {
            walk->chunk = LOAD_ACQUIRE(walk->chunk->next);
            walk->next_block = 0;
            continue;
        }
        const unsigned first = walk->next_block + bit_lowest(ahead);
        const uint64_t wanted = bit_range(first, CARD_WALK_STRIDE);
        walk->claimed = FETCH_AND(walk->chunk->with_cards[walk->set], ~wanted) & wanted;
        walk->next_block = first + CARD_WALK_STRIDE;
    }
    struct block *const block = &walk->chunk->blocks[bit_lowest(walk->claimed)];
    walk->claimed &= walk->claimed - 1;
    return &block->span;
}

void card_walk_abandon(struct heap *heap, struct card_walk *walk)
{
    if (walk->claimed != 0)
        FETCH_OR(walk->chunk->with_cards[walk->set], walk->claimed);
    STORE_RELAXED(heap->has_cards[walk->set], true);
}
