/* pages.c: keeps each block's `protected` cards in step with the kernel's protection of its pages.
 *
 * Whatever goes wrong, the remedy is the same and is safe: the pages count as written. */
#include "barrier/barrier.h"
#include "policy/estimate.h"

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

static void pages_set_protected(struct barrier *barrier, struct chunk *chunk, unsigned index,
                                uint64_t protected)
{
    struct block *const block = &chunk->blocks[index];
    barrier->heap->protected +=
        ((size_t)bit_count(protected) - bit_count(pages_protected(chunk, index))) * CARD_SIZE;
    if (block->protected != protected)
        block->protected = protected;
    chunk->fully_protected = protected == UINT64_MAX ? chunk->fully_protected | bit_at(index)
                                                     : chunk->fully_protected & ~bit_at(index);
}

static void pages_forget(struct barrier *barrier, struct chunk *chunk, uint64_t blocks)
{
    blocks &= chunk->paged;
    chunk->fully_protected &= ~blocks;
    for (; blocks != 0; blocks &= blocks - 1) {
        const unsigned index = bit_lowest(blocks);
        barrier->heap->protected -= bit_count(pages_protected(chunk, index)) * CARD_SIZE;
        if (!(chunk->exempt.all & bit_at(index)))
            chunk->blocks[index].protected = 0;
    }
}

void pages_abandon(struct barrier *barrier)
{
    if (!barrier->watching)
        return;
    os_watch_close(&barrier->watch);
    barrier->watching = false;
    STORE_RELAXED(barrier->heap->protectable, barrier->losses < PAGES_MOST_LOSSES);
    for (struct chunk *chunk = barrier->heap->memory.chunks; chunk != NULL; chunk = chunk->next) {
        pages_forget(barrier, chunk, chunk->watched);
        STORE_RELAXED(chunk->watched, 0);
        chunk->region->watchable = false;
    }
}

static void pages_lose(struct barrier *barrier)
{
    barrier->losses++;
    pages_abandon(barrier);
}

static bool pages_are_intact(struct barrier *barrier)
{
    if (barrier->watching && !os_watch_is_intact(&barrier->watch))
        pages_lose(barrier);
    return barrier->watching;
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
        struct estimate fault = {.count = 0};
        for (size_t offset = 0; offset < size; offset += 2 * page) {
            const double began = os_now();
            memory[offset] = 2;
            estimate_add(&fault, os_now() - began);
        }
        barrier->fault_cost = estimate_value(&fault, 0);
        (void)os_watch_read(&barrier->watch, (char *)memory, size, pages_count_probed, &written);
    }
    os_unmap((char *)memory, size);
    return written == size / 2;
}

bool pages_are_available(struct barrier *barrier)
{
    if (pages_are_intact(barrier) || !barrier->heap->protectable)
        return barrier->watching;
    barrier->page_cards = (unsigned)(os_page_size() / CARD_SIZE);
    const bool works = barrier->page_cards <= BLOCK_CARDS && os_watch_open(&barrier->watch) &&
                       pages_probe(barrier);
    if (!works)
        os_watch_close(&barrier->watch);
    barrier->watching = barrier->heap->protectable = works;
    return works;
}

/* Some adjoining chunks. A client's region need not begin or end with a whole one. */
static struct range pages_of_chunks(const struct chunk *first, size_t count)
{
    const struct region *const region = first->region;
    char *const limit = first->base + count * CHUNK_SIZE;
    return (struct range){first->base > region->base ? first->base : region->base,
                          limit < region->limit ? limit : region->limit};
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
                                     ? block->protected & bit_range(first, count)
                                     : 0;
        if (written == 0)
            continue;

        block->hot |= written;
        chunk->split = true;
        pages_set_protected(reading->barrier, chunk, index, block->protected & ~written);
    }
}

static bool pages_read(struct barrier *barrier, struct chunk *first, size_t count)
{
    struct pages_reading reading = {barrier, first};
    const struct range range = pages_of_chunks(first, count);
    return os_watch_read(&barrier->watch, range.base, (size_t)(range.limit - range.base),
                         pages_on_written, &reading);
}

void pages_harvest(struct barrier *barrier)
{
    if (barrier->heap->protected == 0 || !pages_are_intact(barrier))
        return;
    for (struct chunk *chunk = barrier->heap->memory.chunks; chunk != NULL; chunk = chunk->next) {
        struct chunk *const first = chunk;
        if (!(chunk->watched & chunk->paged))
            continue;
        while (chunk->next == chunk + 1 && (chunk->next->watched & chunk->next->paged))
            chunk++;
        if (!pages_read(barrier, first, (size_t)(chunk - first) + 1)) {
            pages_lose(barrier);
            return;
        }
    }
}

static bool pages_set_protection(struct barrier *barrier, char *base, char *limit, bool protect)
{
    if (base == limit || os_watch_protect(&barrier->watch, base, (size_t)(limit - base), protect))
        return true;
    pages_lose(barrier);
    return false;
}

static void pages_set_chunk_protection(struct barrier *barrier, struct chunk *chunk, bool protect)
{
    const struct range range = pages_of_chunks(chunk, 1);
    (void)pages_set_protection(barrier, range.base, range.limit, protect);
}

