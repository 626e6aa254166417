/* pages.c: keeps each block's `armed` cards in step with the kernel's protection of its pages.
 *
 * Whatever goes wrong, the remedy is the same and is safe: the pages count as written. */
#include "arena/arena.h"

/* A program that keeps closing our descriptors gets the rescan barrier after this many times. */
#define PAGES_MOST_LOSSES 4
#define PAGES_PROBED 8

uint64_t pages_around(const struct barrier *barrier, uint64_t cards)
{
    uint64_t pages = 0;
    while (cards != 0) {
        const unsigned first = bit_lowest(cards) & ~(barrier->page_cards - 1);
        pages |= bit_range(first, barrier->page_cards);
        cards &= ~pages;
    }
    return pages;
}

static void pages_set_armed(struct barrier *barrier, struct chunk *chunk, unsigned index,
                            uint64_t armed)
{
    struct block *const block = &chunk->blocks[index];
    barrier->armed += ((size_t)bit_count(armed) - bit_count(block->armed)) * CARD_SIZE;
    block->armed = armed;
    chunk->sealed =
        armed == UINT64_MAX ? chunk->sealed | bit_at(index) : chunk->sealed & ~bit_at(index);
}

static void pages_forget(struct barrier *barrier, struct chunk *chunk, uint64_t blocks)
{
    for (blocks &= chunk->paged; blocks != 0; blocks &= blocks - 1)
        pages_set_armed(barrier, chunk, bit_lowest(blocks), 0);
}

void pages_abandon(mps_arena_t arena)
{
    struct barrier *const barrier = &arena->barrier;
    if (barrier->state != WATCH_OPEN)
        return;
    os_watch_close(&barrier->watch);
    STORE_RELAXED(barrier->state,
                  barrier->losses < PAGES_MOST_LOSSES ? WATCH_UNTRIED : WATCH_REFUSED);
    for (struct chunk *chunk = arena->heap.chunks; chunk != NULL; chunk = chunk->next) {
        pages_forget(barrier, chunk, chunk->watched);
        STORE_RELAXED(chunk->watched, 0);
        chunk->region->watchable = false;
    }
}

static void pages_lose(mps_arena_t arena)
{
    arena->barrier.losses++;
    pages_abandon(arena);
}

static bool pages_are_intact(mps_arena_t arena)
{
    if (arena->barrier.state == WATCH_OPEN && !os_watch_is_intact(&arena->barrier.watch))
        pages_lose(arena);
    return arena->barrier.state == WATCH_OPEN;
}

static void pages_count_probed(char *base, char *limit, void *size)
{
    *(size_t *)size += (size_t)(limit - base);
}

/* Checks that writes are really reported, and times them: hosts differ tenfold. */
static bool pages_probe(struct barrier *barrier)
{
    const size_t page = os_page_size(), size = 2 * page * PAGES_PROBED;
    volatile char *const memory = os_map(size, 0, false);
    if (memory == NULL)
        return false;
    for (size_t offset = 0; offset < size; offset += page)
        memory[offset] = 1;
    size_t written = 0;
    if (os_watch_add(&barrier->watch, (char *)memory, size) &&
        os_watch_protect(&barrier->watch, (char *)memory, size, true)) {
        const double began = os_now();
        for (size_t offset = 0; offset < size; offset += 2 * page)
            memory[offset] = 2;
        barrier->fault_cost = (os_now() - began) / PAGES_PROBED;
        (void)os_watch_read(&barrier->watch, (char *)memory, size, pages_count_probed, &written);
    }
    os_unmap((char *)memory, size);
    return written == size / 2;
}

bool pages_are_available(mps_arena_t arena)
{
    struct barrier *const barrier = &arena->barrier;
    if (pages_are_intact(arena) || barrier->state == WATCH_REFUSED)
        return barrier->state == WATCH_OPEN;
    barrier->page_cards = (unsigned)(os_page_size() / CARD_SIZE);
    const bool works = barrier->page_cards <= BLOCK_CARDS && os_watch_open(&barrier->watch) &&
                       pages_probe(barrier);
    if (!works)
        os_watch_close(&barrier->watch);
    barrier->state = works ? WATCH_OPEN : WATCH_REFUSED;
    return works;
}

