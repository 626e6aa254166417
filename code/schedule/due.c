/* due.c: says which kinds of collection have become due, because their rooms are full. */
#include "schedule/schedule.h"

/* The checks of verify=1 are no cost of the program's, so they do not raise a small capacity. */
static size_t due_fit_capacity(const struct schedule *schedule, size_t capacity)
{
    if (capacity == 0)
        return schedule->rooms.nursery;
    if (schedule->heap->verifier == NULL)
        capacity = size_max(capacity, schedule->rooms.least_nursery);
    return size_min(capacity, schedule->rooms.most_nursery);
}

size_t schedule_capacity(const struct schedule *schedule, mps_chain_t chain)
{
    return due_fit_capacity(schedule, chain->young_capacity);
}

/* The same, for its nursery or its later generations. */
static size_t due_generation_capacity(const struct schedule *schedule, mps_chain_t chain,
                                      bool later)
{
    return due_fit_capacity(schedule, !later ? chain->young_capacity
                                      : chain->old_capacity == 0
                                          ? 0
                                          : size_max(chain->old_capacity, chain->young_capacity));
}

size_t schedule_slice_gap(const struct schedule *schedule)
{
    return size_max(size_min(schedule->slice_interval, schedule->rooms.nursery / 4),
                    POLICY_SMALLEST_ROOM / 2);
}

