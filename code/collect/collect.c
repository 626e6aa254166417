/* collect.c: one collection, from stopping the world to restarting it.
 *
 *   1. Stop the threads, and trap the allocation points.
 *   2. Turn the record of writes into dirty cards: those that may refer to young objects.
 *   3. Condemn the young spans, and in a full collection the old. Each pool's class says whether
 *      survivors are evacuated or marked in place.
 *   4. Mark in place whatever pins, ambiguous words and cold or frozen objects hold.
 *   5. Fix the exact roots, the messages and the objects on dirty cards.
 *   6. Trace on until nothing reached is unscanned.
 *   7. Decide ephemerons, mourning, finalization and weak references.
 *   8. Free the spans with no survivors, and age the rest. Old spans are swept later.
 *   9. Protect the quiet old pages, and restart the threads.
 *
 * The last pause of a collection in slices is the same, but that step 6 has little left to do. */
#include "collect/collect.h"
#include "buffer/point.h"
#include "pools/marksweep/sweep.h"
#include "roots/stacks.h"

void collector_init(struct collector *collector, struct weakness *weakness)
{
    collector->weakness = weakness;
    collector->tracing = weakness->tracing;
    collector->heap = weakness->tracing->heap;
    ring_init(&collector->condemned);
    cold_init(&collector->cold, weakness);
}

static bool collect_is_finishing(const struct collector *collector)
{
    return collector->pause.kind == MPS_PAUSE_LAST_SLICE;
}

/* Whether it marks the whole old generation by itself. */
static bool collect_is_whole(const struct collector *collector)
{
    return collector->pause.kind == MPS_PAUSE_FULL;
}

static void collect_announce(struct collector *collector)
{
    const struct plan *const plan = &collector->plan;
    if (plan->kind == PLAN_MOVE)
        return;
    messages_post_start(collector->weakness->messages, plan->cause);
    stages_announce(collector->heap,
                    plan_is_full(plan) ? MPS_STAGE_BEGIN_FULL : MPS_STAGE_BEGIN_MINOR);
}

/* Parallel tracers must find these spans' objects ready to be read. */
static void collect_prepare_span(struct span *span, void *unused)
{
    (void)unused;
    span_catch_up(span);
    if (span_is_large_object(span) && span_is_old(span))
        span_examine_large(span);
    else if (!span->large && !span_is_recorded(span) && span_is_old(span) &&
             span_blocks(span)->cards[CARDS_DIRTY] != UINT64_MAX)
        span_record_new(span);
}

static void collect_harvest(struct collector *collector)
{
    struct heap *const heap = collector->heap;
    barrier_harvest(collector->tracing->barrier);
    cards_move(heap, CARDS_DIRTY, CARDS_REMEMBERED);
    cards_move(heap, CARDS_DIRTY_DEPENDENT, CARDS_DEPENDENT);
    if (heap->stage == STAGE_MARKING) {
        cards_copy(heap, CARDS_MOD_UNION, CARDS_DIRTY);
        cards_copy(heap, CARDS_MOD_UNION, CARDS_DIRTY_DEPENDENT);
    }
    /* A last pause scans no dirty card, but pinning goes by them. */
    if (!collect_is_whole(collector))
        cards_copy(heap, CARDS_DIRTY, CARDS_UNSCANNED);
    cards_clear(heap, CARDS_UNSCANNED);
    if (!collect_is_whole(collector)) {
        cards_for_spans(heap, CARDS_DIRTY, collect_prepare_span, NULL);
        cards_for_spans(heap, CARDS_DIRTY_DEPENDENT, collect_prepare_span, NULL);
    }
    if (heap->verifier != NULL)
        heap->verifier->before(heap->memory.arena);
    if (collect_is_finishing(collector))
        cards_move(heap, CARDS_MOD_UNION, CARDS_DEFERRED);
    if (plan_compacts(&collector->plan))
        cards_move(heap, CARDS_DIRTY, CARDS_INCOMING);
}

static void collect_prepare_tracers(struct collector *collector)
{
    const struct plan *const plan = &collector->plan;
    struct tracing *const tracing = collector->tracing;
    tracing_configure(
        tracing, CONDEMNED_MARK | CONDEMNED_EVACUATE | (plan_is_full(plan) ? CONDEMNED_OLD : 0),
        plan->kind == PLAN_MOVE ? MODE_FOLLOW : MODE_DISCOVER, WORK_LIST_COLLECTION);
    if (collect_is_finishing(collector))
        work_change_list(tracing, WORK_LIST_COLLECTION, WORK_LIST_SLICES);
    if (collect_is_whole(collector))
        pages_suspend_all(tracing->barrier);
    tracing_set_suspending(tracing, collect_is_finishing(collector) || plan_compacts(plan));
    promotion_begin(collector->heap);
    if (plan_is_full(plan) || plan_compacts(plan))
        weakness_include_old(collector->weakness);
    if (collect_is_finishing(collector))
        stacks_include_unmarked(&tracing->world->stacks);
    else if (plan_is_full(plan) || plan_compacts(plan))
        stacks_include_old(&tracing->world->stacks);
}

