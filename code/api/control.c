/* control.c: the public calls that start, stop and pace collection. */
#include "api/api.h"

#include <float.h>

static void control_set_state(mps_arena_t arena, enum arena_state state)
{
    if (arena->state == ARENA_POSTMORTEM)
        return;
    arena->release_awaited = state == ARENA_UNCLAMPED && arena->client_holds > 0;
    arena->state = arena->release_awaited ? ARENA_CLAMPED : state;
    arena->heap.memory.clamped = arena->state != ARENA_UNCLAMPED;
}

bool control_run(mps_arena_t arena, const char *call, void (*run)(mps_arena_t, void *),
                 void *closure)
{
    if (!arena_enter(arena, call))
        return false;
    turns_await_rest(arena, call);
    const double began = os_now();
    if (arena->state != ARENA_POSTMORTEM && !arena->heap.memory.stopped)
        world_enter(&arena->world, run, closure);
    turns_note_request(arena, began);
    arena_leave(arena);
    return true;
}

void mps_arena_clamp(mps_arena_t arena)
{
    if (!arena_enter(arena, __func__))
        return;
    control_set_state(arena, ARENA_CLAMPED);
    arena_leave(arena);
}

/* Allocation paces the slices, so they would never end for a client that has stopped allocating. */
void control_poll(mps_arena_t arena)
{
    const struct pause_record *const last = &arena->collector.pause;
    if (arena->heap.stage == STAGE_MARKING && os_now() - last->ended > last->ended - last->began)
        arena->heap.demand.total += schedule_slice_gap(&arena->schedule);
    driver_poll(arena);
}

void mps_arena_release(mps_arena_t arena)
{
    if (!arena_enter(arena, __func__))
        return;
    control_set_state(arena, ARENA_UNCLAMPED);
    control_poll(arena);
    arena_leave(arena);
}

void mps_arena_hold(mps_arena_t arena)
{
    if (!arena_enter(arena, __func__))
        return;
    arena->client_holds++;
    if (arena->state == ARENA_UNCLAMPED)
        control_set_state(arena, ARENA_UNCLAMPED); /* Which now has to wait. */
    arena_leave(arena);
}

/* Does the work that is due, or a program that allocates only under holds would never collect. */
void mps_arena_unhold(mps_arena_t arena)
{
    if (!arena_enter(arena, __func__))
        return;
    if (arena->client_holds == 0) {
        mps_misuse(MPS_HERE, "mps_arena_unhold: the arena is not held. Call this just once for "
                             "each mps_arena_hold.");
    } else if (--arena->client_holds == 0 && arena->release_awaited) {
        control_set_state(arena, ARENA_UNCLAMPED);
        driver_poll(arena);
    }
    arena_leave(arena);
}

static void control_park(mps_arena_t arena, void *unused)
{
    (void)unused;
    driver_finish(arena);
    control_set_state(arena, ARENA_PARKED);
}

void mps_arena_park(mps_arena_t arena)
{
    (void)control_run(arena, __func__, control_park, NULL);
}

/* No memory ever faults, so there is no protection to remove. Takes no lock: its holder may be the
 * thread that crashed. */
void mps_arena_postmortem(mps_arena_t arena)
{
    if (!HANDLE_CHECK(arena, __func__))
        return;
    STORE_RELEASE(arena->state, ARENA_POSTMORTEM);
    STORE_RELAXED(arena->workers.recalled, true);
}

static void control_collect(mps_arena_t arena, void *unused)
{
    (void)unused;
    driver_collect_all(arena, MPS_CAUSE_COLLECT);
    control_set_state(arena, ARENA_PARKED);
}

mps_res_t mps_arena_collect(mps_arena_t arena)
{
    return control_run(arena, __func__, control_collect, NULL) ? MPS_RES_OK : MPS_RES_PARAM;
}

/* The work begins at the next allocation or step, but the collection counts as begun now. */
static void control_start_collect(mps_arena_t arena, void *unused)
{
    (void)unused;
    struct collector *const collector = &arena->collector;
    if (arena->heap.stage == STAGE_MARKING || collector->counted_ahead)
        driver_finish(arena);
    control_set_state(arena, ARENA_UNCLAMPED);
    schedule_request(&arena->schedule, MPS_CAUSE_START);
    collector->counted_ahead = true;
    condemn_count_moving(&arena->collector);
    if (arena->schedule.pause_time > DBL_MAX)
        driver_finish(arena);
}

mps_res_t mps_arena_start_collect(mps_arena_t arena)
{
    return control_run(arena, __func__, control_start_collect, NULL) ? MPS_RES_OK : MPS_RES_PARAM;
}

struct control_step {
    double interval, multiplier;
    bool worked;
};

static void control_step(mps_arena_t arena, void *closure)
{
    struct control_step *const step = closure;
    step->worked = driver_step(arena, step->interval, step->multiplier);
    if (arena->state == ARENA_PARKED)
        arena->state = ARENA_CLAMPED;
}

mps_bool_t mps_arena_step(mps_arena_t arena, double interval, double multiplier)
{
    if (!(interval >= 0 && multiplier >= 0)) {
        mps_misuse(
            MPS_HERE,
            "mps_arena_step: the interval or the multiplier is out of range. Pass 0 or more.");
        return false;
    }
    struct control_step step = {interval, multiplier, false};
    (void)control_run(arena, __func__, control_step, &step);
    return step.worked;
}

mps_word_t mps_collections(mps_arena_t arena)
{
    if (!HANDLE_CHECK(arena, __func__))
        return 0;
    return LOAD_RELAXED(arena->collector.moving_count);
}

double mps_arena_pause_time(mps_arena_t arena)
{
    if (!arena_enter_query(arena, __func__))
        return 0;
    const double pause_time = arena->schedule.pause_time;
    arena_leave(arena);
    return pause_time;
}

void mps_arena_pause_time_set(mps_arena_t arena, double pause_time)
{
    if (!(pause_time >= 0)) {
        mps_misuse(MPS_HERE,
                   "mps_arena_pause_time_set: the time is out of range. Pass 0 seconds or more.");
        return;
    }
    if (!arena_enter(arena, __func__))
        return;
    pause_time = settings_pause_time(&arena->settings, pause_time);
    const bool shorter = pause_time < arena->schedule.pause_time;
    arena->schedule.pause_time = pause_time;
    if (shorter)
        schedule_refit(&arena->schedule);
    arena_leave(arena);
}
