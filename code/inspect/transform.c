/* transform.c: replaces every reference to some objects with references to others.
 *
 * The tracer knows nothing of this. With the world stopped, one pass finds what will be reachable
 * and whether it can all be rewritten, and a second rewrites its slots. An ordinary full collection
 * follows. */
#include "inspect/transform.h"
#include "roots/stacks.h"
#include "span/walk.h"

/* Building */

mps_res_t mps_transform_create(mps_transform_t *transform_o, mps_arena_t arena)
{
    void *record;
    if (!POINTER_CHECK(transform_o, __func__) || !arena_enter(arena, __func__))
        return MPS_RES_PARAM;
    const mps_res_t res = record_take(&record, &arena->heap.memory, sizeof(struct mps_transform_s));
    if (res == MPS_RES_OK) {
        *transform_o = record;
        **transform_o = (struct mps_transform_s){.arena = arena, .epoch = arena->collector.epoch};
        HANDLE_OPEN(*transform_o);
    }
    arena_leave(arena);
    return res;
}

static void transform_free_pairs(const struct mps_transform_s *transform)
{
    if (transform->capacity > 0)
        record_give(&transform->arena->heap.memory, transform->pairs,
                    transform->capacity * sizeof *transform->pairs);
}

void mps_transform_destroy(mps_transform_t transform)
{
    if (!HANDLE_CHECK(transform, __func__))
        return;
    mps_arena_t arena = transform->arena;
    if (!arena_enter(arena, __func__))
        return;
    HANDLE_CLOSE(transform);
    transform_free_pairs(transform);
    record_give(&arena->heap.memory, transform, sizeof *transform);
    arena_leave(arena);
}

static mps_res_t transform_make_room(mps_transform_t transform, size_t more)
{
    if (more > SIZE_CEILING / 8 / sizeof *transform->pairs)
        return MPS_RES_RESOURCE;
    const size_t needed = 2 * (transform->count + more);
    if (needed <= transform->capacity)
        return MPS_RES_OK;
    const size_t capacity = (size_t)2 << bit_highest(needed - 1);
    void *pairs;
    const mps_res_t res = record_take_zeroed(&pairs, &transform->arena->heap.memory,
                                             capacity * sizeof *transform->pairs);
    if (res != MPS_RES_OK)
        return res;

    const struct mps_transform_s before = *transform;
    transform->pairs = pairs;
    transform->capacity = capacity;
    for (size_t index = 0; index < before.capacity; index++)
        if (before.pairs[index].old != NULL)
            *transform_entry(transform, before.pairs[index].old) = before.pairs[index];
    transform_free_pairs(&before);
    return MPS_RES_OK;
}

static mps_res_t transform_add(mps_transform_t transform, struct transform_pair pair)
{
    if (pair.old == NULL || pair.old == pair.replacement)
        return MPS_RES_OK;
    if (!transform_is_collected(transform->arena, pair.old)) {
        mps_misuse(MPS_HERE,
                   "mps_transform_add_oldnew: %p is not in a collected pool of this arena. Only "
                   "objects in such pools can be replaced.",
                   pair.old);
        return MPS_RES_PARAM;
    }
    struct transform_pair *const entry = transform_entry(transform, pair.old);
    if (entry->old != NULL) {
        mps_misuse(
            MPS_HERE,
            "mps_transform_add_oldnew: the object %p already has a replacement. Add each old "
            "object once.",
            pair.old);
        return MPS_RES_PARAM;
    }
    *entry = pair;
    transform->count++;
    return MPS_RES_OK;
}

mps_res_t mps_transform_add_oldnew(mps_transform_t transform, mps_addr_t *old_array,
                                   mps_addr_t *new_array, size_t count)
{
    const _mps_any_pointer_t *const olds = old_array, *const news = new_array;
    if (!HANDLE_CHECK(transform, __func__) ||
        (count > 0 &&
         (!POINTER_CHECK(old_array, __func__) || !POINTER_CHECK(new_array, __func__))) ||
        !arena_enter(transform->arena, __func__))
        return MPS_RES_PARAM;
    mps_res_t res = transform_make_room(transform, count);
    for (size_t index = 0; index < count && res == MPS_RES_OK; index++)
        res = transform_add(transform, (struct transform_pair){olds[index], news[index]});
    arena_leave(transform->arena);
    return res;
}

/* Applying */

struct transform_pass {
    struct look look;
    mps_transform_t transform;
    bool blocked;
    bool changed; /* In the object being scanned. */
};

static void transform_rewrite_reference(struct transform_pass *pass, mps_addr_t *reference_io)
{
    const struct transform_pair *const entry = transform_entry(pass->transform, *reference_io);
    if (entry->old != NULL) {
        *reference_io = entry->replacement;
        pass->changed = true;
    }
}

