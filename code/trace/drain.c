/* drain.c: scans what has been reached, until nothing is left.
 *
 * Work goes in steps of a few microseconds. Between steps a tracer looks at the clock, and at
 * whether others want a share. */
#include "trace/trace.h"

#include <string.h>

#define DRAIN_STEP_OBJECTS 512

#define DRAIN_DEPTH 32
#define DRAIN_PENDING_ENDS 32
#define DRAIN_COPIES_DEPTH 8
#define DRAIN_PREFETCHED_SIZE 256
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

static NEVER_INLINE void drain_large_object(struct tracer *tracer, struct span *span)
{
    if (span->progress == 0)
        tracer->marked += (size_t)(span->dense - span->shown.base);
    if (!span->scanned)
        return;
    if (!span_has_parts(span) || format_is_indivisible(span->format, span->origin) ||
        span->shown.rank == RANK_WEAK ||
        (tracer_is_parallel(tracer) && span_needs_one_thread(span))) {
        tracer_scan_run(tracer, span, span->shown.base, span->dense);
        return;
    }
    if (tracer->huge != NULL)
        work_push(tracer, work_make_marked(tracer->huge, tracer->huge->origin, 0));
    drain_next_part(tracer, span);
}

ALWAYS_INLINE bool drain_is_writable(struct span *span)
{
    return !span->large &&
           (LOAD_ACQUIRE(span->chunk->suspended) || LOAD_RELAXED(span->chunk->watched) == 0);
}

/* Takes client pointers. Returns the cost, counted in small objects. */
ALWAYS_INLINE size_t drain_scan(struct tracer *tracer, struct span *span, char *object, char *limit)
{
    const struct mps_fmt_s *const format = span->format;
    if (LIKELY(span->plain && (!tracer->suspending || drain_is_writable(span)))) {
        const mps_res_t res = format_scan(format, &tracer->scan.shown, object, limit);
        if (UNLIKELY(res != MPS_RES_OK))
            tracer_scan_failed(res);
        tracer_end_scan(tracer, span, object - format->header_size, limit - format->header_size);
    } else if (span->scanned) {
        tracer_scan_run(tracer, span, object - format->header_size, limit - format->header_size);
    }
    return 1 + (size_t)(limit - object) / 64;
}

/* End bits that a parallel tracer has yet to set. Atomic updates are cheaper together. */
struct drain_ends {
    size_t count;
    struct {
        uint64_t *word, bits;
    } pending[DRAIN_PENDING_ENDS + 1]; /* From 1. */
};

static void drain_set_ends(struct drain_ends *ends)
{
    for (; ends->count > 0; ends->count--)
        FETCH_OR(*ends->pending[ends->count].word, ends->pending[ends->count].bits);
}

ALWAYS_INLINE void drain_add_end(struct drain_ends *ends, struct span *span, const char *limit)
{
    const size_t last = span_unit_of(span, limit) - 1;
    uint64_t *const word = &span->bits[last / 64].ends;
    if (LOAD_RELAXED(*word) & bit_at(last))
        return;
    if (ends->pending[ends->count].word == word) {
        ends->pending[ends->count].bits |= bit_at(last);
        return;
    }
    if (ends->count == DRAIN_PENDING_ENDS)
        drain_set_ends(ends);
    ends->count++;
    ends->pending[ends->count].word = word;
    ends->pending[ends->count].bits = bit_at(last);
}

/* `ends` is null unless the tracer is parallel. */
ALWAYS_INLINE size_t drain_marked(struct tracer *tracer, struct work work, struct drain_ends *ends)
{
    struct span *const span = work_span(work);
    if (UNLIKELY(span_is_large_object(span))) {
        drain_large_object(tracer, span);
        return span->scanned ? DRAIN_STEP_OBJECTS : 1;
    }
    char *const limit = format_skip(span->format, work.object);
    if (ends != NULL)
        drain_add_end(ends, span, limit);
    else
        span_set_end(span, limit, false);
    tracer->marked += (size_t)(limit - work.object);
    return drain_scan(tracer, span, work.object, limit);
}

/* Scan methods write references back. */
ALWAYS_INLINE void drain_prefetch_marked(struct work work)
{
    const size_t size = work_size(work) != 0 ? work_size(work) : CACHE_LINE / 2;
    for (size_t offset = CACHE_LINE; offset < size; offset += CACHE_LINE)
        __builtin_prefetch(work.object + offset);
    __builtin_prefetch(work.object);
    __builtin_prefetch(work.object + size - 1);
}

/* A copy is in the cache, but what it refers to is not. Only the client knows which of its words
 * are references, so this fetches whatever looks like one. */
ALWAYS_INLINE void drain_prefetch_targets(const struct tracer *tracer, struct work work)
{
    const unsigned char *const zones = tracer->scan.shown._mps_zones;
    const size_t size = size_min(work_size(work), DRAIN_PREFETCHED_SIZE);
    const char *const base = work.object - span_header_size(work_span(work));
    for (size_t offset = 0; offset + sizeof(char *) <= size; offset += sizeof(char *)) {
        const char *word;
        memcpy(&word, base + offset, sizeof word);
        __builtin_prefetch(zones[((uintptr_t)word >> BLOCK_SHIFT) % ZONE_COUNT] ? word : base);
    }
}

