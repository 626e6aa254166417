/* ordered.c: finds the dead ordered objects that no other one reaches, in linear time.
 *
 * A first pass goes through the dead from each registered object not yet visited, moving nothing.
 * No starting point reaches a later one, or that would have been visited. So the last is due, and
 * after tracing from it, so is each earlier one that has not been reached at its turn.
 *
 * The resurrected bit says "visited". Whatever is visited is then resurrected anyway. */
#include "weak/descent.h"

/* Visits an object of a condemned span, if it is dead and not yet visited. */
static bool ordered_claim(struct descent *descent, struct span *span, mps_addr_t object)
{
    return tracer_reached(descent->weakness->tracing->tracers, span, object) == NULL &&
           span_set_resurrected(span, object);
}

/* Moves the starting points to `starts`, the last first. False if memory ran out. */
static bool ordered_find_starts(struct ring *starts, struct tracer *tracer,
                                struct registry *registry)
{
    struct descent descent;
    descent_init(&descent, tracer_weakness(tracer), tracer->condemned_mask, ordered_claim);
    RING_FOR (struct mps_message_s, record, &registry->young, in_registry) {
        struct span *const span = map_find(tracer->map, record->object);
        if (!(span->condemned & tracer->condemned_mask) ||
            !ordered_claim(&descent, span, record->object))
            continue;
        ring_remove(&record->in_registry);
        ring_prepend(starts, &record->in_registry);
        descent_expand(&descent, record->object);
        while (descent.depth > 0)
            descent_expand(&descent, descent_pop(&descent));
    }
    return !descent.overflowed;
}

/* The second half of step 5. If the order cannot be found, all wait for a later collection. */
void finalization_take_ordered(struct tracer *tracer)
{
    struct registry *const registry = &tracer_weakness(tracer)->ordered;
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
    weakness_keep(tracer, registry);
    weakness_trace(tracer);
}
