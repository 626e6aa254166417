/* drain.c: scans what has been reached, until nothing is left.
 *
 * Work goes in steps of a few microseconds. Between steps a tracer looks at the clock, and at
 * whether others want a share. */
#include "arena/arena.h"

#define DRAIN_STEP_OBJECTS 512
#define DRAIN_STEP_RUNS 64
#define DRAIN_PART_SIZE (16 * KIB)
/* A trace stays on one thread until it has scanned this many bytes. */
#define DRAIN_WORTH_SHARING (256 * KIB)
/* After this many returns to the objects that need one thread, that thread does everything. */
#define DRAIN_SHARED_ROUNDS 8

bool tracing_has_expired(struct tracing *tracing)
{
    if (LIKELY(tracing->deadline == 0))
        return false;
    if (!LOAD_RELAXED(tracing->expired) && os_now() >= tracing->deadline)
        STORE_RELAXED(tracing->expired, true);
    return LOAD_RELAXED(tracing->expired);
}

static void drain_next_part(struct tracer *tracer, struct span *span)
{
    char *const base = span->shown.base + span->progress;
    const size_t size = size_min(DRAIN_PART_SIZE, (size_t)(span->dense - base));
    span->progress += size;
    tracer->huge = base + size < span->dense ? span : NULL;
    tracer_scan_part(tracer, span, span->origin, base, base + size);
}

static NEVER_INLINE void drain_sole(struct tracer *tracer, struct span *span)
{
    if (span->progress == 0)
        tracer->marked += (size_t)(span->dense - span->shown.base);
    if (!span->scanned)
        return;
    if (!span_has_parts(span) || span->shown.rank == RANK_WEAK ||
        (tracer->parallel && span_needs_one_thread(span))) {
        tracer_scan_run(tracer, span, span->shown.base, span->dense);
        return;
    }
    if (tracer->huge != NULL)
        work_push(tracer, (struct work){tracer->huge->origin, {tracer->huge}});
    drain_next_part(tracer, span);
}

static void drain_copies(struct tracer *tracer, struct span *span, char *base, char *limit)
{
    tracer->scanned_copies += (size_t)(limit - base);
    tracer_scan_run(tracer, span, base, limit);
}

/* Returns the cost, counted in small objects. */
ALWAYS_INLINE size_t drain_visit(struct tracer *tracer, struct work work, bool parallel)
{
    if (UNLIKELY(work.tagged_size & 1)) {
        drain_copies(tracer, map_find(tracer->map, work.object), work.object,
                     work.object + work.tagged_size / 2);
        return DRAIN_STEP_OBJECTS;
    }
    struct span *const span = work.span;
    if (UNLIKELY(span->sole)) {
        drain_sole(tracer, span);
        return span->scanned ? DRAIN_STEP_OBJECTS : 1;
    }
    const struct mps_fmt_s *const format = span->format;
    char *const limit = format->skip(work.object);
    const size_t size = (size_t)(limit - work.object);
    span_set_end(span, limit, parallel);
    tracer->marked += size;
    if (LIKELY(span->plain && !tracer->opening)) {
        const mps_res_t res = format->scan(&tracer->scan.shown, work.object, limit);
        if (UNLIKELY(res != MPS_RES_OK))
            tracer_scan_failed(res);
        tracer_end_scan(tracer, span, work.object - format->header_size,
                        limit - format->header_size);
    } else if (span->scanned) {
        tracer_scan_run(tracer, span, work.object - format->header_size,
                        limit - format->header_size);
    }
    return 1 + size / 64;
}

/* Objects pass through a short queue on their way off the stack, which gives them time to arrive
 * in the cache. */
ALWAYS_INLINE void drain_stack(struct tracer *tracer, bool parallel)
{
    struct work queue[PREFETCH_DEPTH];
    size_t first = 0, next = 0;
    for (size_t cost = 0;;) {
        while (next - first < PREFETCH_DEPTH && tracer->top != tracer->floor &&
               cost < DRAIN_STEP_OBJECTS) {
            const struct work work = *--tracer->top;
            __builtin_prefetch(work.object);
            __builtin_prefetch(work.object + CACHE_LINE / 2);
            queue[next++ % PREFETCH_DEPTH] = work;
            if (UNLIKELY(work.tagged_size & 1))
                cost = DRAIN_STEP_OBJECTS;
        }
        if (first != next)
            cost += drain_visit(tracer, queue[first++ % PREFETCH_DEPTH], parallel);
        else if (cost >= DRAIN_STEP_OBJECTS || !tracer_mark_delayed(tracer))
            return;
    }
}

