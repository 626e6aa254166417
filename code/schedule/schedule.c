/* schedule.c: decides which pause comes next.
 *
 * Allocation makes minor collections due, and what they promote makes a full one due. That runs in
 * one pause if it should fit the client's pause time, and otherwise in slices. Sweeping follows,
 * and then compaction if much of the old generation turns out sparse. */
#include "allocation/point.h"
#include "arena/arena.h"

/* Guesses, until there are measurements: seconds for each byte. */
#define SCHEDULE_FIRST_MARK_COST 0.5e-9
#define SCHEDULE_FIRST_SCAN_COST 0.25e-9
#define SCHEDULE_FIRST_COMPACT_COST 15e-9
#define SCHEDULE_MOST_CATCH_UPS 6
/* If each minor collection hands on more than the slices can scan, they would never catch up. */
#define SCHEDULE_MOST_CHASES 16
/* Slices that allocation drives do at least this much, or marking would never keep up. */
#define SCHEDULE_SHORTEST_SLICE 100e-6
#define SCHEDULE_LEAST_COMPACTED (512 * KIB)
#define SCHEDULE_MOST_WARMED (12 * MIB)
/* A smaller heap is not worth a thread. */
#define SCHEDULE_LEAST_WARMED_HEAP (20 * MIB)
#define SCHEDULE_LONGEST_REST 300e-6
#define SCHEDULE_MOST_COMPACTIONS 8

void schedule_init(mps_arena_t arena, double pause_time)
{
    arena->schedule = (struct schedule){.pause_time = pause_time,
                                        .mark_cost = SCHEDULE_FIRST_MARK_COST,
                                        .scan_cost = SCHEDULE_FIRST_SCAN_COST,
                                        .scan_cost_at_mark = SCHEDULE_FIRST_SCAN_COST,
                                        .compact_cost = SCHEDULE_FIRST_COMPACT_COST,
                                        .since_survey = SIZE_CEILING,
                                        .old_survival = 1,
                                        .young_survival = 0.5,
                                        .last_pause_ended = os_now()};
}

/* The pauses */

static bool schedule_heap_is_small(mps_arena_t arena)
{
    return schedule_used_size(arena) <= SCHEDULE_SMALL_HEAP;
}

static void schedule_minor(mps_arena_t arena, mps_cause_t cause)
{
    struct schedule *const schedule = &arena->schedule;
    const enum stage stage = arena->collector.stage;
    /* A pause puts off the next slice, unless the nursery is too small to leave room for one. */
    const size_t unsliced =
        schedule->young < 2 * schedule_slice_gap(schedule) ? schedule->since_slice : 0;
    collect(arena, (struct plan){.cause = cause,
                                 .move_all = cause == MPS_CAUSE_STRESS,
                                 .tenure_all = stage == STAGE_MARKING,
                                 .compact = stage == STAGE_SURVEYED});
    schedule->since_slice = unsliced;
    /* Each round of compaction takes what fits a pause, so there may be more. */
    schedule->compact_due |= stage == STAGE_SURVEYED && arena->collector.old_freed > 0;
}

static bool schedule_has_mixed_spans(mps_arena_t arena)
{
    RING_FOR (struct span, span, &arena->collector.young, in_set)
        if (span->mixed)
            return true;
    return false;
}

static void schedule_begin_full(mps_arena_t arena, mps_cause_t cause, double goal)
{
    arena->schedule.cause = cause;
    if (policy_fits_pause(schedule_full_cost(arena), goal)) {
        collect(arena, (struct plan){.cause = cause, .full = true});
        return;
    }
    arena->schedule.requested = false;
    arena->schedule.catch_ups = 0;
    arena->schedule.slice_interval = 0;
    compact_abandon(arena);
    sweep_finish(arena);
    if (schedule_heap_is_small(arena) && !schedule_has_mixed_spans(arena))
        slice_run(arena, cause, policy_slice_duration(goal));
    else
        collect(arena, (struct plan){.cause = cause, .tenure_all = true, .mark_after = true});
}

