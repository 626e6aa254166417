/* estimate.h: what to believe of a time that is measured again and again.
 *
 * Any one timing may be a freak: the thread was descheduled, or met a page fault. So an estimate is
 * the median of the last few, and one sample alone never moves it outside the others. */
#ifndef POLICY_ESTIMATE_H
#define POLICY_ESTIMATE_H

#include "base/base.h"

#define ESTIMATE_SAMPLES 5
#define ESTIMATE_QUORUM 3

/* All zeros is an estimate with no samples. */
struct estimate {
    double samples[ESTIMATE_SAMPLES];
    unsigned count, next;
};

static inline void estimate_add(struct estimate *estimate, double sample)
{
    estimate->samples[estimate->next] = sample;
    estimate->next = (estimate->next + 1) % ESTIMATE_SAMPLES;
    estimate->count += estimate->count < ESTIMATE_SAMPLES;
}

/* The guess votes in place of the samples that a quorum lacks. */
static inline double estimate_value(const struct estimate *estimate, double guess)
{
    double sorted[ESTIMATE_SAMPLES];
    const size_t count = size_max(estimate->count, ESTIMATE_QUORUM);
    for (size_t index = 0; index < count; index++) {
        const double sample = index < estimate->count ? estimate->samples[index] : guess;
        size_t place = index;
        for (; place > 0 && sorted[place - 1] > sample; place--)
            sorted[place] = sorted[place - 1];
        sorted[place] = sample;
    }
    return (sorted[(count - 1) / 2] + sorted[count / 2]) / 2;
}

/* Only for choosing between two ways that both work well. */
static inline double estimate_latest(const struct estimate *estimate)
{
    return estimate->samples[(estimate->next + ESTIMATE_SAMPLES - 1) % ESTIMATE_SAMPLES];
}

/* For a decision that only the lowest of them should justify. */
static inline double estimate_least(const struct estimate *estimate)
{
    double least = estimate->count < ESTIMATE_QUORUM ? 0 : estimate->samples[0];
    for (size_t index = 1; index < estimate->count; index++)
        least = estimate->samples[index] < least ? estimate->samples[index] : least;
    return least;
}

#endif
