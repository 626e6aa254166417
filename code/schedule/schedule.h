/* schedule.h: when to collect, and how much at a time. Callers hold the arena lock.
 *
 * The model gives each generation its room. The schedule charges to those rooms all that is held,
 * in the heap and outside it, and plans a pause when one is full.
 *
 * Invariants, verified by schedule_check:
 *   roomy  The nursery and the old generation always have some room to grow.
 *   past   The moments that it remembers are no later than the heap's total demand. */
#ifndef SCHEDULE_SCHEDULE_H
#define SCHEDULE_SCHEDULE_H

#include "collect/collect.h"
#include "policy/model.h"
#include "policy/policy.h"

/* An amount of something that is outside the heap, but that a collection may lead the client to
 * release. Nobody says which object holds it, so its age is told from how low it has been. */
struct gauge {
    size_t level;
    size_t low;     /* Since the last collection. What lies above this is young. */
    size_t settled; /* The low of the interval before: that much has outlived a collection. */
    size_t base;    /* The lowest since the last full collection. */
};

static inline void gauge_read(struct gauge *gauge, size_t level)
{
    gauge->level = level;
    gauge->low = size_min(gauge->low, level);
    gauge->settled = size_min(gauge->settled, level);
    gauge->base = size_min(gauge->base, level);
}

static inline size_t gauge_young(const struct gauge *gauge)
{
    return gauge->level - gauge->low;
}

static inline size_t gauge_grown(const struct gauge *gauge)
{
    return size_excess(gauge->settled, gauge->base);
}

/* Sizes are bytes and times seconds. */
struct schedule {
    struct heap *heap;
    struct collector *collector;
    struct ring chains; /* The default one is among them. */
    struct mps_chain_s default_chain;
    double pause_time, headroom; /* The client's. */

    struct model model;
    struct rooms rooms;

    size_t memory_allowed; /* By the process's control groups; 0 while the heap is tiny. */
    double limits_read;    /* When that was found out. */
    size_t limits_demand;  /* The total demand when that was last considered. */
    size_t available;      /* What all limits left the heap, when last looked at. */
    unsigned starved;      /* Full collections in a row that left next to no room. */

    size_t reported; /* What the client says that it holds outside the arena. */
    struct gauge outside, registrations;

    size_t ageing;        /* What the last minor collection left young. */
    size_t copied;        /* What it copied. */
    size_t written;       /* The old bytes that it scanned. */
    size_t untraced;      /* What has been promoted since the last that traced. */
    size_t fresh;         /* The same, with what that one promoted. */
    size_t futile;        /* What was promoted untraced before that one, since tracing last paid. */
    bool probe_due;       /* The next must trace. */
    bool minor_requested; /* By a pool class, or by what is held outside the heap. */

    size_t live;          /* After the last full collection, */
    size_t floating;      /* and the part of that which may have died while it marked. */
    size_t grown;         /* The old generation's growth since then, */
    size_t ramped;        /* apart from this, which is not charged until the ramps end. */
    struct filling last;  /* Its growth in the cycle before. */
    double old_mortality; /* The fraction of that which did not add to the live size. */
    size_t peak;          /* The memory that the heap has lately held, and may need again. */
    size_t surplus;       /* Free blocks that it will not. */
    unsigned patience;    /* See POLICY_FIRST_PATIENCE. */
    bool requested;       /* The client has asked for one. */

    bool compact_due;  /* Look for sparse spans, once sweeping ends. */
    mps_cause_t cause; /* Of the one requested or under way. */

    /* The heap's total demand at the last full collection, idle one, slice and compaction. */
    size_t full_at, idle_at, slice_at, compacted_at;
    size_t slice_interval; /* Allocation. */
    unsigned catch_ups;    /* Minor collections run to let the marking finish. */
    double marking_time;   /* In the slices and the background so far. */
    size_t grown_before_marking, grown_while_marking; /* The second is of the last marking. */

    double last_pause_ended, mutator_since_minor, mutator_since_full;
};

static inline size_t schedule_since(const struct schedule *schedule, size_t moment)
{
    return schedule->heap->demand.total - moment;
}

