/* inspect.h: visiting a pool's objects one at a time, perhaps to rewrite them. */
#ifndef INSPECT_INSPECT_H
#define INSPECT_INSPECT_H

#include "heap/span.h"

/* Receives an object by its client pointer. Any result but MPS_RES_OK ends the walk. */
typedef mps_res_t (*inspect_visitor)(struct span *span, mps_addr_t object, void *closure);

/* Visits each object of a formatted pool, under the conditions of pool_walk_runs. */
MPS_INTERNAL mps_res_t inspect_objects(mps_pool_t pool, inspect_visitor visit, void *closure);

/* Stopped. Makes the next collection see the references that have been stored, past the write
 * barrier, in the objects between these client pointers. */
MPS_INTERNAL void inspect_remember(struct span *span, mps_addr_t first, mps_addr_t limit);

#endif
