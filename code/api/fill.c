/* fill.c: finds an allocation point a new buffer. This is where allocation drives collection. */
#include "api/api.h"
#include "pools/marksweep/sweep.h"
#include "span/conservative.h"

static mps_res_t fill_supply(struct span **span_o, struct point *point, size_t size, bool scarce)
{
    mps_pool_t pool = point->pool;
    struct span *const leftover = pool->leftover;
    mps_span_t shown;
    if (leftover != NULL && leftover->shown.rank == point->rank && size <= MPS_LARGE_OBJECT_SIZE &&
        size <= (size_t)(leftover->shown.limit - leftover->dense)) {
        shown = &leftover->shown;
        pool->leftover = leftover->next_cached;
    } else {
        if (leftover != NULL && size <= MPS_LARGE_OBJECT_SIZE) /* Lest it hide the others. */
            pool->leftover = leftover->next_cached;
        const mps_res_t res = pool->methods->supply(&shown, pool, point->rank, size, scarce);
        if (res != MPS_RES_OK)
            return res;
    }
    shown->busy = true;
    *span_o = span_from(shown);
    return MPS_RES_OK;
}

/* A busy point takes more spans each time, but never much of the nursery or of scarce memory. */
static void fill_cache(struct point *point, size_t size, size_t allowance)
{
    mps_arena_t arena = point->pool->arena;
    const size_t share = arena->schedule.rooms.nursery / (2 * arena->heap.point_count);
    const size_t count = size_min(point->cache_size, size_min(allowance, share) / BLOCK_SIZE);
    point->cache_size = (unsigned)size_min(2 * (size_t)point->cache_size, POLICY_LARGEST_CACHE);
    struct span **tail = &point->cache;
    for (size_t taken = 1; taken < count && *tail == NULL; taken++) {
        if (fill_supply(tail, point, size, false) != MPS_RES_OK)
            break;
        tail = &(*tail)->next_cached;
        *tail = NULL;
    }
}

static mps_res_t fill_from_spans(struct point *point, size_t size)
{
    mps_pool_t pool = point->pool;
    const size_t allowance =
        pool->arena->settings.verify ? 0 : schedule_allowance(&pool->arena->schedule, pool);
    const size_t most =
        allowance < BLOCK_SIZE ? allowance & ~(pool->setup.alignment - 1) : SIZE_MAX;
    point->metered = allowance < BLOCK_SIZE;
    if (size <= MPS_LARGE_OBJECT_SIZE && point_advance(point, size, most))
        return MPS_RES_OK;
    if (UNLIKELY(medium_suits(pool, size)) &&
        (point_use_medium(point, point->medium, size) ||
         point_use_medium(point, medium_supply(pool, point->rank, size), size)))
        return MPS_RES_OK;

    struct span *span;
    mps_res_t res = fill_supply(&span, point, size, false);
    const bool scarce = res != MPS_RES_OK;
    if (scarce)
        res = fill_supply(&span, point, size, true);
    if (res != MPS_RES_OK)
        return res;
    point_prefer(point, span);
    if (span->large)
        point->consumed += span_size(span);
    else if (!scarce)
        fill_cache(point, size, allowance);
    if (!point_advance(point, size, most)) {
        mps_misuse(MPS_HERE,
                   "mps_reserve: pool class %s supplied a span without room for %zu "
                   "bytes. Mend its `supply` method.",
                   pool->methods->name, size);
        return MPS_RES_FAIL;
    }
    return MPS_RES_OK;
}

static mps_res_t fill_collected(struct point *point, size_t size)
{
    mps_arena_t arena = point->pool->arena;
    point_close(point);
    point_report(point);
    if (UNLIKELY(point->span != NULL && point->span->hollow != 0))
        point_release(point);
    if (quarantine_is_pressing(&arena->heap.memory) && !arena->schedule.requested)
        schedule_request(&arena->schedule, MPS_CAUSE_GROWTH);
    driver_poll(arena);
    mps_res_t res;
    for (unsigned attempt = 0; (res = fill_from_spans(point, size)) != MPS_RES_OK;) {
        point_release(point);
        if (!driver_relieve(arena, &attempt))
            return res;
    }
    point_report(point);
    if (arena->settings.verify) {
        char *const first = span_overhang(point->span, point->start);
        poison_reserved(first, size - (size_t)(first - point->start));
    }
    return MPS_RES_OK;
}

