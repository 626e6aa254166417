/* schedule.h: when to collect, and how much at a time. Callers hold the arena lock. */
#ifndef SCHEDULE_SCHEDULE_H
#define SCHEDULE_SCHEDULE_H

#include "collect/collect.h"
#include "schedule/policy.h"

#define DEFAULT_PAUSE_TIME 0.1
/* A heap this small is cheap to move whole, and to mark without emptying the nursery first. */
#define SCHEDULE_SMALL_HEAP (8 * MIB)

/* Sizes are bytes and times seconds. */
struct schedule {
    double pause_time;
    size_t memory_allowed; /* By the process's control groups; 0 while the heap is tiny. */

    size_t room;      /* What limits on memory left the heap, when last looked at. */
    size_t nursery;   /* Allocation in the default chain that makes a minor collection due. */
    size_t young;     /* All allocation since the last collection, */
    size_t uncounted; /* and the part that was in ramps or hash arrays. */
    size_t ageing;    /* What the last minor collection left young. */
    size_t copied;    /* What it copied. */
    size_t rescanned; /* The old bytes that the last minor collection scanned. */
    bool chain_due;   /* Some chain's nursery is full. */
    struct nursery_history history;

    size_t live;       /* After the last full collection. */
    size_t headroom;   /* See policy_headroom. */
    size_t grown;      /* The old generation's growth since then, */
    size_t growth;     /* and how much makes the next one due. */
    size_t last_grown; /* Its growth in the cycle before. */
    size_t since_full; /* Allocation since then. */
    size_t peak;       /* The most memory that the heap has lately held. See policy_peak. */
    bool requested;    /* The client has asked for one. */
    bool idle_done;    /* One has run since the client last did anything. */
    bool compact_due;  /* Look for sparse spans, once sweeping ends. */
    mps_cause_t cause; /* Of the one requested or under way. */

    size_t since_slice, slice_interval, since_survey; /* Allocation. */
    unsigned catch_ups;  /* Minor collections run to let the marking finish. */
    double marking_time; /* In the slices so far. */

    double mark_cost;                    /* For each live byte of a full collection. */
    double compact_cost;                 /* For each byte that compaction moves. */
    double old_survival, young_survival; /* The fractions that are expected to be live. */
    double scan_cost;                    /* For each old byte scanned in a minor one. */
    double scan_cost_at_mark;            /* What that was at the last full one. */
    double last_pause_ended, mutator_since_minor, mutator_since_full;
};

/* due.c */

/* Charges allocation in a pool. It is `counted` unless the client asked otherwise. */
MPS_INTERNAL void schedule_charge(mps_pool_t pool, size_t size, bool counted);
/* How much a pool may allocate before it should poll again. */
MPS_INTERNAL size_t schedule_allowance(mps_pool_t pool);
/* The allocation that makes a chain's nursery due; and that between two slices. */
MPS_INTERNAL size_t schedule_capacity(mps_chain_t chain);
MPS_INTERNAL size_t schedule_slice_gap(const struct schedule *schedule);
MPS_INTERNAL bool schedule_is_stressed(mps_arena_t arena);
MPS_INTERNAL bool schedule_minor_is_due(mps_arena_t arena);
MPS_INTERNAL bool schedule_slice_is_overdue(const struct schedule *schedule);
MPS_INTERNAL bool schedule_full_is_due(mps_arena_t arena);
/* How long a full collection is expected to take. */
MPS_INTERNAL double schedule_full_cost(mps_arena_t arena);
/* Asks for a full collection at the next poll. */
MPS_INTERNAL void schedule_request(mps_arena_t arena, mps_cause_t cause);

/* schedule.c */

MPS_INTERNAL void schedule_init(mps_arena_t arena, double pause_time);
/* Does whatever work is due, if the arena is unclamped. */
MPS_INTERNAL void schedule_poll(mps_arena_t arena);
/* Tries ever harder to free memory, as `*attempt_io` rises from 0. False when all has been tried.
 */
MPS_INTERNAL bool schedule_relieve(mps_arena_t arena, unsigned *attempt_io);

/* These run inside world_enter, whatever the arena's state. */

/* Ends the full collection that is under way or requested, if there is one. */
MPS_INTERNAL void schedule_finish(mps_arena_t arena);
/* Runs a whole new full collection, and frees all that it can. */
MPS_INTERNAL void schedule_collect_all(mps_arena_t arena, mps_cause_t cause);
/* Does one pause's worth of work, as mps_arena_step. False if there was none. */
MPS_INTERNAL bool schedule_step(mps_arena_t arena, double interval, double multiplier);

/* learn.c */

/* Takes in the measurements of the pause that has just ended. */
MPS_INTERNAL void schedule_learn(mps_arena_t arena);
/* Finds out, once, how much memory the process's control groups allow. */
MPS_INTERNAL void schedule_read_limits(mps_arena_t arena);
/* Fits the sizes to a new commit limit or pause time. */
MPS_INTERNAL void schedule_refit(mps_arena_t arena);
/* The bytes of old spans, and of the objects in all collected spans. */
MPS_INTERNAL size_t schedule_old_size(mps_arena_t arena);
MPS_INTERNAL size_t schedule_used_size(mps_arena_t arena);

#endif
