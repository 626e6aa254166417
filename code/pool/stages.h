/* stages.h: tells pool classes how far a collection has got. */
#ifndef POOL_STAGES_H
#define POOL_STAGES_H

#include "pool/pool.h"

/* Calls the `collect` method of each pool that has one. */
MPS_INTERNAL void stages_announce(mps_arena_t arena, mps_stage_t stage);

#endif
