/* slices.c: marks the old generation, a short pause at a time.
 *
 * Slices only mark: nothing moves or dies, and young objects are ignored. Each minor collection in
 * between tenures all its survivors, unmarked, and hands on its dirty cards in the mod-union set.
 * Marking scans every live old object, so it also finds all that refer to the candidates for
 * compaction, which are chosen as it begins.
 *
 * Invariant:
 *   caught  A marked object that refers to an unmarked old one is queued, or is on a card that is
 *           in the mod-union set, DEFERRED or still in the record of writes. */
#include "collect/collect.h"
#include "policy/policy.h"
#include "pools/marksweep/sweep.h"
#include "roots/stacks.h"

static void slices_configure(struct tracing *tracing)
{
    tracing_configure(tracing, CONDEMNED_OLD, MODE_SLICE, WORK_LIST_SLICES);
    tracing_set_suspending(tracing, true);
}

static void slices_mark_roots(struct collector *collector)
{
    struct tracer *const tracer = collector->tracing->tracers;
    const size_t marked = tracer->marked;
    slices_configure(collector->tracing);
    weakness_scan_roots(collector->weakness);
    stacks_unmark(&collector->tracing->world->stacks, STACKS_PASSED_OVER);
    work_publish(tracer);
    collector->slice_marked += tracer->marked - marked;
    tracer->marked = marked;
    collector->roots_left = false;
}

/* What the roots hold for a moment is mostly dead by the time it is scanned. So they are looked at
 * again only when the work that they last gave is done, or marking would chase the client. */
static void slices_begin_round(struct collector *collector, bool from_roots)
{
    collector->roots_left = true;
    if (from_roots)
        slices_mark_roots(collector);
    cold_unmark(collector->heap, false);
    collector->bookmarks_left = heap_has_exempt(collector->heap);
    collector->progress = PROGRESS_TRACING;
}

/* The background must be able to tell where an object ends without asking its format. */
bool slices_need_bits(const struct collector *collector, const struct span *span)
{
    return collector->in_background && !span->large && !span_is_recorded(span) &&
           !span_is_concurrent(span);
}

static void slices_begin_marking(struct collector *collector)
{
    struct heap *const heap = collector->heap;
    INVARIANT(heap->stage == STAGE_IDLE && !heap->sweeping);
    cold_review(&collector->cold, plan_cold_terms(&collector->plan));
    cold_unmark(heap, true);
    (void)compaction_choose(heap, collector->plan.compaction_budget,
                            collector->plan.compaction_gain);
    heap->stage = STAGE_MARKING;
    collector->slice_marked = 0;
    collector->tracing->precleaning_weak = false;
    collector->in_background = marker_threads(collector) > 0;
    RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena) {
        if (!pool_has(pool, MPS_POOL_COLLECTED))
            continue;
        POOL_FOR_ORDINARY (span, pool)
            if (span_is_large_object(span) && span_is_old(span))
                span_examine_large(span);
            else if (span_is_old(span) && slices_need_bits(collector, span))
                span_record_new(span);
    }
    registry_include_condemned(&collector->weakness->pins);
    registry_include_condemned(&collector->weakness->messages->undiscarded);
    stacks_unmark(&collector->tracing->world->stacks, STACKS_MARKED);
    slices_begin_round(collector, true);
}

void slices_go_on(struct collector *collector)
{
    if (collector->plan.kind == PLAN_MINOR_THEN_MARK)
        slices_begin_marking(collector);
    else if (collector->heap->stage == STAGE_MARKING)
        slices_begin_round(collector, collector->progress != PROGRESS_TRACING);
}

/* Weak slots are looked at a second time once all else is marked. Most then lead to marked objects,
 * and the last pause need not see them. */
void slices_judge_progress(struct collector *collector)
{
    struct tracing *const tracing = collector->tracing;
    const bool *const has_cards = collector->heap->has_cards;
    const struct ring *const stacks = &tracing->world->stacks.sets[STACKS_OLD];
    if (collector->roots_left || collector->bookmarks_left || has_cards[CARDS_MOD_UNION] ||
        !ring_is_empty(stacks) || work_is_published(tracing->tracers))
        return;
    if (tracing->precleaning_weak || !has_cards[CARDS_DEFERRED]) {
        collector->progress = PROGRESS_CAUGHT_UP;
        return;
    }
    tracing->precleaning_weak = true;
    cards_move(collector->heap, CARDS_MOD_UNION, CARDS_DEFERRED);
    collector->marker.state = MARKER_INTERRUPTED;
}

static void slices_mark(struct collector *collector)
{
    struct tracing *const tracing = collector->tracing;
    const bool *const has_cards = collector->heap->has_cards;
    slices_configure(tracing);
    collector->bookmarks_left = !cold_mark_some(tracing->tracers);
    bool drained = tracing_drain(tracing);
    if (drained && collector->roots_left) {
        slices_mark_roots(collector);
        drained = tracing_drain(tracing);
    }
    /* Parked stacks come after the drain, when most of their owners have been marked. */
    if (drained)
        stacks_mark_some(tracing->tracers);
    while (drained && tracing_drain(tracing) && has_cards[CARDS_MOD_UNION]) {
        collector->progress = PROGRESS_PRECLEANING;
        tracing_scan_cards(tracing, CARDS_MOD_UNION);
    }
    work_publish(tracing->tracers);
    slices_judge_progress(collector);
    collector->slice_marked += tracing_marked(tracing);
}

void slice_run(struct collector *collector)
{
    struct heap *const heap = collector->heap;
    pause_begin(collector, MPS_PAUSE_SLICE, heap_used(heap));
    const size_t protected_chunks = heap->protected / CHUNK_SIZE;
    const double restoring = (double)protected_chunks * POLICY_RESTORING_TIME;
    const double duration = collector->plan.duration;
    collector->tracing->deadline =
        collector->pause.began + (restoring < duration / 2 ? duration - restoring : duration / 2);
    if (heap->stage == STAGE_IDLE) {
        slices_begin_marking(collector);
        pause_end_phase(collector, MPS_PHASE_ROOTS);
    }
    slices_mark(collector);
    pause_end_phase(collector, MPS_PHASE_TRACE);
    pages_restore(collector->tracing->barrier);
    pause_end_phase(collector, MPS_PHASE_ARM);
    pause_end(collector);
}
