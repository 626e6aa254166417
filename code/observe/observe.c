/* observe.c: passes what the collector does to the counters, the log and the timeline. */
#include "arena/arena.h"
#include "observe/names.h"
#include "observe/observer.h"
#include "observe/timeline.h"

#include <stdlib.h>

static unsigned long observe_arena_count;

mps_res_t observe_arena_create(mps_arena_t arena)
{
    struct observer *observer = calloc(1, sizeof *observer);
    if (observer == NULL)
        return MPS_RES_MEMORY;
    observer->number = FETCH_ADD(observe_arena_count, 1) + 1;
    observer->created = observer->timeline.since = os_now();
    observer->debugger_entry = mps_why;
    arena->observer = observer;
    timeline_arena_create(arena);
    return MPS_RES_OK;
}

void observe_arena_destroy(mps_arena_t arena)
{
    timeline_arena_destroy(arena);
    names_forget(arena);
    free(arena->observer->baselines);
    free(arena->observer);
    arena->observer = NULL;
}

void observe_pause(mps_arena_t arena, const struct pause_record *pause)
{
    counters_add_pause(arena, pause);
    if (arena->settings.log)
        log_pause(arena, pause);
    timeline_pause(arena, pause);
}

/* The child keeps the counters, but its timeline is a new file that starts now. */
void observe_fork_child(mps_arena_t arena)
{
    arena->observer->timeline.since = os_now();
    arena->observer->timeline.allocated = counters_sample(arena).allocated;
}

void observe_forget(mps_addr_t handle)
{
    names_forget(handle);
}

void observe_pool_destroy(mps_pool_t pool)
{
    counters_forget_pool(pool);
    names_forget(pool);
}
