/* mpsinspect.h: what the collector is doing, what fills the heap, and why an object is alive.
 *
 * Any thread may make these calls in any arena state, but not from a callback. None of them
 * collects, moves an object or counts against the commit limit. Sizes are bytes and times are
 * seconds. Names come from mps_telemetry_label, which keeps them whatever the filter says. */
#ifndef _mps_inspect_h
#define _mps_inspect_h

#include "mps.h"

#include <stdio.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Counters */

typedef enum mps_pause_kind_e {
    MPS_PAUSE_MINOR,      /* A whole collection of the young generations. */
    MPS_PAUSE_FULL,       /* A whole collection of everything. */
    MPS_PAUSE_SLICE,      /* Part of the marking of a full collection. */
    MPS_PAUSE_LAST_SLICE, /* The end of a full collection that ran in slices. */
    MPS_PAUSE_KIND_COUNT
} mps_pause_kind_t;

typedef enum mps_cause_e {
    MPS_CAUSE_NURSERY,   /* The nursery filled. */
    MPS_CAUSE_GROWTH,    /* The old generation grew. */
    MPS_CAUSE_SHORTAGE,  /* Memory ran short. */
    MPS_CAUSE_IDLE,      /* mps_arena_step. */
    MPS_CAUSE_START,     /* mps_arena_start_collect. */
    MPS_CAUSE_COLLECT,   /* mps_arena_collect. */
    MPS_CAUSE_TRANSFORM, /* mps_transform_apply. */
    MPS_CAUSE_RAMP,      /* An allocation pattern ended. */
    MPS_CAUSE_STRESS,    /* TIDEPOOL=stress. */
    MPS_CAUSE_FREEZE,    /* mps_arena_freeze. */
    MPS_CAUSE_THAW,      /* mps_arena_thaw. */
    MPS_CAUSE_COUNT
} mps_cause_t;

typedef enum mps_phase_e {
    MPS_PHASE_STOP,     /* Waiting for the client's threads to stop. */
    MPS_PHASE_HARVEST,  /* Reading the record of writes. */
    MPS_PHASE_CONDEMN,  /* Choosing what to collect, and how. */
    MPS_PHASE_ROOTS,    /* Scanning the roots. */
    MPS_PHASE_WRITTEN,  /* Scanning the old objects that may refer to young ones. */
    MPS_PHASE_TRACE,    /* Marking and copying what is reachable. */
    MPS_PHASE_WEAKNESS, /* Ephemerons, finalization and weak references. */
    MPS_PHASE_RECLAIM,  /* Taking back the space of the dead. */
    MPS_PHASE_COMPACT,  /* Emptying sparse old blocks. */
    MPS_PHASE_ARM,      /* Starting a new record of writes. */
    MPS_PHASE_COUNT
} mps_phase_t;

/* The means of finding references from old objects to young ones. */
typedef enum mps_barrier_e {
    MPS_BARRIER_CARDS,  /* MPS_STORE records the writes. */
    MPS_BARRIER_PAGES,  /* The operating system records them. */
    MPS_BARRIER_RESCAN, /* Nothing does, so each minor collection scans the old objects. */
    MPS_BARRIER_COUNT
} mps_barrier_t;

/* Short constant names for these values, as the log and the timeline spell them; "unknown" for a
 * value out of range. */
const char *mps_pause_kind_name(mps_pause_kind_t kind);
const char *mps_cause_name(mps_cause_t cause);
const char *mps_phase_name(mps_phase_t phase);
const char *mps_barrier_name(mps_barrier_t barrier);

/* The length of the arrays that those enumerations index. It leaves room for new values. */
#define MPS_STATS_SLOTS 16

/* Generation 0 is the nursery, 1 holds what has survived once, and 2 is old. */
#define MPS_STATS_GENERATIONS 3

/* The counters of one pool. Later versions only add fields at the end. A pool that is not
 * collected has only `in_use` and `resident`. */
typedef struct mps_pool_stats_s {
    mps_word_t allocated; /* In all the objects ever committed. */
    mps_word_t promoted;  /* In all those that have become old. */
    size_t in_use;        /* In those not yet freed or found dead. */
    size_t live;          /* What `in_use` was when the last collection ended. */
    size_t resident;      /* Held from the arena, free space included. */
    size_t generation[MPS_STATS_GENERATIONS]; /* `in_use`, by age. */
    size_t cold, frozen; /* The old objects that collections leave alone, and take for live. */
} mps_pool_stats_s;

