/* walk.h: visiting a pool's objects, perhaps to rewrite them. Sweeping must be finished, and the
 * allocation points held (see points_hold), as they are while the world is stopped. */
#ifndef SPAN_WALK_H
#define SPAN_WALK_H

#include "span/heap.h"

/* Receives an object by its client pointer. Any result but MPS_RES_OK ends the walk. */
typedef mps_res_t (*object_visitor)(struct span *span, mps_addr_t object, void *closure);

/* Visits every gapless run of a formatted pool's objects; or each object. */
MPS_INTERNAL mps_res_t pool_walk_runs(mps_pool_t pool, mps_range_visitor_t visit, void *closure);
MPS_INTERNAL mps_res_t pool_walk_objects(mps_pool_t pool, object_visitor visit, void *closure);

/* Stopped. Makes the next collection see the references that have been stored, past the write
 * barrier, in the objects between these client pointers. */
MPS_INTERNAL void span_remember(struct span *span, mps_addr_t first, mps_addr_t limit);

#endif
