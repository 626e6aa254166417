/* policy.c: the smaller decisions. Nothing here has side effects or knows about an arena. */
#include "policy/policy.h"

/* Pauses */

bool policy_fits_pause(double expected, double pause_time)
{
    return expected <= POLICY_PAUSE_SHARE * pause_time;
}

double policy_slice_duration(double pause_time, double overhead)
{
    const double most = POLICY_PAUSE_SHARE * pause_time;
    const double enough = POLICY_LONGEST_SLICE + POLICY_SLICE_OVERHEADS * overhead;
    return most < enough ? most : enough;
}

/* A whole collection compacts as it goes, and keeps no floating garbage. And slices have a cost of
 * their own, which is not worth paying to split something shorter. */

bool policy_should_slice(double marking, double slicing, double pause_time)
{
    return !policy_fits_pause(marking, pause_time) && marking > slicing;
}

bool policy_should_mark_beside(double marking, double slicing)
{
    return marking > slicing + POLICY_NOTICEABLE;
}

size_t policy_slice_interval(size_t progress, size_t work, size_t growth)
{
    return size_from(POLICY_MARKING_SHARE * (double)growth * (double)progress / (double)(work + 1));
}

unsigned policy_patience(unsigned patience, bool waited, size_t live_before, size_t live)
{
    if (!waited || (double)live < (1 - POLICY_LEAST_GROWTH) * (double)live_before)
        return POLICY_FIRST_PATIENCE;
    return (unsigned)size_min(2 * (size_t)patience, POLICY_MOST_PATIENCE);
}

/* Promotion */

/* A little copying is cheap, and spares the holes, even if the survivors lie together. */
bool policy_keep_nursery(bool keeping, const struct survival_sample *sample)
{
    const size_t kept =
        sample->survived >= 4 * POLICY_LEAST_SAMPLE ? sample->shared : sample->condemned;
    const double density = (double)sample->survived / (double)(kept + 1);
    return density > (keeping ? POLICY_STILL_DENSE : POLICY_DENSE);
}

bool policy_tenure_early(double survival, unsigned since_probe)
{
    return survival > POLICY_LONG_LIVED && since_probe < POLICY_PROBE_INTERVAL;
}

bool policy_fill_holes(size_t stranded, size_t used, size_t least)
{
    return size_excess(stranded, size_from(POLICY_TOLERATED_HOLES * (double)used)) > least;
}

double policy_sparse(bool thorough)
{
    return thorough ? POLICY_DENSE : POLICY_SPARSE;
}

size_t policy_worth_compacting(size_t live)
{
    return size_max(size_from(POLICY_TOLERATED_HOLES * (double)live), POLICY_LEAST_ROOM);
}

/* The barrier */

bool policy_is_busy(size_t written, size_t size)
{
    return (double)written > POLICY_DENSE * (double)size;
}

size_t policy_protection_allowance(size_t already)
{
    return POLICY_SMALL_HEAP + 4 * already;
}

bool policy_should_protect(const struct protection_sample *sample)
{
    if (sample->seen_written > POLICY_TOO_BUSY)
        return false;
    const double chance = sample->hot                                  ? 1
                          : sample->seen_written > POLICY_LEAST_CHANCE ? sample->seen_written
                                                                       : POLICY_LEAST_CHANCE;
    const double faults =
        (double)sample->pages * chance +
        (sample->urgent ? 1 : POLICY_CALL_COST + (sample->splits ? POLICY_SPLIT_COST : 0));
    return sample->waited * (double)sample->pages * sample->scan_cost >=
           faults * sample->fault_cost;
}
