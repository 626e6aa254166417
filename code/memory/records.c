/* records.c: memory for the library's own records.
 *
 * A block of records is cut into pages, each serving one size, so that a small arena needs only
 * one block. Nothing here uses malloc, so it works while the world is stopped.
 *
 * The checking build reuses a record as late as it can, so that a destroyed handle stays dead. */
#include "memory/memory.h"

#include <string.h>

#define RECORD_PAGE_SIZE ((size_t)4096)
#define RECORD_LARGEST ((size_t)2048)
#define RECORD_STEP ((size_t)16)
#define RECORD_STEPPED_CLASSES 16

struct record_page {
    _Alignas(CACHE_LINE) struct ring link;
    unsigned pages_in_use; /* In the block, if this page is its first. */
    void *freed;           /* A list through the records that were given back. */
    void *last_freed;      /* Its end, in the checking build. */
    char *untouched;
    unsigned in_use, capacity;
};

static unsigned record_class(size_t size)
{
    if (size <= RECORD_STEPPED_CLASSES * RECORD_STEP)
        return (unsigned)((size_max(size, 1) - 1) / RECORD_STEP);
    return RECORD_STEPPED_CLASSES + (size > 384) + (size > 576) + (size > 1344);
}

static size_t record_class_size(unsigned size_class)
{
    static const size_t larger[RECORD_CLASSES - RECORD_STEPPED_CLASSES] = {384, 576, 1344,
                                                                           RECORD_LARGEST};
    return size_class < RECORD_STEPPED_CLASSES ? (size_class + 1) * RECORD_STEP
                                               : larger[size_class - RECORD_STEPPED_CLASSES];
}

void records_init(struct memory *memory)
{
    for (unsigned size_class = 0; size_class < RECORD_CLASSES; size_class++)
        ring_init(&memory->record_pages[size_class]);
    ring_init(&memory->empty_record_pages);
}

void records_finish(struct memory *memory)
{
    for (struct chunk *chunk = memory->chunks; chunk != NULL; chunk = chunk->next)
        for (; chunk->records != 0; chunk->records &= chunk->records - 1)
            handles_remove_block(place_base((struct place){chunk, bit_lowest(chunk->records)}));
}

/* A page of the block that holds an address. */
static struct record_page *record_page_at(void *address, size_t offset)
{
    return (void *)((char *)address - (uintptr_t)address % BLOCK_SIZE + offset);
}

static mps_res_t record_take_blocks(void **record_o, struct memory *memory, size_t size)
{
    if (size > SIZE_CEILING)
        return MPS_RES_RESOURCE;
    struct place place;
    const mps_res_t res = blocks_take(&place, memory, (size + BLOCK_SIZE - 1) / BLOCK_SIZE,
                                      BLOCK_SIZE, CHUNK_UNSCANNED);
    if (res != MPS_RES_OK)
        return res;
    *record_o = place_base(place);
    place.chunk->records |= bit_at(place.index);
    handles_add_block(*record_o);
    return MPS_RES_OK;
}

static mps_res_t record_add_page(struct memory *memory, unsigned size_class)
{
    if (ring_is_empty(&memory->empty_record_pages)) {
        void *block;
        const mps_res_t res = record_take_blocks(&block, memory, BLOCK_SIZE);
        if (res != MPS_RES_OK)
            return res;
        record_page_at(block, 0)->pages_in_use = 0;
        for (size_t offset = 0; offset < BLOCK_SIZE; offset += RECORD_PAGE_SIZE)
            ring_append(&memory->empty_record_pages, &record_page_at(block, offset)->link);
    }
    struct record_page *const page =
        CONTAINER_OF(memory->empty_record_pages.next, struct record_page, link);
    ring_move(&memory->record_pages[size_class], &page->link);
    record_page_at(page, 0)->pages_in_use++;
    page->freed = NULL;
    page->untouched = (char *)(page + 1);
    page->in_use = 0;
    page->capacity = (unsigned)((RECORD_PAGE_SIZE - sizeof *page) / record_class_size(size_class));
    return MPS_RES_OK;
}

