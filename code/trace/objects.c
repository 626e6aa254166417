/* objects.c: hands objects and roots to the client's scanners. */
#include "pools/weak/dependents.h"
#include "span/walk.h"
#include "trace/trace.h"

NEVER_INLINE void tracer_scan_failed(mps_res_t res)
{
    mps_misuse(MPS_HERE,
               "A scan method or root scanner returned %d, though no fix failed, so some "
               "references may not have been fixed. Return MPS_RES_OK.",
               res);
}

bool span_needs_one_thread(const struct span *span)
{
    return (span->shown.rank == RANK_AMBIGUOUS && !span->conservative) ||
           span->shown.pool->setup.has_dependents;
}

/* Lifts the protection of the pages that a scan of this range may write to. */
static void tracer_suspend_protection(struct tracer *tracer, struct span *span, const char *base,
                                      const char *limit)
{
    struct chunk *const first = span->chunk;
    struct chunk *const last = first + (size_t)(limit - 1 - first->base) / CHUNK_SIZE;
    for (struct chunk *chunk = first + (size_t)(base - first->base) / CHUNK_SIZE; chunk <= last;
         chunk++)
        if (LOAD_RELAXED(chunk->watched) != 0 && !LOAD_ACQUIRE(chunk->suspended))
            pages_suspend(tracer->tracing->barrier, chunk);
}

static void objects_scan_singly(struct tracer *tracer, struct span *span, char *base, char *limit)
{
    mps_pool_t pool = span->shown.pool;
    const size_t header = span_header_size(span);
    while (base < limit) {
        char *const object = base + header, *const next = format_skip(span->format, object);
        char *const dependent = dependent_of(pool, object);
        tracer->holder = object;
        const mps_res_t res = format_scan(span->format, &tracer->scan.shown, object, next);
        if (res != MPS_RES_OK)
            tracer_scan_failed(res);
        if (dependent != NULL)
            dependent_after_scan(tracer, dependent);
        tracer_end_scan(tracer, span, base, next - header);
        base = next - header;
    }
}

/* An object of weak rank keeps nothing alive, so one scan at the end is enough. */
static bool objects_leave_weak(struct tracer *tracer, struct span *span, char *base, char *limit)
{
    if (span->shown.rank != RANK_WEAK || tracer->source == SOURCE_DEPENDENT ||
        tracer->mode == MODE_SETTLE || tracer->mode == MODE_JUDGE || tracer->mode == MODE_FOLLOW ||
        (tracer->mode == MODE_SLICE && tracer->tracing->precleaning_weak))
        return false;
    tracer->findings = FINDING_UNSETTLED;
    tracer_record_findings(tracer, span, base, limit);
    return true;
}

/* Whether the span's slots can be fixed without the scan state. */
static bool objects_are_declared(const struct tracer *tracer, const struct span *span)
{
    return span->plain && span->format->layout != NULL && tracer->manner != MANNER_CAREFUL;
}

