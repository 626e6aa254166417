/* timeline.h: the events of the timeline. Each call does nothing while the timeline is off.
 *
 * None is for a stopped world, and those that take an arena need its lock. */
#ifndef OBSERVE_TIMELINE_H
#define OBSERVE_TIMELINE_H

#include "observe/census.h"
#include "observe/observe.h"

MPS_INTERNAL void timeline_arena_create(mps_arena_t arena);
MPS_INTERNAL void timeline_arena_destroy(mps_arena_t arena);
/* The pause has been counted. */
MPS_INTERNAL void timeline_pause(mps_arena_t arena, const struct pause_record *pause);
MPS_INTERNAL void timeline_census(mps_arena_t arena, const struct census *census);
MPS_INTERNAL void timeline_intern(mps_label_t label, const char *string);
MPS_INTERNAL void timeline_label(mps_addr_t address, const char *name);

#endif
