/* sweep.h: sweeping, and the reuse of the holes that it leaves. Every collected class has these. */
#ifndef MARKSWEEP_SWEEP_H
#define MARKSWEEP_SWEEP_H

#include "span/heap.h"

/* sweep.c */

/* Makes the marked objects the only ones. */
MPS_INTERNAL void span_sweep(struct span *span);
/* Sweeps the span if the last full collection has left that undone. */
MPS_INTERNAL void span_catch_up(struct span *span);
/* Leaves every old span to be swept later. */
MPS_INTERNAL void sweep_begin(struct heap *heap);
/* Sweeps up to `count` spans, and offers them to their classes. */
MPS_INTERNAL void sweep_some(struct heap *heap, size_t count);
MPS_INTERNAL void sweep_finish(struct heap *heap);

/* recycling.c */

MPS_INTERNAL void recycling_remove(struct span *span);
/* Takes a roomy span to copy into, if one is at hand, and leaves it on no list. */
MPS_INTERNAL struct span *recycling_take(mps_pool_t pool, size_t size, bool vectors,
                                         bool (*accept)(struct span *span, void *closure),
                                         void *closure);
/* Takes a medium span with a hole for an object, if one is at hand, and makes it mixed. */
MPS_INTERNAL struct span *recycling_take_medium(mps_pool_t pool, mps_rank_t rank, size_t size);
/* Empties the pool's recyclable lists. */
MPS_INTERNAL void recycling_clear(mps_pool_t pool);

/* medium.c */

/* Whether an object of this size should share a medium span. */
MPS_INTERNAL bool medium_suits(mps_pool_t pool, size_t size);
/* One with a hole for it, on the young list; or null if memory is short. */
MPS_INTERNAL struct span *medium_supply(mps_pool_t pool, mps_rank_t rank, size_t size);

#endif
