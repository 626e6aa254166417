/* bookmarks.c: keeps the list of what each exempt block refers to. See exempt.h. */
#include "span/exempt.h"

uint64_t *bookmarks_add(struct heap *heap, struct place place, uint64_t entry)
{
    struct block *const block = place_block(place);
    if (block->bookmarks == NULL || block->bookmarks->count == BOOKMARKS_CAPACITY) {
        void *record;
        if (record_take(&record, &heap->memory, sizeof(struct bookmarks)) != MPS_RES_OK)
            return NULL;
        struct bookmarks *const piece = record;
        piece->next = block->bookmarks;
        piece->count = 0;
        block->bookmarks = piece;
        place.chunk->exempt.bookmarked |= bit_at(place.index);
    }
    heap->bookmark_count++;
    uint64_t *const kept = &block->bookmarks->entries[block->bookmarks->count++];
    *kept = entry;
    return kept;
}

static void bookmarks_free(struct heap *heap, struct bookmarks **link)
{
    while (*link != NULL) {
        struct bookmarks *const piece = *link;
        *link = piece->next;
        record_give(&heap->memory, piece, sizeof *piece);
    }
}

/* Packs towards the front the entries that still have a stripe, and are not in `pool`. */
static void bookmarks_sift(struct heap *heap, struct place place, unsigned stripes, mps_pool_t pool)
{
    struct bookmarks **const head = &place_block(place)->bookmarks, *last = *head;
    size_t filled = 0;
    for (const struct bookmarks *piece = *head; piece != NULL; piece = piece->next) {
        for (size_t index = 0, count = piece->count; index < count; index++) {
            const uint64_t entry = piece->entries[index] & ~bookmark_make(NULL, stripes);
            if (entry >> BOOKMARK_STRIPES_SHIFT == 0 ||
                (pool != NULL && mps_span_of(pool, bookmark_target(entry)) != NULL)) {
                heap->bookmark_count--;
                continue;
            }
            if (filled == BOOKMARKS_CAPACITY) {
                last->count = filled;
                last = last->next;
                filled = 0;
            }
            last->entries[filled++] = entry;
        }
    }
    if (filled > 0) {
        last->count = filled;
        bookmarks_free(heap, &last->next);
        return;
    }
    bookmarks_free(heap, head);
    place.chunk->exempt.bookmarked &= ~bit_at(place.index);
}

void bookmarks_drop(struct heap *heap, struct place place, unsigned stripes)
{
    if (place.chunk->exempt.bookmarked & bit_at(place.index))
        bookmarks_sift(heap, place, stripes, NULL);
}

void bookmarks_forget_pool(mps_pool_t pool)
{
    struct heap *const heap = pool->heap;
    if (heap->bookmark_count == 0)
        return;
    for (struct chunk *chunk = heap->memory.chunks; chunk != NULL; chunk = chunk->next)
        for (uint64_t blocks = chunk->exempt.bookmarked; blocks != 0; blocks &= blocks - 1)
            bookmarks_sift(heap, (struct place){chunk, bit_lowest(blocks)}, 0, pool);
}

static bool bookmarks_block_covers(struct place place, const void *target)
{
    if ((place.chunk->exempt.written | place.chunk->exempt.unread) & bit_at(place.index))
        return true;
    for (const struct bookmarks *piece = place_block(place)->bookmarks; piece != NULL;
         piece = piece->next)
        for (size_t index = 0; index < piece->count; index++)
            if (bookmark_target(piece->entries[index]) == target)
                return true;
    return false;
}

bool bookmarks_cover(const struct span *span, const char *holder, const char *slot,
                     const void *target)
{
    return bookmarks_block_covers(span_place_at(span, slot), target) ||
           bookmarks_block_covers(span_place_at(span, holder), target) ||
           bookmarks_block_covers(span_place_at(span, span->shown.base), target);
}
