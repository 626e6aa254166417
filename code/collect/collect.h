/* collect.h: the pauses of a collection. Callers hold the arena lock, inside world_enter. */
#ifndef COLLECT_COLLECT_H
#define COLLECT_COLLECT_H

#include "heap/span.h"
#include "observe/observe.h"

/* What a collection is to do. */
struct plan {
    mps_cause_t cause;
    bool full;       /* Condemn the old spans too. If slices have been marking them, finish that. */
    bool move_all;   /* Move all that can move. */
    bool tenure_all; /* Leave nothing young. */
    bool compact;    /* Evacuate the candidates too. */
    bool thorough;   /* Sweep and compact at once, to free all that can be freed. */
    bool follow;     /* Let nothing die, and post no messages: this only moves objects. */
    bool mark_after; /* Begin to mark in slices. */
};

/* What the old generation is going through between collections. */
enum stage {
    STAGE_IDLE,
    STAGE_MARKING,   /* Slices mark it. */
    STAGE_SURVEYING, /* Slices look for references to the candidates for compaction. */
    STAGE_SURVEYED   /* The next minor collection can evacuate those. */
};

struct collector {
    enum stage stage;
    bool caught_up;      /* The slices have no work left, until the next minor collection. */
    bool chasing;        /* Since the last, they have had only written objects left to scan. */
    size_t slice_marked; /* Bytes that the slices have marked so far. */
    struct ring young;   /* Young spans, and mixed ones. */
    struct ring condemned, candidates;
    uint32_t sweep_epoch;
    bool sweeping;
    struct chunk *unswept;  /* The next that a helper may sweep. */
    size_t ambiguous_spans; /* Of that rank. */

    /* Counts of the collections that could move objects, and what location dependencies see. */
    mps_word_t moving_count;
    bool counted_ahead; /* The next full collection is in `moving_count` already. */
    mps_word_t epoch, young_moved, old_moved, all_moved;

    /* The pause in progress, or the last. */
    struct plan plan;
    struct pause_record pause;
    double phase_began;

    size_t kept_late, settled; /* Bytes traced, and scanned from notes, in deciding weakness. */
    size_t old_freed;          /* Bytes of the old spans that evacuation emptied. */
    size_t old_growth;         /* Bytes of spans, and of holes, that survivors took. */
};

/* collect.c */

/* Runs one collection, or the last pause of one. */
MPS_INTERNAL void collect(mps_arena_t arena, struct plan plan);

/* Stopped. Fixes the pins, the roots that are not weak, and the messages. */
MPS_INTERNAL void collect_scan_roots(mps_arena_t arena);

/* pause.c */

/* Stops the world, and starts a record. `expected_work` is in bytes. */
MPS_INTERNAL void pause_begin(mps_arena_t arena, mps_pause_kind_t kind, mps_cause_t cause,
                              size_t expected_work);
/* Charges the time since the last phase ended. */
MPS_INTERNAL void pause_end_phase(mps_arena_t arena, mps_phase_t phase);
MPS_INTERNAL void pause_end(mps_arena_t arena);

/* condemn.c */

MPS_INTERNAL void condemn(mps_arena_t arena, const struct plan *plan);
/* Counts a collection for mps_collections, if any pool's objects can move. */
MPS_INTERNAL void condemn_count_moving(mps_arena_t arena);
/* Asks a span's class what to do with it. */
MPS_INTERNAL mps_treatment_t condemn_ask(struct span *span, const struct plan *plan);
/* Sets or clears the span's blocks in the table that MPS_FIX1 reads in a minor collection. */
MPS_INTERNAL void condemn_set_zones(mps_arena_t arena, const struct span *span, bool condemned);

/* nails.c */

/* Keeps from being evacuated each span that an object of ambiguous rank may refer to. */
MPS_INTERNAL void nails_apply(mps_arena_t arena, bool full);

/* reclaim.c */

/* Frees or ages the condemned spans, and adopts those that were copied into. */
MPS_INTERNAL void reclaim(mps_arena_t arena, const struct plan *plan);

/* slices.c */

/* Stopped. Starts the marking stage; and queues the old objects that the roots refer to. */
MPS_INTERNAL void slices_begin_marking(mps_arena_t arena);
MPS_INTERNAL void slices_mark_roots(mps_arena_t arena);
/* One pause of about `duration` seconds, which begins to mark if the stage is idle. */
MPS_INTERNAL void slice_run(mps_arena_t arena, mps_cause_t cause, double duration);

/* compact.c. Sweeping must be finished. */

/* Chooses sparse spans with up to `budget` bytes of objects. False if too little is to be gained,
 * which is less than `worthwhile` bytes. */
MPS_INTERNAL bool compact_choose(mps_arena_t arena, size_t budget, size_t worthwhile);
MPS_INTERNAL void compact_begin_survey(mps_arena_t arena);
MPS_INTERNAL void compact_set_zones(mps_arena_t arena, bool condemned);
/* Forgets the candidates and the survey. */
MPS_INTERNAL void compact_abandon(mps_arena_t arena);

#endif
