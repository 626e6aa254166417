/* collect.h: the pauses. Callers hold the arena lock, inside world_enter.
 *
 * Invariants, verified by collector_check, along with those of every layer below:
 *   reclaimed  Between pauses no span is condemned for a collection, or being copied into.
 *   staged     There are candidates for compaction only while marking or compacting. */
#ifndef COLLECT_COLLECT_H
#define COLLECT_COLLECT_H

#include "cold/cold.h"

enum plan_kind {
    PLAN_NOTHING,
    PLAN_MINOR,           /* Condemn the young spans. */
    PLAN_MINOR_THEN_MARK, /* The same, but tenure every survivor, and begin to mark in slices. */
    PLAN_MINOR_COMPACT,   /* Condemn the candidates too. */
    PLAN_SLICE,           /* Mark old objects for a while, beginning if need be. */
    PLAN_FULL,            /* Condemn everything. If slices have been marking, finish that. */
    PLAN_THOROUGH,        /* The same, but free all that can be freed, and sweep at once. */
    PLAN_MOVE             /* Evacuate the candidates. Nothing dies, and no message is posted. */
};

/* What a pause is to do. Times are seconds. */
struct plan {
    enum plan_kind kind;
    mps_cause_t cause;
    bool move_all; /* Move all that is condemned and can move. */
    bool untraced; /* In a minor one: promote all that is young. Cleared if that cannot be done. */
    double duration;   /* Of a slice. */
    double pause_goal; /* The client's. */
    double scan_cost;  /* For each old byte that a minor collection scans. */
    size_t compaction_budget, compaction_gain; /* If marking begins. See compaction_choose. */
};

static inline bool plan_is_full(const struct plan *plan)
{
    return plan->kind == PLAN_FULL || plan->kind == PLAN_THOROUGH;
}

static inline bool plan_compacts(const struct plan *plan)
{
    return plan->kind == PLAN_MINOR_COMPACT || plan->kind == PLAN_MOVE;
}

/* For each byte. Marking costs about twice what scanning does. */
static inline double plan_mark_cost(const struct plan *plan)
{
    return 2 * plan->scan_cost;
}

static inline struct cold_terms plan_cold_terms(const struct plan *plan)
{
    const double most = plan->pause_goal / plan_mark_cost(plan);
    return (struct cold_terms){plan->kind == PLAN_THOROUGH,
                               plan->kind == PLAN_FULL && most < (double)SIZE_CEILING ? (size_t)most
                                                                                      : SIZE_MAX};
}

/* How far the slices have got since the last minor collection. */
enum progress {
    PROGRESS_TRACING,
    PROGRESS_PRECLEANING, /* They have had only written objects left to scan. */
    PROGRESS_CAUGHT_UP
};

enum marker_state {
    MARKER_INTERRUPTED, /* By a pause, a recall or a want of packets. It may have more to do. */
    MARKER_POSTED,
    MARKER_EXHAUSTED /* Until the next pause, whatever is left needs a slice. */
};

struct marker {
    enum marker_state state;
    unsigned threads;
    enum marker_state outcome;         /* The job sets this as it ends, */
    bool precleaning;                  /* and this when it comes to the mod-union set. */
    uint64_t callers, earlier_callers; /* A bit for each thread that allocates. */
    struct background_record record;   /* Since the last pause. */
};

struct collector {
    struct heap *heap;
    struct tracing *tracing;
    struct weakness *weakness;
    struct cold cold;
    enum progress progress;
    struct marker marker;
    bool roots_left, bookmarks_left; /* For a slice to mark from. */
    bool in_background;              /* Some of this marking may be. */
    size_t slice_marked;             /* Bytes that the slices have marked so far. */
    struct ring condemned;

    /* Counts of the collections that could move objects, and what location dependencies see. */
    mps_word_t moving_count;
    bool counted_ahead; /* The next full collection is in `moving_count` already. */
    mps_word_t epoch, young_moved, old_moved, all_moved;

    /* The pause in progress, or the last. */
    struct plan plan;
    struct ageing_terms terms;
    struct pause_record pause;
    double phase_began;
    size_t old_freed;  /* Bytes of the old spans that evacuation emptied. */
    size_t old_growth; /* Bytes of spans, and of holes, that survivors took. */
};

/* collect.c */

MPS_INTERNAL void collector_init(struct collector *collector, struct weakness *weakness);
/* Runs one pause, and returns its record. */
MPS_INTERNAL struct pause_record *collect(struct collector *collector, struct plan plan);

/* pause.c */

MPS_INTERNAL void collector_check(struct collector *collector);
/* Stops the world, and starts a record. `expected_work` is in bytes. */
MPS_INTERNAL void pause_begin(struct collector *collector, mps_pause_kind_t kind,
                              size_t expected_work);
/* Charges the time since the last phase ended. */
MPS_INTERNAL void pause_end_phase(struct collector *collector, mps_phase_t phase);
/* Protects the quiet old pages. Last, or the collector's own writes would count as the client's. */
MPS_INTERNAL void pause_protect(struct collector *collector);
MPS_INTERNAL void pause_end(struct collector *collector);

/* condemn.c */

MPS_INTERNAL void condemn(struct collector *collector);
/* Counts a collection for mps_collections, if any pool's objects can move. */
MPS_INTERNAL void condemn_count_moving(struct collector *collector);

/* pinning.c */

/* Keeps from being evacuated each span that an object of ambiguous rank may refer to. */
MPS_INTERNAL void pinning_apply(struct collector *collector, bool full);

/* reclaim.c */

/* Frees or ages the condemned spans, and adopts those that were copied into. */
MPS_INTERNAL void reclaim(struct collector *collector);
/* Makes old a span that is young or mixed, and whose objects are all known to it. */
MPS_INTERNAL void reclaim_untraced(struct collector *collector, struct span *span);

/* sifting.c */

/* After a full collection has reclaimed: lets out of quarantine what no survivor can refer into. */
MPS_INTERNAL void sifting_end_collection(struct collector *collector);

/* untraced.c */

MPS_INTERNAL bool untraced_is_possible(struct collector *collector);
/* A minor collection that takes every young object for live. */
MPS_INTERNAL void untraced_run(struct collector *collector);

/* slices.c */

/* At the end of a minor collection: begins to mark if the plan says so, and if marking is under way
 * may queue the old objects that the roots refer to. */
MPS_INTERNAL void slices_go_on(struct collector *collector);
MPS_INTERNAL void slice_run(struct collector *collector);
/* Whether an old span must not be dense while marking goes on. */
MPS_INTERNAL bool slices_need_bits(const struct collector *collector, const struct span *span);
/* Finds out whether marking has caught up. No tracer is at work. */
MPS_INTERNAL void slices_judge_progress(struct collector *collector);

/* marker.c. These need no world_enter. */

/* The calling thread is allocating. */
MPS_INTERNAL void marker_see_caller(struct marker *marker);
/* How many threads would mark in the background now. */
MPS_INTERNAL unsigned marker_threads(struct collector *collector);
/* Between pauses: keeps the marker at work while there is any, and notices when it has done. */
MPS_INTERNAL void marker_tend(struct collector *collector);
MPS_INTERNAL void marker_stop(struct collector *collector);
/* Before workers_fork_child. */
MPS_INTERNAL void marker_fork_child(struct collector *collector);

#endif