struct pages_reading {
    struct barrier *barrier;
    struct chunk *first;
};

static void pages_on_written(char *base, char *limit, void *closure)
{
    const struct pages_reading *const reading = closure;
    const size_t last = (size_t)(limit - reading->first->base) / CARD_SIZE;
    for (size_t card = (size_t)(base - reading->first->base) / CARD_SIZE; card < last;) {
        struct chunk *const chunk = reading->first + card / BLOCK_CARDS / CHUNK_BLOCKS;
        const unsigned index = card / BLOCK_CARDS % CHUNK_BLOCKS, first = card % BLOCK_CARDS;
        const unsigned count = (unsigned)size_min(BLOCK_CARDS - first, last - card);
        card += count;
        struct block *const block = &chunk->blocks[index];
        const uint64_t written = chunk->watched & chunk->paged & bit_at(index)
                                     ? block->armed & bit_range(first, count)
                                     : 0;
        if (written == 0)
            continue;
        if (chunk->on_trial > 0)
            reading->barrier->trial_written +=
                (double)bit_count(written & ~block->hot) / reading->barrier->page_cards;
        block->hot |= written;
        chunk->split = true;
        pages_set_armed(reading->barrier, chunk, index, block->armed & ~written);
    }
}

static bool pages_read(mps_arena_t arena, struct chunk *first, size_t count)
{
    struct pages_reading reading = {&arena->barrier, first};
    return os_watch_read(&arena->barrier.watch, first->base, count * CHUNK_SIZE, pages_on_written,
                         &reading);
}

void pages_harvest(mps_arena_t arena)
{
    if (arena->barrier.armed == 0 || !pages_are_intact(arena))
        return;
    for (struct chunk *chunk = arena->heap.chunks; chunk != NULL; chunk = chunk->next) {
        struct chunk *const first = chunk;
        if (!(chunk->watched & chunk->paged))
            continue;
        while (chunk->next == chunk + 1 && (chunk->next->watched & chunk->next->paged))
            chunk++;
        if (!pages_read(arena, first, (size_t)(chunk - first) + 1)) {
            pages_lose(arena);
            return;
        }
    }
}

static bool pages_protect(mps_arena_t arena, char *base, char *limit, bool protect)
{
    if (base == limit ||
        os_watch_protect(&arena->barrier.watch, base, (size_t)(limit - base), protect))
        return true;
    pages_lose(arena);
    return false;
}

void pages_open(mps_arena_t arena, struct chunk *chunk)
{
    struct barrier *const barrier = &arena->barrier;
    spin_acquire(&barrier->lock);
    spin_acquire(&arena->heap.lock); /* Another tracer may be taking one of the chunk's blocks. */
    if (!chunk->opened && chunk->watched != 0 && (barrier->any_opened || pages_are_intact(arena))) {
        if (!barrier->harvested && !pages_read(arena, chunk, 1))
            pages_lose(arena);
        else
            (void)pages_protect(arena, chunk->base, chunk->base + CHUNK_SIZE, false);
        barrier->any_opened = true;
        STORE_RELEASE(chunk->opened, true);
    }
    spin_release(&arena->heap.lock);
    spin_release(&barrier->lock);
}

void pages_open_all(mps_arena_t arena)
{
    for (struct chunk *chunk = arena->heap.chunks; chunk != NULL; chunk = chunk->next)
        if (chunk->watched & chunk->paged)
            pages_open(arena, chunk);
}

bool pages_fill_chunk(const struct chunk *chunk, const uint64_t cards[CHUNK_BLOCKS])
{
    for (uint64_t lent = ~chunk->free; lent != 0; lent &= lent - 1)
        if (cards[bit_lowest(lent)] != UINT64_MAX)
            return false;
    return true;
}

