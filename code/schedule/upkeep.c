/* upkeep.c: touches memory before it is needed, and gives it back once it is not. */
#include "schedule/schedule.h"

#define UPKEEP_MOST_PREFAULTED (12 * MIB)
/* A smaller heap is not worth a thread. */
#define UPKEEP_LEAST_PREFAULTED_HEAP (20 * MIB)
/* Bytes a second that free memory can be given back at. */
#define UPKEEP_RELEASE_RATE 2e9

/* A heap that is growing will soon use the rest of its nursery, and room for the survivors. */
static void schedule_prefault_ahead(struct schedule *schedule)
{
    struct memory *const memory = &schedule->heap->memory;
    size_t wanted = size_excess(schedule->nursery, schedule->heap->demand.young);
    RING_FOR (struct mps_chain_s, chain, &schedule->chains, in_arena)
        if (chain->allocated[0] > 0)
            wanted = size_min(wanted,
                              size_excess(schedule_capacity(schedule, chain), chain->allocated[0]));
    wanted += schedule->copied;
    const size_t count = size_excess(wanted, memory->kept * BLOCK_SIZE) / CHUNK_SIZE;
    memory->growing = count > 1 && schedule->heap->workers->limit > 1 &&
                      memory_committed(memory) > UPKEEP_LEAST_PREFAULTED_HEAP &&
                      !prefault_begin(&schedule->heap->memory, count);
}

/* Touching a fresh chunk can take milliseconds. If pauses are to be short, the room that the next
 * will copy into is touched beforehand even if that is on this thread, a chunk at a time. */
void schedule_prefault(struct schedule *schedule)
{
    if (schedule->heap->memory.spare == 0)
        return;
    if (schedule->heap->memory.growing)
        schedule_prefault_ahead(schedule);
    if (schedule->pause_time < DEFAULT_PAUSE_TIME && !schedule->heap->memory.prefault.started &&
        schedule->heap->memory.lent * BLOCK_SIZE > SCHEDULE_SMALL_HEAP / 4 &&
        schedule->heap->memory.kept * BLOCK_SIZE <
            size_min(schedule->nursery, UPKEEP_MOST_PREFAULTED))
        prefault_now(&schedule->heap->memory);
}

/* Keeps the free memory that will be wanted before the next full collection, and lets the rest go
 * a pause's worth at a time. */
void schedule_release_memory(struct schedule *schedule)
{
    struct memory *const memory = &schedule->heap->memory;
    size_t nursery = schedule->nursery;
    RING_FOR (struct mps_chain_s, chain, &schedule->chains, in_arena)
        if (chain->pool_count > 0)
            nursery = size_max(nursery, schedule_capacity(schedule, chain));
    const size_t growth = size_min(size_excess(schedule->growth, schedule->grown),
                                   64 * schedule->collector->old_growth + schedule->live / 8);
    memory->working = (2 * nursery + growth + CHUNK_SIZE) / BLOCK_SIZE;
    const size_t step =
        size_max(size_from(schedule->pause_time / 8 * UPKEEP_RELEASE_RATE), CHUNK_SIZE) /
        BLOCK_SIZE;
    const size_t wanted =
        size_max(memory->working, size_excess(schedule->peak / BLOCK_SIZE, memory->lent));
    if (memory->kept > wanted + wanted / 4)
        spare_trim(memory, size_max(wanted, size_excess(memory->kept, step)));
}

bool schedule_release_idle(struct schedule *schedule, double interval)
{
    struct memory *const memory = &schedule->heap->memory;
    const size_t keep = size_min(
        memory->working, size_max(spare_allowed(memory), 2 * schedule->nursery / BLOCK_SIZE));
    const size_t step = size_max(size_from(interval * 1e9), CHUNK_SIZE) / BLOCK_SIZE;
    if (memory->kept <= keep)
        return false;
    spare_trim(memory, size_max(keep, size_excess(memory->kept, step)));
    return true;
}
