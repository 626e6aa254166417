/* trap.c: what the library does to allocation points behind their owners' backs, and how a commit
 * that runs into that is decided. */
#include "allocation/point.h"
#include "arena/arena.h"

#define POINTS_FOR(point, arena)                                                                   \
    RING_FOR (struct mps_pool_s, pool, &(arena)->pools, in_arena)                                  \
        RING_FOR (struct point, point, &pool->points, in_pool)

void points_update(mps_arena_t arena)
{
    POINTS_FOR (point, arena) {
        point_account(point);
        point_report(point);
    }
}

void points_hold(mps_arena_t arena)
{
    if (arena->holds++ == 0)
        POINTS_FOR (point, arena)
            spin_acquire(&point->lock);
    points_update(arena);
}

void points_unhold(mps_arena_t arena)
{
    if (--arena->holds == 0)
        POINTS_FOR (point, arena)
            spin_release(&point->lock);
}

void points_drop_stashes(mps_arena_t arena)
{
    POINTS_FOR (point, arena) {
        while (point->stash != NULL) {
            struct span *const span = point->stash;
            point->stash = span->next_stashed;
            span->shown.busy = false;
            span_offer(span);
        }
        point->stash_size = 1;
    }
}

/* The spans that this lets go of are all about to be condemned. */
static void trap_point(struct point *point)
{
    for (; point->stash != NULL; point->stash = point->stash->next_stashed)
        point->stash->shown.busy = false;
    point->stash_size = (point->stash_size + 1) / 2;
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

void points_trap(mps_arena_t arena)
{
    POINTS_FOR (point, arena)
        if (pool_has(pool, MPS_POOL_COLLECTED | MPS_POOL_SCANNED))
            trap_point(point);
}

/* An object without references cannot be out of date, so it joins the span's survivors. */
static void trap_keep_leaf(struct point *point, char *base, char *limit)
{
    struct span *const span = point->span;
    span_catch_up(span);
    if (span->recorded) {
        span_record(span, base, limit);
        span->has_bits = true;
    } else {
        span->dense = limit;
        span->sole = true;
    }
    span_set_used(span, span->shown.used + (size_t)(limit - base));
    point->pool->allocated += (size_t)(limit - base);
}

mps_bool_t mps_ap_trip(mps_ap_t ap, mps_addr_t p, size_t size)
{
    (void)p;
    (void)size;
    struct point *const point = point_from(ap);
    mps_arena_t arena = point->pool->arena;
    arena_enter(arena, "mps_commit");
    bool committed = true;
    if (!point->trapped) {
        if (ap->limit == NULL)
            mps_misuse(MPS_HERE,
                       "mps_commit: allocation point %p has no reservation. Commit once "
                       "after each mps_reserve that succeeds.",
                       (void *)ap);
    } else if (ap->init != point->trap_init) {
        committed = !pool_has(point->pool, MPS_POOL_SCANNED);
        if (committed)
            trap_keep_leaf(point, point->trap_init, ap->init);
        else
            ap->init = ap->alloc = point->trap_init;
    }
    point_untrap(point);
    if (!committed && point->pool->methods->empty != NULL) {
        point->pool->methods->empty(ap, ap->init, point->end);
        mps_ap_set_buffer(ap, NULL, NULL);
    }
    arena_leave(arena);
    return committed;
}
