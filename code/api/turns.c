/* turns.c: keeps collections from starving the threads that they stop.
 *
 * A fair lock is not enough. A thread that asks for collections in a loop would stop the others
 * again before they had run, and one whose object takes longer to fill than the others take to set
 * off a collection would never commit it. Every wait here is made without the arena lock, and ends
 * by itself, so that no lock of the client's can turn it into a deadlock. */
#include "api/api.h"

static bool turns_matter(mps_arena_t arena)
{
    return arena->lock.depth == 1 && world_has_others(&arena->world);
}

static void turns_sleep(mps_arena_t arena, const char *call, double seconds)
{
    uint32_t nobody = 0;
    arena_leave(arena);
    os_wait_for(&nobody, 0, seconds);
    (void)arena_enter(arena, call);
}

bool turns_commit_is_awaited(mps_arena_t arena)
{
    struct turns *const turns = &arena->turns;
    const struct point *const point = turns->committing;
    if (LIKELY(point == NULL))
        return false;
    if (point->trapped || LOAD_RELAXED(point->shown.init) != point->filled_at ||
        os_now() > point->filled_when + point->patience)
        turns->committing = NULL;
    return turns->committing != NULL && turns->committer != os_caller();
}

void turns_await_commit(mps_arena_t arena, const char *call)
{
    const struct point *const first = arena->turns.committing;
    while (turns_commit_is_awaited(arena) && arena->turns.committing == first &&
           arena->lock.depth == 1)
        turns_sleep(arena, call, POLICY_REST);
}

void turns_await_rest(mps_arena_t arena, const char *call)
{
    const double until = arena->turns.rest_until;
    for (double now; (now = os_now()) < until && turns_matter(arena);)
        turns_sleep(arena, call, until - now);
    turns_await_commit(arena, call);
}

void turns_note_request(mps_arena_t arena, double began)
{
    const double now = os_now();
    arena->turns.rest_until = now + POLICY_TURN_SHARE * (now - began);
}

void turns_note_fill(mps_arena_t arena, struct point *point)
{
    const bool retrying = point->retrying;
    point->retrying = false;
    point->filled_at = point->shown.init;
    point->filled_when = arena->heap.memory.threads > 1 ? os_now() : 0;
    if (arena->turns.committing == point)
        arena->turns.committing = NULL;
    if (!retrying) {
        point->patience = 0;
    } else if (!turns_commit_is_awaited(arena)) {
        arena->turns.committing = point;
        arena->turns.committer = os_caller();
    }
}

/* Only the first object in a buffer can be timed, but every retry is one. */
void turns_note_failed_commit(struct point *point)
{
    point->retrying = point->trap_init == point->filled_at && point->filled_when != 0;
    const double needed = 2 * (os_now() - point->filled_when);
    const double most =
        2 * point->patience > POLICY_COMMIT_WAIT ? 2 * point->patience : POLICY_COMMIT_WAIT;
    point->patience = needed < most ? needed : most;
}