void tracer_scan_run(struct tracer *tracer, struct span *span, char *base, char *limit)
{
    if (span->conservative) {
        conservative_scan(tracer, span, base + span_header_size(span), base, limit);
        return;
    }
    if (UNLIKELY(tracer->suspending))
        tracer_suspend_protection(tracer, span, base, limit);
    if (objects_are_declared(tracer, span)) {
        fix_declared_run(tracer, span->format->layout, base, limit);
        tracer_end_scan(tracer, span, base, limit);
    } else if (LIKELY(span->plain)) {
        const size_t header = span->format->header_size;
        const mps_res_t res =
            format_scan(span->format, &tracer->scan.shown, base + header, limit + header);
        if (UNLIKELY(res != MPS_RES_OK))
            tracer_scan_failed(res);
        tracer_end_scan(tracer, span, base, limit);
    } else if (objects_leave_weak(tracer, span, base, limit)) {
        return;
    } else if (tracer_is_parallel(tracer) && span_needs_one_thread(span)) {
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
    if (span->conservative) {
        conservative_scan(tracer, span, object, base, limit);
        return;
    }
    if (objects_leave_weak(tracer, span, base, limit))
        return;
    if (tracer->suspending)
        tracer_suspend_protection(tracer, span, base, limit);
    if (objects_are_declared(tracer, span) &&
        fix_declared_part(tracer, span->format->layout, (char *)object - span_header_size(span),
                          base, limit)) {
        tracer_end_scan(tracer, span, base, limit);
        return;
    }
    tracer->holder = object;
    tracer_set_rank(tracer, span->shown.rank);
    const size_t word = sizeof(mps_word_t);
    const mps_res_t res =
        format_scan_part(span->format, &tracer->scan.shown, object, base - (uintptr_t)base % word,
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
                        format_skip(span->format, object) - header);
    evacuate_waiting(tracer);
}

/* A look at an exempt object, which shows the tracer only its weak references to tombstones. */
struct objects_settling {
    struct look look;
    struct tracer *tracer;
    struct span *span;
};

static mps_addr_t objects_tombstone_in(const struct tracer *tracer, mps_addr_t *ref_io)
{
    mps_addr_t object = ref_io != NULL ? *(_mps_any_pointer_t *)ref_io : NULL;
    const struct span *const span = map_find(tracer->map, object);
    return span != NULL && span_is_tombstone(span, object) ? object : NULL;
}

/* Any other target is bookmarked, or else the reference dangles. Null stands in for it, since that
 * too counts as live. */
static mps_res_t objects_settle_slot(struct look *look, struct slot *slot)
{
    struct tracer *const tracer = CONTAINER_OF(look, struct objects_settling, look)->tracer;
    if (slot->kind == SLOT_EXACT || slot->kind == SLOT_AMBIGUOUS || slot->kind == SLOT_EPHEMERON)
        return MPS_RES_OK;
    mps_addr_t first = objects_tombstone_in(tracer, slot->first_io);
    mps_addr_t second = objects_tombstone_in(tracer, slot->second_io);
    if (first == NULL && second == NULL)
        return MPS_RES_OK;
    struct slot shown = {.kind = slot->kind,
                         .holder = slot->holder != NULL ? slot->holder : tracer->holder,
                         .first_io = &first,
                         .second_io = slot->second_io != NULL ? &second : NULL};
    const mps_res_t res = scan_fix_slot(&tracer->scan.shown, &shown);
    if (first == NULL && second == NULL) {
        *(_mps_any_pointer_t *)slot->first_io = NULL;
        if (slot->second_io != NULL)
            *(_mps_any_pointer_t *)slot->second_io = NULL;
    }
    return res;
}

static mps_res_t objects_settle_run(void *first, void *limit, void *closure)
{
    struct objects_settling *const settling = closure;
    struct tracer *const tracer = settling->tracer;
    struct span *const span = settling->span;
    const size_t header = span_header_size(span);
    for (char *base = first, *next; base < (char *)limit; base = next) {
        char *const object = base + header;
        char *const dependent = dependent_of(span->shown.pool, object);
        next = format_skip(span->format, object) - header;
        tracer->holder = object;
        const mps_res_t res =
            format_scan(span->format, &settling->look.scan.shown, object, next + header);
        if (res != MPS_RES_OK)
            return res;
        if (dependent != NULL && (tracer->findings & FINDING_LOSS))
            dependent_after_scan(tracer, dependent);
        tracer_end_scan(tracer, span, base, next);
    }
    return MPS_RES_OK;
}

void tracer_settle_exempt(struct tracer *tracer, struct span *span)
{
    INVARIANT(tracer->mode == MODE_SETTLE);
    struct objects_settling settling = {.tracer = tracer, .span = span};
    look_init(&settling.look, objects_settle_slot);
    settling.look.scan.rank = span->shown.rank;
    settling.look.scan.shown._mps_zones = tracer->scan.shown._mps_zones;
    settling.look.scan.shown._mps_zone_mask = ZONE_COUNT - 1;
    if (tracer->suspending)
        tracer_suspend_protection(tracer, span, span->shown.base, span->shown.limit);
    const mps_res_t res = span_walk_runs(span, objects_settle_run, &settling);
    if (res != MPS_RES_OK)
        tracer_scan_failed(res);
}

struct objects_root_pool {
    struct tracer *tracer;
    const struct mps_fmt_s *format;
};

static mps_res_t objects_scan_root_run(void *base, void *limit, void *closure)
{
    const struct objects_root_pool *const pool = closure;
    const size_t header = pool->format->header_size;
    return format_scan(pool->format, &pool->tracer->scan.shown, (char *)base + header,
                       (char *)limit + header);
}

static uint8_t objects_end_root(struct tracer *tracer, mps_res_t res)
{
    const uint8_t findings = tracer->findings;
    if (res != MPS_RES_OK)
        tracer_scan_failed(res);
    tracer->findings = 0;
    tracer->tracing->root_findings |= findings;
    return findings;
}

void tracer_scan_roots(struct tracer *tracer, mps_rank_t rank, unsigned findings)
{
    struct tracing *const tracing = tracer->tracing;
    if (findings != 0 && !(tracing->root_findings & findings))
        return;
    tracing->root_findings &= (uint8_t)~findings;
    tracer->findings = 0;
    tracer->source = SOURCE_ROOT;
    tracer_set_rank(tracer, rank);
    RING_FOR (struct mps_root_s, root, &tracing->world->roots[rank], in_arena)
        if (findings == 0 || (root->findings & findings))
            root->findings =
                objects_end_root(tracer, root_scan(tracing->world, root, &tracer->scan.shown));
    RING_FOR (struct mps_pool_s, pool, &tracing->heap->pools, in_arena) {
        struct objects_root_pool closure = {tracer, pool->format};
        /* A class that judges its own objects does so in the last pause. */
        const bool deferred =
            tracer->work_list == WORK_LIST_SLICES && pool->methods->collect != NULL;
        if (rank == RANK_EXACT && pool_is_root(pool) && !deferred &&
            (findings == 0 || (pool->findings & findings)))
            pool->findings =
                objects_end_root(tracer, pool_walk_runs(pool, objects_scan_root_run, &closure));
    }
    tracer_set_rank(tracer, RANK_EXACT);
    tracer->source = SOURCE_OBJECT;
}
