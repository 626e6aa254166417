/* reach.c: finds the objects that a transform must rewrite, and changes none of them.
 *
 * It must rewrite no others. An object's size and slots may come from its class. If a transform
 * replaces a class and its instances, an old or dead instance that was given the new class could no
 * longer be scanned or skipped.
 *
 * Every reference counts as strong here, so all that the collection afterwards keeps for the client
 * is marked. */
#include "inspect/transform.h"
#include "roots/stacks.h"
#include "span/conservative.h"
#include "span/walk.h"

enum { REACH_PACKET_CAPACITY = 126 };

struct reach_packet {
    struct reach_packet *below;
    size_t count;
    mps_addr_t objects[REACH_PACKET_CAPACITY];
};

struct reach {
    struct look look;
    mps_transform_t transform;
    struct heap *heap;
    struct reach_packet *top; /* Of the stack of objects to scan. */
    bool overflowed;          /* Some marked object is neither scanned nor on it. */
    bool among_frozen;        /* A holder may now be dead, and its target long freed. */
    bool blocked;
};

static void reach_push(struct reach *reach, mps_addr_t object)
{
    if (reach->top->count == REACH_PACKET_CAPACITY) {
        void *record;
        if (record_take(&record, &reach->heap->memory, sizeof *reach->top) != MPS_RES_OK) {
            reach->overflowed = true;
            return;
        }
        struct reach_packet *const packet = record;
        packet->below = reach->top;
        packet->count = 0;
        reach->top = packet;
    }
    reach->top->objects[reach->top->count++] = object;
}

/* Null if there is none left. The bottom packet is not a record. */
static mps_addr_t reach_pop(struct reach *reach)
{
    struct reach_packet *const spent = reach->top;
    if (spent->count == 0 && spent->below != NULL) {
        reach->top = spent->below;
        record_give(&reach->heap->memory, spent, sizeof *spent);
    }
    return reach->top->count > 0 ? reach->top->objects[--reach->top->count] : NULL;
}

/* The span of an address, if its objects are collected and have references. */
static struct span *reach_span_of(const struct reach *reach, mps_addr_t address)
{
    struct span *const span = heap_span_of(reach->heap, address);
    return span != NULL && span->collected && span->scanned ? span : NULL;
}

static void reach_object(struct reach *reach, char *object)
{
    struct span *const span = reach_span_of(reach, object);
    if (span == NULL || object < span->origin || span_is_marked(span, object) ||
        (reach->among_frozen && !span_has_object_at(span, object)))
        return;
    const size_t unit = span_unit_of(span, object);
    span->bits[unit / 64].marks |= bit_at(unit);
    span->reached = true;
    reach_push(reach, object);
}

static void reach_reference(struct reach *reach, mps_addr_t reference)
{
    const struct transform_pair *const entry = transform_entry(reach->transform, reference);
    reach_object(reach, entry->old != NULL ? entry->replacement : reference);
}

static void reach_word(struct reach *reach, char *word)
{
    reach->blocked |= transform_entry(reach->transform, word)->old != NULL;
    struct span *const span = reach_span_of(reach, word);
    if (span == NULL)
        return;
    reach_object(reach, span_ambiguous_target(span, word));
    if (span_has_header_at(span, word))
        reach_object(reach, span_ambiguous_target(span, word + sizeof(mps_word_t)));
}

static mps_res_t reach_visit_slot(struct look *look, struct slot *slot)
{
    struct reach *const reach = CONTAINER_OF(look, struct reach, look);
    if (slot->kind == SLOT_AMBIGUOUS)
        reach_word(reach, *slot->first_io);
    else
        reach_reference(reach, *slot->first_io);
    if (slot->second_io != NULL)
        reach_reference(reach, *slot->second_io);
    return MPS_RES_OK;
}

static void reach_drain(struct reach *reach)
{
    for (mps_addr_t object; (object = reach_pop(reach)) != NULL;)
        (void)look_at_object(&reach->look, heap_span_of(reach->heap, object), object);
}

