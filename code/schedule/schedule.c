/* schedule.c: decides which pause comes next.
 *
 * Allocation makes minor collections due, and what they promote makes a full one due. That runs in
 * one pause if it should fit the client's pause time, and otherwise in slices. Sweeping follows,
 * and then compaction if much of the old generation was sparse. */
#include "schedule/schedule.h"

void schedule_init(struct schedule *schedule, struct collector *collector, double pause_time,
                   double headroom)
{
    *schedule = (struct schedule){.heap = collector->heap,
                                  .collector = collector,
                                  .default_chain.arena = collector->heap->memory.arena,
                                  .pause_time = pause_time,
                                  .headroom = headroom,
                                  .patience = POLICY_FIRST_PATIENCE,
                                  .idle_at = SIZE_MAX,
                                  .compacted_at = -SIZE_CEILING,
                                  .last_pause_ended = os_now()};
    ring_init(&schedule->chains);
    ring_append(&schedule->chains, &schedule->default_chain.in_arena);
}

void schedule_check(struct schedule *schedule)
{
    INVARIANT_NAMED("roomy", schedule->rooms.nursery > 0 && schedule->rooms.growth > 0);
    INVARIANT_NAMED("past", size_max(schedule->full_at, schedule->slice_at) <=
                                schedule->heap->demand.total);
}

struct plan schedule_plan(const struct schedule *schedule, enum plan_kind kind, mps_cause_t cause)
{
    const double movable =
        POLICY_PAUSE_SHARE * schedule->pause_time / 2 / model_move_cost(&schedule->model);
    return (struct plan){.kind = kind,
                         .cause = cause,
                         .move_all = cause == MPS_CAUSE_STRESS,
                         .pause_goal = schedule->pause_time,
                         .scan_cost = model_scan_cost(&schedule->model),
                         .compaction_budget = size_max(size_from(movable), 2 * POLICY_LEAST_SAMPLE),
                         /* The next cycle will fill as many holes as the last one took. */
                         .compaction_gain =
                             policy_worth_compacting(schedule->live) +
                             (cause == MPS_CAUSE_GROWTH
                                  ? size_min(schedule->last.bytes, schedule->rooms.growth)
                                  : 0)};
}

struct plan schedule_plan_minor(const struct schedule *schedule, mps_cause_t cause)
{
    return schedule_plan(
        schedule, schedule->heap->stage == STAGE_COMPACTING ? PLAN_MINOR_COMPACT : PLAN_MINOR,
        cause);
}

/* Whether to promote the nursery without tracing it. A probe traces it all the same, at doubling
 * intervals, to notice a change; and so does each collection that may let the client release
 * something. */
static bool schedule_may_skip_tracing(const struct schedule *schedule)
{
    const size_t interval = size_min(size_max(schedule->rooms.growth / 2, schedule->futile),
                                     POLICY_PROBE_INTERVAL * schedule->heap->demand.young);
    return schedule->rooms.futile && !schedule->probe_due && schedule->untraced < interval &&
           !schedule->minor_requested && gauge_young(&schedule->outside) == 0 &&
           !schedule_is_stressed(schedule);
}

static struct plan schedule_plan_nursery(const struct schedule *schedule)
{
    struct plan plan = schedule_plan_minor(
        schedule, schedule_is_stressed(schedule) ? MPS_CAUSE_STRESS : MPS_CAUSE_NURSERY);
    plan.untraced = plan.kind == PLAN_MINOR && schedule_may_skip_tracing(schedule);
    return plan;
}

static struct plan schedule_plan_slice(const struct schedule *schedule, double goal)
{
    struct plan plan = schedule_plan(schedule, PLAN_SLICE, schedule->cause);
    /* Each slice lifts the protection of the pages that it meets, and puts it back. */
    const size_t chunks = schedule->heap->protected / CHUNK_SIZE;
    plan.duration = policy_slice_duration(goal, (double)chunks * POLICY_RESTORING_TIME);
    return plan;
}

