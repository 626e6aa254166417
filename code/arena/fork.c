/* fork.c: makes an arena fit for use in a forked child, whether or not any handler has run. */
#include "arena/arena.h"
#include "roots/stacks.h"

void arena_adapt_to_child(mps_arena_t arena)
{
    arena->epoch = os_process_epoch();
    arena->turns = (struct turns){0};
    marker_fork_child(&arena->collector);
    workers_fork_child(&arena->workers);
    arena->heap.memory.prefault.started = false;
    pages_abandon(&arena->barrier);
    messages_fork_child(&arena->messages);
    stacks_fork_child(&arena->world.stacks);
    /* A vanished thread may have stored a reference, and not yet have said so. Until then only its
     * registers hold the object, and those have gone. */
    if (world_has_others(&arena->world)) {
        arena->barrier.cards_in_doubt = true;
        stacks_include_old(&arena->world.stacks);
    }
    /* Nobody can say, or finish, what a vanished thread had reserved. */
    RING_FOR (struct mps_pool_s, pool, &arena->heap.pools, in_arena)
        RING_FOR (struct point, point, &pool->points, in_pool)
            point->inherited = point->shown.init != point->shown.alloc;
}

/* Frees the locks of the points that vanished threads were refilling. */
static bool fork_finds_refill(mps_arena_t arena)
{
    bool found = false;
    RING_FOR (struct mps_pool_s, pool, &arena->heap.pools, in_arena) {
        RING_FOR (struct point, point, &pool->points, in_pool) {
            found |= point->lock != 0;
            spin_release(&point->lock);
        }
    }
    return found;
}

void arena_notice_fork(mps_arena_t arena, const char *call)
{
    if (LOAD_RELAXED(arena->state) == ARENA_POSTMORTEM || arena->lock.depth > 1)
        return;
    if (os_mutex_was_orphaned(&arena->lock.mutex) || fork_finds_refill(arena))
        mps_misuse(MPS_HERE,
                   "%s: this process was made by _Fork or clone, or by fork in a callback or a "
                   "crash handler, while another thread was using the arena, which is now half "
                   "changed. Call fork instead, or leave the arena alone in the child.",
                   call);
    arena_adapt_to_child(arena);
}
