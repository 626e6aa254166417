/* objects.c: hands objects and roots to the client's scanners, and notes what they find. */
#include "arena/arena.h"

COLD void tracer_scan_failed(mps_res_t res)
{
    mps_misuse(MPS_HERE,
               "A scan method or root scanner returned %d, though no fix failed, so some "
               "references may not have been fixed. Return MPS_RES_OK.",
               res);
}

bool span_needs_one_thread(const struct span *span)
{
    return span->shown.rank == RANK_AMBIGUOUS || span->shown.pool->setup.has_dependents;
}

bool span_has_parts(const struct span *span)
{
    return span->format->scan_part != NULL && !span->shown.pool->setup.has_dependents;
}

void tracer_open_pages(struct tracer *tracer, struct span *span, const char *base,
                       const char *limit)
{
    struct chunk *const first = span->chunk;
    struct chunk *const last = first + (size_t)(limit - 1 - first->base) / CHUNK_SIZE;
    for (struct chunk *chunk = first + (size_t)(base - first->base) / CHUNK_SIZE; chunk <= last;
         chunk++)
        if (LOAD_RELAXED(chunk->watched) != 0 && !LOAD_ACQUIRE(chunk->opened))
            pages_open(tracer->arena, chunk);
}

void tracer_postpone(struct tracer *tracer, struct span *span, char *base, char *limit)
{
    note_range(&tracer->arena->heap, span, tracer->lane == LANE_SLICES ? NOTE_STALE : NOTE_GREY,
               base, limit);
}

void tracer_note_findings(struct tracer *tracer, struct span *span, char *base, char *limit)
{
    struct heap *const heap = &tracer->arena->heap;
    const unsigned findings = tracer->findings;
    tracer->findings = 0;
    if (span->sole && !span_has_parts(span))
        limit = base + 1; /* Any one card stands for the whole. */
    if (!(span->finding & FINDING_YOUNG)) {
        if (findings & (FINDING_YOUNG | FINDING_LOSS))
            note_range(heap, span, NOTE_REMEMBERED, base, limit);
        /* A marker stored after a loss could be in a candidate. */
        if ((findings & FINDING_CANDIDATE) ||
            ((findings & FINDING_LOSS) && tracer->arena->collector.stage >= STAGE_SURVEYING))
            note_range(heap, span, NOTE_INCOMING, base, limit);
    }
    if (tracer->mode == MODE_SLICE && (findings & FINDING_UNSETTLED))
        note_range(heap, span, NOTE_DEFERRED, base, limit);
    else if (findings & FINDING_UNSETTLED)
        note_range(heap, span, NOTE_UNSETTLED, base, limit);
    if (findings & FINDING_PENDING)
        note_range(heap, span, NOTE_PENDING, base, limit);
}

/* The scan of an object may have stored a reference in its dependent, unseen by any barrier. An
 * echo goes no further, or two objects that depend on each other would be scanned for ever. */
static void objects_note_dependent(struct tracer *tracer, char *dependent)
{
    struct span *const span = map_find(tracer->map, dependent);
    const bool loss = tracer->findings & FINDING_LOSS;
    if (span == NULL || !span->scanned || (tracer->echoing && !loss))
        return;
    char *const limit = span->recorded ? span_piece_limit(span, dependent) : span->dense;
    if (dependent < limit)
        note_range(&tracer->arena->heap, span, NOTE_DEPENDENT,
                   dependent -
                       size_min(span_header_size(span), (size_t)(dependent - span->shown.base)),
                   limit);
}

static void objects_scan_singly(struct tracer *tracer, struct span *span, char *base, char *limit)
{
    mps_pool_t pool = span->shown.pool;
    const size_t header = span_header_size(span);
    while (base < limit) {
        char *const object = base + header, *const next = span->format->skip(object);
        char *const dependent =
            pool->setup.has_dependents ? pool->methods->dependent(pool, object) : NULL;
        tracer->holder = object;
        const mps_res_t res = span->format->scan(&tracer->scan.shown, object, next);
        if (res != MPS_RES_OK)
            tracer_scan_failed(res);
        if (dependent != NULL)
            objects_note_dependent(tracer, dependent);
        tracer_end_scan(tracer, span, base, next - header);
        base = next - header;
    }
}

