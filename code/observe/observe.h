/* observe.h: what the collector tells those who count, log and trace it.
 *
 * Every hook is called with the arena locked and the world running. */
#ifndef OBSERVE_OBSERVE_H
#define OBSERVE_OBSERVE_H

#include "base/base.h"
#include "mpsinspect.h"

/* One stop of the world. Times are by os_now, and sizes are bytes. A helper's share of the pause
 * is in its tracer's `began` and `ended`. */
struct pause_record {
    mps_pause_kind_t kind;
    mps_cause_t cause;
    double began, ended;
    double phases[MPS_PHASE_COUNT]; /* The time in each. They run in about that order. */
    size_t condemned, survived;     /* Of the whole collection, in its last pause; otherwise 0. */
    size_t not_condemned;
    size_t copied, promoted;
    size_t scanned[MPS_BARRIER_COUNT]; /* Old objects scanned for want of knowing better. */
    size_t pinned;                     /* Objects. */
    size_t nursery;                    /* What will make the next collection due. */
    mps_barrier_t barrier;
    const char *barrier_reason;
};

/* Sets arena->observer. If it fails, observe_arena_destroy is not called. */
MPS_INTERNAL mps_res_t observe_arena_create(mps_arena_t arena);
MPS_INTERNAL void observe_arena_destroy(mps_arena_t arena);
MPS_INTERNAL void observe_pause(mps_arena_t arena, const struct pause_record *pause);
MPS_INTERNAL void observe_fork_child(mps_arena_t arena);
/* A root is being destroyed. Must take constant time. */
MPS_INTERNAL void observe_forget(mps_addr_t handle);
/* Called while the pool's counts are still good. */
MPS_INTERNAL void observe_pool_destroy(mps_pool_t pool);

#endif
