/* learn.c: feeds the measurements of each pause to the model, and takes the rooms from it. */
#include "schedule/schedule.h"

/* What has reached the old generation in this cycle. */
static struct filling learn_ageing(const struct schedule *schedule)
{
    return (struct filling){schedule->grown + gauge_grown(&schedule->outside),
                            gauge_grown(&schedule->registrations), schedule->mutator_since_full};
}

/* Until the sweep ends, nobody knows. */
static size_t learn_held(struct schedule *schedule)
{
    if (schedule->heap->sweeping)
        return SIZE_CEILING;
    const size_t old = size_excess(heap_old_size(schedule->heap), schedule->live);
    return size_max(old, schedule->grown) + size_max(schedule->ageing, schedule->copied);
}

void schedule_refit(struct schedule *schedule)
{
    struct heap *const heap = schedule->heap;
    const struct filling ageing = learn_ageing(schedule), last = schedule->last;
    const double scanned = (double)(heap->carded + heap->paged) / (double)(heap_old_size(heap) + 1);
    size_t asked = 0;
    RING_FOR (struct mps_chain_s, chain, &schedule->chains, in_arena)
        asked = size_max(asked, chain->pool_count > 0 ? chain->old_capacity : 0);
    schedule->available = schedule_available(schedule);
    /* Floating garbage earns no room, or each marking would be longer than the last, and float
     * more. */
    const size_t live = schedule->live - schedule->floating;
    const struct situation situation = {
        .pause_time = schedule->pause_time,
        .headroom = schedule->headroom,
        .live = live,
        .scanned = size_min(size_from(scanned * (double)live), live),
        .outside = schedule->outside.base,
        .grown = schedule->grown,
        .held = learn_held(schedule),
        .young = schedule->ageing,
        .asked = asked,
        .available = schedule->available,
        .ageing = {ageing.bytes + last.bytes, ageing.registrations + last.registrations,
                   ageing.time + last.time}};
    schedule->rooms = model_rooms(&schedule->model, &situation);
    huge_allow(&heap->memory, policy_fits_pause(POLICY_TOUCH_TIME, schedule->pause_time));
}

/* Of the pause, leaving out what would not be paid again. */
static double learn_duration(const struct schedule *schedule, const struct pause_record *pause)
{
    return pause->ended - pause->began - schedule->heap->memory.touching;
}

/* What a ramp has promoted is taken to be in proportion to what it has allocated. */
static void learn_growth(struct schedule *schedule, size_t growth)
{
    const struct demand *const demand = &schedule->heap->demand;
    const double share = (double)demand->ramped / (double)size_max(demand->young, 1);
    const size_t ramped = size_min(size_from(share * (double)growth), growth);
    if (demand->ramped == 0)
        schedule_end_ramp(schedule);
    schedule->ramped += ramped;
    schedule->grown += growth - ramped;
}

static void learn_from_probe(struct schedule *schedule)
{
    schedule->futile = schedule->rooms.futile ? schedule->futile + schedule->untraced : 0;
    schedule->untraced = 0;
    schedule->probe_due = false;
}

/* A full collection traces the nursery too, so it can stand in for a probe that finds no change. */
static bool learn_nursery_is_as_before(const struct schedule *schedule)
{
    size_t condemned = 0, survived = 0;
    RING_FOR (struct mps_pool_s, pool, &schedule->heap->pools, in_arena) {
        condemned += pool->survival[0].condemned;
        survived += pool->survival[0].survived;
    }
    return condemned >= POLICY_LEAST_SAMPLE &&
           (double)survived >= POLICY_LONG_LIVED * schedule->model.survival * (double)condemned;
}

static void learn_from_minor(struct schedule *schedule, const struct pause_record *pause)
{
    struct heap *const heap = schedule->heap;
    struct minor_sample sample = {.pause = pause,
                                  .filled = {heap->demand.young + gauge_young(&schedule->outside),
                                             gauge_young(&schedule->registrations),
                                             schedule->mutator_since_minor},
                                  .touching = heap->memory.touching,
                                  .weak_roots = schedule->collector->weakness->root_time,
                                  .fresh = schedule->fresh,
                                  .carded = heap->carded};
    RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena) {
        sample.aged += pool->survival[1].condemned;
        sample.aged_survived += pool->survival[1].survived;
    }
    model_learn_minor(&schedule->model, &sample);
    schedule->ageing = size_excess(pause->survived, pause->promoted);
    schedule->copied = pause->copied;
    schedule->written = 0;
    for (unsigned means = 0; means < MPS_BARRIER_COUNT; means++)
        schedule->written += pause->scanned[means];
    learn_from_probe(schedule);
    schedule->fresh = pause->promoted;
    learn_growth(schedule, schedule->collector->old_growth);
}

static void learn_from_untraced(struct schedule *schedule)
{
    schedule->ageing = schedule->copied = 0;
    schedule->untraced += schedule->collector->old_growth;
    schedule->fresh += schedule->collector->old_growth;
    learn_growth(schedule, schedule->collector->old_growth);
}