/* The last pause comes when the slices have caught up and the nursery is nearly empty, so it is no
 * longer than a minor collection. It also comes if the slices are being outrun. */
static void schedule_go_on_marking(mps_arena_t arena, double goal)
{
    struct schedule *const schedule = &arena->schedule;
    const bool nursery_is_low = schedule->young <= size_max(schedule->nursery / 2, MIB);
    const bool outrun = schedule->grown > 3 * schedule->growth ||
                        (arena->collector.chasing && schedule->catch_ups >= SCHEDULE_MOST_CHASES);
    if (outrun || (arena->collector.caught_up &&
                   (nursery_is_low || schedule->catch_ups >= SCHEDULE_MOST_CATCH_UPS))) {
        collect(arena, (struct plan){.cause = schedule->cause, .full = true});
    } else if (arena->collector.caught_up ||
               (schedule_minor_is_due(arena) && !schedule_slice_is_overdue(schedule))) {
        schedule->catch_ups += arena->collector.caught_up || arena->collector.chasing;
        schedule_minor(arena, schedule_is_stressed(arena) ? MPS_CAUSE_STRESS : MPS_CAUSE_NURSERY);
    } else {
        slice_run(arena, schedule->cause, policy_slice_duration(goal));
    }
}

/* Promotion fills holes, and a full collection in one pause empties sparse spans as it goes. So
 * unless time is free, a survey is only for the holes that neither will deal with. */
static void schedule_consider_compaction(mps_arena_t arena, bool idle)
{
    struct schedule *const schedule = &arena->schedule;
    if (!idle && !policy_may_survey(schedule->live, schedule->since_survey))
        return;
    schedule->compact_due = false;
    const bool can_wait = policy_fits_pause(schedule_full_cost(arena), schedule->pause_time);
    const size_t refilled = idle ? 0 : schedule->last_grown * (can_wait ? 2 : 1);
    const size_t budget =
        size_from(policy_slice_duration(schedule->pause_time) / schedule->compact_cost);
    if (compact_choose(arena, size_max(budget, SCHEDULE_LEAST_COMPACTED),
                       refilled + size_max(schedule->live / 4, 4 * MIB))) {
        schedule->since_survey = 0;
        compact_begin_survey(arena);
    }
}

/* Runs the one pause that is most urgent. False if none is due. */
static bool schedule_pause(mps_arena_t arena, double goal)
{
    struct schedule *const schedule = &arena->schedule;
    if (arena->collector.stage == STAGE_MARKING) {
        schedule_go_on_marking(arena, goal);
    } else if (schedule->requested) {
        schedule_begin_full(arena, schedule->cause, goal);
    } else if (arena->collector.stage == STAGE_SURVEYING &&
               (!schedule_minor_is_due(arena) || schedule_slice_is_overdue(schedule))) {
        slice_run(arena, schedule->cause, policy_slice_duration(goal));
    } else if (schedule_is_stressed(arena) && schedule_heap_is_small(arena) &&
               arena->collector.epoch % 2 == 1) {
        collect(arena, (struct plan){.cause = MPS_CAUSE_STRESS, .full = true, .move_all = true});
    } else if (schedule_minor_is_due(arena) && schedule_full_is_due(arena)) {
        schedule_begin_full(arena, MPS_CAUSE_GROWTH, goal);
    } else if (schedule_minor_is_due(arena)) {
        schedule_minor(arena, schedule_is_stressed(arena) ? MPS_CAUSE_STRESS : MPS_CAUSE_NURSERY);
    } else {
        return false;
    }
    return true;
}

static void schedule_run_polled(mps_arena_t arena, void *unused)
{
    (void)unused;
    const double goal = arena->schedule.pause_time;
    (void)schedule_pause(arena, goal > SCHEDULE_SHORTEST_SLICE ? goal : SCHEDULE_SHORTEST_SLICE);
}

