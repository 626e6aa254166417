/* walks.c: the public walks over objects and roots. */
#include "api/api.h"
#include "mpscamc.h"
#include "observe/roster.h"
#include "pools/weak/dependents.h"
#include "roots/stacks.h"
#include "span/walk.h"

static bool walk_finds_parked(mps_arena_t arena, const char *call)
{
    if (arena->state == ARENA_PARKED || arena->state == ARENA_POSTMORTEM)
        return true;
    mps_misuse(MPS_HERE, "%s: the arena is not parked. Call mps_arena_park first.", call);
    return false;
}

static bool walk_finds_formatted(mps_pool_t pool, const char *call)
{
    if (pool_has(pool, MPS_POOL_FORMATTED))
        return true;
    mps_misuse(MPS_HERE,
               "%s: the %s pool %p has no format, so its objects are unknown. Walk only "
               "formatted pools.",
               call, pool->methods->name, (void *)pool);
    return false;
}

/* Walking by areas */

struct walk_areas {
    struct look look;
    mps_pool_t pool;
    mps_area_scan_t scan;
    void *closure;
};

static mps_res_t walk_ignore_slot(struct look *look, struct slot *slot)
{
    (void)look;
    (void)slot;
    return MPS_RES_OK;
}

static mps_res_t walk_scan_area(struct walk_areas *walk, struct span *span, void *first,
                                void *limit)
{
    span_remember(span, first, limit);
    walk->look.scan.rank = span->shown.rank;
    return walk->scan(&walk->look.scan.shown, first, limit, walk->closure);
}

static mps_res_t walk_scan_run(void *base, void *limit, void *closure)
{
    struct walk_areas *const walk = closure;
    const size_t header = walk->pool->format->header_size;
    return walk_scan_area(walk, arena_span_of(walk->pool->arena, base), (char *)base + header,
                          (char *)limit + header);
}

static mps_res_t walk_scan_object(struct span *span, mps_addr_t object, void *closure)
{
    struct walk_areas *const walk = closure;
    dependent_before_walk(walk->pool, object);
    return walk_scan_area(walk, span, object, format_skip(walk->pool->format, object));
}

mps_res_t mps_pool_walk(mps_pool_t pool, mps_area_scan_t scan_area, void *closure)
{
    if (!HANDLE_CHECK(pool, __func__) || !NONNULL_CHECK(scan_area, __func__))
        return MPS_RES_PARAM;
    mps_arena_t arena = pool->arena;
    mps_res_t res = MPS_RES_PARAM;
    if (!arena_enter(arena, __func__))
        return MPS_RES_PARAM;
    if (walk_finds_formatted(pool, __func__) && walk_finds_parked(arena, __func__)) {
        struct walk_areas walk = {.pool = pool, .scan = scan_area, .closure = closure};
        look_init(&walk.look, walk_ignore_slot);
        /* A scanner writes references back, which could undo a running thread's store. */
        world_stop(&arena->world);
        sweep_finish(&arena->heap);
        res = pool_has(pool, MPS_POOL_SINGLY) || pool->setup.has_dependents
                  ? pool_walk_objects(pool, walk_scan_object, &walk)
                  : pool_walk_runs(pool, walk_scan_run, &walk);
        world_resume(&arena->world);
    }
    arena_leave(arena);
    return res;
}

/* Walking by objects */

struct walk_steps {
    mps_formatted_objects_stepper_t formatted; /* Either this, */
    mps_amc_apply_stepper_t plain;             /* or this. */
    void *pointer;
    size_t size;
};

static mps_res_t walk_step(struct span *span, mps_addr_t object, void *closure)
{
    const struct walk_steps *const steps = closure;
    mps_pool_t pool = span->shown.pool;
    if (steps->formatted != NULL)
        steps->formatted(object, pool->format, pool, steps->pointer, steps->size);
    else
        steps->plain(object, steps->pointer, steps->size);
    return MPS_RES_OK;
}

/* Steps through one pool, or through all if `only` is null. Steppers print and call malloc, so the
 * other threads run meanwhile. They stop for a moment first, which makes the contents of the
 * objects that they have committed visible to this one. */
static void walk_step_through(mps_arena_t arena, mps_pool_t only, struct walk_steps steps)
{
    const struct os_guard guard = os_guard_begin();
    points_hold(&arena->heap);
    world_stop(&arena->world);
    world_resume(&arena->world);
    sweep_finish(&arena->heap);
    RING_FOR (struct mps_pool_s, pool, &arena->heap.pools, in_arena)
        if (only == NULL ? pool_has(pool, MPS_POOL_FORMATTED) : pool == only)
            (void)pool_walk_objects(pool, walk_step, &steps);
    points_unhold(&arena->heap);
    os_guard_end(guard);
}