/* Dead objects may own the pool's blocks, and a collected pool may not be refilled for long. */
static mps_res_t fill_ask_class(struct point *point, size_t size)
{
    mps_pool_t pool = point->pool;
    const size_t before = pool->total;
    pool->heap->memory.requested = size;
    const mps_res_t res = pool->methods->fill(&point->shown, size);
    pool->heap->memory.requested = 0;
    if (pool->total > before)
        driver_note_outside(pool->arena);
    return res;
}

static mps_res_t fill_by_class(struct point *point, size_t size)
{
    mps_ap_t ap = &point->shown;
    mps_pool_class_t methods = point->pool->methods;
    if (size <= (uintptr_t)ap->limit - (uintptr_t)ap->init)
        return MPS_RES_OK;
    if (point->end != NULL && methods->empty != NULL)
        methods->empty(ap, ap->init, point->end);
    mps_ap_set_buffer(ap, NULL, NULL);
    mps_res_t res;
    for (unsigned attempt = 0; (res = fill_ask_class(point, size)) != MPS_RES_OK;)
        if (!driver_relieve(point->pool->arena, &attempt))
            break;
    return res;
}

static COLD mps_res_t fill_refuse(const struct point *point, size_t size)
{
    const size_t alignment = point->pool->setup.alignment;
    if (point->shown.init != point->shown.alloc)
        mps_misuse(MPS_HERE,
                   "mps_reserve: allocation point %p already has a reservation. Call "
                   "mps_commit first, and give each thread a point of its own.",
                   (const void *)point);
    else if (((uintptr_t)point->shown.init & (alignment - 1)) != 0)
        mps_misuse(MPS_HERE,
                   "mps_reserve: the size of an earlier block from allocation point %p was not a "
                   "multiple of the pool's alignment. Round each size up to a multiple of %zu.",
                   (const void *)point, alignment);
    else if (size > SIZE_CEILING)
        return MPS_RES_RESOURCE;
    else
        mps_misuse(MPS_HERE,
                   "mps_reserve: the size %zu is not a positive multiple of the pool's "
                   "alignment. Round it up to a multiple of %zu.",
                   size, alignment);
    return MPS_RES_PARAM;
}

struct fill_request {
    struct point *point;
    size_t size;
    mps_res_t res;
};

static void fill_run(mps_arena_t arena, void *closure)
{
    struct fill_request *const request = closure;
    struct point *const point = request->point;
    point_untrap(point);
    request->res = pool_has(point->pool, MPS_POOL_COLLECTED) ? fill_collected(point, request->size)
                                                             : fill_by_class(point, request->size);
    if (request->res != MPS_RES_OK)
        return;
    point->shown.alloc = (char *)point->shown.init + request->size;
    turns_note_fill(arena, point);
}

/* The frames that handle spans stay out of the thread's roots, where they would pin objects. */
static NEVER_INLINE mps_res_t fill_locked(struct point *point, size_t size)
{
    mps_arena_t arena = point->pool->arena;
    struct fill_request request = {point, size, MPS_RES_OK};
    if (!arena_enter(arena, "mps_reserve"))
        return MPS_RES_PARAM;
    turns_await_commit(arena, "mps_reserve");
    do
        world_enter(&arena->world, fill_run, &request);
    while (UNLIKELY(request.res != MPS_RES_OK) &&
           pressure_ask_client(arena, request.res, size, "mps_reserve"));
    arena_leave(arena);
    return request.res;
}

/* Moves on to the next hole or cached span, without the arena lock. */
static NEVER_INLINE bool fill_from_cache(struct point *point, size_t size)
{
    if (size > MPS_LARGE_OBJECT_SIZE || __atomic_exchange_n(&point->lock, 1, __ATOMIC_ACQUIRE))
        return false;
    bool filled = false;
    if (point->span != NULL && !point->trapped && !point->metered) {
        point_close(point);
        filled = point_advance(point, size, SIZE_MAX);
        if (filled)
            point->shown.alloc = point->start + size;
    }
    spin_release(&point->lock);
    return filled;
}

