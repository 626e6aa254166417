/* step.c: the tracing loop, which scans a few microseconds' worth of the work in hand.
 *
 * The loop is written once, and compiled with and without the scanning of declared layouts in it,
 * for a lone tracer and a parallel one.
 *
 * A marked object passes through a short queue, which gives its memory time to arrive. But objects
 * made together lie together, so a reference within the span being scanned is marked without a
 * look-up, and a neighbour is scanned at once. Copies are in the cache, and never wait. */
#include "trace/fix.h"

#define STEP_OBJECTS 512
#define STEP_QUEUE_LENGTH 32

#define STEP_ORDERED_CHILDREN 8

#define STEP_MOST_PREFETCHED 512
#define STEP_LOOK_AHEAD 512
#define STEP_NEIGHBOURHOOD 256
#define STEP_PART_SIZE (16 * KIB)

void step_huge_object(struct tracer *tracer, struct span *span)
{
    if (tracer_is_parallel(tracer) && span_needs_one_thread(span)) { /* It was begun alone. */
        tracer->huge = NULL;
        tracer_postpone(tracer, span, span->shown.base + span->progress, span->dense);
        return;
    }
    char *const base = span->shown.base + span->progress;
    const size_t size = size_min(STEP_PART_SIZE, (size_t)(span->dense - base));
    span->progress += size;
    tracer->huge = base + size < span->dense ? span : NULL;
    evacuate_expect(tracer, base, base + size);
    tracer_scan_part(tracer, span, span->origin, base, base + size);
    evacuate_expect_nothing(tracer);
}

static void step_large_object(struct tracer *tracer, struct span *span)
{
    if (span->progress == 0)
        tracer->marked += (size_t)(span->dense - span->shown.base);
    if (!span->scanned)
        return;
    if (!span_has_parts(span) || format_is_indivisible(span->format, span->origin) ||
        span->shown.rank == RANK_WEAK ||
        (tracer_is_parallel(tracer) && span_needs_one_thread(span))) {
        evacuate_expect(tracer, span->shown.base, span->dense);
        tracer_scan_run(tracer, span, span->shown.base, span->dense);
        evacuate_expect_nothing(tracer);
        return;
    }
    if (tracer->huge != NULL)
        work_push(tracer, work_make_marked(tracer->huge, tracer->huge->origin, 0));
    step_huge_object(tracer, span);
}

/* Costs are counted in small objects. */
ALWAYS_INLINE size_t step_cost(size_t size)
{
    return 1 + size / 64;
}

/* Scans any work at all, and returns its cost. */
static NEVER_INLINE size_t step_unusual(struct tracer *tracer, struct work work)
{
    struct span *const span = work_span(work);
    if (tracer->background && !span_is_concurrent(span)) {
        work_set_aside(tracer, work);
        return 1;
    }
    if (work_size(work) == 0 && span_is_large_object(span)) {
        step_large_object(tracer, span);
        return span->scanned ? STEP_OBJECTS : 1;
    }
    size_t size = work_size(work);
    if (size == 0) {
        size = (size_t)(tracer_end_object(tracer, span, work.object) - work.object);
        tracer->marked += size;
    }
    char *const base = work.object - span_header_size(span);
    if (work_is_slots(work)) {
        layout_word *const slot = (layout_word *)base;
        const struct layout_values *const values = &span->format->layout->values;
        (void)layout_scan_values(values, &tracer->scan.shown, slot, slot + size / LAYOUT_WORD);
        tracer_end_scan(tracer, span, base, base + size);
    } else if (span->scanned) {
        tracer_scan_run(tracer, span, base, base + size);
    }
    return step_cost(size);
}

/* Whether the loop itself can scan the span's objects. */
ALWAYS_INLINE bool step_is_usual(const struct tracer *tracer, struct span *span, bool declared)
{
    return span->plain && !span->large && (span->format->layout != NULL) == declared &&
           (!tracer->background || span->format->concurrent) &&
           (!tracer->suspending || LOAD_ACQUIRE(span->chunk->suspended) ||
            LOAD_RELAXED(span->chunk->watched) == 0);
}

/* End bits that a parallel tracer has yet to set, so that neighbours share an atomic update. */
struct step_ends {
    uint64_t *word, bits;
};

ALWAYS_INLINE void step_set_ends(struct step_ends *ends)
{
    if (ends->bits != 0)
        FETCH_OR(*ends->word, ends->bits);
    ends->bits = 0;
}

