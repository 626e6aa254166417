/* records.c: memory for the library's own records.
 *
 * A block of records is cut into pages, each serving one size, so that a small arena needs only
 * one block. Nothing here uses malloc, so it works while the world is stopped. */
#include "arena/arena.h"

#include <string.h>

#define RECORD_PAGE_SIZE ((size_t)4096)
#define RECORD_LARGEST ((size_t)2048)
#define RECORD_STEP ((size_t)16)
#define RECORD_STEPPED_CLASSES 16

struct record_page {
    _Alignas(CACHE_LINE) struct ring link;
    struct block *block; /* Its span's `used` counts the pages in use. */
    void *freed;         /* A list through the records that were given back. */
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

void records_init(struct heap *heap)
{
    for (unsigned size_class = 0; size_class < RECORD_CLASSES; size_class++)
        ring_init(&heap->record_pages[size_class]);
    ring_init(&heap->empty_record_pages);
}

static struct record_page *record_page_at(struct block *block, size_t offset)
{
    return (void *)(block->span.shown.base + offset);
}

static mps_res_t record_add_page(mps_arena_t arena, unsigned size_class)
{
    struct heap *const heap = &arena->heap;
    if (ring_is_empty(&heap->empty_record_pages)) {
        struct block *block;
        const mps_res_t res = blocks_take(&block, arena, 1, BLOCK_SIZE, CHUNK_UNSCANNED);
        if (res != MPS_RES_OK)
            return res;
        block->span.shown.used = 0;
        for (size_t offset = 0; offset < BLOCK_SIZE; offset += RECORD_PAGE_SIZE) {
            record_page_at(block, offset)->block = block;
            ring_append(&heap->empty_record_pages, &record_page_at(block, offset)->link);
        }
    }
    struct record_page *const page =
        CONTAINER_OF(heap->empty_record_pages.next, struct record_page, link);
    ring_move(&heap->record_pages[size_class], &page->link);
    page->block->span.shown.used++;
    page->freed = NULL;
    page->untouched = (char *)(page + 1);
    page->in_use = 0;
    page->capacity = (unsigned)((RECORD_PAGE_SIZE - sizeof *page) / record_class_size(size_class));
    return MPS_RES_OK;
}

static void record_remove_page(struct heap *heap, struct record_page *page)
{
    struct block *const block = page->block;
    ring_move(&heap->empty_record_pages, &page->link);
    if (--block->span.shown.used > 0)
        return;
    for (size_t offset = 0; offset < BLOCK_SIZE; offset += RECORD_PAGE_SIZE)
        ring_remove(&record_page_at(block, offset)->link);
    blocks_give(heap, block);
}

static mps_res_t record_take_blocks(void **record_o, mps_arena_t arena, size_t size)
{
    if (size > SIZE_CEILING)
        return MPS_RES_RESOURCE;
    struct block *block;
    const mps_res_t res = blocks_take(&block, arena, (size + BLOCK_SIZE - 1) / BLOCK_SIZE,
                                      BLOCK_SIZE, CHUNK_UNSCANNED);
    if (res == MPS_RES_OK)
        *record_o = block->span.shown.base;
    return res;
}

mps_res_t record_take(void **record_o, mps_arena_t arena, size_t size)
{
    if (size > RECORD_LARGEST)
        return record_take_blocks(record_o, arena, size);
    const unsigned size_class = record_class(size);
    struct ring *const pages = &arena->heap.record_pages[size_class];
    if (ring_is_empty(pages)) {
        const mps_res_t res = record_add_page(arena, size_class);
        if (res != MPS_RES_OK)
            return res;
    }
    struct record_page *const page = CONTAINER_OF(pages->next, struct record_page, link);
    if (page->freed != NULL) {
        *record_o = page->freed;
        memcpy(&page->freed, page->freed, sizeof page->freed);
    } else {
        *record_o = page->untouched;
        page->untouched += record_class_size(size_class);
    }
    if (++page->in_use == page->capacity)
        ring_remove(&page->link);
    return MPS_RES_OK;
}

mps_res_t record_take_zeroed(void **record_o, mps_arena_t arena, size_t size)
{
    const mps_res_t res = record_take(record_o, arena, size);
    if (res == MPS_RES_OK)
        memset(*record_o, 0, size);
    return res;
}

void record_give(mps_arena_t arena, void *record, size_t size)
{
    struct heap *const heap = &arena->heap;
    if (size > RECORD_LARGEST) {
        const struct chunk *const chunk = regions_find_chunk(heap, record);
        blocks_give(heap, &chunk->blocks[(size_t)((char *)record - chunk->base) / BLOCK_SIZE]);
        return;
    }
    struct record_page *const page =
        (void *)((char *)record - (uintptr_t)record % RECORD_PAGE_SIZE);
    if (page->in_use == page->capacity)
        ring_append(&heap->record_pages[record_class(size)], &page->link);
    memcpy(record, &page->freed, sizeof page->freed);
    page->freed = record;
    if (--page->in_use == 0)
        record_remove_page(heap, page);
}

mps_res_t mps_record_alloc(void **record_o, mps_pool_t pool, size_t size)
{
    return record_take(record_o, pool->arena, size);
}

void mps_record_free(mps_pool_t pool, void *record, size_t size)
{
    record_give(pool->arena, record, size);
}
