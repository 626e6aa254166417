/* driver.c: asks the schedule for a plan, has the collector run it, and passes on the record. */
#include "api/api.h"

/* Adds to a pause's record the time since it ended. */
static void driver_prolong(struct pause_record *pause, mps_phase_t phase)
{
    const double now = os_now();
    pause->phases[phase] += now - pause->ended;
    pause->ended = now;
}

/* The record covers all the time that the caller is held up: the sweeping that comes first, and
 * waking the other threads. */
static void driver_run_since(mps_arena_t arena, struct plan plan, double began)
{
    struct pause_record *const pause = collect(&arena->collector, plan);
    pause->phases[MPS_PHASE_RECLAIM] += pause->began - began;
    pause->began = began;
    driver_prolong(pause, MPS_PHASE_STOP);
    schedule_learn(&arena->schedule, pause);
    if (pause->kind != MPS_PAUSE_SLICE)
        schedule_reckon_surplus(&arena->schedule);
    driver_prolong(pause, MPS_PHASE_RECLAIM);
    arena->schedule.last_pause_ended = pause->ended;
    pause->nursery = arena->schedule.rooms.nursery;
    observe_pause(arena, pause);
    marker_tend(&arena->collector);
}

static void driver_run(mps_arena_t arena, struct plan plan)
{
    driver_run_since(arena, plan, os_now());
}

struct driver_due {
    struct plan plan;
    double began;
};

static void driver_run_due(mps_arena_t arena, void *closure)
{
    const struct driver_due *const due = closure;
    driver_run_since(arena, due->plan, due->began > 0 ? due->began : os_now());
}

void driver_poll(mps_arena_t arena)
{
    struct driver_due due = {.began = arena->heap.sweeping ? os_now() : 0};
    sweep_some(&arena->heap, POLICY_SWEEP_STEP);
    marker_see_caller(&arena->collector.marker);
    if (arena->state != ARENA_POSTMORTEM)
        marker_tend(&arena->collector);
    if (arena->state != ARENA_UNCLAMPED || turns_commit_is_awaited(arena))
        return;
    due.plan = schedule_poll(&arena->schedule);
    if (due.plan.kind != PLAN_NOTHING)
        world_enter(&arena->world, driver_run_due, &due);
    else
        schedule_upkeep(&arena->schedule);
}

void driver_note_outside(mps_arena_t arena)
{
    struct schedule *const schedule = &arena->schedule;
    if (!schedule_read_gauges(schedule) || schedule->minor_requested || arena->heap.memory.stopped)
        return;
    schedule->minor_requested = true;
    points_summon(&arena->heap);
}

void driver_finish(mps_arena_t arena)
{
    const struct schedule *const schedule = &arena->schedule;
    if (arena->heap.stage == STAGE_MARKING || schedule->requested)
        driver_run(arena, schedule_plan(schedule, PLAN_FULL, schedule->cause));
    compaction_abandon(&arena->heap);
    sweep_finish(&arena->heap);
}

static void driver_collect_thoroughly(mps_arena_t arena, mps_cause_t cause)
{
    struct heap *const heap = &arena->heap;
    driver_finish(arena);
    struct plan plan = schedule_plan(&arena->schedule, PLAN_THOROUGH, cause);
    plan.move_all = cause != MPS_CAUSE_SHORTAGE && heap_used(heap) <= POLICY_SMALL_HEAP;
    driver_run(arena, plan);

    /* Only now is it known which spans are sparse. Short of room, each round makes some more. */
    for (;;) {
        const size_t lent = heap->memory.lent;
        const size_t worthwhile = cause == MPS_CAUSE_SHORTAGE ? 4 * BLOCK_SIZE : MIB;
        if (!compaction_choose(heap, SIZE_MAX, size_max(arena->schedule.live / 8, worthwhile)))
            break;
        barrier_add_all_cards(&arena->barrier, CARDS_INCOMING);
        driver_run(arena, schedule_plan(&arena->schedule, PLAN_MOVE, cause));
        if (!(arena->tracing.out_of_room || cause == MPS_CAUSE_SHORTAGE) ||
            heap->memory.lent >= lent)
            break;
    }
    arena->schedule.compact_due = false;
}