void pages_suspend(struct barrier *barrier, struct chunk *chunk)
{
    INVARIANT(barrier->heap->memory.stopped);
    spin_acquire(&barrier->lock);
    spin_acquire(&barrier->heap->memory
                      .sharing); /* Another tracer may be taking one of the chunk's blocks. */
    if (!chunk->suspended && chunk->watched != 0 &&
        (barrier->any_suspended || pages_are_intact(barrier))) {
        if (!barrier->harvested && !pages_read(barrier, chunk, 1))
            pages_lose(barrier);
        else
            pages_set_chunk_protection(barrier, chunk, false);
        barrier->any_suspended = true;
        STORE_RELEASE(chunk->suspended, true);
    }
    spin_release(&barrier->heap->memory.sharing);
    spin_release(&barrier->lock);
}

void pages_suspend_all(struct barrier *barrier)
{
    for (struct chunk *chunk = barrier->heap->memory.chunks; chunk != NULL; chunk = chunk->next)
        if (chunk->watched & chunk->paged & ~chunk->exempt.all)
            pages_suspend(barrier, chunk);
}

bool pages_fill_chunk(const struct chunk *chunk, const uint64_t cards[CHUNK_BLOCKS])
{
    for (uint64_t lent = ~chunk->free; lent != 0; lent &= lent - 1)
        if (cards[bit_lowest(lent)] != UINT64_MAX)
            return false;
    return true;
}

void pages_protect(struct barrier *barrier, struct chunk *chunk, const uint64_t cards[CHUNK_BLOCKS])
{
    struct region *const region = chunk->region;
    if (!barrier->watching)
        return;
    if (!region->watchable &&
        !os_watch_add(&barrier->watch, region->base, (size_t)(region->limit - region->base))) {
        pages_lose(barrier);
        return;
    }
    region->watchable = true;

    if (pages_fill_chunk(chunk, cards)) {
        for (uint64_t lent = ~chunk->free; lent != 0; lent &= lent - 1)
            pages_set_protected(barrier, chunk, bit_lowest(lent), UINT64_MAX);
        chunk->watched = chunk->usable;
        pages_set_chunk_protection(barrier, chunk, true);
        return;
    }
    char *base = NULL, *limit = NULL;
    for (unsigned index = 0; index < CHUNK_BLOCKS; index++) {
        if (cards[index] == 0)
            continue;
        pages_set_protected(barrier, chunk, index, pages_protected(chunk, index) | cards[index]);
        chunk->watched |= bit_at(index);
        for (uint64_t left = cards[index]; left != 0;) {
            const unsigned first = bit_lowest(left), length = bit_run_length(left, first);
            char *const run = chunk->base + index * BLOCK_SIZE + first * CARD_SIZE;
            if (run != limit && !pages_set_protection(barrier, base, limit, true))
                return;
            base = run != limit ? run : base;
            limit = run + length * CARD_SIZE;
            left &= ~bit_range(first, length);
        }
    }
    chunk->split |= base != limit;
    (void)pages_set_protection(barrier, base, limit, true);
}

void pages_restore(struct barrier *barrier)
{
    if (!barrier->any_suspended)
        return;
    barrier->any_suspended = false;
    for (struct chunk *chunk = barrier->heap->memory.chunks; chunk != NULL; chunk = chunk->next) {
        if (!chunk->suspended)
            continue;
        uint64_t cards[CHUNK_BLOCKS] = {0};
        for (uint64_t blocks = chunk->watched & chunk->paged; blocks != 0; blocks &= blocks - 1) {
            const struct block *const block = &chunk->blocks[bit_lowest(blocks)];
            cards[bit_lowest(blocks)] =
                block->protected & ~pages_around(barrier, block->cards[CARDS_REMEMBERED]);
        }
        pages_forget(barrier, chunk, chunk->watched);
        chunk->watched = 0;
        chunk->suspended = false;
        /* Splitting is for protection_run to decide. */
        if (chunk->paged != 0 && (chunk->split || pages_fill_chunk(chunk, cards)))
            pages_protect(barrier, chunk, cards);
    }
}

/* Then it is no longer a huge page, and rescanning it would bring it all back. */
static bool pages_are_paged_out(const struct chunk *chunk)
{
    unsigned char present = 1;
    return chunk->fully_protected != 0 &&
           os_residency(&present, chunk->base + bit_lowest(chunk->fully_protected) * BLOCK_SIZE,
                        1) &&
           !present;
}

void pages_unprotect(struct barrier *barrier, struct chunk *chunk, uint64_t blocks)
{
    if (!pages_are_intact(barrier))
        return;
    chunk->split = chunk->split || pages_are_paged_out(chunk);
    if (!chunk->split)
        blocks = UINT64_MAX;
    pages_forget(barrier, chunk, blocks);
    STORE_RELAXED(chunk->watched, chunk->watched & ~blocks);
    if (chunk->watched == 0) {
        pages_set_chunk_protection(barrier, chunk, false);
        return;
    }
    while (blocks != 0) {
        const unsigned first = bit_lowest(blocks), length = bit_run_length(blocks, first);
        if (!pages_set_protection(barrier, chunk->base + first * BLOCK_SIZE,
                                  chunk->base + (first + length) * BLOCK_SIZE, false))
            return;
        blocks &= ~bit_range(first, length);
    }
}
