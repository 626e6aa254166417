/* marker.c: does the slices' work on worker threads, while the client runs.
 *
 * The marker only reads objects, and only those of concurrent formats; other work waits for a
 * slice. It may see a slot's value from before a store or after it. Either is safe, because the
 * store marks a card, which the next pause puts in the mod-union set, and nothing dies before the
 * last pause. So MPS_STORE needs no fence, and the marker never looks at the table that it writes.
 * test/protocol/marking.pml models this.
 *
 * Invariants:
 *   recalled  Whoever stops the world, changes an old span, destroys any span or unmaps a region
 *             first recalls the workers. The next poll posts the job again.
 *   frugal    The job takes no memory, and no lock that the client might hold for long. */
#include "collect/collect.h"

/* The job */

/* Returns false if there was nothing left that the background can do. */
static bool marker_step(struct marker *marker, struct tracer *tracer, struct card_walk *walk)
{
    if (drain_step(tracer)) {
        drain_feed_hungry(tracer);
        return true;
    }
    struct span *const span = card_walk_next(walk);
    if (span == NULL)
        return drain_await_work(tracer);
    STORE_RELAXED(marker->precleaning, true);
    if (span_is_concurrent(span))
        tracer_scan_span_cards(tracer, span, CARDS_MOD_UNION);
    else
        cards_list_span(tracer->heap, span, CARDS_MOD_UNION);
    return true;
}

/* For TIDEPOOL=jitter=1: sleeps after one step in eight, for up to a quarter of a millisecond. */
static void marker_dawdle(uint64_t *random_io)
{
    uint32_t unchanging = 0;
    *random_io = *random_io * 6364136223846793005U + 1442695040888963407U;
    if (*random_io >> 61 == 0)
        os_wait_for(&unchanging, 0, (double)(*random_io >> 48 & 255) * 1e-6);
}

static void marker_job(unsigned index, void *closure)
{
    struct collector *const collector = closure;
    struct marker *const marker = &collector->marker;
    struct tracing *const tracing = collector->tracing;
    struct tracer *const tracer = &tracing->tracers[index];
    if (index > marker->threads)
        return;
    tracer->began = os_now();
    tracer->background = true;
    tracer_set_manner(tracer, marker->threads > 1 ? MANNER_PARALLEL : MANNER_SERIAL);
    FETCH_ADD(tracing->busy, 1);
    struct card_walk walk = card_walk_begin(collector->heap, CARDS_MOD_UNION);
    bool more = true;
    for (uint64_t random = (uint64_t)(tracer->began * 1e9);
         more && !tracing_has_expired(tracing);) {
        more = marker_step(marker, tracer, &walk);
        if (collector->heap->memory.settings->jitter)
            marker_dawdle(&random);
    }
    card_walk_abandon(collector->heap, &walk);
    work_publish(tracer);
    FETCH_SUB(tracing->busy, 1);
    tracer_set_manner(tracer, MANNER_SERIAL);
    tracer->background = false;
    tracer->ended = os_now();
    STORE_RELAXED(marker->outcome, more ? MARKER_INTERRUPTED : MARKER_EXHAUSTED);
}

/* Starting and stopping it */

void marker_see_caller(struct marker *marker)
{
    marker->callers |= bit_at(os_caller() * 0x9E3779B97F4A7C15U >> 58);
}

/* A thread that has allocated since the collection before last is taken to need a processor. */
unsigned marker_threads(struct collector *collector)
{
    const struct marker *const marker = &collector->marker;
    const unsigned limit = collector->heap->workers->limit;
    const size_t clients = size_max(bit_count(marker->callers | marker->earlier_callers), 1);
    RING_FOR (struct mps_pool_s, pool, &collector->heap->pools, in_arena)
        if (pool_has(pool, MPS_POOL_COLLECTED) && pool->total > 0 && pool->format->concurrent)
            return (unsigned)size_min(size_excess(limit, clients), (limit + 3) / 4);
    return 0;
}

