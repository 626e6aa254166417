/* due.c: counts allocation, and says which kinds of collection it has made due. */
#include "arena/arena.h"

#define DUE_SHORTEST_GAP (64 * KIB)

size_t schedule_capacity(mps_chain_t chain)
{
    const struct schedule *const schedule = &chain->arena->schedule;
    size_t capacity = chain->young_capacity;
    if (capacity == 0 ||
        (capacity > schedule->nursery && schedule->pause_time < DEFAULT_PAUSE_TIME))
        return schedule->nursery;
    /* A small nursery was chosen for a collector that never rescans the old generation. */
    if (schedule->rescanned > SCHEDULE_SMALL_HEAP)
        capacity = size_max(capacity, size_min(schedule->nursery, schedule->rescanned));
    return size_min(capacity, size_max(schedule->nursery, schedule->room / 2));
}

/* The same, for the generation that a pool allocates in. */
static size_t schedule_pool_capacity(mps_pool_t pool)
{
    const struct schedule *const schedule = &pool->arena->schedule;
    if (!pool->skips_nursery)
        return schedule_capacity(pool->chain);
    if (pool->chain->old_capacity == 0 || schedule->pause_time < DEFAULT_PAUSE_TIME)
        return schedule->nursery;
    return size_max(pool->chain->old_capacity, schedule_capacity(pool->chain));
}

void schedule_charge(mps_pool_t pool, size_t size, bool counted)
{
    struct schedule *const schedule = &pool->arena->schedule;
    schedule->young += size;
    schedule->since_full += size;
    schedule->since_slice += size;
    schedule->since_survey += size;
    schedule->idle_done = false;
    if (!counted)
        schedule->uncounted += size;
    else if ((pool->chain->allocated[pool->skips_nursery] += size) >= schedule_pool_capacity(pool))
        schedule->chain_due = true;
}

size_t schedule_slice_gap(const struct schedule *schedule)
{
    return size_max(size_min(schedule->slice_interval, schedule->nursery / 8), DUE_SHORTEST_GAP);
}

size_t schedule_allowance(mps_pool_t pool)
{
    mps_arena_t arena = pool->arena;
    const struct schedule *const schedule = &arena->schedule;
    if (arena->state != ARENA_UNCLAMPED)
        return SIZE_MAX;
    const size_t capacity = schedule_pool_capacity(pool);
    size_t allowance = size_excess(capacity, pool->chain->allocated[pool->skips_nursery]);
    if (arena->collector.stage != STAGE_IDLE)
        allowance = size_min(allowance, schedule_slice_gap(schedule));
    allowance = size_max(allowance, size_min(capacity, BLOCK_SIZE));
    if (arena->settings.stress != 0)
        allowance = size_min(allowance, size_excess(arena->settings.stress, schedule->young));
    return allowance;
}

bool schedule_is_stressed(mps_arena_t arena)
{
    return arena->settings.stress != 0 && arena->schedule.young >= arena->settings.stress;
}

/* Even a ramp must not fill the machine. */
bool schedule_minor_is_due(mps_arena_t arena)
{
    const struct schedule *const schedule = &arena->schedule;
    return schedule->chain_due || schedule_is_stressed(arena) ||
           schedule->uncounted > size_max(schedule->live, 256 * MIB);
}

/* Minor collections come first, but however often they come, the slices get their turn. */
bool schedule_slice_is_overdue(const struct schedule *schedule)
{
    return schedule->since_slice >= size_max(2 * schedule_slice_gap(schedule), schedule->young + 1);
}

double schedule_full_cost(mps_arena_t arena)
{
    const struct schedule *const schedule = &arena->schedule;
    /* If rescanning has become dearer, references have become denser, and so has marking. */
    const double dearer = schedule->scan_cost / schedule->scan_cost_at_mark;
    const double factor = dearer < 1 ? 1 : dearer;
    return schedule->mark_cost * (factor < 2 ? factor : 2) *
           ((double)schedule->live + schedule->old_survival * (double)schedule->grown +
            schedule->young_survival * (double)schedule->young);
}

bool schedule_full_is_due(mps_arena_t arena)
{
    const struct schedule *const schedule = &arena->schedule;
    /* Slices start early, because the heap grows while they run. */
    const bool sliced = !policy_fits_pause(schedule_full_cost(arena), schedule->pause_time);
    /* What would survive a minor collection now takes up room too. But it is not yet garbage, so
     * it cannot make a collection due by itself. */
    const size_t expected =
        size_from(schedule->young_survival * (double)(schedule->young + schedule->ageing));
    const size_t grown = schedule->grown + size_min(expected, schedule->growth / 3);
    if (grown >= (sliced ? schedule->growth - schedule->growth / 8 : schedule->growth))
        return true;
    RING_FOR (struct mps_chain_s, chain, &arena->chains, in_arena)
        if (chain->old_capacity != 0 &&
            chain->promoted > size_max(chain->old_capacity, schedule->live / 2))
            return true;
    const size_t old = schedule_old_size(arena);
    return old > 0 && schedule->since_full >= policy_old_patience(old);
}

void schedule_request(mps_arena_t arena, mps_cause_t cause)
{
    arena->schedule.requested = true;
    arena->schedule.cause = cause;
}
