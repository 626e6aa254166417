/* conservative.c: traces conservative blocks, on any number of threads, and calls no method.
 *
 * Scanning only reads, and the bitmaps give the block that a word holds. Each such word waits in a
 * short queue while its bits and its block are on their way to the cache. */
#include "span/conservative.h"
#include "mark/mark.h"
#include "os/checkers.h"
#include "span/index.h"
#include "trace/trace.h"

#define CONSERVATIVE_QUEUE 16
/* Counted in small blocks. */
#define CONSERVATIVE_STEP 512

typedef char *__attribute__((may_alias)) conservative_word;

struct conservative_queue {
    size_t first, next;
    struct {
        struct span *span;
        size_t unit;
    } words[CONSERVATIVE_QUEUE];
};

ALWAYS_INLINE void conservative_mark(struct tracer *tracer, struct span *span, size_t unit,
                                     bool parallel)
{
    if (LOAD_RELAXED(span->bits[unit / 64].marks) & bit_at(unit))
        return;
    if (UNLIKELY(!span_is_indexed(span)))
        (void)span_index(span, false);
    struct units units;
    if (!span_units_around(&units, span, unit))
        return;
    uint64_t *const word = &span->bits[units.first / 64].marks;
    const uint64_t marks = LOAD_RELAXED(*word), bit = bit_at(units.first);
    if (marks & bit)
        return;
    if (!parallel)
        *word = marks | bit;
    else if (FETCH_OR(*word, bit) & bit)
        return;
    if (!LOAD_RELAXED(span->reached))
        STORE_RELAXED(span->reached, true);
    const size_t size = (units.last + 1 - units.first) << UNIT_SHIFT;
    tracer->marked += size;
    if (span->scanned)
        work_push(tracer, work_make_marked(span, span->origin + (units.first << UNIT_SHIFT), size));
}

ALWAYS_INLINE void conservative_mark_oldest(struct tracer *tracer, struct conservative_queue *queue,
                                            bool parallel)
{
    const size_t place = queue->first++ % CONSERVATIVE_QUEUE;
    conservative_mark(tracer, queue->words[place].span, queue->words[place].unit, parallel);
}

/* False if some word must be left to one thread. */
ALWAYS_INLINE UNSANITIZED bool conservative_fix(struct tracer *tracer,
                                                struct conservative_queue *queue,
                                                const conservative_word *slot,
                                                const conservative_word *end, bool parallel)
{
    const unsigned char *const zones = tracer->scan.shown._mps_zones;
    bool complete = true;
    for (; slot < end; slot++) {
        char *const word = *slot;
        if (!zones[((uintptr_t)word >> BLOCK_SHIFT) % ZONE_COUNT])
            continue;
        struct span *const span = map_find(tracer->map, word);
        if (span == NULL)
            continue;
        tracer->findings |= span->finding;
        if (!(span->condemned & tracer->condemned_mask))
            continue;
        if (UNLIKELY(!span->conservative || span->large)) {
            complete &= ambiguous_mark(tracer, span, word);
            continue;
        }
        if (UNLIKELY(word < span->origin))
            continue;
        const size_t unit = (size_t)(word - span->origin) >> UNIT_SHIFT;
        os_prefetch_to_write(&span->bits[unit / 64]);
        __builtin_prefetch(span->scanned ? (void *)word : (void *)span);
        if (queue->next - queue->first == CONSERVATIVE_QUEUE)
            conservative_mark_oldest(tracer, queue, parallel);
        queue->words[queue->next % CONSERVATIVE_QUEUE].span = span;
        queue->words[queue->next++ % CONSERVATIVE_QUEUE].unit = unit;
    }
    return complete;
}