/* While verifying, every reservation in a collected pool needs a refill. */
static COLD mps_res_t fill_refuse_stranger(const struct point *point)
{
    mps_misuse(MPS_HERE,
               "verify: allocation point %p, or the kit that it is part of, is being used by a "
               "thread other than the one that made it. Give each thread its own, from "
               "mps_kit_attach or mps_ap_create_k." VERIFY_SWITCH("threads"),
               (const void *)point);
    return MPS_RES_PARAM;
}

mps_res_t mps_ap_fill(mps_addr_t *p_o, mps_ap_t ap, size_t size)
{
    if (!mps_ap_check(ap, "mps_reserve") || !POINTER_CHECK(p_o, "mps_reserve"))
        return MPS_RES_PARAM;
    struct point *const point = point_from(ap);
    if (UNLIKELY(point->only_user != 0) && point->only_user != os_caller())
        return fill_refuse_stranger(point);
    if (UNLIKELY(ap->init != ap->alloc || size - 1 >= SIZE_CEILING ||
                 ((size | (uintptr_t)ap->init) & (point->pool->setup.alignment - 1)) != 0))
        return fill_refuse(point, size);
    os_critical_enter();
    const bool filled = fill_from_cache(point, size);
    os_critical_leave();
    const mps_res_t res = filled ? MPS_RES_OK : fill_locked(point, size);
    if (res == MPS_RES_OK) /* The macro passes the address of `init`, which points_hold reads. */
        STORE_RELAXED(*p_o, ap->init);
    return res;
}

mps_res_t(mps_reserve)(mps_addr_t *p_o, mps_ap_t ap, size_t size)
{
    if (!mps_ap_check(ap, __func__) || !POINTER_CHECK(p_o, __func__))
        return MPS_RES_PARAM;
    if (UNLIKELY(ap->init != ap->alloc ||
                 (size & (point_from(ap)->pool->setup.alignment - 1)) != 0))
        return fill_refuse(point_from(ap), size);
    return mps_reserve(p_o, ap, size);
}

static COLD void commit_refuse_idle(mps_ap_t ap)
{
    mps_misuse(MPS_HERE,
               "mps_commit: allocation point %p has no reservation. Commit once after each "
               "mps_reserve that succeeds.",
               (void *)ap);
}

static COLD void commit_refuse_block(mps_addr_t p, size_t size)
{
    mps_misuse(MPS_HERE,
               "mps_commit: %zu bytes at %p are not what was last reserved. Pass the address and "
               "size from mps_reserve.",
               size, p);
}

/* After misuse a commit answers true, since the client would try again for ever. */
mps_bool_t(mps_commit)(mps_ap_t ap, mps_addr_t p, size_t size)
{
    if (!mps_ap_check(ap, __func__))
        return true;
    if (UNLIKELY(ap->init == ap->alloc)) {
        commit_refuse_idle(ap);
        return true;
    }
    if (UNLIKELY(p != ap->init || (uintptr_t)ap->alloc - (uintptr_t)p != size))
        commit_refuse_block(p, size);
    return mps_commit(ap, p, size);
}

mps_bool_t mps_ap_trip(mps_ap_t ap, mps_addr_t p, size_t size)
{
    if (!mps_ap_check(ap, "mps_commit"))
        return true;
    struct point *const point = point_from(ap);
    mps_arena_t arena = point->pool->arena;
    if (!arena_enter(arena, "mps_commit"))
        return true;
    if (CHECKING && point->trapped && (uintptr_t)ap->init - (uintptr_t)p != size)
        commit_refuse_block(p, size);
    bool committed = true;
    if (!point->trapped) {
        if (point->end == NULL)
            commit_refuse_idle(ap);
    } else if (ap->init != point->trap_init) {
        committed = !pool_has(point->pool, MPS_POOL_SCANNED);
        if (committed)
            point_keep_leaf(point, point->trap_init, ap->init);
        else
            ap->init = ap->alloc = point->trap_init;
    }
    if (!committed)
        turns_note_failed_commit(point);
    point_untrap(point);
    if (!committed && point->pool->methods->empty != NULL) {
        point->pool->methods->empty(ap, ap->init, point->end);
        mps_ap_set_buffer(ap, NULL, NULL);
    }
    arena_leave(arena);
    return committed;
}
