/* verify.h: the checks of TIDEPOOL=verify=1. The core calls these through its hook.
 *
 * A fault is given to the assertion handler, in a sentence that starts with "verify:". Addresses
 * are base pointers, but an "object" or a "copy" is a client pointer. */
#ifndef VERIFY_VERIFY_H
#define VERIFY_VERIFY_H

#include "span/span.h"

/* Stopped, with the points trapped: after barrier_harvest, and before anything is condemned. */
MPS_INTERNAL void verify_before(mps_arena_t arena);
/* Stopped, after reclaim. Both of these finish any sweeping. */
MPS_INTERNAL void verify_after(mps_arena_t arena);

/* A block has been committed, perhaps some time ago. The arena is locked. */
MPS_INTERNAL void verify_commit(mps_pool_t pool, void *base, size_t size);
/* The format has just forwarded an object of `size` bytes. Any tracer may call this. */
MPS_INTERNAL void verify_forward(struct span *span, mps_addr_t object, mps_addr_t copy,
                                 size_t size);

#endif
