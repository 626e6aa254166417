/* due.c: says which kinds of collection allocation has made due. */
#include "schedule/schedule.h"

#define DUE_SHORTEST_GAP (64 * KIB)

size_t schedule_capacity(const struct schedule *schedule, mps_chain_t chain)
{
    size_t capacity = chain->young_capacity;
    if (capacity == 0 ||
        (capacity > schedule->nursery && schedule->pause_time < DEFAULT_PAUSE_TIME))
        return schedule->nursery;
    /* A small nursery was chosen for a collector that never rescans the old generation. */
    if (schedule->rescanned > SCHEDULE_SMALL_HEAP)
        capacity = size_max(capacity, size_min(schedule->nursery, schedule->rescanned));
    return size_min(capacity, size_max(schedule->nursery, schedule->room / 2));
}

/* The same, for its nursery or its later generations. */
static size_t schedule_generation_capacity(const struct schedule *schedule, mps_chain_t chain,
                                           bool later)
{
    if (!later)
        return schedule_capacity(schedule, chain);
    if (chain->old_capacity == 0 || schedule->pause_time < DEFAULT_PAUSE_TIME)
        return schedule->nursery;
    return size_max(chain->old_capacity, schedule_capacity(schedule, chain));
}

size_t schedule_slice_gap(const struct schedule *schedule)
{
    return size_max(size_min(schedule->slice_interval, schedule->nursery / 8), DUE_SHORTEST_GAP);
}

size_t schedule_allowance(const struct schedule *schedule, mps_pool_t pool)
{
    if (schedule->heap->memory.clamped)
        return SIZE_MAX;
    const size_t capacity =
        schedule_generation_capacity(schedule, pool->chain, pool->skips_nursery);
    size_t allowance = size_excess(capacity, pool->chain->allocated[pool->skips_nursery]);
    if (schedule->heap->stage == STAGE_MARKING)
        allowance = size_min(allowance, schedule_slice_gap(schedule));
    allowance = size_max(allowance, size_min(capacity, BLOCK_SIZE));
    if (schedule->heap->memory.settings->stress != 0)
        allowance = size_min(allowance, size_excess(schedule->heap->memory.settings->stress,
                                                    schedule->heap->demand.young));
    return allowance;
}

bool schedule_is_stressed(const struct schedule *schedule)
{
    return schedule->heap->memory.settings->stress != 0 &&
           schedule->heap->demand.young >= schedule->heap->memory.settings->stress;
}

/* Even a ramp must not fill the machine. */
bool schedule_minor_is_due(struct schedule *schedule)
{
    RING_FOR (struct mps_chain_s, chain, &schedule->chains, in_arena)
        for (unsigned later = 0; later < 2; later++)
            if (chain->allocated[later] >= schedule_generation_capacity(schedule, chain, later))
                return true;
    return schedule->minor_requested || schedule_is_stressed(schedule) ||
           schedule->heap->demand.uncounted > size_max(schedule->live, 256 * MIB);
}

/* Minor collections come first, but however often they come, the slices get their turn. */
bool schedule_slice_is_overdue(const struct schedule *schedule)
{
    return schedule_since(schedule, schedule->slice_at) >=
           size_max(2 * schedule_slice_gap(schedule), schedule->heap->demand.young + 1);
}

double schedule_full_cost(const struct schedule *schedule)
{
    /* If rescanning has become dearer, references have become denser, and so has marking. */
    const double dearer = schedule->scan_cost / schedule->scan_cost_at_mark;
    const double factor = dearer < 1 ? 1 : dearer;
    return schedule->mark_cost * (factor < 2 ? factor : 2) *
           ((double)schedule->live + schedule->old_survival * (double)schedule->grown +
            schedule->young_survival * (double)schedule->heap->demand.young);
}

bool schedule_full_is_due(struct schedule *schedule)
{
    /* Slices start early, because the heap grows while they run. */
    const bool sliced = !policy_fits_pause(schedule_full_cost(schedule), schedule->pause_time);
    /* What would survive a minor collection now takes up room too. But it is not yet garbage, so
     * it cannot make a collection due by itself. */
    const size_t expected = size_from(schedule->young_survival *
                                      (double)(schedule->heap->demand.young + schedule->ageing));
    const size_t grown = schedule->grown + size_min(expected, schedule->growth / 3);
    if (grown >= (sliced ? schedule->growth - schedule->growth / 8 : schedule->growth))
        return true;
    RING_FOR (struct mps_chain_s, chain, &schedule->chains, in_arena)
        if (chain->old_capacity != 0 &&
            chain->promoted > size_max(chain->old_capacity, schedule->live / 2))
            return true;
    const size_t old = heap_old_size(schedule->heap);
    return old > 0 && schedule_since(schedule, schedule->full_at) >= policy_old_patience(old);
}

void schedule_request(struct schedule *schedule, mps_cause_t cause)
{
    schedule->requested = true;
    schedule->cause = cause;
}
