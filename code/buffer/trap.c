/* trap.c: what the library does to allocation points behind their owners' backs. */
#include "buffer/point.h"
#include "pools/marksweep/sweep.h"

#define POINTS_FOR(point, heap)                                                                    \
    RING_FOR (struct mps_pool_s, pool, &(heap)->pools, in_arena)                                   \
        RING_FOR (struct point, point, &pool->points, in_pool)

void points_update(struct heap *heap)
{
    POINTS_FOR (point, heap) {
        point_account(point);
        point_report(point);
        point_check(point);
    }
}

void points_hold(struct heap *heap)
{
    INVARIANT(memory_is_locked(&heap->memory));
    if (heap->holds++ == 0)
        POINTS_FOR (point, heap)
            spin_acquire(&point->lock);
    points_update(heap);
}

void points_unhold(struct heap *heap)
{
    if (--heap->holds == 0)
        POINTS_FOR (point, heap)
            spin_release(&point->lock);
}

void points_drop_caches(struct heap *heap)
{
    INVARIANT(heap->holds > 0);
    POINTS_FOR (point, heap) {
        while (point->cache != NULL) {
            struct span *const span = point->cache;
            point->cache = span->next_cached;
            span->shown.busy = false;
            span_offer(span);
        }
        point->cache_size = 1;
    }
}

/* The owner finds only that the limit has gone. */
static void trap_take_back(struct point *point)
{
    STORE_RELAXED(point->shown.limit, NULL);
    point->start = point->end = NULL;
    point->trapped = false;
    point->medium = NULL;
    point_bequeath(point);
    struct span *const span = point->span;
    point->span = NULL;
    if (span != NULL) {
        if (span_is_old(span))
            workers_recall(point->pool->heap->workers);
        span->shown.busy = false;
        span_catch_up(span);
        span_offer(span);
    }
}

/* A trapped point whose `init` has moved is part-way through a commit. */
static bool trap_has_idle_buffer(const struct point *point)
{
    const char *const init = LOAD_RELAXED(point->shown.init);
    return point->span != NULL && init == LOAD_RELAXED(point->shown.alloc) &&
           (!point->trapped || init == point->trap_init);
}

void points_take_back(struct heap *heap, size_t count)
{
    INVARIANT(heap->holds > 0);
    POINTS_FOR (point, heap) {
        if (count == 0)
            return;
        if (trap_has_idle_buffer(point)) {
            trap_take_back(point);
            count--;
        }
    }
}

size_t points_hollow_gain(struct heap *heap, bool all)
{
    INVARIANT(heap->holds > 0);
    size_t gain = 0;
    POINTS_FOR (point, heap)
        if ((all || point->trapped) && trap_has_idle_buffer(point))
            gain += hollow_gain(point->span);
    return gain;
}

/* The buffer stays the point's own, so a commit that finds no limit still succeeds. */
static void trap_summon(struct point *point)
{
    point->metered = true;
    STORE_RELAXED(point->shown.limit, NULL);
}

void points_hollow_out(struct heap *heap, bool all)
{
    POINTS_FOR (point, heap) {
        if ((all || point->trapped) && trap_has_idle_buffer(point)) {
            hollow_out(point->span);
            if (!point->trapped && point->span->hollow != 0)
                trap_summon(point);
        }
    }
}

void points_summon(struct heap *heap)
{
    points_hold(heap);
    POINTS_FOR (point, heap)
        if (pool_has(pool, MPS_POOL_COLLECTED) && !point->trapped)
            trap_summon(point);
    points_unhold(heap);
}

/* The spans that this lets go of are all about to be condemned. */
static void trap_point(struct point *point)
{
    for (; point->cache != NULL; point->cache = point->cache->next_cached)
        point->cache->shown.busy = false;
    point->cache_size = (point->cache_size + 1) / 2;
    point->medium = NULL;
    if (point->trapped)
        return;
    if (point->end != NULL) {
        point->trapped = true;
        point->trap_init = point->span != NULL ? point->start : LOAD_RELAXED(point->shown.init);
        STORE_RELAXED(point->shown.limit, NULL);
    }
    if (point->span != NULL && point->start == point->end) {
        point->span->shown.busy = false;
        point->span = NULL;
    }
}

void points_trap(struct heap *heap)
{
    INVARIANT(heap->memory.stopped);
    POINTS_FOR (point, heap)
        if (pool_has(pool, MPS_POOL_COLLECTED | MPS_POOL_SCANNED))
            trap_point(point);
}

/* An object without references cannot be out of date, so it joins the span's survivors. */
void point_keep_leaf(struct point *point, char *base, char *limit)
{
    struct span *const span = point->span;
    if (span_is_old(span))
        workers_recall(point->pool->heap->workers);
    span_catch_up(span);
    if (span_is_recorded(span)) {
        span_record(span, base, limit);
        span->has_bits = true;
    } else {
        span->dense = limit;
        span->contents = CONTENTS_LARGE_OBJECT;
    }
    span_set_used(span, span->shown.used + (size_t)(limit - base));
    point->pool->allocated += (size_t)(limit - base);
}