/* The same, for a tracer that must tell of all that it reaches, or that Valgrind is watching. */
static UNSANITIZED bool conservative_fix_slowly(struct tracer *tracer,
                                                const conservative_word *slot,
                                                const conservative_word *end)
{
    bool complete = true;
    for (; slot < end && tracer->mode != MODE_JUDGE; slot++) {
        char *const word = os_valgrind_vouch(*slot);
        struct span *const span = map_find(tracer->map, word);
        if (span == NULL)
            continue;
        tracer->findings |= span->finding;
        if (span->condemned & tracer->condemned_mask)
            complete &= ambiguous_mark(tracer, span, word);
    }
    return complete;
}

static bool conservative_can_hurry(const struct tracer *tracer)
{
    return tracer->manner != MANNER_CAREFUL && tracer->mode != MODE_JUDGE && tracer->peeking;
}

ALWAYS_INLINE void conservative_end_scan(struct tracer *tracer, struct span *span, char *base,
                                         char *limit, bool complete)
{
    if (UNLIKELY(!complete))
        tracer_postpone(tracer, span, base, limit);
    tracer_end_scan(tracer, span, base, limit);
}

ALWAYS_INLINE UNSANITIZED bool conservative_fix_all(struct tracer *tracer,
                                                    const conservative_word *slot,
                                                    const conservative_word *end, bool parallel)
{
    struct conservative_queue queue;
    queue.first = queue.next = 0;
    const bool complete = conservative_fix(tracer, &queue, slot, end, parallel);
    while (queue.first != queue.next)
        conservative_mark_oldest(tracer, &queue, parallel);
    return complete;
}

UNSANITIZED void conservative_scan(struct tracer *tracer, struct span *span, char *object,
                                   char *base, char *limit)
{
    const conservative_word *const slot = (void *)(base > object ? base : object);
    const conservative_word *const end = (void *)span_overhang(span, limit);
    const bool complete =
        !conservative_can_hurry(tracer) ? conservative_fix_slowly(tracer, slot, end)
        : tracer_is_parallel(tracer)    ? conservative_fix_all(tracer, slot, end, true)
                                        : conservative_fix_all(tracer, slot, end, false);
    conservative_end_scan(tracer, span, base, limit, complete);
}

ALWAYS_INLINE bool conservative_is_next(const struct tracer *tracer)
{
    if (tracer->top == tracer->floor)
        return false;
    const struct span *const span = work_span(tracer->top[-1]);
    return span->conservative && !span->large;
}

ALWAYS_INLINE UNSANITIZED void conservative_step_as(struct tracer *tracer, bool parallel)
{
    struct conservative_queue queue;
    queue.first = queue.next = 0;
    for (size_t cost = 0;;) {
        if (cost >= CONSERVATIVE_STEP || !conservative_is_next(tracer)) {
            if (queue.first == queue.next)
                return;
            conservative_mark_oldest(tracer, &queue, parallel);
            continue;
        }
        const struct work work = *--tracer->top;
        if (tracer->top - tracer->floor >= CONSERVATIVE_QUEUE / 4)
            __builtin_prefetch(tracer->top[-CONSERVATIVE_QUEUE / 4].object);
        struct span *const span = work_span(work);
        size_t size = work_size(work);
        if (UNLIKELY(size == 0)) { /* An exact reference has marked it. */
            size = conservative_extent(work.object);
            span_set_end(span, work.object + size, parallel);
            tracer->marked += size;
        }
        cost += 1 + size / 64;
        if (!span->scanned)
            continue;
        char *const base = work.object - CONSERVATIVE_HEADER_SIZE, *const limit = base + size;
        /* As span_overhang, from the first cache line of the span. */
        const char *const end = (uintptr_t)limit % BLOCK_SIZE ? limit + sizeof(mps_word_t) : limit;
        conservative_end_scan(
            tracer, span, base, limit,
            conservative_fix(tracer, &queue, (void *)work.object, (const void *)end, parallel));
    }
}

UNSANITIZED bool conservative_step(struct tracer *tracer)
{
    if (!conservative_is_next(tracer) || !conservative_can_hurry(tracer))
        return false;
    if (tracer_is_parallel(tracer))
        conservative_step_as(tracer, true);
    else
        conservative_step_as(tracer, false);
    return true;
}
