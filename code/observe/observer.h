/* observer.h: what an arena remembers for those who watch it. The arena lock guards it all. */
#ifndef OBSERVE_OBSERVER_H
#define OBSERVE_OBSERVER_H

#include "base/ring.h"
#include "observe/histogram.h"
#include "observe/observe.h"

/* How much a pool had allocated when the last collection ended. */
struct pool_baseline {
    mps_pool_t pool;
    mps_word_t allocated;
};

/* The heap at one moment. */
struct heap_sample {
    mps_word_t allocated;
    size_t old, young, manual, resident;
};

struct observer {
    struct ring in_process;
    unsigned long number; /* Among the process's arenas, from 1. */
    double created;
    void (*debugger_entry)(mps_addr_t); /* Keeps a linker from discarding mps_why. */
    uint64_t random;                    /* Picks the examples of a census. */

    /* The sums over pauses, and what destroyed pools allocated and promoted. */
    mps_stats_s totals;
    struct pool_baseline *baselines;
    size_t baseline_count, baseline_capacity;
    struct heap_sample sample; /* After the last pause. */

    /* The marking so far for the full collection under way. */
    unsigned long slice_count;
    double slice_time, background_time;

    /* What the timeline's file has been told. */
    struct timeline_state {
        unsigned long edition; /* Of the file; 0 if none has heard of the arena. */
        double since;          /* From when its record is whole. */
        mps_word_t allocated;  /* Before that. */
        unsigned workers;      /* Tracks that have been named. */
        const char *barrier_reason;
        double pause_goal;
    } timeline;

    struct histogram pause_lengths;
};

/* counters.c */

/* Adds a pause to the counters, and then samples the heap. */
MPS_INTERNAL void counters_add_pause(mps_arena_t arena, const struct pause_record *pause);
MPS_INTERNAL void counters_forget_pool(mps_pool_t pool);
/* From the pools' accounts as they stand, which include the dead that are not yet swept. */
MPS_INTERNAL struct heap_sample counters_sample(mps_arena_t arena);
/* Brings the accounts up to date. The next two are exact only after this. */
MPS_INTERNAL void counters_settle(mps_arena_t arena);
MPS_INTERNAL mps_stats_s counters_of_arena(mps_arena_t arena);
MPS_INTERNAL mps_pool_stats_s counters_of_pool(mps_pool_t pool);

/* log.c */

/* Prints a line if the pause, which has been counted, ended a collection. */
MPS_INTERNAL void log_pause(mps_arena_t arena, const struct pause_record *pause);

#endif
