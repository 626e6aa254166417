/* pause.c: stops and restarts the world around a piece of collection, and times it. */
#include "arena/arena.h"

void pause_begin(mps_arena_t arena, mps_pause_kind_t kind, mps_cause_t cause, size_t expected_work)
{
    struct collector *const collector = &arena->collector;
    collector->pause = (struct pause_record){.kind = kind, .cause = cause, .began = os_now()};
    collector->phase_began = collector->pause.began;
    arena->heap.touching = 0;
    tracing_prepare(arena, expected_work);
    world_stop(arena);
    pause_end_phase(arena, MPS_PHASE_STOP);
}

void pause_end_phase(mps_arena_t arena, mps_phase_t phase)
{
    struct collector *const collector = &arena->collector;
    const double now = os_now();
    collector->pause.phases[phase] += now - collector->phase_began;
    collector->phase_began = now;
}

void pause_end(mps_arena_t arena)
{
    struct pause_record *const pause = &arena->collector.pause;
    crew_stand_down(arena);
    arena->barrier.harvested = false;
    pause->ended = arena->collector.phase_began;
    world_resume(arena);
    schedule_learn(arena);
    pause->nursery = arena->schedule.nursery;
    pause->barrier = barrier_describe(&pause->barrier_reason, arena);
    observe_pause(arena, pause);
}
