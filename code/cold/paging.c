/* paging.c: decides, as each full collection begins, which old spans are cold.
 *
 * The system does not announce what it pages out, but it will tell afterwards. A span that is found
 * absent is read one last time, in order, for its bookmarks. So a program that is not being paged
 * pays only for the question. */
#include "cold/cold.h"
#include "os/checkers.h"
#include "pools/marksweep/sweep.h"

#include <string.h>

#define PAGING_SMALLEST_PAGE (4 * KIB)
/* A span is away if one part in this many is paged out. */
#define PAGING_AWAY_SHARE 4
/* Each time that the system keeps what was read for longer than it was given, it gets more. */
#define PAGING_FIRST_PATIENCE 64
#define PAGING_PATIENCE_GROWTH 4
#define PAGING_MOST_PATIENCE 1024
/* For a span's patience: it has been seen to leave again. */
#define PAGING_CONFIRMED (-1)

/* What the system last said of the pages of one chunk. */
struct survey {
    const struct chunk *chunk;
    size_t page_size;
    uint64_t lacking; /* The blocks with a page that is absent. */
    unsigned char present[CHUNK_SIZE / PAGING_SMALLEST_PAGE];
};

void cold_init(struct cold *cold, struct weakness *weakness)
{
    *cold = (struct cold){
        .heap = weakness->tracing->heap, .weakness = weakness, .patience = PAGING_FIRST_PATIENCE};
    ring_init(&cold->heap->exempt[EXEMPT_COLD]);
    ring_init(&cold->heap->exempt[EXEMPT_FROZEN]);
}

void cold_check(struct cold *cold)
{
    exempt_check(cold->heap);
    for (const struct chunk *chunk = cold->heap->memory.chunks; CHECKING && chunk != NULL;
         chunk = chunk->next)
        INVARIANT_NAMED("read", chunk->exempt.unread == 0 || cold->heap->stage == STAGE_MARKING);
}

static void survey_chunk(struct survey *survey, const struct chunk *chunk)
{
    if (survey->chunk == chunk)
        return;
    const uint64_t lent = chunk->usable & ~chunk->free;
    const size_t page = survey->page_size, first = bit_lowest(lent) * BLOCK_SIZE / page;
    const size_t count = ((bit_highest(lent) + 1) * BLOCK_SIZE + page - 1) / page - first;
    survey->chunk = chunk;
    survey->lacking = 0;
    if (!os_residency(survey->present + first, chunk->base + first * page, count))
        memset(survey->present + first, 1, count);
    if (memchr(survey->present + first, 0, count) == NULL)
        return;
    for (size_t index = first; index < first + count; index++)
        if (!survey->present[index])
            survey->lacking |= bit_range((unsigned)(index * page / BLOCK_SIZE),
                                         (unsigned)size_max(page / BLOCK_SIZE, 1));
}

/* An absent page of the span if it is away; otherwise null. Holes may never have been touched, so
 * this compares what is present with what is used. Of a large leaf, only the start is ever read. */
static const char *survey_find_away(struct survey *survey, const struct span *span)
{
    const size_t step = size_min(survey->page_size, BLOCK_SIZE);
    const size_t size = span_is_large_object(span) && !span->scanned ? step : span_size(span);
    const size_t used = size_min(span->shown.used, size);
    const char *absent = NULL;
    size_t present = 0;
    for (const char *page = span->shown.base; page < span->shown.base + size; page += step) {
        survey_chunk(survey, span_place_at(span, page).chunk);
        if (survey->present[(size_t)(page - survey->chunk->base) / survey->page_size])
            present += step;
        else if (absent == NULL)
            absent = page;
    }
    return present < used && used - present >= used / PAGING_AWAY_SHARE ? absent : NULL;
}

/* Memory that was never touched is absent too. The difference is that this must be fetched. */
static UNSANITIZED bool paging_is_paged_out(const volatile char *page)
{
    const uint64_t before = os_major_faults();
    (void)*page;
    return os_major_faults() != before;
}

/* Without a record of writes, each collection would have to read it anyway. */
static bool paging_may_chill(struct cold *cold, struct span *span)
{
    return !(span->chunk->paged & bit_at(span_place(span).index)) ||
           pages_are_available(cold->weakness->tracing->barrier);
}

