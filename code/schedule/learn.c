/* learn.c: feeds the measurements of each pause to the policies, and applies their answers. */
#include "schedule/schedule.h"

/* How much more the heap may hold before it meets a limit. */
static size_t learn_room(struct schedule *schedule)
{
    const struct memory *const memory = &schedule->heap->memory;
    const size_t limit = memory->from_client ? size_min(memory->reserved, memory->commit_limit)
                                             : memory->commit_limit;
    size_t room = size_excess(limit, memory_in_use(memory));
    const size_t allowed = schedule->memory_allowed;
    if (allowed != 0 && allowed != SIZE_MAX) {
        /* The rest of the process counts too. Reading its size is slow, so only do it when close.
         */
        const size_t ours = memory_committed(memory);
        const size_t others = ours > allowed / 8 ? size_excess(os_memory_resident(), ours) : 0;
        room = size_min(room, size_excess(allowed - allowed / 8, memory_in_use(memory) + others));
    }
    return room;
}

static void learn_set_growth(struct schedule *schedule, size_t room)
{
    schedule->room = room;
    schedule->growth = policy_old_growth(
        &(struct growth_sample){schedule->live, schedule->headroom, schedule->nursery,
                                size_min(room, SIZE_CEILING) + schedule->grown});
}

void schedule_refit(struct schedule *schedule)
{
    const size_t room = learn_room(schedule);
    schedule->nursery = policy_first_nursery(room, schedule->pause_time);
    learn_set_growth(schedule, room);
}

void schedule_read_limits(struct schedule *schedule)
{
    if (schedule->memory_allowed != 0)
        return;
    schedule->memory_allowed = os_memory_allowed();
    learn_set_growth(schedule, learn_room(schedule));
}

/* More threads than this are taken to share their data, or to be mostly idle. */
#define LEARN_MOST_THREADS 8

/* Of the pause, leaving out what would not be paid again. */
static double learn_duration(struct schedule *schedule)
{
    return schedule->collector->pause.ended - schedule->collector->pause.began -
           schedule->heap->memory.touching;
}

static double learn_smaller(double a, double b)
{
    return a < b ? a : b;
}

static void learn_from_minor(struct schedule *schedule, const struct pause_record *pause,
                             size_t room)
{
    const size_t unknown = pause->scanned[MPS_BARRIER_PAGES] + pause->scanned[MPS_BARRIER_RESCAN];
    const size_t scanned = unknown + pause->scanned[MPS_BARRIER_CARDS];
    const double written = pause->phases[MPS_PHASE_WRITTEN];
    if (scanned >= 4 * POLICY_LEAST_SAMPLE && pause->copied < scanned / 4 &&
        schedule->heap->memory.touching < written / 8)
        schedule->scan_cost = (schedule->scan_cost + written / (double)scanned) / 2;
    const double rescanning = learn_smaller((double)unknown * schedule->scan_cost, written);
    const double stopping = pause->phases[MPS_PHASE_STOP] + pause->phases[MPS_PHASE_HARVEST];

    const double weakness = pause->phases[MPS_PHASE_WEAKNESS];

    schedule->ageing = size_excess(pause->survived, pause->promoted);
    const struct minor_sample sample = {
        .nursery = schedule->nursery,
        .threads = size_min(schedule->heap->memory.threads,
                            size_min(schedule->heap->workers->limit, LEARN_MOST_THREADS)),
        .survived = pause->survived,
        .ageing = schedule->ageing,
        .allocated = schedule->heap->demand.young,
        .live = schedule->live,
        .room = room,
        .mutator = schedule->mutator_since_minor,
        .pause = learn_duration(schedule) - pause->phases[MPS_PHASE_ARM],
        .fixed = stopping + rescanning,

        .scanning = stopping + pause->phases[MPS_PHASE_ROOTS] + weakness +
                    learn_smaller((double)scanned * schedule->scan_cost, written),
        .pause_goal = schedule->pause_time};
    schedule->nursery = policy_nursery(&schedule->history, &sample);
    schedule->rescanned = unknown;
    schedule->copied = pause->copied;
    schedule->young_survival = (double)pause->survived / (double)(pause->condemned + 1);
    schedule->grown += schedule->collector->old_growth;
    learn_set_growth(schedule, room);
}

