/* notes.c: marks cards that must be scanned for some reason, and finds them again.
 *
 * Invariant:
 *   findable  If a card has a note, its span's first block is set in that block's chunk, and the
 *             heap's flag is set; unless a walk has claimed the span. */
#include "heap/heap.h"

#include <string.h>

/* A walk claims this many blocks at a time. */
#define NOTE_WALK_STRIDE 8

static uint64_t note_span_bit(struct span *span)
{
    return bit_at((size_t)(span_blocks(span) - span->chunk->blocks));
}

void note_span(struct heap *heap, struct span *span, enum note kind)
{
    if (!(LOAD_RELAXED(span->chunk->noted[kind]) & note_span_bit(span)))
        FETCH_OR(span->chunk->noted[kind], note_span_bit(span));
    if (!LOAD_RELAXED(heap->noted[kind]))
        STORE_RELAXED(heap->noted[kind], true);
}

void note_range(struct heap *heap, struct span *span, enum note kind, const char *base,
                const char *limit)
{
    const size_t last = (size_t)(limit - 1 - span->shown.base) >> CARD_SHIFT;
    for (size_t card = (size_t)(base - span->shown.base) >> CARD_SHIFT; card <= last;) {
        const unsigned first = card % BLOCK_CARDS;
        const unsigned count = (unsigned)size_min(BLOCK_CARDS - first, last + 1 - card);
        const uint64_t cards = bit_range(first, count);
        struct block *const block = span_blocks(span) + card / BLOCK_CARDS;
        if ((LOAD_RELAXED(block->notes[kind]) & cards) != cards)
            FETCH_OR(block->notes[kind], cards);
        card += count;
    }
    note_span(heap, span, kind);
}

void note_cards(struct heap *heap, struct span *span, enum note kind, struct block *block,
                uint64_t cards)
{
    block->notes[kind] |= cards;
    span->chunk->noted[kind] |= note_span_bit(span);
    heap->noted[kind] = true;
}

/* Calls `visit` on every block of every span that has a kind of note. */
ALWAYS_INLINE void notes_visit(struct heap *heap, enum note kind,
                               void (*visit)(struct block *block, enum note kind, void *closure),
                               void *closure)
{
    if (!heap->noted[kind])
        return;
    for (struct chunk *chunk = heap->chunks; chunk != NULL; chunk = chunk->next) {
        for (uint64_t spans = chunk->noted[kind]; spans != 0; spans &= spans - 1) {
            struct block *const first = &chunk->blocks[bit_lowest(spans)];
            for (size_t index = 0; index < span_block_count(&first->span); index++)
                visit(first + index, kind, closure);
        }
    }
}

void notes_for_spans(struct heap *heap, enum note kind,
                     void (*visit)(struct span *span, void *closure), void *closure)
{
    if (!heap->noted[kind])
        return;
    for (struct chunk *chunk = heap->chunks; chunk != NULL; chunk = chunk->next)
        for (uint64_t spans = chunk->noted[kind]; spans != 0; spans &= spans - 1)
            visit(&chunk->blocks[bit_lowest(spans)].span, closure);
}

static void notes_copy_block(struct block *block, enum note from, void *to)
{
    block->notes[*(enum note *)to] |= block->notes[from];
}

void notes_copy(struct heap *heap, enum note to, enum note from)
{
    if (!heap->noted[from])
        return;
    notes_visit(heap, from, notes_copy_block, &to);
    for (struct chunk *chunk = heap->chunks; chunk != NULL; chunk = chunk->next)
        chunk->noted[to] |= chunk->noted[from];
    heap->noted[to] = true;
}

static void notes_clear_block(struct block *block, enum note kind, void *unused)
{
    (void)unused;
    block->notes[kind] = 0;
}

void notes_clear(struct heap *heap, enum note kind)
{
    if (!heap->noted[kind])
        return;
    notes_visit(heap, kind, notes_clear_block, NULL);
    for (struct chunk *chunk = heap->chunks; chunk != NULL; chunk = chunk->next)
        chunk->noted[kind] = 0;
    heap->noted[kind] = false;
}

static void notes_count_block(struct block *block, enum note kind, void *cards)
{
    *(size_t *)cards += bit_count(block->notes[kind]);
}

size_t notes_size(struct heap *heap, enum note kind)
{
    size_t cards = 0;
    notes_visit(heap, kind, notes_count_block, &cards);
    return cards * CARD_SIZE;
}

void notes_clear_span(struct span *span)
{
    const uint64_t bit = note_span_bit(span);
    uint64_t any = 0;
    for (unsigned kind = 0; kind < NOTE_COUNT; kind++)
        any |= span->chunk->noted[kind];
    if (!(any & bit))
        return;
    for (unsigned kind = 0; kind < NOTE_COUNT; kind++)
        span->chunk->noted[kind] &= ~bit;
    for (size_t index = 0; index < span_block_count(span); index++)
        memset(span_blocks(span)[index].notes, 0, sizeof span_blocks(span)->notes);
}

struct note_walk note_walk_begin(struct heap *heap, enum note kind)
{
    return (struct note_walk){.chunk = LOAD_ACQUIRE(heap->chunks), .kind = kind};
}

struct span *note_walk_next(struct note_walk *walk)
{
    while (walk->claimed == 0) {
        if (walk->chunk == NULL)
            return NULL;
        const uint64_t ahead =
            walk->next_block < CHUNK_BLOCKS
                ? LOAD_RELAXED(walk->chunk->noted[walk->kind]) >> walk->next_block
                : 0;
        if (ahead == 0) {
            walk->chunk = LOAD_ACQUIRE(walk->chunk->next);
            walk->next_block = 0;
            continue;
        }
        const unsigned first = walk->next_block + bit_lowest(ahead);
        const uint64_t wanted = bit_range(first, NOTE_WALK_STRIDE);
        walk->claimed = FETCH_AND(walk->chunk->noted[walk->kind], ~wanted) & wanted;
        walk->next_block = first + NOTE_WALK_STRIDE;
    }
    struct block *const block = &walk->chunk->blocks[bit_lowest(walk->claimed)];
    walk->claimed &= walk->claimed - 1;
    return &block->span;
}

void note_walk_abandon(struct heap *heap, struct note_walk *walk)
{
    if (walk->claimed != 0)
        FETCH_OR(walk->chunk->noted[walk->kind], walk->claimed);
    STORE_RELAXED(heap->noted[walk->kind], true);
}