/* Scans an object that is marked or is not collected, and all that it leads to. */
static mps_res_t reach_from_object(struct span *span, mps_addr_t object, void *closure)
{
    struct reach *const reach = closure;
    if (!span->collected || span_is_marked(span, object)) {
        (void)look_at_object(&reach->look, span, object);
        reach_drain(reach);
    }
    return MPS_RES_OK;
}

/* Frozen objects count as live with no reference to them. But none is left to one that is replaced.
 */
static mps_res_t reach_from_frozen(struct span *span, mps_addr_t object, void *closure)
{
    struct reach *const reach = closure;
    if (span->exemption == EXEMPT_FROZEN) {
        reach_reference(reach, object);
        reach_drain(reach);
    }
    return MPS_RES_OK;
}

static void reach_finish(struct reach *reach)
{
    for (reach_drain(reach); reach->overflowed;) {
        reach->overflowed = false;
        RING_FOR (struct mps_pool_s, pool, &reach->heap->pools, in_arena)
            if (pool_has(pool, MPS_POOL_SCANNED))
                (void)pool_walk_objects(pool, reach_from_object, reach);
    }
}

static void reach_from_registry(struct reach *reach, struct registry *registry)
{
    registry_include_old(registry);
    RING_FOR (struct mps_message_s, record, &registry->young, in_registry)
        reach_object(reach, transform_heir(reach->transform, record->object));
}

static void reach_from_roots(struct reach *reach, mps_arena_t arena)
{
    for (unsigned rank = 0; rank < RANK_LIMIT; rank++)
        RING_FOR (struct mps_root_s, root, &arena->world.roots[rank], in_arena)
            (void)look_at_root(&reach->look, &arena->world, root);
    STACKS_FOR_ALL (stack, &arena->world.stacks) {
        (void)look_at_root(&reach->look, &arena->world, &stack->root);
        reach_object(reach, transform_heir(reach->transform, stack->owner));
    }
    registry_include_old(&arena->weakness.pins);
    RING_FOR (struct mps_message_s, pin, &arena->weakness.pins.young, in_registry) {
        reach->blocked |= transform_entry(reach->transform, pin->object)->old != NULL;
        reach_object(reach, pin->object);
    }
    reach_from_registry(reach, &arena->weakness.unordered);
    reach_from_registry(reach, &arena->weakness.ordered);
    reach_from_registry(reach, &arena->weakness.mourners);
    reach_from_registry(reach, &arena->messages.undiscarded);
    RING_FOR (struct mps_pool_s, pool, &arena->heap.pools, in_arena)
        if (pool_is_root(pool))
            (void)pool_walk_objects(pool, reach_from_object, reach);
}

bool reach_mark(mps_transform_t transform)
{
    struct heap *const heap = &transform->arena->heap;
    INVARIANT(heap->memory.stopped && heap->stage != STAGE_MARKING && !heap->sweeping);
    struct reach_packet bottom = {0};
    struct reach reach = {.transform = transform, .heap = heap, .top = &bottom};
    look_init(&reach.look, reach_visit_slot);
    reach_from_roots(&reach, transform->arena);
    reach_finish(&reach);

    reach.among_frozen = true;
    RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena)
        if (pool->exempt[EXEMPT_FROZEN] > 0 && pool_has(pool, MPS_POOL_SCANNED))
            (void)pool_walk_objects(pool, reach_from_frozen, &reach);
    reach_finish(&reach);
    return !reach.blocked;
}

static void reach_unmark_span(struct span *span)
{
    for (size_t index = 0; index < (span_size(span) >> span->shift) / 64; index++)
        if (span->bits[index].marks != 0) /* Most of a large object's have no memory yet. */
            span->bits[index].marks = 0;
    span->reached = false;
}

void reach_unmark(struct heap *heap)
{
    RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena)
        RING_FOR (struct span, span, &pool->spans, in_pool)
            if (span->reached)
                reach_unmark_span(span);
}