/* Sets the end bit of a marked object, given the client pointer after it. */
ALWAYS_INLINE void step_end_object(struct step_ends *ends, const struct nearby *nearby,
                                   const char *limit, enum manner manner)
{
    const size_t last = ((uintptr_t)limit - nearby->origin - 1) >> nearby->shift;
    uint64_t *const word = &nearby->bits[last / 64].ends;
    const uint64_t known = LOAD_RELAXED(*word);
    if (manner != MANNER_PARALLEL) {
        if (!(known >> last % 64 & 1))
            *word = known | bit_at(last);
    } else if (!(known >> last % 64 & 1)) {
        if (word != ends->word)
            step_set_ends(ends);
        ends->word = word;
        ends->bits |= bit_at(last);
    }
}

/* Children lie after their parent if it was made first, and before it if they were. Either way,
 * taking the nearest first follows the order of memory, which the processor foresees. */
ALWAYS_INLINE void step_order_children(struct tracer *tracer, struct work *first,
                                       const char *parent)
{
    struct work *last = tracer->top - 1;
    if ((uintptr_t)last - (uintptr_t)first - 1 >= STEP_ORDERED_CHILDREN * sizeof *last ||
        first < tracer->floor || last->object < parent)
        return;
    /* Each half was just stored by itself, and a load of both would have to wait for that. */
    do {
        char *const object = first->object;
        first->object = last->object;
        last->object = object;
        __atomic_signal_fence(__ATOMIC_SEQ_CST);
        const uintptr_t span_and_size = first->span_and_size;
        first->span_and_size = last->span_and_size;
        last->span_and_size = span_and_size;
    } while (++first < --last);
}

ALWAYS_INLINE void step_call_scan(struct tracer *tracer, const struct mps_fmt_s *format,
                                  char *object, size_t size)
{
    const mps_res_t res = format->methods.scan(&tracer->scan.shown, object, object + size);
    if (UNLIKELY(res != MPS_RES_OK))
        tracer_scan_failed(res);
}

/* Scans a marked object of a usual span, and goes on for as long as the next work is another of the
 * same span. That bounds it by a block. Returns the bytes. */
ALWAYS_INLINE size_t step_marked(struct tracer *tracer, struct span *span, struct work work,
                                 bool declared, enum manner manner)
{
    const struct mps_fmt_s *const format = span->format;
    char *object = work.object;
    bool ended = work.span_and_size & WORK_ENDED;
    struct nearby nearby = nearby_in(span);
    struct step_ends ends = {NULL, 0};
    struct fix_memo memo = {0};
    size_t marked = 0;
    if (declared)
        nearby.shift = UNIT_SHIFT;
    tracer->nearby = nearby;
    for (;;) {
        struct work *const children = tracer->top;
        size_t size;
        if (declared) {
            size = fix_declared(tracer, &nearby, &memo, format->layout,
                                object - format->header_size, manner);
        } else {
            size = (size_t)((char *)format->methods.skip(object) - object);
            step_call_scan(tracer, format, object, size);
        }
        if (!ended)
            step_end_object(&ends, &nearby, object + size, manner);
        ended = false;
        marked += size;
        if (UNLIKELY(tracer->findings != 0))
            tracer_end_scan(tracer, span, object - format->header_size,
                            object - format->header_size + size);
        step_order_children(tracer, children, object);
        if (tracer->top == tracer->floor || tracer->top[-1].span_and_size != (uintptr_t)span)
            break;
        char *const next = tracer->top[-1].object;
        if ((uintptr_t)next - (uintptr_t)object + STEP_NEIGHBOURHOOD > 2 * STEP_NEIGHBOURHOOD)
            break;
        tracer->top--;
        /* Going on in the same direction, this is what will be wanted. */
        const ptrdiff_t ahead = next > object ? STEP_LOOK_AHEAD : -STEP_LOOK_AHEAD;
        __builtin_prefetch(next + ahead);
        __builtin_prefetch(
            (char *)nearby.bits +
            ((ptrdiff_t)((uintptr_t)next - nearby.origin + 4 * (uintptr_t)ahead) >> 4));
        object = next;
    }
    tracer->nearby.size = 0;
    if (manner == MANNER_PARALLEL)
        step_set_ends(&ends);
    tracer->marked += marked;
    return marked;
}