static void marker_start(struct collector *collector)
{
    struct marker *const marker = &collector->marker;
    struct tracing *const tracing = collector->tracing;
    struct workers *const workers = collector->heap->workers;
    marker->threads = collector->in_background ? marker_threads(collector) : 0;
    marker->state = MARKER_EXHAUSTED;
    if (marker->threads == 0)
        return;
    workers_start(workers);
    work_stock(tracing);
    if (workers->started == 0 || tracing->free_count < BACKGROUND_PACKETS)
        return;
    tracing_configure(tracing, CONDEMNED_OLD, MODE_SLICE, WORK_LIST_SLICES);
    tracing_set_suspending(tracing, false);
    TRACERS_FOR (tracer, tracing) {
        tracer->marked = 0;
        tracer->began = tracer->ended = 0;
    }
    tracing->deadline = DEADLINE_BACKGROUND;
    tracing->busy = 0;
    marker->precleaning = false;
    marker->state = marker->outcome = MARKER_POSTED;
    workers_post(workers, marker_job, collector);
}

void marker_stop(struct collector *collector)
{
    struct marker *const marker = &collector->marker;
    struct background_record *const record = &marker->record;
    workers_recall(collector->heap->workers);
    if (marker->state != MARKER_POSTED)
        return;
    marker->state = marker->outcome == MARKER_EXHAUSTED ? MARKER_EXHAUSTED : MARKER_INTERRUPTED;
    TRACERS_FOR (tracer, collector->tracing) {
        if (tracer->began == 0)
            continue;
        record->began = record->began == 0 ? tracer->began : record->began;
        record->ended = tracer->ended > record->ended ? tracer->ended : record->ended;
        record->busy += tracer->ended - tracer->began;
        record->marked += tracer->marked;
        collector->slice_marked += tracer->marked;
    }
    cards_recount(collector->heap, CARDS_MOD_UNION);
    slices_judge_progress(collector);
}

void marker_tend(struct collector *collector)
{
    struct marker *const marker = &collector->marker;
    if (collector->heap->stage != STAGE_MARKING)
        return;
    if (marker->state == MARKER_POSTED) {
        if (LOAD_RELAXED(marker->precleaning))
            collector->progress = PROGRESS_PRECLEANING;
        if (collector->heap->workers->posted && LOAD_RELAXED(marker->outcome) == MARKER_POSTED) {
            work_stock(collector->tracing);
            return;
        }
        marker_stop(collector);
    }
    if (marker->state == MARKER_INTERRUPTED && collector->progress != PROGRESS_CAUGHT_UP)
        marker_start(collector);
}

/* After a fork that ran no handlers */

/* The marker may have vanished between any two of its stores. */
static void marker_mend_span(struct heap *heap, struct span *span)
{
    const size_t words = span_is_large_object(span) ? 1 : (span_size(span) >> span->shift) / 64;
    for (size_t index = 0; index < words; index++)
        span->reached |= span->bits[index].marks != 0;
    if (span->reached && !span->large && !span_is_recorded(span))
        span_record_new(span);
    for (size_t index = 0; index < span_block_count(span); index++)
        for (unsigned set = 0; set < CARD_SET_COUNT; set++)
            if (span_blocks(span)[index].cards[set] != 0)
                cards_list_span(heap, span, set);
}

/* What it had in hand is lost, so all work is dropped, and every marked object is scanned again. */
void marker_fork_child(struct collector *collector)
{
    struct tracing *const tracing = collector->tracing;
    if (!collector->heap->workers->posted)
        return;
    TRACERS_FOR (tracer, tracing)
        *tracer = (struct tracer){.huge = NULL};
    tracing->packet_lock = 0;
    tracing->hungry = 0;
    work_release(tracing);
    tracing_init(tracing);
    RING_FOR (struct mps_pool_s, pool, &collector->heap->pools, in_arena)
        RING_FOR (struct span, span, &pool->spans, in_pool)
            if (span->condemned == CONDEMNED_OLD)
                marker_mend_span(collector->heap, span);
    barrier_add_all_cards(tracing->barrier, CARDS_MOD_UNION);
    collector->marker.state = MARKER_INTERRUPTED;
}
