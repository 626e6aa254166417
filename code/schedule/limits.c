/* limits.c: what the commit limit and the process's control groups leave for the heap. */
#include "schedule/schedule.h"

/* The limit at which allocation is refused. */
static size_t limits_of_arena(const struct memory *memory)
{
    return memory->from_client ? size_min(memory->reserved, memory->commit_limit)
                               : memory->commit_limit;
}

/* What is not yet swept will soon be room, and so will the buffers of trapped points. */
static size_t limits_room_in_arena(struct schedule *schedule)
{
    struct heap *const heap = schedule->heap;
    const size_t limit = size_min(limits_of_arena(&heap->memory), SIZE_CEILING);
    const size_t unswept = heap->sweeping ? size_excess(heap_used(heap) - heap_exempt(heap),
                                                        schedule->live + schedule->grown)
                                          : 0;
    size_t buffers = 0;
    RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena)
        buffers += size_excess(pool->held[0], pool->used[0]);
    return size_excess(limit + unswept + size_excess(buffers, heap->memory.hollow),
                       memory_in_use(&heap->memory));
}

/* Returns whether the limit has changed. */
static bool limits_read_at(struct schedule *schedule, double now)
{
    const size_t before = schedule->memory_allowed;
    schedule->limits_demand = schedule->heap->demand.total;
    if (before != 0 && now - schedule->limits_read < POLICY_LIMITS_INTERVAL)
        return false;
    const size_t allowed = os_memory_allowed();
    schedule->memory_allowed = allowed != 0 ? allowed : before;
    schedule->limits_read = now;
    return schedule->memory_allowed != before;
}

void schedule_read_limits(struct schedule *schedule)
{
    (void)limits_read_at(schedule, schedule->last_pause_ended);
}

void schedule_watch_limits(struct schedule *schedule)
{
    if (schedule->heap->demand.total - schedule->limits_demand > POLICY_LEAST_ROOM &&
        limits_read_at(schedule, os_now()))
        schedule_refit(schedule);
}

size_t schedule_available(struct schedule *schedule)
{
    const struct memory *const memory = &schedule->heap->memory;
    const size_t room = limits_room_in_arena(schedule), allowed = schedule->memory_allowed;
    if (allowed == 0 || allowed == SIZE_MAX)
        return room;
    /* The rest of the process counts too. Its size is slow to read, so a small heap does not. */
    const size_t ours = memory_committed(memory), reserve = allowed / POLICY_GROUP_RESERVE;
    const size_t others = ours > reserve ? size_excess(os_memory_resident(), ours) : 0;
    const size_t left = size_excess(allowed, memory_in_use(memory) + others);
    /* Nothing is refused at this limit, so the heap eases into the reserve, and does not crawl. */
    return size_min(room, size_max(size_excess(left, reserve), size_min(left, reserve) / 2));
}

/* Holes are room too, but the first few may be too small for any object. */
void schedule_judge_progress(struct schedule *schedule)
{
    const size_t limit = limits_of_arena(&schedule->heap->memory);
    size_t room = limits_room_in_arena(schedule);
    RING_FOR (struct mps_pool_s, pool, &schedule->heap->pools, in_arena) {
        const size_t used = pool_used(pool);
        if (pool_has(pool, MPS_POOL_COLLECTED))
            room +=
                size_excess(pool->total, used + size_from(POLICY_TOLERATED_HOLES * (double)used));
    }
    const bool poor = limit < SIZE_CEILING && (double)room < POLICY_WORTHWHILE * (double)limit;
    schedule->starved = poor ? schedule->starved + 1 : 0;
}

bool schedule_take_starvation(struct schedule *schedule)
{
    if (schedule->starved < POLICY_MOST_STARVED)
        return false;
    schedule->starved = 0;
    return true;
}
