/* ordered.c: finds the dead ordered objects that no other one reaches, in linear time.
 *
 * A first pass goes through the dead from each registered object not yet visited, moving nothing.
 * No starting point reaches a later one, or that would have been visited. So the last is due, and
 * after tracing from it, so is each earlier one that has not been reached at its turn.
 *
 * The late bit says "visited". Whatever is visited is then reached late anyway. */
#include "arena/arena.h"

#define ORDERED_SEGMENT_LENGTH 253

struct ordered_segment {
    struct ordered_segment *below, *above;
    size_t count;
    mps_addr_t objects[ORDERED_SEGMENT_LENGTH];
};

struct ordered_search {
    struct look look;
    struct tracer *tracer;
    struct ordered_segment *top;
    bool overflowed;
};

static void ordered_push(struct ordered_search *search, mps_addr_t object)
{
    struct ordered_segment *top = search->top;
    if (top->count == ORDERED_SEGMENT_LENGTH) {
        if (top->above == NULL)
            top->above = waiting_scratch(search->tracer->arena, sizeof *top);
        if (top->above == NULL) {
            search->overflowed = true;
            return;
        }
        top->above->below = top;
        top = search->top = top->above;
    }
    top->objects[top->count++] = object;
}

static mps_addr_t ordered_pop(struct ordered_search *search)
{
    if (search->top->count == 0 && search->top->below != NULL)
        search->top = search->top->below;
    return search->top->count > 0 ? search->top->objects[--search->top->count] : NULL;
}

/* Queues an object if it is dead and not yet visited. */
static bool ordered_meet(struct ordered_search *search, mps_addr_t object, bool ambiguous)
{
    struct span *const span = map_find(search->tracer->map, object);
    if (span == NULL || !(span->condemned & search->tracer->heeded))
        return false;
    if (ambiguous)
        object = span_ambiguous_target(span, object);
    if (object == NULL || tracer_reached(search->tracer, span, object) != NULL ||
        !weakness_set_late(span, object))
        return false;
    ordered_push(search, object);
    return true;
}

static mps_res_t ordered_visit(struct look *look, struct slot *slot)
{
    if (slot->kind == SLOT_EXACT || slot->kind == SLOT_AMBIGUOUS || slot->kind == SLOT_EPHEMERON)
        (void)ordered_meet(CONTAINER_OF(look, struct ordered_search, look), *slot->first_io,
                           slot->kind == SLOT_AMBIGUOUS);
    return MPS_RES_OK;
}

/* Moves the starting points to `starts`, the last first. False if memory ran out. */
static bool ordered_find_starts(struct ring *starts, struct tracer *tracer,
                                struct registry *registry)
{
    struct ordered_segment bottom = {.count = 0};
    struct ordered_search search = {.tracer = tracer, .top = &bottom};
    look_init(&search.look, ordered_visit);
    RING_FOR (struct mps_message_s, record, &registry->young, in_registry) {
        if (!ordered_meet(&search, record->object, false))
            continue;
        ring_remove(&record->in_registry);
        ring_prepend(starts, &record->in_registry);
        for (mps_addr_t object; (object = ordered_pop(&search)) != NULL;)
            (void)look_at_object(&search.look, map_find(tracer->map, object), object);
    }
    return !search.overflowed;
}

/* The second half of step 5. If the order cannot be found, all wait for a later collection. */
void finalization_take_ordered(struct tracer *tracer)
{
    struct registry *const registry = &tracer->arena->weakness.ordered;
    if (ring_is_empty(&registry->young))
        return;
    struct ring starts;
    ring_init(&starts);
    const bool ordered = ordered_find_starts(&starts, tracer, registry);
    RING_FOR (struct mps_message_s, record, &starts, in_registry) {
        if (ordered && weakness_survivor(tracer, record->object) == NULL) {
            finalization_post(tracer, registry, record);
            weakness_trace(tracer);
        }
    }
    ring_splice(&registry->young, &starts);
    RING_FOR (struct mps_message_s, record, &registry->young, in_registry) {
        mps_addr_t object = record->object;
        tracer_fix(tracer, &object);
        registry_update(tracer->arena, registry, record, object);
    }
    weakness_trace(tracer);
}