/* The counters of an arena. Later versions only add fields at the end. */
typedef struct mps_stats_s {
    /* As for a pool, summed over the collected pools. The first two include destroyed ones. */
    mps_word_t allocated;
    mps_word_t promoted;
    size_t in_use;
    size_t live;
    size_t generation[MPS_STATS_GENERATIONS];

    size_t manual;   /* Held by the pools that are not collected. */
    size_t resident; /* All the arena's memory, as mps_arena_committed. */
    size_t nursery;  /* The allocation that makes a minor collection due. */

    mps_word_t collections;                           /* Those that have ended. */
    mps_word_t collections_by_cause[MPS_STATS_SLOTS]; /* By mps_cause_t. */
    mps_word_t pauses;
    mps_word_t pauses_by_kind[MPS_STATS_SLOTS]; /* By mps_pause_kind_t. */

    double elapsed;                        /* Since the arena was created. */
    double pause_total;                    /* Of which in pauses. */
    double time_by_phase[MPS_STATS_SLOTS]; /* Of which, by mps_phase_t. */
    /* Over every pause so far. A percentile may be up to 1/32 too high; the maximum is exact. */
    double pause_p50, pause_p90, pause_p99, pause_p999, pause_max;

    /* Summed over all collections. */
    mps_word_t condemned, survived, copied;
    mps_word_t scanned_by_barrier[MPS_STATS_SLOTS]; /* Old bytes scanned, by mps_barrier_t. */

    size_t pinned; /* Objects that pins and ambiguous words held still in the last collection. */

    mps_barrier_t barrier;      /* The means that covers most of the old generation, */
    const char *barrier_reason; /* and why, in English. The string is constant. */

    size_t cold, frozen; /* Of `in_use`: left alone for being paged out, and by mps_arena_freeze. */
    size_t bookmarks;    /* References from those to other objects, which they keep in place. */

    /* Marking beside the client, up to the last pause: its threads' time, and the bytes marked. */
    double background_time;
    mps_word_t background_marked;
} mps_stats_s;

/* Copies the counters into the first `size` bytes of *stats_o. Pass sizeof *stats_o: a program
 * then works with any version of the library, and fields that the library lacks read as zero.
 * Returns how many bytes hold counters. Stops no thread, and reads no object. */
size_t mps_arena_stats(mps_stats_s *stats_o, size_t size, mps_arena_t arena);
size_t mps_pool_stats(mps_pool_stats_s *stats_o, size_t size, mps_pool_t pool);

/* Prints the counters of the arena and of each of its pools. Returns MPS_RES_IO if the stream
 * fails, or MPS_RES_MEMORY. */
mps_res_t mps_arena_stats_print(mps_arena_t arena, FILE *stream);

/* The name that `addr` was last given by mps_telemetry_label, or null. The string lasts as long
 * as the process. Label 0 removes a name, and so does destroying the root or pool that bears it. */
const char *mps_telemetry_name(mps_addr_t addr);

/* Names a whole array, such as a table of types, whose elements are `stride` bytes apart. One that
 * has no name of its own is then printed as the label and its index, as in "tag 7". A later call
 * with the same `base` takes the place of this one, and label 0 ends it. */
void mps_telemetry_label_array(mps_addr_t base, size_t count, size_t stride, mps_label_t label);

/* The census */

/* The objects of one type; or, where the format gives no type, the typeless objects of one pool. */
typedef struct mps_census_entry_s {
    mps_addr_t type;    /* What the format's class method answered, or null. */
    mps_pool_t pool;    /* The pool of `example`. */
    const char *name;   /* The name of `type`, or null. */
    size_t objects;     /* How many, */
    size_t bytes;       /* and their size, headers included. */
    mps_addr_t example; /* One of them, picked without regard to age or place. */
} mps_census_entry_s;

/* Counts the objects of every formatted pool by type, with the registered threads stopped. Dead
 * objects count until they are collected, so call mps_arena_collect first to see only the live.
 *
 * Sets *count_o to the number of entries, and stores as many as fit, most bytes first. `entries`
 * may be null if `capacity` is 0. The examples are good until objects next move or die. If the
 * timeline is on, it records the census. May give MPS_RES_MEMORY. */
