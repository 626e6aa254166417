/* histogram.h: percentiles of any number of durations, in fixed space.
 *
 * Each doubling of a duration in nanoseconds is split into 32 buckets. */
#ifndef OBSERVE_HISTOGRAM_H
#define OBSERVE_HISTOGRAM_H

#include "base/base.h"

enum {
    HISTOGRAM_STEP_BITS = 5,
    HISTOGRAM_RANGE_BITS = 46, /* Nearly a day. */
    HISTOGRAM_BUCKETS = (HISTOGRAM_RANGE_BITS - HISTOGRAM_STEP_BITS + 1) << HISTOGRAM_STEP_BITS
};

/* All zero when empty. */
struct histogram {
    uint64_t count;
    double longest;
    uint64_t buckets[HISTOGRAM_BUCKETS];
};

MPS_INTERNAL void histogram_add(struct histogram *histogram, double seconds);

/* A duration that so many thousandths of them do not exceed; 0 if there are none. */
MPS_INTERNAL double histogram_quantile(const struct histogram *histogram, unsigned thousandths);

#endif