size_t schedule_allowance(const struct schedule *schedule, mps_pool_t pool)
{
    if (schedule->heap->memory.clamped)
        return SIZE_MAX;
    const size_t capacity = due_generation_capacity(schedule, pool->chain, pool->skips_nursery);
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

/* With no objects in the heap, none can be holding anything. */
bool schedule_read_gauges(struct schedule *schedule)
{
    const struct weakness *const weakness = schedule->collector->weakness;
    const struct demand *const demand = &schedule->heap->demand;
    gauge_read(&schedule->outside, schedule->reported + demand->manual);
    gauge_read(&schedule->registrations, weakness->unordered.count + weakness->ordered.count);
    if (gauge_young(&schedule->registrations) >= schedule->rooms.young_registrations)
        return true;
    const size_t young = gauge_young(&schedule->outside);
    return young > 0 && young + schedule->default_chain.allocated[0] >= schedule->rooms.nursery &&
           (demand->total > 0 || !ring_is_empty(&schedule->heap->young));
}

/* Even arrays that are not to set off a collection must not fill the machine. */
bool schedule_minor_is_due(struct schedule *schedule)
{
    RING_FOR (struct mps_chain_s, chain, &schedule->chains, in_arena)
        for (unsigned later = 0; later < 2; later++)
            if (chain->allocated[later] >= due_generation_capacity(schedule, chain, later))
                return true;
    return schedule_read_gauges(schedule) || schedule->minor_requested ||
           schedule_is_stressed(schedule) ||
           schedule->heap->demand.uncounted > size_max(schedule->live, POLICY_UNCHARGED);
}

/* Minor collections come first, but however often they come, the slices get their turn. */
bool schedule_slice_is_overdue(const struct schedule *schedule)
{
    return schedule_since(schedule, schedule->slice_at) >=
           size_max(2 * schedule_slice_gap(schedule), schedule->heap->demand.young + 1);
}

/* What would survive a minor collection now. */
static size_t due_survivors(const struct schedule *schedule)
{
    return size_from(schedule->model.survival *
                     (double)(schedule->heap->demand.young + schedule->ageing));
}

/* Young objects are not relied on to die until some have been seen to. */
double schedule_full_cost(const struct schedule *schedule)
{
    const size_t grown =
        size_from((1 - POLICY_TRUST * schedule->old_mortality) * (double)schedule->grown);
    const size_t young =
        schedule->collector->epoch > 0 ? due_survivors(schedule) : schedule->heap->demand.young;
    return model_mark_cost_at_worst(&schedule->model) *
           (double)(schedule->live + grown + schedule->ramped + schedule->heap->rejoining + young);
}

/* What is promoted meanwhile outlives the collection, and so does what dies. That is worth no more
 * than half the room. */
static bool due_background_would_keep_up(const struct schedule *schedule, double marking)
{
    const unsigned threads = marker_threads(schedule->collector);
    const double rate = (double)(schedule->last.bytes + schedule->grown) /
                        (schedule->last.time + schedule->mutator_since_full + 1e-9);
    return 2 * rate * marking * schedule_tracers(schedule) <
           (double)schedule->rooms.growth * threads;
}

/* Marking would keep such a pool out of its holes, and a whole collection compacts them. */
static bool due_has_pool_in_holes(const struct schedule *schedule)
{
    RING_FOR (struct mps_pool_s, pool, &schedule->heap->pools, in_arena)
        if (pool_has(pool, MPS_POOL_MOVING) && pool->history.fill_holes)
            return true;
    return false;
}

bool schedule_should_slice(const struct schedule *schedule, double goal)
{
    const double marking = schedule_full_cost(schedule);
    const double slicing = model_slicing_cost(&schedule->model);
    /* A client that asks for a collection in steps, or for the shortest, gets them at any cost. */
    const bool asked = (schedule->requested && schedule->cause == MPS_CAUSE_START) ||
                       goal <= POLICY_SHORTEST_SLICE;
    return policy_should_slice(marking, asked ? 0 : slicing, goal) ||
           (policy_should_mark_beside(marking, slicing) && !due_has_pool_in_holes(schedule) &&
            due_background_would_keep_up(schedule, marking));
}

/* Slices join in once the old generation's room is full, or if written objects pile up faster than
 * the marker scans them. So a client that outruns it is slowed a little at a time. */
bool schedule_marker_keeps_up(const struct schedule *schedule)
{
    return schedule->collector->marker.state == MARKER_POSTED &&
           schedule->grown <= schedule->rooms.growth &&
           schedule->catch_ups < POLICY_MOST_CATCH_UPS / 4;
}

/* The part of a whole collection's work that the marking has not done. */
static double due_unmarked_cost(const struct schedule *schedule)
{
    const double done =
        model_mark_cost_at_worst(&schedule->model) * (double)schedule->collector->slice_marked;
    const double whole = schedule_full_cost(schedule);
    return whole > done ? whole - done : 0;
}

/* Slices see nothing that only young objects lead to, as when a tree keeps getting a new root. */
bool schedule_has_marked_enough(const struct schedule *schedule)
{
    const double left = due_unmarked_cost(schedule);
    return left < POLICY_NOTICEABLE || policy_fits_pause(left, schedule->pause_time);
}

/* What is unmarked is too uncertain until the marking has once run out of other work. Besides that,
 * there is all that was promoted meanwhile, and what has been written. */
bool schedule_can_end_marking(const struct schedule *schedule)
{
    const size_t again =
        schedule->written + size_excess(schedule->grown, schedule->grown_before_marking);
    return schedule->collector->progress != PROGRESS_TRACING &&
           policy_fits_pause(due_unmarked_cost(schedule) +
                                 model_mark_cost_at_worst(&schedule->model) * (double)again,
                             schedule->pause_time);
}

bool schedule_has_waited(const struct schedule *schedule)
{
    const size_t old = heap_old_size(schedule->heap);
    const size_t held = size_max(old + schedule->outside.settled, POLICY_SMALL_HEAP);
    return old > 0 && schedule_since(schedule, schedule->full_at) / schedule->patience >= held;
}

/* What is charged to the old generation's room. Holes that have stayed unfilled count too, but only
 * up to the real growth: a full collection might leave them just as they are. */
static size_t due_charged(const struct schedule *schedule)
{
    const size_t held =
        size_excess(heap_old_size(schedule->heap), schedule->live + schedule->ramped);
    const size_t grown = schedule->heap->sweeping
                             ? schedule->grown
                             : size_max(schedule->grown, size_min(held, 2 * schedule->grown));
    return grown + gauge_grown(&schedule->outside);
}

static bool due_by_chains(struct schedule *schedule)
{
    RING_FOR (struct mps_chain_s, chain, &schedule->chains, in_arena)
        if (chain->old_capacity != 0 &&
            chain->promoted > size_max(chain->old_capacity, schedule->live / 2))
            return true;
    return false;
}

bool schedule_full_is_due(struct schedule *schedule)
{
    const size_t growth = schedule->rooms.growth;
    const bool ramping = schedule->heap->demand.ramped > 0;
    /* What would survive the minor collection needs room too, and so does what would while slices
     * ran. But that is not yet garbage, so it cannot make a collection due by itself. */
    size_t expected =
        ramping ? 0 : size_from((1 - schedule->model.mortality) * (double)due_survivors(schedule));
    if (schedule_should_slice(schedule, schedule->pause_time))
        expected += size_max(size_from(schedule->model.survival * (1 - schedule->model.mortality) *
                                       POLICY_MARKING_SHARE * (double)growth),
                             schedule->grown_while_marking);
    if (due_charged(schedule) + size_min(expected, growth / 2) >= growth ||
        gauge_grown(&schedule->registrations) >=
            schedule->rooms.old_registrations + schedule->registrations.base / 2)
        return true;
    if (ramping)
        return schedule->ramped > size_max(schedule->live, POLICY_UNCHARGED);
    return due_by_chains(schedule) || schedule_has_waited(schedule);
}

void schedule_request(struct schedule *schedule, mps_cause_t cause)
{
    schedule->requested = true;
    schedule->cause = cause;
}

void schedule_end_ramp(struct schedule *schedule)
{
    schedule->grown += schedule->ramped;
    schedule->ramped = schedule->heap->demand.ramped = 0;
}
