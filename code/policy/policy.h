/* policy.h: every decision that tunes the collector, as pure functions of measured numbers. */
#ifndef POLICY_POLICY_H
#define POLICY_POLICY_H

#include "base/base.h"

/* Less than this is too little to judge a pool's survival by, or the speed of a scan. */
#define POLICY_LEAST_SAMPLE (256 * KIB)

/* What a minor collection cost, and its circumstances. Sizes are bytes and times seconds. */
struct minor_sample {
    size_t nursery; /* The size in force. */
    size_t threads; /* Those that may be allocating at once. */
    size_t survived;
    size_t ageing;    /* Survivors that the next collection will trace again. */
    size_t allocated; /* Since the collection before. */
    size_t live;      /* After the last full collection. */
    size_t room;      /* What limits on memory leave for the heap to grow by. */
    double mutator;   /* Since the pause before. */
    double pause;     /* All of it. The next two are parts, and the last includes the first. */
    double fixed;     /* What a smaller nursery would not shorten. */

    double scanning;   /* All but the tracing of survivors. */
    double pause_goal; /* The client's. */
};

/* What the choice of nursery size remembers. */
struct nursery_history {
    double overhead;      /* The smoothed share of time in minor collections. */
    double cost_per_byte; /* Of allocation, at its recent worst. */
    double survivor_cost; /* The same, for each byte that survives. */
};

MPS_INTERNAL size_t policy_first_nursery(size_t room, double pause_goal);
MPS_INTERNAL size_t policy_nursery(struct nursery_history *history,
                                   const struct minor_sample *sample);

/* What became of a pool's new objects, in bytes. */
struct survival_sample {
    size_t condemned, survived;
    size_t shared; /* What was condemned in the spans that had survivors. */
};

/* Whether to promote a pool's nursery in place, and whether to tenure its objects at their first
 * collection, given the last answer and the fraction that survived at the age in question. */
MPS_INTERNAL bool policy_keep_nursery(bool keeping, const struct survival_sample *sample);
MPS_INTERNAL bool policy_tenure_early(double survival, unsigned since_probe);
/* Whether a pool that is promoted in place should make new objects in the holes of its old spans,
 * given how much those spans hold and use. */
MPS_INTERNAL bool policy_fill_holes(size_t held, size_t used);

/* How far the heap may outgrow its live size, given what a full collection took and the time that
 * the client had since the one before. */
MPS_INTERNAL size_t policy_headroom(size_t live, double marking, double mutator);

struct growth_sample {
    size_t live, headroom, nursery;
    size_t room; /* What limits on memory leave, beyond the live size. */
};

/* How far the old generation may grow before the next full collection. */
MPS_INTERNAL size_t policy_old_growth(const struct growth_sample *sample);
/* How much allocation makes one due even without growth, so that old garbage goes in the end. */
MPS_INTERNAL size_t policy_old_patience(size_t old);

/* How much of its recent peak a heap will need again, once a full collection has found its live
 * size. Memory below that would be given back only to be faulted in afresh. */
MPS_INTERNAL size_t policy_peak(size_t peak, size_t live_before, size_t live);

/* Whether a full collection that is expected to take so long may run in one pause. */
MPS_INTERNAL bool policy_fits_pause(double expected, double pause_goal);
MPS_INTERNAL double policy_slice_duration(double pause_goal);

/* The allocation to allow between slices that each get through `progress` bytes of `work`. */
MPS_INTERNAL size_t policy_slice_interval(size_t progress, size_t work, size_t growth);

/* The fraction of an old span below which it is worth emptying. */
MPS_INTERNAL double policy_sparse(bool thorough);

/* Whether marking just for compaction may follow the last such after so much allocation. */
MPS_INTERNAL bool policy_may_mark_to_compact(size_t live, size_t since_last);
/* The least that compaction in slices must promise to free. */
MPS_INTERNAL size_t policy_worth_compacting(size_t live);

/* What protecting pages would cost and save. Times are seconds for each page. */
struct protection_sample {
    double scan_cost, fault_cost;

    double seen_written; /* The fraction of a sample that the last collection found changed. */
    size_t pages;
    unsigned waited; /* Collections that have rescanned them. */
    bool hot;        /* They were written when last protected. */
    bool urgent;     /* Rescanning is taking too much of the client's pause time. */
    bool splits;     /* A huge page would be lost. */
};

MPS_INTERNAL bool policy_should_protect(const struct protection_sample *sample);
/* Whether so much of a chunk is written that it may as well be a huge page again. */
MPS_INTERNAL bool policy_is_busy(size_t written, size_t size);

#endif
