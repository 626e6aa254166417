/* roots.h: roots, registered threads, and stopping the world. */
#ifndef ROOTS_ROOTS_H
#define ROOTS_ROOTS_H

#include "heap/span.h"

struct mps_thr_s {
    mps_arena_t arena;
    struct ring in_arena;
    struct os_thread *thread;
    size_t root_count;
};

enum root_kind { ROOT_FUNCTION, ROOT_FORMATTED, ROOT_AREA, ROOT_THREAD };

struct mps_root_s {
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
    mps_scan_tag_s tag;
};

/* Runs a root's scanner. The world is stopped. */
MPS_INTERNAL mps_res_t root_scan(mps_root_t root, mps_ss_t ss);

/* Calls `run` so that the calling thread's roots can be scanned meanwhile. The frames of `run`
 * are left out, so enter early: dead slots in deeper frames would keep garbage alive. Needs the
 * arena lock. Calls nest, and the outermost counts. */
MPS_INTERNAL void world_enter(mps_arena_t arena, void (*run)(mps_arena_t arena, void *closure),
                              void *closure);

/* Holds the allocation points, and stops every registered thread but the caller. Needs the arena
 * lock, and world_enter if roots are to be scanned. Does not nest. */
MPS_INTERNAL void world_stop(mps_arena_t arena);
MPS_INTERNAL void world_resume(mps_arena_t arena);

#endif
