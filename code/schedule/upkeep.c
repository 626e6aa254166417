/* upkeep.c: touches memory before it is needed, and gives it back once it is not. */
#include "schedule/schedule.h"

/* A heap that is growing will soon use the rest of its nursery, and room for the survivors. One
 * that is small is not worth a thread. */
static void upkeep_prefault_ahead(struct schedule *schedule)
{
    struct memory *const memory = &schedule->heap->memory;
    size_t wanted = size_excess(schedule->rooms.nursery, schedule->heap->demand.young);
    RING_FOR (struct mps_chain_s, chain, &schedule->chains, in_arena)
        if (chain->allocated[0] > 0)
            wanted = size_min(wanted,
                              size_excess(schedule_capacity(schedule, chain), chain->allocated[0]));
    /* Some of the free blocks are always in chunks that have another use, so look well ahead. */
    wanted += size_max(schedule->copied,
                       size_min(4 * schedule->collector->old_growth,
                                size_excess(schedule->rooms.growth, schedule->grown) / 2));

    const size_t count =
        size_max(size_excess(wanted, memory->kept * BLOCK_SIZE) / CHUNK_SIZE,
                 memory->small_pages ? size_excess(POLICY_CHUNKS_AHEAD, memory->prefaulted) : 0);
    memory->growing = count > 1 && schedule->heap->workers->limit > 1 &&
                      memory_committed(memory) > 2 * POLICY_SMALL_HEAP &&
                      !prefault_begin(&schedule->heap->memory, count);
}

/* Touching a fresh chunk can take milliseconds. So the room that the next pause will copy into is
 * touched beforehand even if that is on this thread, a chunk at a time. */
static void upkeep_prefault(struct schedule *schedule)
{
    struct memory *const memory = &schedule->heap->memory;
    if (memory->spare == 0)
        return;
    if (memory->growing)
        upkeep_prefault_ahead(schedule);
    if (!memory->small_pages && schedule->copied >= CHUNK_SIZE / 2 && !memory->prefault.started &&
        memory->kept * BLOCK_SIZE < size_min(schedule->copied, schedule->rooms.nursery))
        prefault_now(memory);
}

/* Gives back the free blocks beyond `keep`, but for no longer than a slice. */
static void upkeep_trim(struct memory *memory, size_t keep, double pause_time)
{
    const size_t step = size_from(policy_slice_duration(pause_time, 0) * POLICY_RELEASE_RATE);
    spare_trim(memory,
               size_max(keep, size_excess(memory->kept, size_max(step, CHUNK_SIZE) / BLOCK_SIZE)));
}

/* Keeps the free memory that the rooms will take, and what the heap has lately needed: that would
 * be given back only to be faulted in afresh. */
void schedule_reckon_surplus(struct schedule *schedule)
{
    struct memory *const memory = &schedule->heap->memory;
    size_t nursery = 0;
    RING_FOR (struct mps_chain_s, chain, &schedule->chains, in_arena)
        if (chain->pool_count > 0)
            nursery =
                size_max(nursery, size_min(schedule_capacity(schedule, chain), SIZE_CEILING / 4));
    const size_t growth = schedule->rooms.growth;
    const size_t coming =
        size_min(size_excess(growth, schedule->grown), schedule->last.bytes + schedule->grown);
    memory->working = (nursery + 2 * schedule->copied + coming + CHUNK_SIZE) / BLOCK_SIZE;
    /* While nothing is promoted the rooms shrink, but the cap that they may return to does not. */
    schedule->peak = size_min(
        schedule->peak,
        size_from((1 + POLICY_TOLERATED_HOLES) *
                  (double)(schedule->live + size_max(growth + nursery, schedule->rooms.cap))));
    /* With no old objects left, no full collection will come to find that growth has stopped. */
    if (schedule_since(schedule, schedule->full_at) / POLICY_FIRST_PATIENCE > schedule->peak)
        schedule->peak = 0;
    const size_t wanted =
        size_max(memory->working, size_excess(schedule->peak / BLOCK_SIZE, memory->lent));
    const bool ample =
        memory->kept > 2 * wanted - wanted / 2 || memory->kept * BLOCK_SIZE > schedule->available;
    schedule->surplus =
        ample ? size_excess(memory->kept, size_min(wanted, schedule->available / BLOCK_SIZE)) : 0;
}

void schedule_upkeep(struct schedule *schedule)
{
    struct memory *const memory = &schedule->heap->memory;
    if (schedule->surplus == 0) {
        upkeep_prefault(schedule);
        return;
    }
    upkeep_trim(memory, size_excess(memory->kept, schedule->surplus), schedule->pause_time / 4);
    schedule->surplus = 0;
}

bool schedule_release_idle(struct schedule *schedule, double interval)
{
    struct memory *const memory = &schedule->heap->memory;
    const size_t keep = size_min(
        memory->working, size_max(spare_allowed(memory), 2 * schedule->rooms.nursery / BLOCK_SIZE));
    if (memory->kept <= keep)
        return false;
    upkeep_trim(memory, keep, interval);
    return true;
}
