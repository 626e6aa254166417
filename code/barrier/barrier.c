/* barrier.c: keeps track of which means covers each old block, and reads them all as one. */
#include "arena/arena.h"

#include <string.h>

static unsigned char *barrier_cards_of(const struct barrier *barrier, const char *block)
{
    return barrier->cards + ((uintptr_t)block >> CARD_SHIFT) % CARD_TABLE_SIZE;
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

static bool barrier_uses_cards(mps_arena_t arena, const struct span *span)
{
    return span->format->barrier && arena->settings.barrier == BARRIER_AUTO;
}

bool barrier_may_watch(mps_pool_t pool)
{
    mps_arena_t arena = pool->arena;
    return pool_has(pool, MPS_POOL_SCANNED) && !arena->heap.from_client &&
           LOAD_RELAXED(arena->barrier.state) != WATCH_REFUSED &&
           (arena->settings.barrier == BARRIER_PAGES ||
            (arena->settings.barrier == BARRIER_AUTO && !pool->format->barrier));
}

void barrier_cover(mps_arena_t arena, struct span *span)
{
    const bool carded = barrier_uses_cards(arena, span);
    *(carded ? &arena->barrier.carded : &arena->barrier.paged) += span_size(span);
    const size_t first = (size_t)(span_blocks(span) - span->chunk->blocks);
    for (size_t index = 0; index < span_block_count(span); index++) {
        struct chunk *const chunk = span->chunk + (first + index) / CHUNK_BLOCKS;
        *(carded ? &chunk->carded : &chunk->paged) |= bit_at(first + index);
        span_blocks(span)[index].armed = span_blocks(span)[index].hot = 0;
        /* New objects would keep the rest of the chunk from being protected whole. */
        if (chunk->use == CHUNK_NURSERY && bit_count(chunk->paged) > CHUNK_BLOCKS / 2)
            chunk->use = CHUNK_OLD;
        /* Its stores so far have been traced. Any block that shares these cards has been read. */
        if (carded)
            memset(barrier_cards_of(&arena->barrier, span->shown.base + index * BLOCK_SIZE), 0,
                   BLOCK_CARDS);
    }
}

void barrier_uncover(mps_arena_t arena, struct span *span)
{
    *(barrier_uses_cards(arena, span) ? &arena->barrier.carded : &arena->barrier.paged) -=
        span_size(span);
    const size_t first = (size_t)(span_blocks(span) - span->chunk->blocks);
    for (size_t index = 0; index < span_block_count(span); index++) {
        struct chunk *const chunk = span->chunk + (first + index) / CHUNK_BLOCKS;
        chunk->carded &= ~bit_at(first + index);
        chunk->paged &= ~bit_at(first + index);
        chunk->sealed &= ~bit_at(first + index);
        arena->barrier.armed -= bit_count(span_blocks(span)[index].armed) * CARD_SIZE;
        span_blocks(span)[index].armed = 0;
    }
}

static size_t barrier_note(mps_arena_t arena, struct chunk *chunk, unsigned index, enum note kind,
                           uint64_t cards)
{
    struct span *const span = arena_span_of(arena, chunk->base + index * BLOCK_SIZE);
    note_cards(&arena->heap, span, kind, &chunk->blocks[index], cards);
    return bit_count(cards) * CARD_SIZE;
}

static void barrier_harvest_chunk(mps_arena_t arena, struct chunk *chunk)
{
    struct barrier *const barrier = &arena->barrier;
    for (uint64_t blocks = chunk->carded; blocks != 0; blocks &= blocks - 1) {
        const unsigned index = bit_lowest(blocks);
        const uint64_t cards =
            barrier_read_cards(barrier_cards_of(barrier, chunk->base + index * BLOCK_SIZE));
        if (cards != 0) {
            chunk->dirty |= bit_at(index);
            barrier->written[MPS_BARRIER_CARDS] +=
                barrier_note(arena, chunk, index, NOTE_WRITTEN, cards);
        }
    }
    for (uint64_t blocks = chunk->paged & ~chunk->sealed; blocks != 0; blocks &= blocks - 1) {
        const unsigned index = bit_lowest(blocks);
        const struct block *const block = &chunk->blocks[index];
        const size_t size = barrier_note(arena, chunk, index, NOTE_WRITTEN, ~block->armed);
        const size_t hot =
            barrier->state == WATCH_OPEN ? bit_count(block->hot & ~block->armed) * CARD_SIZE : 0;
        barrier->written[MPS_BARRIER_PAGES] += hot;
        barrier->written[MPS_BARRIER_RESCAN] += size - hot;
    }
}

/* Parallel tracers must find these spans' objects ready to be read. */
static void barrier_prepare_span(struct span *span, void *unused)
{
    (void)unused;
    span_catch_up(span);
    if (span->sole && span_is_old(span))
        span_examine_large(span);
}

void barrier_harvest(mps_arena_t arena)
{
    struct heap *const heap = &arena->heap;
    memset(arena->barrier.written, 0, sizeof arena->barrier.written);
    pages_harvest(arena);
    arena->barrier.harvested = true;
    for (struct chunk *chunk = heap->chunks; chunk != NULL; chunk = chunk->next)
        barrier_harvest_chunk(arena, chunk);
    /* Blocks 8 GiB apart share their cards, so none is cleared until all are read. */
    for (struct chunk *chunk = heap->chunks; chunk != NULL; chunk = chunk->next)
        for (; chunk->dirty != 0; chunk->dirty &= chunk->dirty - 1)
            memset(barrier_cards_of(&arena->barrier,
                                    chunk->base + bit_lowest(chunk->dirty) * BLOCK_SIZE),
                   0, BLOCK_CARDS);

    notes_copy(heap, NOTE_WRITTEN, NOTE_REMEMBERED);
    notes_clear(heap, NOTE_REMEMBERED);
    notes_copy(heap, NOTE_ECHO, NOTE_DEPENDENT);
    notes_clear(heap, NOTE_DEPENDENT);
    notes_for_spans(heap, NOTE_WRITTEN, barrier_prepare_span, NULL);
    notes_for_spans(heap, NOTE_ECHO, barrier_prepare_span, NULL);
}

void barrier_note_all(mps_arena_t arena, enum note kind)
{
    for (struct chunk *chunk = arena->heap.chunks; chunk != NULL; chunk = chunk->next)
        for (uint64_t blocks = chunk->carded | chunk->paged; blocks != 0; blocks &= blocks - 1)
            (void)barrier_note(arena, chunk, bit_lowest(blocks), kind, UINT64_MAX);
}

static const char *barrier_why_rescan(mps_arena_t arena)
{
    if (arena->settings.barrier == BARRIER_RESCAN)
        return "TIDEPOOL=barrier=rescan asks for it";
    if (arena->heap.from_client)
        return "the client's own memory is never protected";
    if (arena->barrier.state == WATCH_REFUSED)
        return "the system does not offer userfaultfd write-protection";
    return "the old objects are too few, too new or too busy to be worth protecting";
}

static bool barrier_is_promised(mps_arena_t arena)
{
    bool promised = false;
    RING_FOR (struct mps_pool_s, pool, &arena->pools, in_arena) {
        if (!pool_has(pool, MPS_POOL_COLLECTED) || !pool_has(pool, MPS_POOL_SCANNED))
            continue;
        if (pool->format->barrier)
            promised = arena->settings.barrier == BARRIER_AUTO;
        else if (pool->total > 0)
            return false;
    }
    return promised;
}

mps_barrier_t barrier_describe(const char **reason_o, mps_arena_t arena)
{
    const struct barrier *const barrier = &arena->barrier;
    if (barrier->carded > barrier->paged || barrier_is_promised(arena)) {
        *reason_o = "the format promises MPS_STORE";
        return MPS_BARRIER_CARDS;
    }
    if (arena->settings.barrier == BARRIER_PAGES && barrier->state == WATCH_OPEN) {
        *reason_o = "TIDEPOOL=barrier=pages asks for it";
        return MPS_BARRIER_PAGES;
    }
    if (barrier->armed > barrier->paged / 2) {
        *reason_o = "most old pages are quiet, and cheaper to watch than to rescan";
        return MPS_BARRIER_PAGES;
    }
    *reason_o = barrier_why_rescan(arena);
    return MPS_BARRIER_RESCAN;
}
