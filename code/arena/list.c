/* list.c: the process's list of arenas. */
#include "arena/arena.h"

static struct os_mutex arenas_mutex = OS_MUTEX_UNLOCKED;
static struct ring arenas_all = {&arenas_all, &arenas_all};

struct ring *arenas_lock(void)
{
    os_mutex_lock(&arenas_mutex);
    return &arenas_all;
}

void arenas_unlock(void)
{
    os_mutex_unlock(&arenas_mutex);
}

mps_arena_t arenas_find(const void *address)
{
    mps_arena_t found = NULL;
    if (!os_mutex_try(&arenas_mutex))
        return NULL;
    RING_FOR (struct mps_arena_s, arena, &arenas_all, in_process)
        if (arena_span_of(arena, address) != NULL)
            found = arena;
    os_mutex_unlock(&arenas_mutex);
    return found;
}
