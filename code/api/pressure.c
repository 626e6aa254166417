/* pressure.c: the public calls about what memory is worth: the headroom, what is held outside the
 * arena, and the callback for a shortage. */
#include "api/api.h"

double mps_arena_headroom(mps_arena_t arena)
{
    if (!arena_enter_query(arena, __func__))
        return 0;
    const double headroom = arena->schedule.headroom;
    arena_leave(arena);
    return headroom;
}

void mps_arena_headroom_set(mps_arena_t arena, double headroom)
{
    if (!settings_is_headroom(headroom)) {
        mps_misuse(MPS_HERE, "mps_arena_headroom_set: the factor is out of range. Pass one from "
                             "0.1 to 100.");
    } else if (arena_enter(arena, __func__)) {
        arena->schedule.headroom = headroom;
        schedule_refit(&arena->schedule);
        arena_leave(arena);
    }
}

size_t mps_arena_outside(mps_arena_t arena)
{
    if (!arena_enter_query(arena, __func__))
        return 0;
    const size_t size = arena->schedule.reported;
    arena_leave(arena);
    return size;
}

void mps_arena_outside_gain(mps_arena_t arena, size_t size)
{
    if (!arena_enter(arena, __func__))
        return;
    if (size > SIZE_CEILING / 4 - arena->schedule.reported) {
        mps_misuse(MPS_HERE,
                   "mps_arena_outside_gain: no program can hold %zu bytes more. If the size is "
                   "negative, call mps_arena_outside_release.",
                   size);
    } else {
        arena->schedule.reported += size;
        driver_note_outside(arena);
    }
    arena_leave(arena);
}

void mps_arena_outside_release(mps_arena_t arena, size_t size)
{
    if (!arena_enter(arena, __func__))
        return;
    if (size > arena->schedule.reported) {
        mps_misuse(MPS_HERE,
                   "mps_arena_outside_release: %zu bytes are more than the %zu that are held. "
                   "Release only what was passed to mps_arena_outside_gain, and only once.",
                   size, arena->schedule.reported);
    } else {
        arena->schedule.reported -= size;
        (void)schedule_read_gauges(&arena->schedule);
    }
    arena_leave(arena);
}

void mps_arena_shortage_set(mps_arena_t arena, mps_arena_shortage_t callback, void *closure)
{
    if (!arena_enter(arena, __func__))
        return;
    arena->shortage.callback = callback;
    arena->shortage.closure = closure;
    arena_leave(arena);
}

bool pressure_ask_client(mps_arena_t arena, mps_res_t res, size_t size, const char *call)
{
    const mps_arena_shortage_t callback = arena->shortage.callback;
    void *const closure = arena->shortage.closure;
    const bool short_of_memory =
        res == MPS_RES_COMMIT_LIMIT || res == MPS_RES_RESOURCE || res == MPS_RES_MEMORY;
    if (callback == NULL || !short_of_memory || arena->lock.depth > 1 || !os_unnested_enter())
        return false;
    arena_leave(arena);
    const struct os_guard guard = os_guard_begin(); /* Allocation is no point of cancellation. */
    const bool again = callback(arena, size, closure) != 0;
    os_guard_end(guard);
    os_unnested_leave();
    (void)arena_enter(arena, call);
    return again;
}