/* No ambiguous word is an old address, or the transform would be blocked. */
static mps_res_t transform_rewrite_slot(struct look *look, struct slot *slot)
{
    struct transform_pass *const pass = CONTAINER_OF(look, struct transform_pass, look);
    transform_rewrite_reference(pass, slot->first_io);
    if (slot->second_io != NULL)
        transform_rewrite_reference(pass, slot->second_io);
    return MPS_RES_OK;
}

static mps_res_t transform_rewrite_object(struct span *span, mps_addr_t object, void *closure)
{
    struct transform_pass *const pass = closure;
    if (span->collected && !span_is_marked(span, object))
        return MPS_RES_OK;
    pass->changed = false;
    (void)look_at_object(&pass->look, span, object);
    if (pass->changed)
        span_remember(span, object, format_skip(span->format, object));
    return MPS_RES_OK;
}

static void transform_rewrite_registry(mps_transform_t transform, struct registry *registry)
{
    registry_include_old(registry);
    RING_FOR (struct mps_message_s, record, &registry->young, in_registry) {
        mps_addr_t heir = transform_heir(transform, record->object);
        if (heir != record->object)
            registry_update(registry, record, heir);
    }
}

/* An object is a mourner only once, however many mourners it has replaced. */
static void transform_merge_mourners(mps_arena_t arena)
{
    struct registry *const mourners = &arena->weakness.mourners;
    registry_include_old(mourners);
    RING_FOR (struct mps_message_s, record, &mourners->young, in_registry) {
        struct mps_message_s *const kept = registry_find(mourners, record->object);
        if (kept != record) {
            kept->count += record->count;
            registry_delete(mourners, record);
        }
    }
}

static void transform_rewrite_owners(mps_transform_t transform, struct stacks *stacks)
{
    stacks_include_old(stacks);
    STACKS_FOR (stack, stacks, STACKS_YOUNG)
        stack->owner = transform_heir(transform, stack->owner);
}

static void transform_rewrite(mps_arena_t arena, struct transform_pass *pass)
{
    look_init(&pass->look, transform_rewrite_slot);
    for (unsigned rank = RANK_EXACT; rank < RANK_LIMIT; rank++)
        RING_FOR (struct mps_root_s, root, &arena->world.roots[rank], in_arena)
            (void)look_at_root(&pass->look, &root->arena->world, root);
    RING_FOR (struct mps_pool_s, pool, &arena->heap.pools, in_arena)
        if (pool_has(pool, MPS_POOL_SCANNED))
            (void)pool_walk_objects(pool, transform_rewrite_object, pass);

    transform_rewrite_registry(pass->transform, &arena->weakness.unordered);
    transform_rewrite_registry(pass->transform, &arena->weakness.ordered);
    transform_rewrite_registry(pass->transform, &arena->weakness.mourners);
    transform_rewrite_registry(pass->transform, &arena->messages.undiscarded);
    transform_merge_mourners(arena);
    transform_rewrite_owners(pass->transform, &arena->world.stacks);

    /* Other threads run before the collection does. To them, it has begun: a reserved block may
     * hold old references, and any address may have changed. */
    points_trap(&arena->heap);
    struct collector *const collector = &arena->collector;
    const mps_word_t epoch = collector->epoch + 1;
    STORE_RELAXED(collector->epoch, epoch);
    STORE_RELAXED(collector->all_moved, epoch);
    STORE_RELAXED(collector->old_moved, epoch);
    STORE_RELAXED(collector->young_moved, epoch);
}

static void transform_run(mps_arena_t arena, void *closure)
{
    struct transform_pass *const pass = closure;
    world_stop(&arena->world);
    sweep_finish(&arena->heap);
    pass->blocked = !reach_mark(pass->transform);
    if (!pass->blocked)
        transform_rewrite(arena, pass);
    reach_unmark(&arena->heap);
    world_resume(&arena->world);
    driver_collect_all(arena, MPS_CAUSE_TRANSFORM);
}

mps_res_t mps_transform_apply(mps_bool_t *applied_o, mps_transform_t transform)
{
    if (!POINTER_CHECK(applied_o, __func__) || !HANDLE_CHECK(transform, __func__))
        return MPS_RES_PARAM;
    mps_arena_t arena = transform->arena;
    struct transform_pass pass = {.transform = transform};
    if (!arena_enter(arena, __func__))
        return MPS_RES_PARAM;
    const mps_res_t res = arena->state != ARENA_PARKED                 ? MPS_RES_LIMIT
                          : arena->collector.epoch != transform->epoch ? MPS_RES_PARAM
                                                                       : MPS_RES_OK;
    if (res == MPS_RES_OK && transform->count > 0)
        world_enter(&arena->world, transform_run, &pass);
    arena_leave(arena);
    if (res == MPS_RES_OK)
        *applied_o = !pass.blocked;
    return res;
}