/* A heap that is growing will soon use the rest of its nursery, and room for the survivors. */
static void schedule_warm_ahead(mps_arena_t arena)
{
    const struct schedule *const schedule = &arena->schedule;
    struct heap *const heap = &arena->heap;
    size_t wanted = size_excess(schedule->nursery, schedule->young);
    RING_FOR (struct mps_chain_s, chain, &arena->chains, in_arena)
        if (chain->allocated[0] > 0)
            wanted = size_min(wanted, size_excess(schedule_capacity(chain), chain->allocated[0]));
    wanted += schedule->copied;
    const size_t count = size_excess(wanted, heap->kept * BLOCK_SIZE) / CHUNK_SIZE;
    heap->growing = count > 1 && arena->tracing.crew.limit > 1 &&
                    heap_committed(heap) > SCHEDULE_LEAST_WARMED_HEAP &&
                    !warming_begin(arena, count);
}

/* Touching a fresh chunk can take milliseconds. If pauses are to be short, the room that the next
 * will copy into is touched beforehand even if that is on this thread, a chunk at a time. */
static void schedule_warm_memory(mps_arena_t arena)
{
    const struct schedule *const schedule = &arena->schedule;
    if (arena->heap.spare == 0)
        return;
    if (arena->heap.growing)
        schedule_warm_ahead(arena);
    if (schedule->pause_time < DEFAULT_PAUSE_TIME && !arena->heap.warming.started &&
        arena->heap.lent * BLOCK_SIZE > SCHEDULE_SMALL_HEAP / 4 &&
        arena->heap.kept * BLOCK_SIZE < size_min(schedule->nursery, SCHEDULE_MOST_WARMED))
        warming_now(arena);
}

/* Other threads take a while to wake. They must get to run, or two pauses would feel like one. */
static bool schedule_has_rested(mps_arena_t arena)
{
    const struct pause_record *const last = &arena->collector.pause;
    const double rest = os_now() - last->ended;
    return arena->threads.next == arena->threads.previous || rest > SCHEDULE_LONGEST_REST ||
           rest > last->ended - last->began;
}

void schedule_poll(mps_arena_t arena)
{
    struct schedule *const schedule = &arena->schedule;
    if (arena->state != ARENA_UNCLAMPED)
        return;
    if (schedule->young > SCHEDULE_SMALL_HEAP / 2) /* A chain may put off the first pause. */
        schedule_read_limits(arena);
    const enum stage stage = arena->collector.stage;
    if (schedule->compact_due && stage == STAGE_IDLE && !arena->collector.sweeping)
        schedule_consider_compaction(arena, false);
    const bool slice_due = (stage == STAGE_MARKING || stage == STAGE_SURVEYING) &&
                           schedule->since_slice >= schedule_slice_gap(schedule) &&
                           schedule_has_rested(arena);
    if (slice_due || schedule_minor_is_due(arena) ||
        (schedule->requested && stage != STAGE_MARKING))
        world_enter(arena, schedule_run_polled, NULL);
    else
        schedule_warm_memory(arena);
}

/* Collections that are asked for */

void schedule_finish(mps_arena_t arena)
{
    if (arena->collector.stage == STAGE_MARKING || arena->schedule.requested)
        collect(arena, (struct plan){.cause = arena->schedule.cause, .full = true});
    compact_abandon(arena);
    sweep_finish(arena);
}

/* Free memory beyond the client's fraction goes at once when no allocation is in sight. */
static void schedule_release_memory(mps_arena_t arena)
{
    struct heap *const heap = &arena->heap;
    spare_trim(heap, size_min(heap->working, spare_allowed(heap)));
    regions_release_empty(arena);
}