static bool drain_copiers(struct tracer *tracer)
{
    const size_t before = tracer->scanned_copies;
    for (struct copier *copier = tracer->active_copiers; copier != NULL;
         copier = copier->next_active) {
        const struct span *const span = copier->span;
        for (unsigned runs = 0;
             copier->scan < copier->free && copier->span == span && runs < DRAIN_STEP_RUNS;
             runs++) {
            char *const base = copier->scan;
            copier->scan = copier->free;
            drain_copies(tracer, copier->span, base, copier->scan);
        }
    }
    return tracer->scanned_copies != before;
}

/* False if there was nothing to do, and nothing to take. Work that is taken is also started, or a
 * slice with no time to spare would only put it back. */
static bool drain_step(struct tracer *tracer)
{
    if (tracer->top == tracer->floor) {
        if (tracer_mark_delayed(tracer) || drain_copiers(tracer))
            return true;
        if (!work_take_own(tracer)) {
            if (tracer->huge != NULL) {
                drain_next_part(tracer, tracer->huge);
                return true;
            }
            if (!work_steal(tracer))
                return false;
        }
    }
    if (tracer->parallel)
        drain_stack(tracer, true);
    else
        drain_stack(tracer, false);
    return true;
}

/* Waits for work to be published, and returns true; or for every tracer to run out. */
static bool drain_await_work(struct tracer *tracer)
{
    struct tracing *const tracing = &tracer->arena->tracing;
    FETCH_ADD(tracing->hungry, 1);
    FETCH_SUB(tracing->busy, 1);
    bool found;
    for (unsigned turns = 0;
         !(found = work_is_published(tracer)) && LOAD_ACQUIRE(tracing->busy) > 0;)
        spin_wait(&turns);
    FETCH_ADD(tracing->busy, 1);
    FETCH_SUB(tracing->hungry, 1);
    return found;
}

static void drain_job(struct tracer *tracer)
{
    struct tracing *const tracing = &tracer->arena->tracing;
    tracer_join(tracer);
    if (tracer != tracing->tracers) /* The first is counted before any helper can look. */
        FETCH_ADD(tracing->busy, 1);
    while ((drain_step(tracer) || drain_await_work(tracer)) && !tracing_has_expired(tracing))
        if (LOAD_RELAXED(tracing->hungry) > 0 &&
            LOAD_RELAXED(tracer->published[tracer->lane]) == NULL)
            work_share(tracer);
    tracer_leave(tracer);
    FETCH_SUB(tracing->busy, 1);
}

static void drain_packets(struct tracer *tracer)
{
    struct tracing *const tracing = &tracer->arena->tracing;
    const size_t before = tracer->marked + tracer->scanned_copies;
    while (drain_step(tracer) && !tracing_has_expired(tracing)) {
        /* A single list cannot be shared, however long it is. */
        const bool wide =
            tracer->top - tracer->floor > 1 || tracer->huge != NULL || work_is_published(tracer);
        const bool big = tracing->crew.on_call ||
                         tracer->marked + tracer->scanned_copies - before >= DRAIN_WORTH_SHARING;
        if (tracing->shareable && wide && big && tracing_should_share(tracing)) {
            tracing->busy = 1;
            crew_run(tracer->arena, drain_job);
            if (tracing->expired)
                return;
        }
    }
}

/* The careful fix sets end bits at once, which scanning from notes needs. */
static void drain_grey(struct tracer *tracer, bool alone)
{
    struct heap *const heap = &tracer->arena->heap;
    const bool careful = tracer->careful;
    tracer_set_careful(tracer, true);
    heap->noted[NOTE_GREY] = false;
    struct note_walk walk = note_walk_begin(heap, NOTE_GREY);
    for (struct span *span; (span = note_walk_next(&walk)) != NULL;) {
        tracer_scan_noted_span(tracer, span, NOTE_GREY);
        if (alone)
            drain_packets(tracer);
    }
    tracer_set_careful(tracer, careful);
}

bool tracing_drain(mps_arena_t arena)
{
    struct tracer *const tracer = arena_tracer(arena);
    tracer->findings = 0;
    for (unsigned round = 0;; round++) {
        drain_packets(tracer);
        if (arena->tracing.expired)
            return false;
        if (!arena->heap.noted[NOTE_GREY])
            return true;
        drain_grey(tracer, round >= DRAIN_SHARED_ROUNDS || !arena->tracing.may_share ||
                               arena->tracing.out_of_room);
    }
}
