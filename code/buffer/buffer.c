/* buffer.c: moves an allocation point from one hole to the next, and accounts for what it made. */
#include "buffer/point.h"
#include "pools/marksweep/sweep.h"

void *mps_ap_state(mps_ap_t ap)
{
    if (CHECKING && !HANDLE_CHECK(point_from(ap), __func__))
        return NULL;
    return point_from(ap)->state;
}

mps_pool_t mps_ap_pool(mps_ap_t ap)
{
    if (CHECKING && !HANDLE_CHECK(point_from(ap), __func__))
        return NULL;
    return point_from(ap)->pool;
}

void point_check(const struct point *point)
{
    const struct span *const span = point->span;
    INVARIANT_NAMED("accounted", point->start <= point->end);
    INVARIANT_NAMED("accounted",
                    span == NULL || point->end == NULL || point->trapped ||
                        (span->cursor == point->start && point->end <= span->shown.limit));
    INVARIANT_NAMED("trapped", span == NULL || span->shown.busy);
    INVARIANT_NAMED("trapped", !point->trapped || point->trap_init <= point->end);
}

void mps_ap_set_buffer(mps_ap_t ap, void *base, void *limit)
{
    if (CHECKING && !HANDLE_CHECK(point_from(ap), __func__))
        return;
    struct point *const point = point_from(ap);
    ap->init = ap->alloc = point->start = base;
    ap->limit = point->end = limit;
    point->trapped = false;
}

void *mps_ap_committed(mps_ap_t ap)
{
    if (CHECKING && !HANDLE_CHECK(point_from(ap), __func__))
        return NULL;
    const struct point *const point = point_from(ap);
    /* A buffer that was taken from its owner leaves `init` behind. */
    if (point->end == NULL || (point->span == NULL && pool_has(point->pool, MPS_POOL_COLLECTED)))
        return NULL;
    return point->trapped ? point->trap_init : LOAD_RELAXED(ap->init);
}

void point_account(struct point *point)
{
    struct span *const span = point->span;
    char *const init = LOAD_ACQUIRE(point->shown.init);
    if (span == NULL || point->trapped || init == point->start)
        return;
    const size_t size = (size_t)(init - point->start);
    if (UNLIKELY(point->metered) && point->pool->heap->verifier != NULL)
        point->pool->heap->verifier->commit(point->pool, point->start, size);
    span_add_new(span, point->start, init);
    point->unreported[span_is_old(span)] += size;
    if (!span->large || span->medium) /* The other large spans are charged when they are made. */
        point->consumed += size;
    point->start = span->cursor = init;
}

void point_close(struct point *point)
{
    point_account(point);
    mps_ap_set_buffer(&point->shown, NULL, NULL);
}

bool point_advance(struct point *point, size_t size, size_t most)
{
    /* An awkward size must not use up the whole cache. */
    for (unsigned tries = 0; tries < 2; tries++) {
        struct span *const span = point->span;
        struct range hole;
        if (span != NULL && !span->medium && (!span->large || span->dense == span->shown.base) &&
            span_find_hole(&hole, span, span->cursor, size)) {
            const size_t room = span->large ? size : (size_t)(hole.limit - hole.base);
            mps_ap_set_buffer(&point->shown, hole.base,
                              hole.base + size_min(room, size_max(most, size)));
            span->cursor = hole.base;
            return true;
        }
        if (tries > 0)
            break;
        if (span != NULL) {
            span->shown.busy = false;
            if (!span_is_recorded(span) && !span->large)
                point->consumed += (size_t)(span->shown.limit - span->dense);
        }
        point->span = point->cache;
        if (point->cache != NULL)
            point->cache = point->cache->next_cached;
    }
    return false;
}

void point_prefer(struct point *point, struct span *span)
{
    struct span *const current = point->span;
    if (current != NULL && current->large) {
        current->shown.busy = false;
    } else if (current != NULL) {
        current->next_cached = point->cache;
        point->cache = current;
    }
    point->span = span;
}

bool point_use_medium(struct point *point, struct span *span, size_t size)
{
    struct range hole;
    if (span == NULL || !span_find_hole(&hole, span, span->shown.base, size))
        return false;
    point_prefer(point, span);
    point->medium = span;
    span->shown.busy = true;
    span->cursor = hole.base;
    mps_ap_set_buffer(&point->shown, hole.base, hole.base + size);
    return true;
}

void point_bequeath(struct point *point)
{
    struct span *const span = point->span;
    if (span == NULL || span_is_recorded(span) || span->large || span->shown.used == 0 ||
        span->hollow != 0)
        return;
    span->shown.busy = false;
    span->next_cached = point->pool->leftover;
    point->pool->leftover = span;
    point->span = NULL;
}

void point_report(struct point *point)
{
    mps_pool_t pool = point->pool;
    INVARIANT(memory_is_locked(&pool->heap->memory));
    pool->used[0] += point->unreported[0];
    pool->used[MPS_AGE_OLD] += point->unreported[1];
    pool->allocated += point->unreported[0] + point->unreported[1];
    point->unreported[0] = point->unreported[1] = 0;
    struct demand *const demand = &pool->heap->demand;
    demand->total += point->consumed;
    demand->young += point->consumed;
    if (point->ramp_depth > 0)
        demand->ramped += point->consumed;
    if (point->hash_arrays)
        demand->uncounted += point->consumed;
    else if (point->consumed > 0)
        pool->chain->allocated[pool->skips_nursery] += point->consumed;
    point->consumed = 0;
}

static void buffer_give_up(struct span *span)
{
    span->shown.busy = false;
    span_catch_up(span);
    span_offer(span);
}

void point_release(struct point *point)
{
    point_close(point);
    point_report(point);
    if (point->span != NULL)
        buffer_give_up(point->span);
    point->span = point->medium = NULL;
    while (point->cache != NULL) {
        struct span *const span = point->cache;
        point->cache = span->next_cached;
        buffer_give_up(span);
    }
}

void point_untrap(struct point *point)
{
    if (!point->trapped)
        return;
    if (pool_has(point->pool, MPS_POOL_COLLECTED)) {
        point_release(point);
    } else {
        point->shown.limit = point->end;
        point->trapped = false;
    }
}