void pages_arm(mps_arena_t arena, struct chunk *chunk, const uint64_t cards[CHUNK_BLOCKS])
{
    struct barrier *const barrier = &arena->barrier;
    struct region *const region = chunk->region;
    if (barrier->state != WATCH_OPEN)
        return;
    if (!region->watchable &&
        !os_watch_add(&barrier->watch, region->base, (size_t)(region->limit - region->base))) {
        pages_lose(arena);
        return;
    }
    region->watchable = true;

    if (pages_fill_chunk(chunk, cards)) {
        for (uint64_t lent = ~chunk->free; lent != 0; lent &= lent - 1)
            pages_set_armed(barrier, chunk, bit_lowest(lent), UINT64_MAX);
        chunk->watched = UINT64_MAX;
        (void)pages_protect(arena, chunk->base, chunk->base + CHUNK_SIZE, true);
        return;
    }
    char *base = NULL, *limit = NULL;
    for (unsigned index = 0; index < CHUNK_BLOCKS; index++) {
        if (cards[index] == 0)
            continue;
        pages_set_armed(barrier, chunk, index, chunk->blocks[index].armed | cards[index]);
        chunk->watched |= bit_at(index);
        for (uint64_t left = cards[index]; left != 0;) {
            const unsigned first = bit_lowest(left), length = bit_run_length(left, first);
            char *const run = chunk->base + index * BLOCK_SIZE + first * CARD_SIZE;
            if (run != limit && !pages_protect(arena, base, limit, true))
                return;
            base = run != limit ? run : base;
            limit = run + length * CARD_SIZE;
            left &= ~bit_range(first, length);
        }
    }
    chunk->split |= base != limit;
    (void)pages_protect(arena, base, limit, true);
}

void pages_close(mps_arena_t arena)
{
    struct barrier *const barrier = &arena->barrier;
    if (!barrier->any_opened)
        return;
    barrier->any_opened = false;
    for (struct chunk *chunk = arena->heap.chunks; chunk != NULL; chunk = chunk->next) {
        if (!chunk->opened)
            continue;
        uint64_t cards[CHUNK_BLOCKS] = {0};
        for (uint64_t blocks = chunk->watched & chunk->paged; blocks != 0; blocks &= blocks - 1) {
            const struct block *const block = &chunk->blocks[bit_lowest(blocks)];
            cards[bit_lowest(blocks)] =
                block->armed & ~pages_around(barrier, block->notes[NOTE_REMEMBERED]);
        }
        pages_forget(barrier, chunk, chunk->watched);
        chunk->watched = 0;
        chunk->opened = false;
        /* Splitting is for arming_run to decide. */
        if (chunk->paged != 0 && (chunk->split || pages_fill_chunk(chunk, cards)))
            pages_arm(arena, chunk, cards);
    }
}

void pages_disarm(mps_arena_t arena, struct chunk *chunk, uint64_t blocks)
{
    if (!pages_are_intact(arena))
        return;
    if (!chunk->split)
        blocks = UINT64_MAX;
    pages_forget(&arena->barrier, chunk, blocks);
    STORE_RELAXED(chunk->watched, chunk->watched & ~blocks);
    if (chunk->watched == 0) {
        (void)pages_protect(arena, chunk->base, chunk->base + CHUNK_SIZE, false);
        return;
    }
    while (blocks != 0) {
        const unsigned first = bit_lowest(blocks), length = bit_run_length(blocks, first);
        if (!pages_protect(arena, chunk->base + first * BLOCK_SIZE,
                           chunk->base + (first + length) * BLOCK_SIZE, false))
            return;
        blocks &= ~bit_range(first, length);
    }
}

void pages_disarm_span(mps_arena_t arena, struct span *span)
{
    const uint64_t bit = bit_at((size_t)(span_blocks(span) - span->chunk->blocks));
    if (span->chunk->watched & bit)
        pages_disarm(arena, span->chunk, bit);
}