/* Work passes through a short queue on its way off the stack, which gives the memory that it needs
 * time to arrive. */
ALWAYS_INLINE void drain_stack(struct tracer *tracer, struct drain_ends *ends)
{
    struct work queue[DRAIN_DEPTH];
    size_t first = 0, next = 0, depth = DRAIN_DEPTH;
    for (size_t cost = 0;;) {
        while (next - first < depth && tracer->top != tracer->floor && cost < DRAIN_STEP_OBJECTS) {
            const struct work work = *--tracer->top;
            queue[next++ % DRAIN_DEPTH] = work;
            if (work_is_copied(work)) {
                if (LIKELY(tracer->peeking))
                    drain_prefetch_targets(tracer, work);
                depth = DRAIN_COPIES_DEPTH;
            } else {
                drain_prefetch_marked(work);
            }
        }
        if (first == next) {
            if (cost >= DRAIN_STEP_OBJECTS || !batch_finish(tracer))
                return;
            continue;
        }
        const struct work work = queue[first++ % DRAIN_DEPTH];
        if (work_size(work) == 0) {
            cost += drain_marked(tracer, work, ends);
        } else {
            tracer->scanned_copies += work_is_copied(work) ? work_size(work) : 0;
            cost += drain_scan(tracer, work_span(work), work.object, work.object + work_size(work));
        }
    }
}

/* False if there was nothing to do, and nothing to take. Work that is taken is also started, or a
 * slice with no time to spare would only put it back. */
static bool drain_step(struct tracer *tracer)
{
    if (tracer->top == tracer->floor) {
        if (batch_finish(tracer))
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
    if (conservative_step(tracer))
        return true;
    if (!tracer_is_parallel(tracer)) {
        drain_stack(tracer, NULL);
        return true;
    }
    struct drain_ends ends;
    ends.count = 0;
    ends.pending[0].word = NULL;
    ends.pending[0].bits = 0;
    drain_stack(tracer, &ends);
    drain_set_ends(&ends);
    return true;
}

/* Waits for work to be published, and returns true; or for every tracer to run out. */
static bool drain_await_work(struct tracer *tracer)
{
    struct tracing *const tracing = tracer->tracing;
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
    struct tracing *const tracing = tracer->tracing;

    if (tracer != tracing->tracers) /* The first is counted before any worker can look. */
        FETCH_ADD(tracing->busy, 1);
    while ((drain_step(tracer) || drain_await_work(tracer)) && !tracing_has_expired(tracing))
        if (LOAD_RELAXED(tracing->hungry) > 0 &&
            LOAD_RELAXED(tracer->published[tracer->work_list]) == NULL)
            work_share(tracer);
    work_publish(tracer);
    FETCH_SUB(tracing->busy, 1);
}

static void drain_packets(struct tracer *tracer)
{
    struct tracing *const tracing = tracer->tracing;
    const size_t before = tracer->marked + tracer->scanned_copies;
    while (drain_step(tracer) && !tracing_has_expired(tracing)) {
        /* A single list cannot be shared, however long it is. */
        const bool wide =
            tracer->top - tracer->floor > 1 || tracer->huge != NULL || work_is_published(tracer);
        const bool big = tracing->heap->workers->on_call ||
                         tracer->marked + tracer->scanned_copies - before >= DRAIN_WORTH_SHARING;
        if (wide && big && tracing_should_share(tracing)) {
            tracing->busy = 1;
            tracing_share(tracing, drain_job);
            if (tracing->expired)
                return;
        }
    }
}

/* The careful fix sets end bits at once, which scanning from cards needs. */
static void drain_grey(struct tracer *tracer, bool alone)
{
    struct heap *const heap = tracer->heap;
    const enum manner manner = tracer->manner;
    tracer_set_manner(tracer, MANNER_CAREFUL);
    heap->has_cards[CARDS_GREY] = false;
    struct card_walk walk = card_walk_begin(heap, CARDS_GREY);
    for (struct span *span; (span = card_walk_next(&walk)) != NULL;) {
        tracer_scan_span_cards(tracer, span, CARDS_GREY);
        if (alone)
            drain_packets(tracer);
    }
    tracer_set_manner(tracer, manner);
}

bool tracing_drain(struct tracing *tracing)
{
    struct tracer *const tracer = tracing->tracers;
    tracer->findings = 0;
    for (unsigned round = 0;; round++) {
        drain_packets(tracer);
        if (tracing->expired)
            return false;
        if (!tracing->heap->has_cards[CARDS_GREY])
            return true;
        drain_grey(tracer, round >= DRAIN_SHARED_ROUNDS || tracing->sharing != SHARING_READY ||
                               tracing->out_of_room);
    }
}