/* The threads that share a pause's marking. The model's costs are for that many. */
static inline double schedule_tracers(const struct schedule *schedule)
{
    return schedule->collector->tracing->sharing == SHARING_FORBIDDEN
               ? 1
               : schedule->heap->workers->limit;
}

/* due.c */

/* How much a pool may allocate before it should poll again. */
MPS_INTERNAL size_t schedule_allowance(const struct schedule *schedule, mps_pool_t pool);
/* The allocation that makes a chain's nursery due; and that between two slices. */
MPS_INTERNAL size_t schedule_capacity(const struct schedule *schedule, mps_chain_t chain);
MPS_INTERNAL size_t schedule_slice_gap(const struct schedule *schedule);
MPS_INTERNAL bool schedule_is_stressed(const struct schedule *schedule);
/* Takes note of what is held outside the heap, and says whether that makes a collection due. */
MPS_INTERNAL bool schedule_read_gauges(struct schedule *schedule);
MPS_INTERNAL bool schedule_minor_is_due(struct schedule *schedule);
MPS_INTERNAL bool schedule_slice_is_overdue(const struct schedule *schedule);
/* Whether so much has been allocated since the last full collection that another should look. */
MPS_INTERNAL bool schedule_has_waited(const struct schedule *schedule);
MPS_INTERNAL bool schedule_full_is_due(struct schedule *schedule);
/* How long a full collection may take; and whether it should be in slices. */
MPS_INTERNAL double schedule_full_cost(const struct schedule *schedule);
MPS_INTERNAL bool schedule_should_slice(const struct schedule *schedule, double goal);
/* While marking: whether it can be left to the background for now. */
MPS_INTERNAL bool schedule_marker_keeps_up(const struct schedule *schedule);
/* While marking: whether about as much has been found as was expected; and whether all that is left
 * would fit one pause. */
MPS_INTERNAL bool schedule_has_marked_enough(const struct schedule *schedule);
MPS_INTERNAL bool schedule_can_end_marking(const struct schedule *schedule);
/* Asks for a full collection at the next poll. */
MPS_INTERNAL void schedule_request(struct schedule *schedule, mps_cause_t cause);
/* Charges what has survived in ramps. */
MPS_INTERNAL void schedule_end_ramp(struct schedule *schedule);

/* schedule.c. The caller must run each plan that it is given. */

MPS_INTERNAL void schedule_init(struct schedule *schedule, struct collector *collector,
                                double pause_time, double headroom);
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

/* After a collection: decides how much free memory to keep. */
MPS_INTERNAL void schedule_reckon_surplus(struct schedule *schedule);
/* Between pauses: gives back some of the surplus, or touches what will soon be needed. */
MPS_INTERNAL void schedule_upkeep(struct schedule *schedule);
/* In idle time. False means that there was nothing to give back. */
MPS_INTERNAL bool schedule_release_idle(struct schedule *schedule, double interval);

/* limits.c */

/* Finds out how much memory the process's control groups allow, unless that was done lately. */
MPS_INTERNAL void schedule_read_limits(struct schedule *schedule);
/* The same between pauses, which a big nursery may put off until it has outgrown a new limit. */
MPS_INTERNAL void schedule_watch_limits(struct schedule *schedule);
/* How much more the heap may hold before it meets any limit. */
MPS_INTERNAL size_t schedule_available(struct schedule *schedule);
/* After a full collection: notes whether it has won a worthwhile share of the arena's limit. */
MPS_INTERNAL void schedule_judge_progress(struct schedule *schedule);
/* Whether an allocation should be refused for want of such progress. True once for each verdict. */
MPS_INTERNAL bool schedule_take_starvation(struct schedule *schedule);

/* learn.c */

/* Takes in the measurements of the pause that has just ended. */
MPS_INTERNAL void schedule_learn(struct schedule *schedule, const struct pause_record *pause);
/* Asks the model for the rooms again, as after a change in a limit or in the pause time. */
MPS_INTERNAL void schedule_refit(struct schedule *schedule);

#endif
