/* finalization.c: posts the dead registered objects that have no order. */
#include "weak/weak.h"

void finalization_post(struct tracer *tracer, struct registry *registry,
                       struct mps_message_s *record)
{
    registry_remove(registry, record);
    tracer_fix(tracer, &record->object);
    message_post(tracer_weakness(tracer)->messages, record, mps_message_type_finalization());
}

/* The first half of step 5. An object counts as not reached if nothing had reached it when this
 * began, so objects that refer to each other are posted together. */
void finalization_take_unordered(struct tracer *tracer)
{
    struct registry *const registry = &tracer_weakness(tracer)->unordered;
    struct ring dying;
    ring_init(&dying);
    RING_FOR (struct mps_message_s, record, &registry->young, in_registry) {
        mps_addr_t object = weakness_survivor(tracer, record->object);
        if (object == NULL)
            ring_move(&dying, &record->in_registry);
        else
            registry_update(registry, record, object);
    }
    if (ring_is_empty(&dying))
        return;
    RING_FOR (struct mps_message_s, record, &dying, in_registry)
        finalization_post(tracer, registry, record);
    weakness_trace(tracer);
}
