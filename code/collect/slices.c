/* slices.c: marks the old generation, or surveys it for compaction, a short pause at a time.
 *
 * Slices only mark: nothing moves or dies, and young objects are ignored. Each minor collection in
 * between tenures all its survivors, unmarked, and hands on what was written as STALE notes.
 *
 * Invariant:
 *   caught  A marked object that refers to an unmarked old one is queued, or is on a card that is
 *           STALE, DEFERRED or still in the record of writes. */
#include "arena/arena.h"

/* A slice leaves this long to put back the protection of each chunk that it has opened. */
#define SLICES_CLOSING_TIME 10e-6

static void slices_configure_marking(mps_arena_t arena)
{
    tracing_configure(arena, CONDEMNED_OLD, arena->all_zones, MODE_SLICE, LANE_SLICES);
    tracing_set_opening(arena, true);
}

void slices_mark_roots(mps_arena_t arena)
{
    struct tracer *const tracer = arena_tracer(arena);
    const size_t marked = tracer->marked;
    slices_configure_marking(arena);
    collect_scan_roots(arena);
    work_publish(tracer);
    arena->collector.slice_marked += tracer->marked - marked;
    tracer->marked = marked;
    arena->collector.caught_up = arena->collector.chasing = false;
}

void slices_begin_marking(mps_arena_t arena)
{
    arena->collector.stage = STAGE_MARKING;
    arena->collector.slice_marked = 0;
    blocks_age_taints(&arena->heap);
    RING_FOR (struct mps_pool_s, pool, &arena->pools, in_arena) {
        if (!pool_has(pool, MPS_POOL_COLLECTED))
            continue;
        shelf_clear(pool);
        RING_FOR (struct span, span, &pool->spans, in_pool)
            if (span->sole && span_is_old(span))
                span_examine_large(span);
    }
    registry_include_old(&arena->weakness.pins);
    registry_include_old(&arena->messages.undiscarded);
    slices_mark_roots(arena);
}

static void slices_mark(mps_arena_t arena)
{
    slices_configure_marking(arena);
    while (tracing_drain(arena) && arena->heap.noted[NOTE_STALE]) {
        arena->collector.chasing = true;
        tracing_scan_notes(arena, NOTE_STALE);
    }
    work_publish(arena_tracer(arena));
    arena->collector.caught_up =
        !arena->heap.noted[NOTE_STALE] && !work_is_published(arena_tracer(arena));
    arena->collector.slice_marked += tracing_marked(arena);
}

/* With nothing condemned, a scan only finds the references to the candidates. */
static void slices_survey(mps_arena_t arena)
{
    compact_set_zones(arena, true);
    tracing_configure(arena, 0, arena->young_zones, MODE_FOLLOW, LANE_SLICES);
    tracing_set_opening(arena, true);
    tracing_scan_notes(arena, NOTE_STALE);
    if (!arena->heap.noted[NOTE_STALE])
        arena->collector.stage = STAGE_SURVEYED;
}

void slice_run(mps_arena_t arena, mps_cause_t cause, double duration)
{
    struct collector *const collector = &arena->collector;
    pause_begin(arena, MPS_PAUSE_SLICE, cause, schedule_used_size(arena));
    const size_t armed_chunks = arena->barrier.armed / CHUNK_SIZE;
    const double closing = (double)armed_chunks * SLICES_CLOSING_TIME;
    arena->tracing.deadline =
        collector->pause.began + (closing < duration / 2 ? duration - closing : duration / 2);
    if (collector->stage == STAGE_IDLE) {
        slices_begin_marking(arena);
        pause_end_phase(arena, MPS_PHASE_ROOTS);
    }
    const bool marking = collector->stage == STAGE_MARKING;
    if (marking)
        slices_mark(arena);
    else
        slices_survey(arena);
    pause_end_phase(arena, marking ? MPS_PHASE_TRACE : MPS_PHASE_COMPACT);
    pages_close(arena);
    pause_end_phase(arena, MPS_PHASE_ARM);
    pause_end(arena);
}