mps_res_t mps_arena_census(size_t *count_o, mps_census_entry_s entries[], size_t capacity,
                           mps_arena_t arena);

/* Takes a census and prints its first `rows` entries, or all if `rows` is 0, and the total. May
 * also return MPS_RES_IO. */
mps_res_t mps_arena_census_print(mps_arena_t arena, size_t rows, FILE *stream);

/* Why an object is alive */

/* What holds an object: the link before it, or for a first link, its `root`. */
typedef enum mps_edge_e {
    MPS_EDGE_EXACT,     /* An exact reference. */
    MPS_EDGE_AMBIGUOUS, /* An ambiguous word, which may be no reference at all. */
    /* A pair keeps its value while both its key and its holder live. The chain follows whichever
     * of those is further from the roots, and `other` names the remaining one. */
    MPS_EDGE_PAIR_KEY,    /* The link before is the key; `other` is the holder, null for a root. */
    MPS_EDGE_PAIR_HOLDER, /* The link before is the holder; `other` is the key. */
    MPS_EDGE_EPHEMERON,   /* The link before is an ephemeron that will fire; `other` is its key. */
    /* These start a chain, and have no root. */
    MPS_EDGE_PIN,          /* mps_pin. */
    MPS_EDGE_MESSAGE,      /* A message, queued or fetched, that is not yet discarded. */
    MPS_EDGE_FINALIZATION, /* It is unreachable, but registered and not yet finalized. */
    MPS_EDGE_UNCOLLECTED,  /* It lies in a pool such as SNC, whose objects act as roots. */
    MPS_EDGE_MOURNING,     /* It is an unreachable mourner, and has losses to be told of. */
    /* These two also start a chain. It is itself cold or frozen; or else `other` is, and refers to
     * it, perhaps weakly. */
    MPS_EDGE_COLD,
    MPS_EDGE_FROZEN,
    MPS_EDGE_COUNT
} mps_edge_t;

/* One object of a chain. */
typedef struct mps_link_s {
    mps_edge_t edge;   /* What holds it. */
    mps_root_t root;   /* The root at the start of the chain, in the first link; otherwise null. */
    mps_addr_t other;  /* See mps_edge_t; otherwise null. */
    mps_addr_t object; /* Its client pointer. */
    mps_addr_t type;   /* What the format's class method answered, or null. */
    mps_pool_t pool;
    size_t size;
} mps_link_s;

/* Finds a shortest chain of references that keeps alive the object at or around `addr`, with the
 * registered threads stopped. Weak references are not followed. A weaker reason is given only
 * where there is no stronger one, in this order:
 *
 *   1. roots, pins, messages and uncollected objects;
 *   2. the calling thread's stack and registers, where earlier answers tend to linger;
 *   3. cold and frozen objects, then ephemerons that are due to fire, then mourners with losses,
 *      then registrations for finalization;
 *   4. the calling thread's own pointers to the object, of which `addr` itself may be one.
 *
 * Sets *length_o to the number of links, or to 0 if nothing holds the object, and stores as many
 * as fit, from the root onwards; the last link is the object. `links` may be null if `capacity`
 * is 0. The addresses are good until objects next move or die.
 *
 * Returns MPS_RES_OK; MPS_RES_PARAM if `addr` is in no object of a collected pool; MPS_RES_MEMORY,
 * as the search needs about 40 bytes for each object it passes; or a scan method's failure. */
mps_res_t mps_why_alive(size_t *length_o, mps_link_s links[], size_t capacity, mps_arena_t arena,
                        mps_addr_t addr);

/* Prints that chain, or a sentence that says why there is none. Returns as mps_why_alive does, or
 * MPS_RES_IO. */
mps_res_t mps_why_alive_print(mps_arena_t arena, mps_addr_t addr, FILE *stream);

/* For a debugger, as in `call mps_why(object)`: finds the arena, and prints the chain to stderr.
 * If the program was halted inside the library, it says so instead of waiting. It is present in
 * every program that creates an arena. */
void mps_why(mps_addr_t addr);

#ifdef __cplusplus
}
#endif

#endif