static void learn_from_full(struct schedule *schedule, const struct pause_record *pause)
{
    const double marking = schedule->marking_time + learn_duration(schedule, pause);
    model_learn_marking(&schedule->model,
                        marking - pause->phases[MPS_PHASE_STOP] - pause->phases[MPS_PHASE_ROOTS],
                        pause->survived);
    const bool waited = schedule_has_waited(schedule);
    schedule->patience =
        policy_patience(schedule->patience, waited, schedule->live, pause->survived);
    schedule->floating = 0;
    if (pause->kind == MPS_PAUSE_LAST_SLICE) {
        schedule->grown_while_marking =
            size_excess(schedule->grown, schedule->grown_before_marking);
        schedule->floating = size_min(schedule->grown_while_marking, pause->survived / 2);
    }
    const size_t gained = size_min(size_excess(pause->survived, schedule->live), schedule->grown);
    schedule->old_mortality = 1 - (double)(gained + 1) / (double)(schedule->grown + 1);
    schedule->last = learn_ageing(schedule);
    schedule->last.bytes += schedule->collector->old_growth;
    schedule->live = pause->survived;
    schedule->grown = schedule->ramped = schedule->ageing = 0;
    schedule->full_at = schedule->heap->demand.total;
    schedule->marking_time = schedule->mutator_since_full = 0;
    schedule->requested = false;
    schedule->compact_due = true;
    schedule->fresh = pause->promoted;
    learn_from_probe(schedule);
    schedule->probe_due = !learn_nursery_is_as_before(schedule);
    schedule->idle_at = pause->cause == MPS_CAUSE_IDLE ? schedule->full_at : SIZE_MAX;
    if (pause->cause == MPS_CAUSE_IDLE)
        schedule->model.byte_rate = (struct estimate){.count = 0};
    if (pause->cause == MPS_CAUSE_IDLE || waited) /* The work that needed room is over. */
        schedule->peak = 0;
    RING_FOR (struct mps_chain_s, chain, &schedule->chains, in_arena)
        chain->promoted = 0;
    if (pause->cause == MPS_CAUSE_GROWTH || pause->cause == MPS_CAUSE_SHORTAGE)
        schedule_judge_progress(schedule);
    else
        schedule->starved = 0;
}

static void learn_from_compaction(struct schedule *schedule, const struct pause_record *pause)
{
    /* Each round of compaction takes what fits a pause, so there may be more. */
    schedule->compact_due = schedule->collector->old_freed > 0;
    if (schedule->collector->plan.kind == PLAN_MOVE)
        return;
    learn_growth(schedule, pause->promoted);
    model_learn_moving(&schedule->model, learn_duration(schedule, pause), pause->copied);
}

static void learn_from_slice(struct schedule *schedule, const struct pause_record *pause)
{
    const size_t marked = tracing_marked(schedule->collector->tracing);
    schedule->marking_time += learn_duration(schedule, pause);
    schedule->slice_interval = policy_slice_interval(
        marked, heap_used(schedule->heap) - heap_exempt(schedule->heap), schedule->rooms.growth);
}

static void learn_settle_gauge(struct gauge *gauge, bool full)
{
    gauge->settled = gauge->low;
    gauge->low = gauge->level;
    if (full)
        gauge->base = gauge->settled = gauge->level;
}

static void learn_start_nursery(struct schedule *schedule, bool full)
{
    struct demand *const demand = &schedule->heap->demand;
    (void)schedule_read_gauges(schedule);
    learn_settle_gauge(&schedule->outside, full);
    learn_settle_gauge(&schedule->registrations, full);
    demand->young = demand->uncounted = demand->ramped = 0;
    schedule->mutator_since_minor = 0;
    schedule->minor_requested = false;
    RING_FOR (struct mps_chain_s, chain, &schedule->chains, in_arena)
        chain->allocated[0] = chain->allocated[1] = 0;
}

void schedule_learn(struct schedule *schedule, const struct pause_record *pause)
{
    struct heap *const heap = schedule->heap;
    const struct plan *const plan = &schedule->collector->plan;
    schedule->mutator_since_minor += pause->began - schedule->last_pause_ended;
    schedule->mutator_since_full += pause->began - schedule->last_pause_ended;
    schedule->last_pause_ended = pause->ended;
    schedule->marking_time += pause->background.busy / schedule_tracers(schedule);
    /* A pause puts off the next slice, unless the nursery is too small to leave room for one. */
    if (plan->kind != PLAN_MINOR || heap->demand.young >= 2 * schedule_slice_gap(schedule))
        schedule->slice_at = heap->demand.total;
    if (pause->kind == MPS_PAUSE_SLICE) {
        learn_from_slice(schedule, pause);
        return;
    }
    schedule->peak = size_max(schedule->peak, heap->memory.lent * BLOCK_SIZE);
    if (pause->kind != MPS_PAUSE_MINOR)
        learn_from_full(schedule, pause);
    else if (plan_compacts(plan))
        learn_from_compaction(schedule, pause);
    else if (plan->untraced)
        learn_from_untraced(schedule);
    else
        learn_from_minor(schedule, pause);
    if (heap->stage != STAGE_MARKING || plan->kind == PLAN_MINOR_THEN_MARK)
        schedule->grown_before_marking = schedule->grown;
    learn_start_nursery(schedule, pause->kind != MPS_PAUSE_MINOR);
    schedule_read_limits(schedule);
    schedule_refit(schedule);
    if (plan->kind != PLAN_MOVE && !plan->move_all) {
        RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena)
            if (pool_has(pool, MPS_POOL_COLLECTED))
                ageing_learn(pool);
    }
    schedule_check(schedule);
}