static void record_remove_page(struct memory *memory, struct record_page *page)
{
    ring_move(&memory->empty_record_pages, &page->link);
    if (--record_page_at(page, 0)->pages_in_use > 0)
        return;
    for (size_t offset = 0; offset < BLOCK_SIZE; offset += RECORD_PAGE_SIZE)
        ring_remove(&record_page_at(page, offset)->link);
    /* An object may hold a handle, such as a message, in a slot that is fixed. */
    quarantine_add(memory, regions_find_place(memory, page), 1);
    record_give(memory, record_page_at(page, 0), BLOCK_SIZE);
}

mps_res_t record_take(void **record_o, struct memory *memory, size_t size)
{
    if (size > RECORD_LARGEST)
        return record_take_blocks(record_o, memory, size);
    INVARIANT(memory_is_locked(memory));
    const unsigned size_class = record_class(size);
    struct ring *const pages = &memory->record_pages[size_class];
    if (ring_is_empty(pages)) {
        const mps_res_t res = record_add_page(memory, size_class);
        if (res != MPS_RES_OK)
            return res;
    }
    struct record_page *const page = CONTAINER_OF(pages->next, struct record_page, link);
    const size_t step = record_class_size(size_class);
    if (page->freed != NULL &&
        (!CHECKING || page->untouched == (char *)(page + 1) + page->capacity * step)) {
        *record_o = page->freed;
        memcpy(&page->freed, page->freed, sizeof page->freed);
    } else {
        *record_o = page->untouched;
        page->untouched += step;
    }
    if (++page->in_use == page->capacity)
        ring_remove(&page->link);
    return MPS_RES_OK;
}

mps_res_t record_take_zeroed(void **record_o, struct memory *memory, size_t size)
{
    const mps_res_t res = record_take(record_o, memory, size);
    if (res == MPS_RES_OK)
        memset(*record_o, 0, size);
    return res;
}

static void record_link_freed(struct record_page *page, void *record)
{
    const bool behind = CHECKING && page->freed != NULL;
    void *const next = behind ? NULL : page->freed;
    memcpy(record, &next, sizeof next);
    memcpy(behind ? page->last_freed : (void *)&page->freed, &record, sizeof record);
    if (CHECKING)
        page->last_freed = record;
}

void record_give(struct memory *memory, void *record, size_t size)
{
    if (size > RECORD_LARGEST) {
        const struct place place = regions_find_place(memory, record);
        place.chunk->records &= ~bit_at(place.index);
        handles_remove_block(record);
        blocks_give(memory, place, (size + BLOCK_SIZE - 1) / BLOCK_SIZE);
        return;
    }
    struct record_page *const page =
        (void *)((char *)record - (uintptr_t)record % RECORD_PAGE_SIZE);
    if (page->in_use == page->capacity)
        ring_append(&memory->record_pages[record_class(size)], &page->link);
    record_link_freed(page, record);
    if (--page->in_use == 0)
        record_remove_page(memory, page);
}

mps_res_t scratch_take(void **piece_o, struct scratch *scratch, struct memory *memory, size_t size)
{
    INVARIANT(size % sizeof(void *) == 0 && size < BLOCK_SIZE);
    if (size > scratch->left) {
        void *block;
        const mps_res_t res = record_take_blocks(&block, memory, BLOCK_SIZE);
        if (res != MPS_RES_OK)
            return res;
        *(void **)block = scratch->blocks;
        *scratch = (struct scratch){block, BLOCK_SIZE - sizeof(void *)};
    }
    *piece_o = (char *)scratch->blocks + BLOCK_SIZE - scratch->left;
    scratch->left -= size;
    return MPS_RES_OK;
}

void scratch_release(struct scratch *scratch, struct memory *memory)
{
    while (scratch->blocks != NULL) {
        void **const block = scratch->blocks;
        scratch->blocks = *block;
        record_give(memory, block, BLOCK_SIZE);
    }
    scratch->left = 0;
}
