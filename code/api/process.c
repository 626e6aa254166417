/* process.c: adds arenas to the process, and carries them across a fork.
 *
 * Locks are taken in this order: the list, arenas, allocation points, stopping threads. A fork
 * takes them all, so the child finds everything whole. */
#include "api/api.h"
#include "observe/observer.h"

static struct ring *process_arenas; /* Set under their lock. */
static bool process_has_handlers;
static uint32_t process_forking_epoch; /* The parent's, during a fork. */

/* A leak checker does not look inside arenas. Through this list it finds what they have taken from
 * malloc, so a client may exit without destroying them. */
static struct ring process_observers = {&process_observers, &process_observers};

/* An arena that has not been used since a fork without handlers may be half changed. That is no
 * fault unless it is used, so it is passed on just as it is. */
static bool process_carries(mps_arena_t arena)
{
    return arena->epoch == process_forking_epoch;
}

static void process_before_fork(void)
{
    process_arenas = arenas_lock();
    process_forking_epoch = os_process_epoch();
    RING_FOR (struct mps_arena_s, arena, process_arenas, in_process) {
        lock_acquire(&arena->lock);
        if (!process_carries(arena))
            continue;
        workers_recall(&arena->workers);
        points_hold(&arena->heap);
    }
    os_stop_begin();
}

static void process_after_fork(bool in_child)
{
    os_stop_end();
    RING_FOR (struct mps_arena_s, arena, process_arenas, in_process) {
        if (process_carries(arena)) {
            if (in_child) {
                arena_adapt_to_child(arena);
                observe_fork_child(arena);
            }
            points_unhold(&arena->heap);
        }
        lock_release(&arena->lock);
    }
    arenas_unlock();
}

static void process_in_parent(void)
{
    process_after_fork(false);
}

static void process_in_child(void)
{
    process_after_fork(true);
}

mps_res_t process_add_arena(mps_arena_t arena)
{
    process_arenas = arenas_lock();
    if (!process_has_handlers)
        process_has_handlers = os_on_fork(process_before_fork, process_in_parent, process_in_child);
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