static void learn_from_full(struct schedule *schedule, const struct pause_record *pause,
                            size_t room)
{
    const double duration = learn_duration(schedule);
    /* Only half of any hope that new objects die is relied on. */
    const double survival =
        (double)size_excess(pause->survived, schedule->live) / (double)(schedule->grown + 1);
    schedule->old_survival = (1 + learn_smaller(survival, 1)) / 2;
    schedule->peak = policy_peak(schedule->peak, schedule->live, pause->survived);
    schedule->live = pause->survived;
    if (pause->kind == MPS_PAUSE_FULL && pause->survived >= 16 * POLICY_LEAST_SAMPLE)
        schedule->mark_cost = duration / (double)pause->survived;
    /* What is not yet swept will soon be room. */
    room = size_min(room, SIZE_CEILING) + size_excess(heap_used(schedule->heap), schedule->live);
    schedule->headroom = policy_headroom(schedule->live, schedule->marking_time + duration,
                                         schedule->mutator_since_full);
    schedule->nursery = size_min(
        schedule->nursery, size_max(room / 3, policy_first_nursery(room, schedule->pause_time)));
    if (pause->cause == MPS_CAUSE_IDLE) /* What made the nursery grow is over. */
        schedule->nursery = policy_first_nursery(room, schedule->pause_time);
    schedule->scan_cost_at_mark = schedule->scan_cost;
    schedule->last_grown = schedule->grown;
    schedule->grown = schedule->ageing = 0;
    schedule->full_at = schedule->heap->demand.total;
    learn_set_growth(schedule, room);
    schedule->marking_time = schedule->mutator_since_full = 0;
    schedule->requested = false;
    schedule->compact_due = true;
    schedule->idle_at = pause->cause == MPS_CAUSE_IDLE ? schedule->full_at : SIZE_MAX;
    RING_FOR (struct mps_chain_s, chain, &schedule->chains, in_arena)
        chain->promoted = 0;
}

static void learn_from_compaction(struct schedule *schedule, const struct pause_record *pause)
{
    /* Each round of compaction takes what fits a pause, so there may be more. */
    schedule->compact_due = schedule->collector->old_freed > 0;
    if (schedule->collector->plan.kind == PLAN_MOVE)
        return;
    schedule->grown += pause->promoted;
    if (pause->copied >= POLICY_LEAST_SAMPLE)
        schedule->compact_cost =
            (schedule->compact_cost + (pause->ended - pause->began) / (double)pause->copied) / 2;
}

static void learn_from_slice(struct schedule *schedule)
{
    const double duration = learn_duration(schedule);
    const size_t marked = tracing_marked(schedule->collector->tracing);
    schedule->marking_time += duration;
    if (marked >= 16 * POLICY_LEAST_SAMPLE)
        schedule->mark_cost = (schedule->mark_cost + duration / (double)marked) / 2;
    schedule->slice_interval =
        policy_slice_interval(marked, heap_used(schedule->heap), schedule->growth);
}

static void learn_start_nursery(struct schedule *schedule)
{
    schedule->heap->demand.young = schedule->heap->demand.uncounted = 0;
    schedule->mutator_since_minor = 0;
    schedule->minor_requested = false;
    RING_FOR (struct mps_chain_s, chain, &schedule->chains, in_arena)
        chain->allocated[0] = chain->allocated[1] = 0;
}

void schedule_learn(struct schedule *schedule, const struct pause_record *pause)
{
    const struct plan *const plan = &schedule->collector->plan;
    schedule->mutator_since_minor += pause->began - schedule->last_pause_ended;
    schedule->mutator_since_full += pause->began - schedule->last_pause_ended;
    schedule->last_pause_ended = pause->ended;
    /* A pause puts off the next slice, unless the nursery is too small to leave room for one. */
    if (plan->kind != PLAN_MINOR ||
        schedule->heap->demand.young >= 2 * schedule_slice_gap(schedule))
        schedule->slice_at = schedule->heap->demand.total;
    if (pause->kind == MPS_PAUSE_SLICE) {
        learn_from_slice(schedule);
        return;
    }
    schedule_read_limits(schedule);
    schedule->peak = size_max(schedule->peak, schedule->heap->memory.lent * BLOCK_SIZE);
    if (pause->kind != MPS_PAUSE_MINOR)
        learn_from_full(schedule, pause, learn_room(schedule));
    else if (plan_compacts(plan))
        learn_from_compaction(schedule, pause);
    else
        learn_from_minor(schedule, pause, learn_room(schedule));
    if (plan->kind != PLAN_MOVE && !plan->move_all) {
        RING_FOR (struct mps_pool_s, pool, &schedule->heap->pools, in_arena)
            ageing_learn(pool);
    }
    learn_start_nursery(schedule);
    schedule_release_memory(schedule);
    schedule_check(schedule);
}
