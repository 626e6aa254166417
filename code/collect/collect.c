/* collect.c: one collection, from stopping the world to restarting it.
 *
 *   1. Stop the threads, and trap the allocation points.
 *   2. Turn the record of writes into notes on the old objects that may refer to young ones.
 *   3. Condemn the young spans, and in a full collection the old. Each pool's class says whether
 *      survivors are evacuated or marked in place.
 *   4. Mark in place whatever pins and ambiguous words hold.
 *   5. Fix the exact roots, the messages and the noted objects.
 *   6. Trace on until nothing reached is unscanned.
 *   7. Decide ephemerons, mourning, finalization and weak references.
 *   8. Free the spans with no survivors, and age the rest. Old spans are swept later.
 *   9. Protect the quiet old pages, and restart the threads.
 *
 * The last pause of a collection in slices is the same, but that step 6 has little left to do. */
#include "allocation/point.h"
#include "arena/arena.h"
#include "pool/stages.h"
#include "verify/verify.h"

static void collect_harvest(mps_arena_t arena, const struct plan *plan, bool finishing)
{
    struct heap *const heap = &arena->heap;
    barrier_harvest(arena);
    if (arena->settings.verify)
        verify_before(arena);
    if (arena->collector.stage == STAGE_MARKING) {
        notes_copy(heap, NOTE_STALE, NOTE_WRITTEN);
        notes_copy(heap, NOTE_STALE, NOTE_ECHO);
    }
    if (finishing) {
        notes_copy(heap, NOTE_STALE, NOTE_DEFERRED);
        notes_clear(heap, NOTE_DEFERRED);
    }
    if (plan->compact) {
        notes_copy(heap, NOTE_WRITTEN, NOTE_INCOMING);
        notes_clear(heap, NOTE_INCOMING);
    }
}

static void collect_prepare_tracers(mps_arena_t arena, const struct plan *plan, bool finishing)
{
    const unsigned heeded = CONDEMNED_MARK | CONDEMNED_EVACUATE | (plan->full ? CONDEMNED_OLD : 0);
    tracing_configure(arena, heeded, plan->full ? arena->all_zones : arena->young_zones,
                      plan->follow ? MODE_FOLLOW : MODE_DISCOVER, LANE_COLLECTION);
    if (finishing)
        work_change_lane(arena, LANE_COLLECTION, LANE_SLICES);
    else if (plan->full)
        pages_open_all(arena);
    tracing_set_opening(arena, finishing || plan->compact);
    const bool hurried = !plan->thorough && !plan->move_all;
    arena->tracing.copy_until =
        hurried ? os_now() + policy_copying_time(arena->schedule.pause_time) : 0;
    copiers_begin(arena);
    if (plan->full || plan->compact) {
        weakness_include_old(arena);
        registry_include_old(&arena->messages.undiscarded);
    }
}

void collect_scan_roots(mps_arena_t arena)
{
    struct tracer *const tracer = arena_tracer(arena);
    pins_trace(tracer); /* First: an object that has moved cannot be pinned. */
    tracer_scan_roots(tracer, RANK_AMBIGUOUS, 0);
    tracer_scan_roots(tracer, RANK_EXACT, 0);
    messages_trace(tracer);
}

static void collect_scan_written(mps_arena_t arena, const struct plan *plan)
{
    if (plan->full) {
        notes_clear(&arena->heap, NOTE_WRITTEN);
        notes_clear(&arena->heap, NOTE_ECHO);
        tracing_scan_notes(arena, NOTE_STALE);
        return;
    }
    for (unsigned means = 0; means < MPS_BARRIER_COUNT; means++)
        arena->collector.pause.scanned[means] = arena->barrier.written[means];
    tracing_scan_notes(arena, NOTE_WRITTEN);
    tracing_scan_notes(arena, NOTE_ECHO);
}

static void collect_weakness(mps_arena_t arena, const struct plan *plan)
{
    struct tracer *const tracer = arena_tracer(arena);
    const size_t traced = tracer->marked + tracer->scanned_copies, noted = tracer->scanned_notes;
    if (plan->follow)
        weakness_follow(arena);
    else
        weakness_decide(arena);
    stages_announce(arena, MPS_STAGE_DECIDED);
    work_publish(tracer);
    arena->collector.kept_late = tracer->marked + tracer->scanned_copies - traced;
    arena->collector.settled = tracer->scanned_notes - noted;
}

/* Leaves the old generation ready for what comes between this collection and the next. */
static void collect_leave(mps_arena_t arena, const struct plan *plan)
{
    struct collector *const collector = &arena->collector;
    if (plan->compact)
        compact_abandon(arena);
    if (plan->full)
        blocks_clear_taints(&arena->heap);
    if (plan->thorough)
        sweep_finish(arena);
    if (collector->stage != STAGE_MARKING)
        work_release(arena);
    if (arena->settings.verify)
        verify_after(arena);
    if (plan->mark_after)
        slices_begin_marking(arena);
    else if (collector->stage == STAGE_MARKING)
        slices_mark_roots(arena);
}

void collect(mps_arena_t arena, struct plan plan)
{
    struct collector *const collector = &arena->collector;
    const bool finishing = plan.full && collector->stage == STAGE_MARKING;
    if (plan.full && !finishing) {
        compact_abandon(arena);
        blocks_age_taints(&arena->heap);
    }
    if (plan.full || plan.mark_after)
        sweep_finish(arena);
    collector->plan = plan;

    pause_begin(arena,
                finishing   ? MPS_PAUSE_LAST_SLICE
                : plan.full ? MPS_PAUSE_FULL
                            : MPS_PAUSE_MINOR,
                plan.cause, plan.full ? schedule_used_size(arena) : 0);
    points_trap(arena);
    if (!plan.follow)
        messages_post_start(arena, plan.cause);
    collect_harvest(arena, &plan, finishing);
    if (!plan.follow)
        stages_announce(arena, plan.full ? MPS_STAGE_BEGIN_FULL : MPS_STAGE_BEGIN_MINOR);
    pause_end_phase(arena, MPS_PHASE_HARVEST);

    condemn(arena, &plan);
    collect_prepare_tracers(arena, &plan, finishing);
    nails_apply(arena, (plan.full && !finishing) || plan.compact);
    pause_end_phase(arena, MPS_PHASE_CONDEMN);

    collect_scan_roots(arena);
    pause_end_phase(arena, MPS_PHASE_ROOTS);
    collect_scan_written(arena, &plan);
    pause_end_phase(arena, plan.compact ? MPS_PHASE_COMPACT : MPS_PHASE_WRITTEN);
    (void)tracing_drain(arena);
    crew_stand_down(arena);
    pause_end_phase(arena, plan.compact ? MPS_PHASE_COMPACT : MPS_PHASE_TRACE);

    collect_weakness(arena, &plan);
    pause_end_phase(arena, MPS_PHASE_WEAKNESS);

    reclaim(arena, &plan);
    if (!plan.follow)
        messages_post_end(arena, &collector->pause);
    collect_leave(arena, &plan);
    pause_end_phase(arena, MPS_PHASE_RECLAIM);

    pages_close(arena); /* Last: the collector's own writes would count as the client's. */
    arming_run(arena);
    pause_end_phase(arena, MPS_PHASE_ARM);
    pause_end(arena);
    stages_announce(arena, MPS_STAGE_ENDED);
}