/* Slices can begin at once if the young objects are few, and lie apart from the old. */
static struct plan schedule_begin_marking(struct schedule *schedule, mps_cause_t cause, double goal)
{
    schedule->cause = cause;
    schedule->requested = false;
    schedule->catch_ups = 0;
    schedule->slice_interval = 0;
    bool at_once = heap_used(schedule->heap) <= POLICY_SMALL_HEAP;
    RING_FOR (struct span, span, &schedule->heap->young, in_set)
        at_once = at_once && !span_is_mixed(span);
    if (at_once)
        return schedule_plan_slice(schedule, goal);
    struct plan plan = schedule_plan(schedule, PLAN_MINOR_THEN_MARK, cause);
    plan.untraced = schedule_may_skip_tracing(schedule);
    return plan;
}

static struct plan schedule_begin_full(struct schedule *schedule, mps_cause_t cause, double goal)
{
    return schedule_should_slice(schedule, goal) ? schedule_begin_marking(schedule, cause, goal)
                                                 : schedule_plan(schedule, PLAN_FULL, cause);
}

/* A minor collection would only hand on more work, so the last pause takes its place if it can. */
static struct plan schedule_plan_while_marking(struct schedule *schedule)
{
    if (schedule_can_end_marking(schedule))
        return schedule_plan(schedule, PLAN_FULL, schedule->cause);
    schedule->catch_ups += schedule->collector->progress != PROGRESS_TRACING;
    return schedule_plan_nursery(schedule);
}

/* Emptying it first takes another round of marking, which is not worth it for so little. */
static bool schedule_nursery_is_low(const struct schedule *schedule)
{
    const size_t slight = size_min(schedule->rooms.most_nursery / 4, POLICY_LEAST_ROOM);
    return schedule->heap->demand.young <=
           size_max(size_max(schedule->rooms.nursery / 2, slight), POLICY_LEAST_PAUSE_ROOM);
}

/* The last pause comes when the slices have caught up and the nursery is nearly empty, so it is no
 * longer than a minor collection. If they have found too little, they get a few more rounds first.
 * It also comes if the slices are being outrun. */
static struct plan schedule_go_on_marking(struct schedule *schedule, double goal)
{
    const enum progress progress = schedule->collector->progress;
    const bool caught_up = progress == PROGRESS_CAUGHT_UP;

    const bool outrun =
        schedule->grown > POLICY_OUTRUN * schedule->rooms.growth ||
        (progress == PROGRESS_PRECLEANING && schedule->catch_ups >= POLICY_MOST_CATCH_UPS);
    if (outrun || (caught_up &&
                   ((schedule_nursery_is_low(schedule) && schedule_has_marked_enough(schedule)) ||
                    schedule->catch_ups >= POLICY_MOST_CATCH_UPS / 2)))
        return schedule_plan(schedule, PLAN_FULL, schedule->cause);
    if (!caught_up && (!schedule_minor_is_due(schedule) || schedule_slice_is_overdue(schedule)))
        return schedule_plan_slice(schedule, goal);
    return schedule_plan_while_marking(schedule);
}

/* The one pause that is most urgent, if any is due. */
static struct plan schedule_most_urgent(struct schedule *schedule, double goal)
{
    if (schedule->heap->stage == STAGE_MARKING)
        return schedule_go_on_marking(schedule, goal);
    if (schedule->requested)
        return schedule_begin_full(schedule, schedule->cause, goal);
    if (schedule_is_stressed(schedule) && heap_used(schedule->heap) <= POLICY_SMALL_HEAP &&
        schedule->collector->epoch % 2 == 1)
        return schedule_plan(schedule, PLAN_FULL, MPS_CAUSE_STRESS);
    if (!schedule_minor_is_due(schedule))
        return (struct plan){.kind = PLAN_NOTHING};
    return schedule->heap->stage == STAGE_IDLE && schedule_full_is_due(schedule)
               ? schedule_begin_full(schedule, MPS_CAUSE_GROWTH, goal)
               : schedule_plan_nursery(schedule);
}