/* Scans work of a usual span whose size is known. */
ALWAYS_INLINE void step_run(struct tracer *tracer, struct span *span, struct work work,
                            bool declared, enum manner manner)
{
    const struct mps_fmt_s *const format = span->format;
    char *const base = work.object - format->header_size, *const limit = base + work_size(work);
    if (!declared)
        step_call_scan(tracer, format, work.object, work_size(work));
    else if (work_is_slots(work))
        fix_slots(tracer, &fix_nothing_nearby, &format->layout->values, (layout_word *)base,
                  (layout_word *)limit, manner);
    else
        fix_declared_run(tracer, format->layout, base, limit);
    tracer_end_scan(tracer, span, base, limit);
}

struct step_queue {
    struct work entries[STEP_QUEUE_LENGTH];
    size_t first, next;
    /* What a visit to a marked object has read of late: a header before it, and so many bytes in
     * all. */
    size_t header_size, visit_size;
};

ALWAYS_INLINE void step_prefetch(const struct step_queue *queue, const char *object)
{
    const char *const base = object - queue->header_size;
    __builtin_prefetch(base);
    for (size_t offset = CACHE_LINE; offset < queue->visit_size; offset += CACHE_LINE)
        __builtin_prefetch(base + offset);
    __builtin_prefetch(base + queue->visit_size - 1);
}

/* False if the step is over. Once it is `spent`, it only finishes what it has begun. */
ALWAYS_INLINE bool step_take(struct work *work_o, struct step_queue *queue, struct tracer *tracer,
                             bool spent)
{
    for (;;) {
        if (LIKELY(!spent && (tracer->top != tracer->floor ||
                              (LOAD_RELAXED(tracer->published[tracer->work_list]) != NULL &&
                               work_take_own(tracer))))) {
            const struct work work = *work_o = *--tracer->top;
            if (work_is_copied(work))
                return true;
            step_prefetch(queue, work.object);
            __builtin_prefetch((char *)tracer->top - 4 * CACHE_LINE);
            queue->entries[queue->next++ % STEP_QUEUE_LENGTH] = work;
            if (queue->next - queue->first < STEP_QUEUE_LENGTH)
                continue;
        }
        if (queue->first != queue->next) {
            *work_o = queue->entries[queue->first++ % STEP_QUEUE_LENGTH];
            return true;
        }
        if (!evacuate_some(tracer) && (spent || !batch_finish(tracer)))
            return false;
    }
}

ALWAYS_INLINE void step_loop(struct tracer *tracer, bool declared, enum manner manner)
{
    struct step_queue queue;
    queue.first = queue.next = queue.header_size = 0;
    queue.visit_size = CACHE_LINE / 2;
    size_t cost = 0;
    for (struct work work; step_take(&work, &queue, tracer, cost >= STEP_OBJECTS);) {
        struct span *const span = work_span(work);
        tracer->on_last = queue.first == queue.next;
        if (UNLIKELY(!step_is_usual(tracer, span, declared))) {
            cost += step_unusual(tracer, work);
        } else if (work_size(work) == 0) {
            const size_t size = step_marked(tracer, span, work, declared, manner);
            queue.header_size = span->format->header_size;
            queue.visit_size = (3 * queue.visit_size + size_min(size, STEP_MOST_PREFETCHED)) / 4;
            cost += step_cost(size);
        } else {
            step_run(tracer, span, work, declared, manner);
            cost += step_cost(work_size(work));
            /* The order of copying is where objects will lie, so it is kept strictly depth first.
             */
            while (declared && evacuate_some(tracer))
                continue;
        }
    }
    tracer->on_last = false;
    evacuate_waiting(tracer);
}

static NEVER_INLINE void step_declared_serial(struct tracer *tracer)
{
    step_loop(tracer, true, MANNER_SERIAL);
}

static NEVER_INLINE void step_declared_parallel(struct tracer *tracer)
{
    step_loop(tracer, true, MANNER_PARALLEL);
}

static NEVER_INLINE void step_methods_serial(struct tracer *tracer)
{
    step_loop(tracer, false, MANNER_SERIAL);
}

static NEVER_INLINE void step_methods_parallel(struct tracer *tracer)
{
    step_loop(tracer, false, MANNER_PARALLEL);
}

void step_work(struct tracer *tracer)
{
    /* A careful tracer must hear of each object, which only its fix function sees to. */
    const bool declared =
        work_span(tracer->top[-1])->format->layout != NULL && tracer->manner != MANNER_CAREFUL;
    if (tracer_is_parallel(tracer))
        (declared ? step_declared_parallel : step_methods_parallel)(tracer);
    else
        (declared ? step_declared_serial : step_methods_serial)(tracer);
}
