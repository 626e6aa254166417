/* policy.c: the collector's tuning. Nothing here has side effects or knows about an arena. */
#include "policy/policy.h"

/* The nursery. A small one stays in the cache; a big one gives objects time to die, and spreads
 * the fixed cost of a collection. So it doubles while collections take a fair share of the time,
 * and shrinks when they do not. */

#define POLICY_NURSERY (4 * MIB)
#define POLICY_SMALLEST_NURSERY (128 * KIB)
#define POLICY_BUSY 0.06
#define POLICY_IDLE 0.015
/* The most that it takes for each thread, beside a share of the live size. */
#define POLICY_NURSERY_BASE (32 * MIB)
#define POLICY_NURSERY_SHARE 0.25
/* A pause must stay in bounds even if everything suddenly survives. Until survivors have been timed
 * they are taken to be slow; and they are never trusted to stay very fast. In bytes a second. */
#define POLICY_SLOW_TRACING 700e6
#define POLICY_FAST_TRACING 2500e6
/* The part of the client's pause time that work is planned to take. */
#define POLICY_PAUSE_SHARE 0.7

static double policy_larger(double a, double b)
{
    return a > b ? a : b;
}

/* Follows a cost up quickly and down slowly. A freak, such as being descheduled, counts little. */
static double policy_recent_worst(double worst, double latest)
{
    return worst > 0 && latest > 3 * worst ? 3 * worst : policy_larger(0.9 * worst, latest);
}

static size_t policy_nursery_for_throughput(struct nursery_history *history,
                                            const struct minor_sample *sample)
{
    const size_t base = POLICY_NURSERY_BASE * size_max(sample->threads, 1);
    size_t size = size_max(sample->nursery, POLICY_NURSERY);
    const double elapsed = sample->pause + sample->mutator + 1e-9;
    const double overhead = sample->pause / elapsed;
    history->overhead = (history->overhead + overhead) / 2;
    /* What outlives a big nursery tends to outlive a bigger. Only a pause that is mostly
     * scanning can justify that. */
    const double scanning = sample->scanning > sample->pause / 2 ? sample->scanning : 0;
    const double reducible = size >= base ? scanning / elapsed : overhead;
    if (reducible > POLICY_BUSY && history->overhead > POLICY_BUSY)
        size = size < base ? size_min(2 * size, base) : size + size / 2;
    else if (history->overhead < POLICY_IDLE || (size > base && reducible < POLICY_IDLE))
        size = size_max(size - size / 4, POLICY_NURSERY);
    return size_min(size, base + size_from(POLICY_NURSERY_SHARE * (double)sample->live));
}

/* The most that fits the pause if the program goes on as lately, and also if everything survives.
 * Where fixed costs use up the pause, a tiny nursery would only multiply them. */
static size_t policy_nursery_for_pause(struct nursery_history *history,
                                       const struct minor_sample *sample)
{
    history->cost_per_byte = policy_recent_worst(
        history->cost_per_byte, (sample->pause - sample->fixed) / (double)(sample->allocated + 1));
    if (sample->survived >= MIB)
        history->survivor_cost = policy_larger(
            policy_recent_worst(history->survivor_cost,
                                (sample->pause - sample->scanning) / (double)sample->survived),
            1 / POLICY_FAST_TRACING);
    const double budget =
        policy_larger(POLICY_PAUSE_SHARE * sample->pause_goal - sample->fixed, sample->fixed);
    const double speed = policy_larger(history->survivor_cost > 0 ? 1 / history->survivor_cost : 0,
                                       POLICY_SLOW_TRACING);
    const size_t traceable =
        size_from(speed * policy_larger(sample->pause_goal, 2 * sample->fixed));
    return size_min(size_from(budget / (history->cost_per_byte + 1e-15)),
                    traceable - size_min(sample->ageing, traceable - traceable / 4));
}

/* Survivors need room to be copied into. */
static size_t policy_bound_nursery(size_t size, size_t for_pause, size_t room)
{
    return size_max(size_min(size_min(size, size_max(for_pause, MIB)), room / 3),
                    POLICY_SMALLEST_NURSERY);
}

size_t policy_first_nursery(size_t room, double pause_goal)
{
    return policy_bound_nursery(POLICY_NURSERY, size_from(pause_goal * POLICY_SLOW_TRACING), room);
}

size_t policy_nursery(struct nursery_history *history, const struct minor_sample *sample)
{
    /* A collection that came early says little. */
    if (sample->allocated < sample->nursery / 2)
        return policy_bound_nursery(sample->nursery, SIZE_MAX, sample->room);
    return policy_bound_nursery(policy_nursery_for_throughput(history, sample),
                                policy_nursery_for_pause(history, sample), sample->room);
}

/* Promotion. Each choice is easier to keep than to make, so that it does not flap. */

#define POLICY_PROBE_INTERVAL 16
#define POLICY_FEWEST_HOLES (32 * MIB)

