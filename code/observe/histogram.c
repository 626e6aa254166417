/* histogram.c: percentiles of any number of durations, in fixed space. */
#include "observe/histogram.h"

void histogram_add(struct histogram *histogram, double seconds)
{
    const size_t nanoseconds =
        size_min(size_from(seconds * 1e9), ((size_t)1 << HISTOGRAM_RANGE_BITS) - 1);
    const size_t shift = size_excess(bit_highest(nanoseconds | 1), HISTOGRAM_STEP_BITS);
    histogram->buckets[(shift << HISTOGRAM_STEP_BITS) + (nanoseconds >> shift)]++;
    histogram->count++;
    if (seconds > histogram->longest)
        histogram->longest = seconds;
}

double histogram_quantile(const struct histogram *histogram, unsigned thousandths)
{
    const uint64_t rank = (histogram->count * thousandths + 999) / 1000;
    size_t bucket = 0;
    for (uint64_t seen = histogram->buckets[0]; seen < rank; seen += histogram->buckets[bucket])
        bucket++;
    const size_t shift = size_excess(bucket >> HISTOGRAM_STEP_BITS, 1);
    const double bound = (double)((bucket - (shift << HISTOGRAM_STEP_BITS) + 1) << shift) * 1e-9;
    return bound < histogram->longest ? bound : histogram->longest;
}