/* Free memory beyond the client's fraction goes at once, since no allocation is in sight. */
void driver_collect_all(mps_arena_t arena, mps_cause_t cause)
{
    struct memory *const memory = &arena->heap.memory;
    driver_collect_thoroughly(arena, cause);
    spare_trim(memory, size_min(memory->working, spare_allowed(memory)));
    regions_release_empty(memory);
}

static void driver_run_relief(mps_arena_t arena, void *attempt)
{
    if (*(unsigned *)attempt == 2)
        driver_run(arena, schedule_plan_minor(&arena->schedule, MPS_CAUSE_SHORTAGE));
    else
        driver_collect_thoroughly(arena, MPS_CAUSE_SHORTAGE);
}

/* Another thread may have passed the test of its point's limit, and be about to write to the
 * buffer. So buffers are taken back only if no other is registered, as all must be if a collection
 * may run. */
static void driver_take_back(mps_arena_t arena, size_t buffers)
{
    points_hold(&arena->heap);
    points_drop_caches(&arena->heap);
    if (arena->state == ARENA_UNCLAMPED && !world_has_others(&arena->world))
        points_take_back(&arena->heap, buffers);
    points_unhold(&arena->heap);
}

/* Gives back the memory of idle buffers, but not their addresses, if that gains more than `least`.
 * The world is stopped, or an owner's first writes to a new reservation might be lost. */
static void driver_hollow_out(mps_arena_t arena, bool all, size_t least)
{
    struct heap *const heap = &arena->heap;
    if (arena->state != ARENA_UNCLAMPED || heap->memory.stopped || heap->memory.threads == 0)
        return;
    points_hold(heap);
    const size_t gain = points_hollow_gain(heap, all);
    points_unhold(heap);
    if (gain <= least)
        return;
    world_stop(&arena->world);
    points_hollow_out(heap, all);
    world_resume(&arena->world);
}

/* Within another call, the library may be part-way through using the spans. */
mps_res_t driver_take_record(void **record_o, mps_arena_t arena, size_t size)
{
    const mps_res_t res = record_take_zeroed(record_o, &arena->heap.memory, size);
    if (res == MPS_RES_OK || arena->state != ARENA_UNCLAMPED || arena->lock.depth > 1)
        return res;
    sweep_finish(&arena->heap);
    driver_take_back(arena, 0);
    driver_hollow_out(arena, true, 0);
    return record_take_zeroed(record_o, &arena->heap.memory, size);
}

bool driver_relieve(mps_arena_t arena, unsigned *attempt_io)
{
    struct heap *const heap = &arena->heap;
    if (++*attempt_io == 1) {
        /* Points that take turns would all have to refill if all lost their buffers. */
        sweep_finish(heap);
        driver_take_back(arena, heap->point_count / 8);
        if (world_has_others(&arena->world))
            driver_hollow_out(arena, false, memory_in_use(&heap->memory) / 16);
        return true;
    }
    if (*attempt_io > 3 || arena->state != ARENA_UNCLAMPED)
        return false;
    driver_take_back(arena, SIZE_MAX);
    if (heap_used(heap) == 0) {
        driver_hollow_out(arena, false, 0);
        *attempt_io = 3;
        return true;
    }
    /* With little that is young, a minor collection would only put off the full one. */
    if (*attempt_io == 2 && heap->demand.young < heap->memory.lent * BLOCK_SIZE / 16)
        ++*attempt_io;
    world_enter(&arena->world, driver_run_relief, attempt_io);
    if (*attempt_io == 3)
        driver_hollow_out(arena, false, 0);
    /* A program that is really out of memory should hear so, and not crawl towards it. */
    return !schedule_take_starvation(&arena->schedule);
}

bool driver_step(mps_arena_t arena, double interval, double multiplier)
{
    struct heap *const heap = &arena->heap;
    points_hold(heap);
    points_unhold(heap);
    if (heap->sweeping) {
        const double deadline = os_now() + policy_slice_duration(interval, 0);
        do
            sweep_some(heap, POLICY_SWEEP_STEP);
        while (heap->sweeping && os_now() < deadline);
        return true;
    }
    marker_tend(&arena->collector);
    const struct plan plan = schedule_idle(&arena->schedule, interval, multiplier);
    if (plan.kind == PLAN_NOTHING)
        return schedule_release_idle(&arena->schedule, interval);
    driver_run(arena, plan);
    return true;
}
