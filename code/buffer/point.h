/* point.h: allocation points.
 *
 * A point allocates from a buffer, which in a collected pool is a hole in a span. It also keeps a
 * cache of further spans, so that most refills take only its own lock.
 *
 * Invariants, the first two verified by point_check:
 *   accounted  The objects before `start` are known to the span; those up to `init` are not yet.
 *   trapped    After a collection `limit` is null, and `trap_init` says what had been committed.
 *              The owner may still write up to `end`, so the span stays busy until it calls in.
 *   order      The arena lock comes before a point's lock, which is never held while waiting. */
#ifndef BUFFER_POINT_H
#define BUFFER_POINT_H

#include "span/heap.h"

struct point {
    _Alignas(CACHE_LINE) mps_ap_s shown;
    char *start, *end;
    struct span *span, *cache;
    struct span *medium; /* The last such that it used since a collection. It may not be busy. */
    spin_lock lock;
    bool trapped;
    bool metered; /* Buffers are cut short, and each refill polls the schedule. */
    bool hash_arrays;
    bool collect_after_ramp;
    mps_rank_t rank;
    char *trap_init;
    mps_pool_t pool;
    mps_word_t seal;
    uintptr_t only_user;  /* The os_caller of the one thread that may use it, if that is checked. */
    size_t consumed;      /* Nursery space not yet charged to the chain. */
    size_t unreported[2]; /* Objects not yet in the pool's accounts, in young and in old spans. */
    unsigned cache_size;  /* How many spans to take next time. */
    unsigned ramp_depth;
    bool inherited;  /* It had a reservation open when this process was forked. */
    bool retrying;   /* The commit of its buffer's first object has just failed. */
    char *filled_at; /* That object's address, and the time, at the last refill under the lock. */
    double filled_when;
    double patience; /* Seconds for which collections wait for the next try. */
    struct ring in_pool;
    _Alignas(16) unsigned char state[];
};

static inline struct point *point_from(mps_ap_t ap)
{
    _Static_assert(offsetof(struct point, shown) == 0, "null stays null");
    return (struct point *)(void *)ap;
}

MPS_INTERNAL void point_check(const struct point *point);

/* buffer.c. The caller owns the point, and holds its lock or the arena's. */

/* Makes a hole of at least `size` bytes the buffer, from the current span or the next in the
 * cache. Takes no more than `most` bytes, unless `size` is more. */
MPS_INTERNAL bool point_advance(struct point *point, size_t size, size_t most);
/* Accounts for the buffer's objects and gives it up, but keeps its span for a later advance. */
MPS_INTERNAL void point_close(struct point *point);

/* These need the arena lock. */

/* Makes a busy span the current one, ahead of the cache. The point has no buffer. */
MPS_INTERNAL void point_prefer(struct point *point, struct span *span);
/* The same for a medium span, with a buffer for one object. False if it has no hole for that. */
MPS_INTERNAL bool point_use_medium(struct point *point, struct span *span, size_t size);
/* Lets another point carry on in this one's span. The point has no buffer. */
MPS_INTERNAL void point_bequeath(struct point *point);
/* Makes the objects committed so far known to the span. */
MPS_INTERNAL void point_account(struct point *point);
/* Moves the point's counts to its pool, its chain and the heap's demand. */
MPS_INTERNAL void point_report(struct point *point);
/* Gives up the buffer and every span. */
MPS_INTERNAL void point_release(struct point *point);
/* Puts a trapped point back in service. */
MPS_INTERNAL void point_untrap(struct point *point);

/* trap.c */

/* Keeps every point of the arena from refilling, and makes the objects committed so far known to
 * their spans and pools. Holds nest. A commit has no fence, so before reading those objects, stop
 * the world or call os_order_other_threads. */
MPS_INTERNAL void points_hold(struct heap *heap);
MPS_INTERNAL void points_unhold(struct heap *heap);
/* Accounts again for what has been committed since the hold began. */
MPS_INTERNAL void points_update(struct heap *heap);
/* Held: takes back the spans in every cache. */
MPS_INTERNAL void points_drop_caches(struct heap *heap);
/* Held: takes back the buffers of up to `count` points that have no reservation. No other thread
 * may be using any point. */
MPS_INTERNAL void points_take_back(struct heap *heap, size_t count);
/* Held: how much points_hollow_out would give back, if no thread ran meanwhile. */
MPS_INTERNAL size_t points_hollow_gain(struct heap *heap, bool all);
/* Stopped: gives back the memory, but not the addresses, of the buffers of points that have no
 * reservation: `all`, or only the trapped. Their owners may be anywhere in the inline code. */
MPS_INTERNAL void points_hollow_out(struct heap *heap, bool all);
/* Makes the next reserve on each point of a collected pool poll the schedule. */
MPS_INTERNAL void points_summon(struct heap *heap);
/* Commits an object of a trapped point, in a pool without references. */
MPS_INTERNAL void point_keep_leaf(struct point *point, char *base, char *limit);
/* Stopped: makes the owner of each point call in at its next reserve or commit. */
MPS_INTERNAL void points_trap(struct heap *heap);

#endif
