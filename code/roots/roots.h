/* roots.h: roots, registered threads, and stopping the world.
 *
 * Invariants, verified by world_check:
 *   counted  The memory knows how many threads are registered.
 *   held     While the world is stopped, the allocation points are held. */
#ifndef ROOTS_ROOTS_H
#define ROOTS_ROOTS_H

#include "os/modules.h"
#include "span/heap.h"

struct mps_thr_s {
    mps_word_t seal;
    mps_arena_t arena;
    struct stacks *stacks;
    struct ring in_arena;
    struct os_thread *thread;
    size_t root_count;

    /* Written by the thread as it switches stacks. Null stands for its own. See stacks.h. */
    mps_stack_t current;
    mps_stack_t left;          /* The one that it may not have finished leaving. */
    struct os_position parked; /* Where it left its own; `hot` is null while it is back there. */

    /* In this stop. */
    struct os_position position; /* `hot` is null if the thread has gone. */
    bool on_declared;            /* That position is scanned as part of a declared stack. */
};

enum root_kind { ROOT_FUNCTION, ROOT_FORMATTED, ROOT_AREA, ROOT_THREAD, ROOT_STATICS, ROOT_STACK };

struct mps_root_s {
    mps_word_t seal; /* 0 if it is part of a stack. */
    mps_arena_t arena;
    struct ring in_arena;
    uint8_t kind;
    uint8_t rank;
    uint8_t findings; /* Of its last scan. */
    union {
        mps_root_scan_t function;
        mps_fmt_scan_t formatted;
        mps_area_scan_t area;
    } scan;
    union {
        void *base;
        size_t size;      /* ROOT_FUNCTION */
        mps_thr_t thread; /* ROOT_THREAD */
    };
    void *limit; /* For a thread, the cold end. */
    void *closure;
    union {
        mps_scan_tag_s tag;
        struct os_module module; /* ROOT_STATICS */
    };
};

enum stack_set {
    STACKS_YOUNG,       /* The next collection scans these. */
    STACKS_OLD,         /* A minor one need not. */
    STACKS_MARKED,      /* Old, and the slices have scanned them. */
    STACKS_PASSED_OVER, /* Old, and the slices have found their owners unmarked. */
    STACKS_PENDING,     /* In a collection: their owners have not been reached, */
    STACKS_FILED,       /* and they wait under those as keys. */
    STACKS_RETIRED,
    STACK_SET_COUNT
};

/* The declared stacks. See stacks.h. */
struct stacks {
    struct ring sets[STACK_SET_COUNT];
    mps_stack_t dirty; /* Those that have changed since the last stop. */
    size_t listing;    /* Threads that are part-way through adding one. */
};

struct world {
    struct heap *heap;
    struct stacks stacks;
    struct os_guard guard; /* While it is stopped. */
    struct ring threads;
    struct ring roots[RANK_LIMIT];
    void *hot; /* See world_enter. */
};

MPS_INTERNAL void world_init(struct world *world, struct heap *heap);
MPS_INTERNAL void world_check(struct world *world);

/* Runs a root's scanner. The world is stopped. */
MPS_INTERNAL mps_res_t root_scan(const struct world *world, mps_root_t root, mps_ss_t ss);
MPS_INTERNAL mps_res_t root_scan_statics(const struct world *world, mps_root_t root, mps_ss_t ss);

/* Calls `run` so that the calling thread's roots can be scanned meanwhile. The frames of `run`
 * are left out, so enter early: dead slots in deeper frames would keep garbage alive. Needs the
 * arena lock. Calls nest, and the outermost counts. */
MPS_INTERNAL void world_enter(struct world *world, void (*run)(mps_arena_t arena, void *closure),
                              void *closure);

/* Whether any thread but the caller is registered. */
MPS_INTERNAL bool world_has_others(struct world *world);
/* Holds the allocation points, and stops every registered thread but the caller. Needs the arena
 * lock, and world_enter if roots are to be scanned. Does not nest. */
MPS_INTERNAL void world_stop(struct world *world);
MPS_INTERNAL void world_resume(struct world *world);

#endif