static void collect_scan_dirty(struct collector *collector)
{
    struct tracing *const tracing = collector->tracing;
    if (plan_is_full(&collector->plan)) {
        cards_clear(collector->heap, CARDS_DIRTY);
        cards_clear(collector->heap, CARDS_DIRTY_DEPENDENT);
        tracing_scan_cards(tracing, CARDS_MOD_UNION);
        return;
    }
    for (unsigned means = 0; means < MPS_BARRIER_COUNT; means++)
        collector->pause.scanned[means] = tracing->barrier->written[means];
    tracing_scan_cards(tracing, CARDS_DIRTY);
    tracing_scan_cards(tracing, CARDS_DIRTY_DEPENDENT);
}

static void collect_weakness(struct collector *collector)
{
    if (collector->plan.kind == PLAN_MOVE)
        weakness_follow(collector->weakness);
    else
        weakness_decide(collector->weakness);
    stages_announce(collector->heap, MPS_STAGE_DECIDED);
    work_publish(collector->tracing->tracers);
}

/* Leaves the old generation ready for what comes between this collection and the next. */
static void collect_leave(struct collector *collector)
{
    const struct plan *const plan = &collector->plan;
    struct heap *const heap = collector->heap;
    if (plan->kind != PLAN_MOVE)
        messages_post_end(collector->weakness->messages, &collector->pause);
    if (plan_compacts(plan))
        compaction_abandon(heap);
    if (plan_is_full(plan))
        sifting_end_collection(collector);
    if (collector->terms.thorough)
        sweep_finish(heap);
    if (heap->stage != STAGE_MARKING)
        work_release(collector->tracing);
    if (heap->verifier != NULL)
        heap->verifier->after(heap->memory.arena);
    slices_go_on(collector);
}

static void collect_run(struct collector *collector)
{
    const bool full = plan_is_full(&collector->plan), compacts = plan_compacts(&collector->plan);
    pause_begin(collector,
                !full                                     ? MPS_PAUSE_MINOR
                : collector->heap->stage == STAGE_MARKING ? MPS_PAUSE_LAST_SLICE
                                                          : MPS_PAUSE_FULL,
                full ? heap_used(collector->heap) : 0);
    points_trap(collector->heap);
    collect_harvest(collector);
    collect_announce(collector);
    pause_end_phase(collector, MPS_PHASE_HARVEST);

    if (collect_is_whole(collector))
        cold_review(&collector->cold, plan_cold_terms(&collector->plan));
    condemn(collector);
    collect_prepare_tracers(collector);
    pinning_apply(collector, collect_is_whole(collector) || compacts);
    pause_end_phase(collector, MPS_PHASE_CONDEMN);

    cold_hold(collector->tracing->tracers,
              collect_is_finishing(collector) ? COLD_UNMARKED
              : full || compacts              ? COLD_ALL
                                              : COLD_YOUNG,
              full);
    weakness_scan_roots(collector->weakness);
    pause_end_phase(collector, MPS_PHASE_ROOTS);
    collect_scan_dirty(collector);
    pause_end_phase(collector, compacts ? MPS_PHASE_COMPACT : MPS_PHASE_WRITTEN);
    (void)tracing_drain(collector->tracing);
    workers_stand_down(collector->heap->workers);
    pause_end_phase(collector, compacts ? MPS_PHASE_COMPACT : MPS_PHASE_TRACE);

    collect_weakness(collector);
    pause_end_phase(collector, MPS_PHASE_WEAKNESS);

    reclaim(collector);
    collect_leave(collector);
    pause_end_phase(collector, MPS_PHASE_RECLAIM);

    pause_protect(collector);
    pause_end(collector);
    stages_announce(collector->heap, MPS_STAGE_ENDED);
}

struct pause_record *collect(struct collector *collector, struct plan plan)
{
    struct heap *const heap = collector->heap;
    INVARIANT(plan.kind != PLAN_NOTHING && collector->tracing->world->hot != NULL);
    INVARIANT(plan.kind != PLAN_MINOR || heap->stage != STAGE_COMPACTING);
    /* Any other pause might scan a dead object that refers into a block that is in use again. */
    INVARIANT(!heap->memory.quarantine.owed || heap->stage != STAGE_MARKING);
    if (heap->memory.quarantine.owed && !plan_is_full(&plan))
        plan.kind = PLAN_FULL;
    marker_stop(collector);
    plan.untraced = plan.untraced &&
                    (plan.kind == PLAN_MINOR || plan.kind == PLAN_MINOR_THEN_MARK) &&
                    untraced_is_possible(collector);
    collector->plan = plan;
    collector->terms = (struct ageing_terms){
        .move_all = plan.move_all,
        .tenure_all = plan.kind == PLAN_MINOR_THEN_MARK || plan.cause == MPS_CAUSE_FREEZE ||
                      (plan.kind == PLAN_THOROUGH && plan.cause == MPS_CAUSE_SHORTAGE) ||
                      (plan.kind == PLAN_MINOR && heap->stage == STAGE_MARKING),
        .thorough = plan.kind == PLAN_THOROUGH || plan.kind == PLAN_MOVE};
    if (plan.kind != PLAN_MINOR && !plan_compacts(&plan) && heap->stage != STAGE_MARKING) {
        compaction_abandon(heap);
        quarantine_age(&heap->memory);
    }
    if (plan.kind != PLAN_MINOR)
        sweep_finish(heap);
    if (plan.kind == PLAN_SLICE)
        slice_run(collector);
    else if (collector->plan.untraced)
        untraced_run(collector);
    else
        collect_run(collector);
    return &collector->pause;
}
