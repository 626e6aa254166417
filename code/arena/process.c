/* process.c: keeps the process's list of arenas, and carries them across a fork.
 *
 * Locks are taken in this order: the list, arenas, allocation points, stopping threads. A fork
 * takes them all, so the child finds everything whole. */
#include "allocation/point.h"
#include "arena/arena.h"
#include "observe/observer.h"

static struct os_mutex process_lock = OS_MUTEX_UNLOCKED;
static struct ring process_arenas = {&process_arenas, &process_arenas};
static bool process_has_handlers;

/* A leak checker does not look inside arenas. Through this list it finds what they have taken from
 * malloc, so a client may exit without destroying them. */
static struct ring process_observers = {&process_observers, &process_observers};

static void process_before_fork(void)
{
    os_mutex_lock(&process_lock);
    RING_FOR (struct mps_arena_s, arena, &process_arenas, in_process) {
        arena_enter_nested(arena);
        points_hold(arena);
    }
    os_stop_begin();
}

static void process_after_fork(void)
{
    os_stop_end();
    RING_FOR (struct mps_arena_s, arena, &process_arenas, in_process) {
        points_unhold(arena);
        arena_leave(arena);
    }
    os_mutex_unlock(&process_lock);
}

static void process_in_child(void)
{
    os_threads_fork_child();
    RING_FOR (struct mps_arena_s, arena, &process_arenas, in_process) {
        crew_fork_child(arena);
        arena->heap.warming.started = false;
        pages_abandon(arena);
        messages_fork_child(&arena->messages);
        observe_fork_child(arena);
    }
    process_after_fork();
}

mps_res_t process_add_arena(mps_arena_t arena)
{
    os_mutex_lock(&process_lock);
    if (!process_has_handlers)
        process_has_handlers =
            os_on_fork(process_before_fork, process_after_fork, process_in_child);
    const bool added = process_has_handlers;
    if (added) {
        ring_append(&process_arenas, &arena->in_process);
        ring_append(&process_observers, &arena->observer->in_process);
    }
    os_mutex_unlock(&process_lock);
    return added ? MPS_RES_OK : MPS_RES_MEMORY;
}

void process_remove_arena(mps_arena_t arena)
{
    os_mutex_lock(&process_lock);
    ring_remove(&arena->in_process);
    ring_remove(&arena->observer->in_process);
    os_mutex_unlock(&process_lock);
}

mps_arena_t process_find_arena(const void *address)
{
    mps_arena_t found = NULL;
    if (!os_mutex_try(&process_lock))
        return NULL;
    RING_FOR (struct mps_arena_s, arena, &process_arenas, in_process)
        if (arena_span_of(arena, address) != NULL)
            found = arena;
    os_mutex_unlock(&process_lock);
    return found;
}