/* An object of weak rank keeps nothing alive, so one scan at the end is enough. */
static bool objects_leave_weak(struct tracer *tracer, struct span *span, char *base, char *limit)
{
    if (span->shown.rank != RANK_WEAK || tracer->echoing || tracer->mode == MODE_SETTLE ||
        tracer->mode == MODE_JUDGE || tracer->mode == MODE_FOLLOW)
        return false;
    tracer->findings = FINDING_UNSETTLED;
    tracer_note_findings(tracer, span, base, limit);
    return true;
}

void tracer_scan_run(struct tracer *tracer, struct span *span, char *base, char *limit)
{
    if (UNLIKELY(tracer->opening))
        tracer_open_pages(tracer, span, base, limit);
    if (LIKELY(span->plain)) {
        const size_t header = span->format->header_size;
        const mps_res_t res =
            span->format->scan(&tracer->scan.shown, base + header, limit + header);
        if (UNLIKELY(res != MPS_RES_OK))
            tracer_scan_failed(res);
        tracer_end_scan(tracer, span, base, limit);
    } else if (objects_leave_weak(tracer, span, base, limit)) {
        return;
    } else if (tracer->parallel && span_needs_one_thread(span)) {
        tracer_postpone(tracer, span, base, limit);
    } else {
        tracer_set_rank(tracer, span->shown.rank);
        objects_scan_singly(tracer, span, base, limit);
        tracer_set_rank(tracer, RANK_EXACT);
    }
}

void tracer_scan_part(struct tracer *tracer, struct span *span, mps_addr_t object, char *base,
                      char *limit)
{
    if (objects_leave_weak(tracer, span, base, limit))
        return;
    if (tracer->opening)
        tracer_open_pages(tracer, span, base, limit);
    tracer->holder = object;
    tracer_set_rank(tracer, span->shown.rank);
    const size_t word = sizeof(mps_word_t);
    const mps_res_t res =
        span->format->scan_part(&tracer->scan.shown, object, base - (uintptr_t)base % word,
                                limit + -(uintptr_t)limit % word);
    if (res != MPS_RES_OK)
        tracer_scan_failed(res);
    tracer_set_rank(tracer, RANK_EXACT);
    tracer_end_scan(tracer, span, base, limit);
}

void tracer_scan_object(struct tracer *tracer, mps_addr_t object)
{
    struct span *const span = map_find(tracer->map, object);
    const size_t header = span_header_size(span);
    if (span->scanned)
        tracer_scan_run(tracer, span, (char *)object - header,
                        (char *)span->format->skip(object) - header);
}

struct objects_root_pool {
    struct tracer *tracer;
    const struct mps_fmt_s *format;
};

static mps_res_t objects_scan_root_run(void *base, void *limit, void *closure)
{
    const struct objects_root_pool *const pool = closure;
    const size_t header = pool->format->header_size;
    return pool->format->scan(&pool->tracer->scan.shown, (char *)base + header,
                              (char *)limit + header);
}

static uint8_t objects_end_root(struct tracer *tracer, mps_res_t res)
{
    const uint8_t findings = tracer->findings;
    if (res != MPS_RES_OK)
        tracer_scan_failed(res);
    tracer->findings = 0;
    tracer->arena->tracing.root_findings |= findings;
    return findings;
}

void tracer_scan_roots(struct tracer *tracer, mps_rank_t rank, unsigned findings)
{
    mps_arena_t arena = tracer->arena;
    if (findings != 0 && !(arena->tracing.root_findings & findings))
        return;
    arena->tracing.root_findings &= (uint8_t)~findings;
    tracer->findings = 0;
    tracer->in_root = true;
    tracer_set_rank(tracer, rank);
    RING_FOR (struct mps_root_s, root, &arena->roots[rank], in_arena)
        if (findings == 0 || (root->findings & findings))
            root->findings = objects_end_root(tracer, root_scan(root, &tracer->scan.shown));
    RING_FOR (struct mps_pool_s, pool, &arena->pools, in_arena) {
        struct objects_root_pool closure = {tracer, pool->format};
        /* A class that judges its own objects does so in the last pause. */
        const bool deferred = tracer->lane == LANE_SLICES && pool->methods->collect != NULL;
        if (rank == RANK_EXACT && pool_is_root(pool) && !deferred &&
            (findings == 0 || (pool->findings & findings)))
            pool->findings =
                objects_end_root(tracer, pool_walk_runs(pool, objects_scan_root_run, &closure));
    }
    tracer_set_rank(tracer, RANK_EXACT);
    tracer->in_root = false;
}
