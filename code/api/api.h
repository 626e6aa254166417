/* api.h: what the public calls share. Callers hold the arena lock, but for process.c. */
#ifndef API_API_H
#define API_API_H

#include "arena/arena.h"
#include "observe/observe.h"

/* control.c */

/* driver_poll for a call that allocates nothing. A slice is then due if the client has run for as
 * long as the last pause took. */
MPS_INTERNAL void control_poll(mps_arena_t arena);
/* Runs a piece of work with the arena locked, unless collection has stopped for good. False
 * after misuse. */
MPS_INTERNAL bool control_run(mps_arena_t arena, const char *call, void (*run)(mps_arena_t, void *),
                              void *closure);

/* driver.c */

/* Does whatever work is due, if the arena is unclamped. */
MPS_INTERNAL void driver_poll(mps_arena_t arena);
/* After a change in what is held outside the heap. Moves nothing: if a collection is now due, the
 * next allocation runs it. */
MPS_INTERNAL void driver_note_outside(mps_arena_t arena);
/* Tries ever harder to free memory, as `*attempt_io` rises from 0. False when all has been tried.
 */
MPS_INTERNAL bool driver_relieve(mps_arena_t arena, unsigned *attempt_io);
/* As record_take_zeroed, but before refusing it frees what can be freed without collecting. */
MPS_INTERNAL mps_res_t driver_take_record(void **record_o, mps_arena_t arena, size_t size);

/* These run inside world_enter, whatever the arena's state. */

/* Ends the full collection that is under way or requested, if there is one. */
MPS_INTERNAL void driver_finish(mps_arena_t arena);
/* Runs a whole new full collection, and frees all that it can. */
MPS_INTERNAL void driver_collect_all(mps_arena_t arena, mps_cause_t cause);
/* Does one pause's worth of work, as mps_arena_step. False if there was none. */
MPS_INTERNAL bool driver_step(mps_arena_t arena, double interval, double multiplier);

/* turns.c. Those that wait let go of the lock meanwhile, so call them before world_enter. */

/* Whether another thread is trying a commit again, and should not be trapped. */
MPS_INTERNAL bool turns_commit_is_awaited(mps_arena_t arena);
MPS_INTERNAL void turns_await_commit(mps_arena_t arena, const char *call);
/* Before and after a call that asks for a pause. */
MPS_INTERNAL void turns_await_rest(mps_arena_t arena, const char *call);
MPS_INTERNAL void turns_note_request(mps_arena_t arena, double began);
/* After a refill; and as a commit fails. */
MPS_INTERNAL void turns_note_fill(mps_arena_t arena, struct point *point);
MPS_INTERNAL void turns_note_failed_commit(struct point *point);

/* pressure.c */

/* An allocation is about to fail with `res`. Runs the client's callback, if there is one, without
 * the lock. True if that wants another try. */
MPS_INTERNAL bool pressure_ask_client(mps_arena_t arena, mps_res_t res, size_t size,
                                      const char *call);

/* process.c */

MPS_INTERNAL mps_res_t process_add_arena(mps_arena_t arena);
MPS_INTERNAL void process_remove_arena(mps_arena_t arena);

#endif