static void paging_chill(struct cold *cold, struct span *span)
{
    recycling_remove(span);
    exempt_begin(span, EXEMPT_COLD);
    span->patience = (int16_t)cold->patience;
    for (char *block = span->shown.base; span->scanned && block < span->shown.limit;
         block += BLOCK_SIZE) {
        const struct place place = span_place_at(span, block);
        place.chunk->exempt.unread |= bit_at(place.index);
    }
}

/* Makes cold the ordinary old spans that are away. Those that no full collection has yet found
 * live are likely to be garbage, which tracing frees without reading it. */
static void paging_find_new(struct cold *cold, struct survey *survey)
{
    bool paged = false;
    const struct span *previous = NULL;
    for (struct chunk *chunk = cold->heap->memory.chunks; chunk != NULL; chunk = chunk->next) {
        const uint64_t ordinary = chunk->usable & ~chunk->free & ~chunk->exempt.all;
        if (ordinary == 0 || (chunk->use != CHUNK_LEAVES && !(chunk->carded | chunk->paged)))
            continue;
        survey_chunk(survey, chunk);
        for (uint64_t blocks = ordinary & survey->lacking; blocks != 0; blocks &= blocks - 1) {
            struct span *const span =
                heap_span_of(cold->heap, chunk->base + bit_lowest(blocks) * BLOCK_SIZE);
            if (span == NULL || span == previous || span->condemned != CONDEMNED_OLD ||
                !span->seasoned || span_is_mixed(span))
                continue;
            previous = span;
            const char *const absent = survey_find_away(survey, span);
            if (absent != NULL && (paged || paging_is_paged_out(absent)) &&
                paging_may_chill(cold, span)) {
                paged = true;
                paging_chill(cold, span);
            }
        }
    }
    if (!paged)
        return;
    exempt_hide(cold->heap);
    if (cold->ceiling == 0)
        cold->ceiling = 2 * (heap_used(cold->heap) - heap_exempt_as(cold->heap, EXEMPT_FROZEN));
}

/* Whether most of what is cold is back in memory. Then reading the rest again costs less than the
 * program has itself paid. What was brought in only to be read is given time to leave. */
static bool paging_has_returned(struct cold *cold, struct survey *survey)
{
    size_t returned = 0, overstayed = 0, others = 0;
    RING_FOR (struct span, span, &cold->heap->exempt[EXEMPT_COLD], in_set) {
        const bool away = survey_find_away(survey, span) != NULL;
        *(away || span->patience > 0 ? &others
          : span->patience == 0      ? &overstayed
                                     : &returned) += span->shown.used;
        if (away && span->patience != PAGING_CONFIRMED)
            span->patience = PAGING_CONFIRMED;
        else if (span->patience > 0)
            span->patience--;
    }
    if (returned + overstayed <= others)
        return false;
    if (overstayed > returned)
        cold->patience = (unsigned)size_min((size_t)cold->patience * PAGING_PATIENCE_GROWTH,
                                            PAGING_MOST_PATIENCE);
    return true;
}

void cold_end(struct cold *cold, enum exemption exemption)
{
    struct heap *const heap = cold->heap;
    INVARIANT(!heap->sweeping && heap->stage == STAGE_IDLE);
    heap->rejoining = 0;
    if (ring_is_empty(&heap->exempt[exemption]))
        return;
    RING_FOR (struct span, span, &heap->exempt[exemption], in_set) {
        exempt_end(span);
        span_offer(span);
    }
    weakness_file_exempt(cold->weakness);
}

void cold_review(struct cold *cold, struct cold_terms terms)
{
    struct heap *const heap = cold->heap;
    struct survey survey = {.page_size = os_page_size()};
    const size_t size = heap_exempt_as(heap, EXEMPT_COLD);
    terms.thorough |= quarantine_is_overdue(&heap->memory);
    /* Looking whenever it has doubled keeps cold garbage in proportion, at a cost that is too. */
    const bool complete = terms.thorough || size > cold->ceiling;
    if (complete || heap->rejoining > 0 || paging_has_returned(cold, &survey)) {
        if (!terms.thorough && heap->rejoining == 0 && size > terms.most_new)
            heap->rejoining = size;
        else
            cold_end(cold, EXEMPT_COLD);
    }
    if (!complete && survey.page_size >= PAGING_SMALLEST_PAGE)
        paging_find_new(cold, &survey);
    if (ring_is_empty(&heap->exempt[EXEMPT_COLD]))
        cold->ceiling = 0;
}
