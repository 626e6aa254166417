/* drain.c: scans what has been reached, until nothing is left.
 *
 * Work goes in steps of a few microseconds. Between steps a tracer looks at the clock, and at
 * whether others want a share. */
#include "policy/policy.h"
#include "trace/trace.h"

/* After this many returns to the objects that need one thread, that thread does everything. */
#define DRAIN_SHARED_ROUNDS 8

bool tracing_has_expired(struct tracing *tracing)
{
    if (LIKELY(tracing->deadline == 0))
        return false;
    if (tracing->deadline == DEADLINE_BACKGROUND)
        return LOAD_RELAXED(tracing->heap->workers->recalled) ||
               LOAD_RELAXED(tracing->free_count) < BACKGROUND_FEWEST_PACKETS;
    if (!LOAD_RELAXED(tracing->expired) && os_now() >= tracing->deadline)
        STORE_RELAXED(tracing->expired, true);
    return LOAD_RELAXED(tracing->expired);
}

/* False if there was nothing to do, and nothing to take. Work that is taken is also started, or a
 * slice with no time to spare would only put it back. */
bool drain_step(struct tracer *tracer)
{
    if (tracer->top == tracer->floor) {
        if (batch_finish(tracer))
            return true;
        if (!work_take_own(tracer)) {
            if (tracer->huge != NULL) {
                step_huge_object(tracer, tracer->huge);
                evacuate_waiting(tracer);
                return true;
            }
            if (!work_steal(tracer))
                return false;
        }
    }
    if (tracer->background || !conservative_step(tracer))
        step_work(tracer);
    return true;
}

/* Waits for work to be published, and returns true; or for every tracer to run out. */
bool drain_await_work(struct tracer *tracer)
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

void drain_feed_hungry(struct tracer *tracer)
{
    if (LOAD_RELAXED(tracer->tracing->hungry) > 0 &&
        LOAD_RELAXED(tracer->published[tracer->work_list]) == NULL)
        work_share(tracer);
}

static void drain_job(struct tracer *tracer)
{
    struct tracing *const tracing = tracer->tracing;

    if (tracer != tracing->tracers) /* The first is counted before any worker can look. */
        FETCH_ADD(tracing->busy, 1);
    while ((drain_step(tracer) || drain_await_work(tracer)) && !tracing_has_expired(tracing))
        drain_feed_hungry(tracer);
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
                         tracer->marked + tracer->scanned_copies - before >= POLICY_WORTH_SHARING;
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
