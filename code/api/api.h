/* api.h: what the public calls share. Callers hold the arena lock, but for process.c. */
#ifndef API_API_H
#define API_API_H

#include "arena/arena.h"
#include "observe/observe.h"

/* driver.c */

/* Does whatever work is due, if the arena is unclamped. */
MPS_INTERNAL void driver_poll(mps_arena_t arena);
/* Tries ever harder to free memory, as `*attempt_io` rises from 0. False when all has been tried.
 */
MPS_INTERNAL bool driver_relieve(mps_arena_t arena, unsigned *attempt_io);

/* These run inside world_enter, whatever the arena's state. */

/* Ends the full collection that is under way or requested, if there is one. */
MPS_INTERNAL void driver_finish(mps_arena_t arena);
/* Runs a whole new full collection, and frees all that it can. */
MPS_INTERNAL void driver_collect_all(mps_arena_t arena, mps_cause_t cause);
/* Does one pause's worth of work, as mps_arena_step. False if there was none. */
MPS_INTERNAL bool driver_step(mps_arena_t arena, double interval, double multiplier);

/* process.c */

MPS_INTERNAL mps_res_t process_add_arena(mps_arena_t arena);
MPS_INTERNAL void process_remove_arena(mps_arena_t arena);

#endif