/* Copying frees only what lies between the survivors, so it gains nothing if they lie together,
 * however few they are. But a little copying is cheap, and spares the holes.  */
bool policy_keep_nursery(bool keeping, const struct survival_sample *sample)
{
    const size_t kept = sample->survived >= MIB ? sample->shared : sample->condemned;
    const double density = (double)sample->survived / (double)(kept + 1);
    return density > (keeping ? 0.6 : 0.75);
}

/* Once nothing is left to age, there is nothing to measure. So now and then some objects are. */
bool policy_tenure_early(double survival, unsigned since_probe)
{
    return survival > 0.8 && since_probe < POLICY_PROBE_INTERVAL;
}

/* When nothing is copied, nothing else fills them. But they are slower to allocate in. */
bool policy_fill_holes(size_t held, size_t used)
{
    return size_excess(held, used) > size_max(used / 3, POLICY_FEWEST_HOLES);
}

/* The old generation. Between full collections the heap, nursery included, may grow by half its
 * live size, or by more if marking is dear. A small one may grow by a few nurseries. */

#define POLICY_LEAST_HEADROOM (64 * MIB)
#define POLICY_LEAST_SHARE 0.5
#define POLICY_MOST_SHARE 0.8
#define POLICY_DEAR_MARKING 0.1
/* The part of a peak that is remembered from one full collection to the next. */
#define POLICY_PEAK_MEMORY 0.95

size_t policy_headroom(size_t live, double marking, double mutator)
{
    const double overhead = marking / (marking + mutator + 1e-9);
    const double dearness = overhead < POLICY_DEAR_MARKING ? overhead / POLICY_DEAR_MARKING : 1;
    return size_from((double)live *
                     (POLICY_LEAST_SHARE + dearness * (POLICY_MOST_SHARE - POLICY_LEAST_SHARE)));
}

size_t policy_old_growth(const struct growth_sample *sample)
{
    const size_t headroom = size_max(
        sample->headroom,
        size_max(POLICY_LEAST_HEADROOM, size_min(sample->nursery * 2, 2 * POLICY_LEAST_HEADROOM)));
    const size_t growth = headroom - size_min(sample->nursery, headroom / 2);
    /* Near a limit, collect harder before growing; but not so hard that nothing else gets done. */
    return size_max(size_min(growth, sample->room / 2),
                    sample->live / 32 + POLICY_SMALLEST_NURSERY);
}

size_t policy_old_patience(size_t old)
{
    return size_max(size_from(48 * (double)old), 128 * MIB);
}

size_t policy_peak(size_t peak, size_t live_before, size_t live)
{
    const double shrinkage = live < live_before ? (double)live / (double)live_before : 1;
    return size_from((double)peak * shrinkage * POLICY_PEAK_MEMORY);
}

/* Slices */

bool policy_fits_pause(double expected, double pause_goal)
{
    return expected <= POLICY_PAUSE_SHARE * pause_goal;
}

double policy_slice_duration(double pause_goal)
{
    return POLICY_PAUSE_SHARE * pause_goal;
}

/* Marking should end even if all that is allocated meanwhile survives. */
size_t policy_slice_interval(size_t progress, size_t work, size_t growth)
{
    return size_from((double)progress * (double)growth / (3 * (double)work + 1));
}

/* Compaction */

double policy_sparse(bool thorough)
{
    return thorough ? 0.75 : 0.5;
}

/* Each round moves only what fits a pause, but marks the whole heap. */
bool policy_may_mark_to_compact(size_t live, size_t since_last)
{
    return since_last / 16 >= live;
}

size_t policy_worth_compacting(size_t live)
{
    return size_max(live / 4, 4 * MIB);
}

/* The barrier. Like renting skis: rescan until that has cost what protection would. */

/* In faults: changing a chunk's protection, which every thread pays for afterwards in lost
 * translations; and splitting a huge page, then living without it. Where faults are slow, it is
 * because a hypervisor must map each small page afresh. */
#define POLICY_CALL_COST 60.0
#define POLICY_SPLIT_COST 300.0
/* Pages that are seen to be written this often stay unprotected, however long that goes on. */
#define POLICY_TOO_BUSY 0.5
/* A sample is small, so pages that it finds quiet are still taken to be written this often. */
#define POLICY_LEAST_CHANCE (1.0 / 32)

bool policy_is_busy(size_t written, size_t size)
{
    return written > size - size / 4;
}

bool policy_should_protect(const struct protection_sample *sample)
{
    if (sample->seen_written > POLICY_TOO_BUSY)
        return false;
    const double chance =
        sample->hot ? 1 : policy_larger(POLICY_LEAST_CHANCE, sample->seen_written);
    const double faults =
        (double)sample->pages * chance +
        (sample->urgent ? 1 : POLICY_CALL_COST + (sample->splits ? POLICY_SPLIT_COST : 0));
    return sample->waited * (double)sample->pages * sample->scan_cost >=
           faults * sample->fault_cost;
}
