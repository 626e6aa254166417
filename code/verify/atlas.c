/* atlas.c: finds every object with the skip method, and gives each a byte of flags. */
#include "verify/checks.h"

#include <string.h>

/* Fresh pages would be most of the cost of checking a small heap, so the process keeps one mapping
 * of this size for reuse. */
#define ATLAS_SPARE_SIZE (8 * MIB)

static struct atlas *atlas_spare;

static struct atlas_page *atlas_page_of(const struct atlas *atlas, const struct span *span)
{
    size_t index = ((uintptr_t)span * 0x9E3779B97F4A7C15U >> 32) & atlas->page_mask;
    while (atlas->pages[index].span != NULL && atlas->pages[index].span != span)
        index = (index + 1) & atlas->page_mask;
    return &atlas->pages[index];
}

unsigned char *atlas_find(const struct atlas *atlas, const void *object)
{
    const struct span *const span = arena_span_of(atlas->arena, object);
    if (span == NULL || !span->collected || (const char *)object < span->origin)
        return NULL;
    const size_t unit = span_unit_of(span, object);
    if (span->origin + (unit << span->shift) != object)
        return NULL;
    unsigned char *const flags = atlas_page_of(atlas, span)->flags + unit;
    return *flags & ATLAS_OBJECT ? flags : NULL;
}

static mps_res_t atlas_add_run(void *first, void *last, void *closure)
{
    const struct atlas_page *const page = closure;
    const struct span *const span = page->span;
    const size_t header = span_header_size(span);
    char *known_limit = first; /* No object reaches past the end of its piece. */
    for (char *base = first, *previous = first; base < (char *)last;) {
        if (base == known_limit)
            known_limit = span->has_bits ? span_piece_limit(span, base) : last;
        if (known_limit > (char *)last)
            known_limit = last;
        const size_t size =
            (uintptr_t)format_skip(span->format, base + header) - (uintptr_t)(base + header);
        if (size == 0 || size > (size_t)(known_limit - base) ||
            (size & (span->format->alignment - 1)) != 0) {
            if (settings_verify(&span->shown.pool->arena->settings, VERIFY_SIZES))
                mps_misuse(
                    MPS_HERE,
                    "verify: the skip method gives %zu bytes for " VERIFY_OBJECT
                    ", which is not the size that it had. Something has overwritten it, perhaps "
                    "by running past the end of the object at %p, at its offset %d, or has changed "
                    "a length." VERIFY_SWITCH("sizes"),
                    size, VERIFY_NAMING(base + header, span->shown.pool),
                    (void *)(previous + header), (int)(base - previous - (ptrdiff_t)header));
            return MPS_RES_FAIL;
        }
        page->flags[span_unit_at(span, base)] = ATLAS_OBJECT;
        previous = base;
        base += size;
    }
    return MPS_RES_OK;
}

static bool atlas_add_span(struct atlas *atlas, struct span *span)
{
    struct atlas_page *const page = atlas_page_of(atlas, span);
    const size_t units = span_size(span) >> span->shift;
    *page = (struct atlas_page){span, atlas->unused_flags};
    atlas->unused_flags += units;
    if (atlas->size == ATLAS_SPARE_SIZE)
        memset(page->flags, 0, units);
    return span_walk_runs(span, atlas_add_run, page) == MPS_RES_OK;
}

/* An atlas with room for the arena's spans, and none in it. */
static struct atlas *atlas_allocate(mps_arena_t arena)
{
    size_t spans = 1, units = 0, objects = 0;
    RING_FOR (struct mps_pool_s, pool, &arena->heap.pools, in_arena) {
        if (!pool_has(pool, MPS_POOL_COLLECTED))
            continue;
        RING_FOR (struct span, span, &pool->spans, in_pool) {
            spans++;
            units += span_size(span) >> span->shift;
            objects += span->shown.used / span->format->alignment;
        }
    }
    const size_t pages = (size_t)4 << bit_highest(spans);
    const size_t size = size_align_up(sizeof(struct atlas) + pages * sizeof(struct atlas_page) +
                                          2 * objects * sizeof(void *) + units,
                                      ATLAS_SPARE_SIZE);
    struct atlas *atlas = NULL;
    if (size == ATLAS_SPARE_SIZE)
        atlas = __atomic_exchange_n(&atlas_spare, NULL, __ATOMIC_ACQ_REL);
    if (atlas == NULL)
        atlas = os_map(size, 0, false);
    if (atlas == NULL)
        return NULL;

    *atlas = (struct atlas){
        .arena = arena, .size = size, .pages = (void *)(atlas + 1), .page_mask = pages - 1};
    atlas->reached = (void *)(atlas->pages + pages);
    atlas->fixed = (void *)(atlas->reached + objects);
    atlas->unused_flags = (void *)(atlas->fixed + objects);
    memset(atlas->pages, 0, pages * sizeof *atlas->pages);
    return atlas;
}

struct atlas *atlas_create(mps_arena_t arena)
{
    struct atlas *const atlas = atlas_allocate(arena);
    if (atlas == NULL)
        return NULL;
    RING_FOR (struct mps_pool_s, pool, &arena->heap.pools, in_arena) {
        if (!pool_has(pool, MPS_POOL_COLLECTED))
            continue;
        RING_FOR (struct span, span, &pool->spans, in_pool) {
            if (!atlas_add_span(atlas, span)) {
                atlas_destroy(atlas);
                return NULL;
            }
        }
    }
    return atlas;
}

void atlas_destroy(struct atlas *atlas)
{
    if (atlas->size == ATLAS_SPARE_SIZE)
        atlas = __atomic_exchange_n(&atlas_spare, atlas, __ATOMIC_ACQ_REL);
    if (atlas != NULL)
        os_unmap(atlas, atlas->size);
}