void mps_arena_formatted_objects_walk(mps_arena_t arena, mps_formatted_objects_stepper_t stepper,
                                      void *p, size_t s)
{
    if (!NONNULL_CHECK(stepper, __func__) || !arena_enter(arena, __func__))
        return;
    walk_step_through(arena, NULL, (struct walk_steps){stepper, NULL, p, s});
    arena_leave(arena);
}

void mps_amc_apply(mps_pool_t pool, mps_amc_apply_stepper_t stepper, void *p, size_t s)
{
    if (!HANDLE_CHECK(pool, __func__) || !NONNULL_CHECK(stepper, __func__))
        return;
    mps_arena_t arena = pool->arena;
    if (!arena_enter(arena, __func__))
        return;
    if (CHECKING && !pool_has(pool, MPS_POOL_MOVING))
        mps_misuse(MPS_HERE,
                   "mps_amc_apply: pool %p is of class %s. Pass an AMC or AMCZ pool, or use "
                   "mps_pool_walk.",
                   (void *)pool, pool->methods->name);
    else if (walk_finds_formatted(pool, __func__) && walk_finds_parked(arena, __func__))
        walk_step_through(arena, pool, (struct walk_steps){NULL, stepper, p, s});
    arena_leave(arena);
}

/* Walking the roots. Steppers print and call malloc, so if any thread has to be stopped, they are
 * given copies once it runs again. Only if there is no memory for those are they called at once. */

struct walk_copy {
    mps_addr_t reference;
    mps_root_t root;
};

struct walk_roots {
    struct look look;
    mps_root_t root;
    mps_roots_stepper_t stepper;
    void *pointer;
    size_t size;
    bool defers;
    struct roster copies;
};

static void walk_step_reference(struct walk_roots *walk, mps_addr_t *reference)
{
    const struct span *const span = arena_span_of(walk->root->arena, *reference);
    if (span == NULL || !pool_has(span->shown.pool, MPS_POOL_FORMATTED))
        return;
    struct walk_copy *const copy = walk->defers ? roster_add(&walk->copies, *reference) : NULL;
    if (copy != NULL)
        copy->root = walk->root;
    else
        walk->stepper(reference, walk->root, walk->pointer, walk->size);
}

static mps_res_t walk_step_slot(struct look *look, struct slot *slot)
{
    struct walk_roots *const walk = CONTAINER_OF(look, struct walk_roots, look);
    walk_step_reference(walk, slot->first_io);
    if (slot->second_io != NULL)
        walk_step_reference(walk, slot->second_io);
    return MPS_RES_OK;
}

static void walk_all_roots(mps_arena_t arena, void *closure)
{
    struct walk_roots *const walk = closure;
    walk->defers = world_has_others(&arena->world);
    world_stop(&arena->world);
    for (unsigned rank = 0; rank < RANK_LIMIT; rank++) {
        RING_FOR (struct mps_root_s, root, &arena->world.roots[rank], in_arena) {
            walk->root = root;
            (void)look_at_root(&walk->look, &root->arena->world, root);
        }
    }
    STACKS_FOR_ALL (stack, &arena->world.stacks) {
        walk->root = &stack->root;
        if (stack_is_root(stack))
            (void)look_at_root(&walk->look, &arena->world, walk->root);
    }
    world_resume(&arena->world);

    const struct os_guard guard = os_guard_begin();
    for (size_t place = 1; place <= walk->copies.count; place++) {
        struct walk_copy *const copy = roster_at(&walk->copies, (roster_place)place);
        walk->stepper(&copy->reference, copy->root, walk->pointer, walk->size);
    }
    roster_finish(&walk->copies);
    os_guard_end(guard);
}

void mps_arena_roots_walk(mps_arena_t arena, mps_roots_stepper_t stepper, void *p, size_t s)
{
    struct walk_roots walk = {.stepper = stepper,
                              .pointer = p,
                              .size = s,
                              .copies.record_size = sizeof(struct walk_copy)};
    look_init(&walk.look, walk_step_slot);
    if (!NONNULL_CHECK(stepper, __func__) || !arena_enter(arena, __func__))
        return;
    if (walk_finds_parked(arena, __func__))
        world_enter(&arena->world, walk_all_roots, &walk);
    arena_leave(arena);
}