static void schedule_collect_thoroughly(mps_arena_t arena, mps_cause_t cause)
{
    const bool move_all = cause != MPS_CAUSE_SHORTAGE && schedule_heap_is_small(arena);
    collect(arena,
            (struct plan){.cause = cause, .full = true, .move_all = move_all, .thorough = true});

    /* Only now is it known which spans are sparse. Short of room, each round makes some more. */
    for (unsigned round = 0; round < SCHEDULE_MOST_COMPACTIONS; round++) {
        const size_t lent = arena->heap.lent;
        const size_t worthwhile = cause == MPS_CAUSE_SHORTAGE ? 4 * BLOCK_SIZE : MIB;
        if (!compact_choose(arena, SIZE_MAX, size_max(arena->schedule.live / 8, worthwhile)))
            break;
        barrier_note_all(arena, NOTE_INCOMING);
        collect(arena,
                (struct plan){.cause = cause, .compact = true, .follow = true, .thorough = true});
        if (!arena->tracing.out_of_room || arena->heap.lent >= lent)
            break;
    }
    arena->schedule.compact_due = false;
}

void schedule_collect_all(mps_arena_t arena, mps_cause_t cause)
{
    schedule_finish(arena);
    schedule_collect_thoroughly(arena, cause);
    schedule_release_memory(arena);
}

static void schedule_run_relief(mps_arena_t arena, void *attempt)
{
    if (*(unsigned *)attempt == 2) {
        schedule_minor(arena, MPS_CAUSE_SHORTAGE);
    } else {
        schedule_finish(arena);
        schedule_collect_thoroughly(arena, MPS_CAUSE_SHORTAGE);
    }
}

bool schedule_relieve(mps_arena_t arena, unsigned *attempt_io)
{
    if (++*attempt_io == 1) {
        sweep_finish(arena);
        points_hold(arena);
        points_drop_stashes(arena);
        points_unhold(arena);
        return true;
    }
    if (*attempt_io > 3 || arena->state != ARENA_UNCLAMPED || schedule_used_size(arena) == 0)
        return false;
    /* With little that is young, a minor collection would only put off the full one. */
    if (*attempt_io == 2 && arena->schedule.young < arena->heap.lent * BLOCK_SIZE / 16)
        ++*attempt_io;
    world_enter(arena, schedule_run_relief, attempt_io);
    return true;
}

/* Idle time */

static bool schedule_idle_collection_pays(mps_arena_t arena, double interval, double multiplier)
{
    const struct schedule *const schedule = &arena->schedule;
    const double cost = schedule_full_cost(arena);
    const double since = schedule->mutator_since_full + os_now() - schedule->last_pause_ended;
    return !schedule->idle_done && schedule_used_size(arena) > 0 && cost < interval * multiplier &&
           (cost < interval || since > 10 * cost || schedule->since_full > schedule->live / 8);
}

bool schedule_step(mps_arena_t arena, double interval, double multiplier)
{
    struct schedule *const schedule = &arena->schedule;
    points_hold(arena);
    points_unhold(arena);
    if (arena->collector.sweeping) {
        const double deadline = os_now() + policy_slice_duration(interval);
        do
            sweep_some(arena, 256);
        while (arena->collector.sweeping && os_now() < deadline);
    } else if (schedule_pause(arena, interval)) {
        return true;
    } else if (arena->collector.stage == STAGE_SURVEYED) {
        schedule_minor(arena, MPS_CAUSE_IDLE);
    } else if (schedule->compact_due) {
        schedule_consider_compaction(arena, true);
    } else if (schedule_full_is_due(arena)) {
        schedule_begin_full(arena, MPS_CAUSE_GROWTH, interval);
    } else if (schedule_idle_collection_pays(arena, interval, multiplier)) {
        schedule_begin_full(arena, MPS_CAUSE_IDLE, interval);
    } else {
        struct heap *const heap = &arena->heap;
        const size_t keep = size_min(
            heap->working, size_max(spare_allowed(heap), 2 * schedule->nursery / BLOCK_SIZE));
        const size_t step = size_max(size_from(interval * 1e9), CHUNK_SIZE) / BLOCK_SIZE;
        if (heap->kept <= keep)
            return false;
        spare_trim(heap, size_max(keep, size_excess(heap->kept, step)));
    }
    return true;
}
