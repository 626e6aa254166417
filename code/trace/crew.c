/* crew.c: the helper threads of parallel tracing.
 *
 * The collecting thread never waits for a helper to wake. It starts on the job at once, and helpers
 * that arrive while the door is open take a share. */
#include "arena/arena.h"

static uint32_t crew_await_job(struct crew *crew, uint32_t seen)
{
    for (unsigned turns = 0;;) {
        const uint32_t generation = LOAD_ACQUIRE(crew->generation);
        if (generation != seen)
            return generation;
        if (LOAD_RELAXED(crew->on_call) && turns < 1000) {
            spin_wait(&turns);
            continue;
        }
        FETCH_ADD(crew->sleepers, 1);
        os_wait(&crew->generation, seen);
        FETCH_SUB(crew->sleepers, 1);
    }
}

static bool crew_enter(struct crew *crew)
{
    uint32_t door = LOAD_RELAXED(crew->door);
    while (door & 1)
        if (__atomic_compare_exchange_n(&crew->door, &door, door + 2, true, __ATOMIC_ACQUIRE,
                                        __ATOMIC_RELAXED))
            return true;
    return false;
}

static void *crew_main(void *argument)
{
    struct tracer *const tracer = argument;
    struct crew *const crew = &tracer->arena->tracing.crew;
    for (uint32_t seen = 0;;) {
        seen = crew_await_job(crew, seen);
        if (LOAD_RELAXED(crew->quitting))
            return NULL;
        if (crew_enter(crew)) {
            crew->job(tracer);
            FETCH_SUB(crew->door, 2);
        }
    }
}

static void crew_call(struct crew *crew)
{
    FETCH_ADD(crew->generation, 1);
    if (__atomic_load_n(&crew->sleepers, __ATOMIC_SEQ_CST) > 0)
        os_wake(&crew->generation);
}

void crew_start(mps_arena_t arena)
{
    struct crew *const crew = &arena->tracing.crew;
    while (crew->started + 1 < crew->limit &&
           os_worker_start(&crew->threads[crew->started], crew_main,
                           &arena->tracing.tracers[crew->started + 1]))
        crew->started++;
}

void crew_finish(mps_arena_t arena)
{
    struct crew *const crew = &arena->tracing.crew;
    STORE_RELAXED(crew->quitting, true);
    crew_call(crew);
    for (; crew->started > 0; crew->started--)
        os_worker_join(&crew->threads[crew->started - 1]);
}

void crew_fork_child(mps_arena_t arena)
{
    arena->tracing.crew.started = 0;
    arena->tracing.crew.sleepers = 0;
}

void crew_run(mps_arena_t arena, void (*job)(struct tracer *tracer))
{
    struct crew *const crew = &arena->tracing.crew;
    crew->job = job;
    STORE_RELAXED(crew->on_call, true);
    STORE_RELEASE(crew->door, 1);
    crew_call(crew);
    job(arena_tracer(arena));
    FETCH_SUB(crew->door, 1);
    for (unsigned turns = 0; LOAD_ACQUIRE(crew->door) != 0;)
        spin_wait(&turns);
}

void crew_stand_down(mps_arena_t arena)
{
    STORE_RELAXED(arena->tracing.crew.on_call, false);
}