/* Other threads take a while to wake. They must get to run, or two pauses would feel like one. */
static bool schedule_has_rested(struct schedule *schedule)
{
    const struct pause_record *const last = &schedule->collector->pause;
    const double rest = os_now() - last->ended;
    return schedule->heap->memory.threads <= 1 || rest > POLICY_REST ||
           rest > last->ended - last->began;
}

/* Promotion fills holes, and a full collection in one pause empties sparse spans as it goes. So
 * unless time is free, marking again is only for the holes that neither will deal with. */
static bool schedule_should_mark_to_compact(struct schedule *schedule, bool idle)
{
    if (!schedule->compact_due || schedule->heap->stage != STAGE_IDLE || schedule->heap->sweeping ||
        !(idle ||
          schedule_since(schedule, schedule->compacted_at) / schedule->patience >= schedule->live))
        return false;
    schedule->compact_due = false;
    const bool can_wait = !schedule_should_slice(schedule, schedule->pause_time);
    const size_t refilled = idle ? 0 : schedule->last.bytes * (can_wait ? 2 : 1);
    if (!compaction_pays(schedule->heap, refilled + policy_worth_compacting(schedule->live)))
        return false;
    schedule->compacted_at = schedule->heap->demand.total;
    return true;
}

struct plan schedule_poll(struct schedule *schedule)
{
    schedule_watch_limits(schedule);
    if (schedule->heap->stage == STAGE_MARKING && schedule_marker_keeps_up(schedule))
        return schedule_minor_is_due(schedule) ? schedule_plan_while_marking(schedule)
                                               : (struct plan){.kind = PLAN_NOTHING};
    if (schedule->heap->stage == STAGE_MARKING && !schedule_minor_is_due(schedule) &&
        (schedule_since(schedule, schedule->slice_at) < schedule_slice_gap(schedule) ||
         !schedule_has_rested(schedule)))
        return (struct plan){.kind = PLAN_NOTHING};
    const double goal =
        schedule->pause_time > POLICY_SHORTEST_SLICE ? schedule->pause_time : POLICY_SHORTEST_SLICE;
    return !schedule->requested && schedule_should_mark_to_compact(schedule, false)
               ? schedule_begin_marking(schedule, MPS_CAUSE_GROWTH, goal)
               : schedule_most_urgent(schedule, goal);
}

static bool schedule_idle_collection_pays(struct schedule *schedule, double interval,
                                          double multiplier)
{
    const double cost = schedule_full_cost(schedule);
    const double since = schedule->mutator_since_full + os_now() - schedule->last_pause_ended;
    return schedule_since(schedule, schedule->idle_at) != 0 && heap_used(schedule->heap) > 0 &&
           cost < interval * multiplier &&
           (cost < interval || since > 10 * cost ||
            schedule_since(schedule, schedule->full_at) > schedule->live / 8);
}

struct plan schedule_idle(struct schedule *schedule, double interval, double multiplier)
{
    const struct plan urgent = schedule_most_urgent(schedule, interval);
    if (urgent.kind != PLAN_NOTHING)
        return urgent;
    if (schedule->heap->stage == STAGE_COMPACTING)
        return schedule_plan_minor(schedule, MPS_CAUSE_IDLE);
    if (schedule_should_mark_to_compact(schedule, true))
        return schedule_begin_marking(schedule, MPS_CAUSE_IDLE, interval);
    if (schedule_full_is_due(schedule))
        return schedule_begin_full(schedule, MPS_CAUSE_GROWTH, interval);
    if (schedule_idle_collection_pays(schedule, interval, multiplier))
        return schedule_begin_full(schedule, MPS_CAUSE_IDLE, interval);
    return urgent;
}
