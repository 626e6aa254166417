/* observe.h: what the collector tells those who count, log and trace it.
 *
 * Every hook is called with the arena locked and the world running. */
#ifndef OBSERVE_OBSERVE_H
#define OBSERVE_OBSERVE_H

#include "base/pause_record.h"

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
