/* schedule.h: when to collect, and how much at a time. Callers hold the arena lock.
 *
 * Invariants, verified by schedule_check:
 *   roomy  The nursery and the old generation always have some room to grow.
 *   past   The moments that it remembers are no later than the heap's total demand. */
#ifndef SCHEDULE_SCHEDULE_H
#define SCHEDULE_SCHEDULE_H

#include "collect/collect.h"
#include "policy/policy.h"

#define DEFAULT_PAUSE_TIME 0.1
/* A heap this small is cheap to move whole, and to mark without emptying the nursery first. */
#define SCHEDULE_SMALL_HEAP (8 * MIB)

/* Sizes are bytes and times seconds. */
struct schedule {
    struct heap *heap;
    struct collector *collector;
    struct ring chains; /* The default one is among them. */
    struct mps_chain_s default_chain;
    double pause_time;
    size_t memory_allowed; /* By the process's control groups; 0 while the heap is tiny. */

    size_t room;    /* What limits on memory left the heap, when last looked at. */
    size_t nursery; /* Allocation in the default chain that makes a minor collection due. */

    size_t ageing;        /* What the last minor collection left young. */
    size_t copied;        /* What it copied. */
    size_t rescanned;     /* The old bytes that the last minor collection scanned. */
    bool minor_requested; /* By a pool class. */
    struct nursery_history history;

    size_t live;     /* After the last full collection. */
    size_t headroom; /* See policy_headroom. */
    size_t grown;    /* The old generation's growth since then, */
    size_t growth;   /* and how much makes the next one due. */

    size_t last_grown; /* Its growth in the cycle before. */
    size_t peak;       /* The most memory that the heap has lately held. See policy_peak. */
    bool requested;    /* The client has asked for one. */

    bool compact_due;  /* Look for sparse spans, once sweeping ends. */
    mps_cause_t cause; /* Of the one requested or under way. */

    /* The heap's total demand at the last full collection, idle one, slice and compaction. */
    size_t full_at, idle_at, slice_at, compacted_at;
    size_t slice_interval; /* Allocation. */
    unsigned catch_ups;    /* Minor collections run to let the marking finish. */
    double marking_time;   /* In the slices so far. */

    double mark_cost;                    /* For each live byte of a full collection. */
    double compact_cost;                 /* For each byte that compaction moves. */
    double old_survival, young_survival; /* The fractions that are expected to be live. */
    double scan_cost;                    /* For each old byte scanned in a minor one. */
    double scan_cost_at_mark;            /* What that was at the last full one. */
    double last_pause_ended, mutator_since_minor, mutator_since_full;
};

static inline size_t schedule_since(const struct schedule *schedule, size_t moment)
{
    return schedule->heap->demand.total - moment;
}

/* due.c */

/* How much a pool may allocate before it should poll again. */
MPS_INTERNAL size_t schedule_allowance(const struct schedule *schedule, mps_pool_t pool);
/* The allocation that makes a chain's nursery due; and that between two slices. */
MPS_INTERNAL size_t schedule_capacity(const struct schedule *schedule, mps_chain_t chain);
MPS_INTERNAL size_t schedule_slice_gap(const struct schedule *schedule);
MPS_INTERNAL bool schedule_is_stressed(const struct schedule *schedule);
MPS_INTERNAL bool schedule_minor_is_due(struct schedule *schedule);
MPS_INTERNAL bool schedule_slice_is_overdue(const struct schedule *schedule);
MPS_INTERNAL bool schedule_full_is_due(struct schedule *schedule);
/* How long a full collection is expected to take. */
MPS_INTERNAL double schedule_full_cost(const struct schedule *schedule);
/* Asks for a full collection at the next poll. */
MPS_INTERNAL void schedule_request(struct schedule *schedule, mps_cause_t cause);

/* schedule.c. The caller must run each plan that it is given. */

MPS_INTERNAL void schedule_init(struct schedule *schedule, struct collector *collector,
                                double pause_time);
MPS_INTERNAL void schedule_check(struct schedule *schedule);
/* A plan of the given kind; and one for a minor collection that suits the heap's stage. */
MPS_INTERNAL struct plan schedule_plan(const struct schedule *schedule, enum plan_kind kind,
                                       mps_cause_t cause);
MPS_INTERNAL struct plan schedule_plan_minor(const struct schedule *schedule, mps_cause_t cause);
/* The pause that allocation has made due, if any. */
MPS_INTERNAL struct plan schedule_poll(struct schedule *schedule);
/* The pause, if any, that is the best use of so many idle seconds. As mps_arena_step. */
MPS_INTERNAL struct plan schedule_idle(struct schedule *schedule, double interval,
                                       double multiplier);

/* upkeep.c */

/* Between pauses: touches the memory that will soon be needed. */
MPS_INTERNAL void schedule_prefault(struct schedule *schedule);
/* After a collection; and in idle time, when false means that there was nothing to give back. */
MPS_INTERNAL void schedule_release_memory(struct schedule *schedule);
MPS_INTERNAL bool schedule_release_idle(struct schedule *schedule, double interval);

/* learn.c */

/* Takes in the measurements of the pause that has just ended. */
MPS_INTERNAL void schedule_learn(struct schedule *schedule, const struct pause_record *pause);
/* Finds out, once, how much memory the process's control groups allow. */
MPS_INTERNAL void schedule_read_limits(struct schedule *schedule);
/* Fits the sizes to a new commit limit or pause time. */
MPS_INTERNAL void schedule_refit(struct schedule *schedule);

#endif
