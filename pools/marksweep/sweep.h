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
/* Empties the pool's recyclable lists. */
MPS_INTERNAL void recycling_clear(mps_pool_t pool);

#endif
