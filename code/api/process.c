/* process.c: adds arenas to the process, and carries them across a fork.
 *
 * Locks are taken in this order: the list, arenas, allocation points, stopping threads. A fork
 * takes them all, so the child finds everything whole. */
#include "api/api.h"
#include "observe/observer.h"

static struct ring *process_arenas; /* Set under their lock. */
static bool process_has_handlers;

/* A leak checker does not look inside arenas. Through this list it finds what they have taken from
 * malloc, so a client may exit without destroying them. */
static struct ring process_observers = {&process_observers, &process_observers};

static void process_before_fork(void)
{
    process_arenas = arenas_lock();
    RING_FOR (struct mps_arena_s, arena, process_arenas, in_process) {
        (void)arena_enter_query(arena, "fork");
        workers_recall(&arena->workers);
        points_hold(&arena->heap);
    }
    os_stop_begin();
}

static void process_after_fork(void)
{
    os_stop_end();
    RING_FOR (struct mps_arena_s, arena, process_arenas, in_process) {
        points_unhold(&arena->heap);
        arena_leave(arena);
    }
    arenas_unlock();
}

static void process_in_child(void)
{
    RING_FOR (struct mps_arena_s, arena, process_arenas, in_process) {
        arena_adapt_to_child(arena);
        observe_fork_child(arena);
    }
    process_after_fork();
}

mps_res_t process_add_arena(mps_arena_t arena)
{
    process_arenas = arenas_lock();
    if (!process_has_handlers)
        process_has_handlers =
            os_on_fork(process_before_fork, process_after_fork, process_in_child);
    const bool added = process_has_handlers;
    if (added) {
        ring_append(process_arenas, &arena->in_process);
        ring_append(&process_observers, &arena->observer->in_process);
    }
    arenas_unlock();
    return added ? MPS_RES_OK : MPS_RES_MEMORY;
}

void process_remove_arena(mps_arena_t arena)
{
    process_arenas = arenas_lock();
    ring_remove(&arena->in_process);
    ring_remove(&arena->observer->in_process);
    arenas_unlock();
}
