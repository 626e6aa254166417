/* mourning.c: tells weak objects of their losses, and rescues the dead ones that have any.
 *
 * A mourner's record counts the losses not yet reported. */
#include "weak/weak.h"

static bool mourning_is_enabled(struct weakness *weakness)
{
    return messages_are_enabled(weakness->messages, mps_message_type_mourning());
}

void mourning_count_loss(struct tracer *tracer, mps_addr_t holder)
{
    struct weakness *const weakness = tracer_weakness(tracer);
    if (!mourning_is_enabled(tracer_weakness(tracer)))
        return;
    if (tracer->mode != MODE_JUDGE &&
        (weakness->mourner == NULL || weakness->mourner->object != holder))
        weakness->mourner = registry_find(&weakness->mourners, holder);
    if (weakness->mourner == NULL)
        return;
    weakness->mourner->count++;
    weakness->mourner->bereaved = true;
    /* Only the young are looked at when the losses are reported. */
    if (tracer->mode != MODE_JUDGE)
        ring_move(&weakness->mourners.young, &weakness->mourner->in_registry);
}

/* Step 4. All are judged before any is rescued, so none keeps another's targets. */
void mourning_rescue(struct tracer *tracer)
{
    struct weakness *const weakness = tracer_weakness(tracer);
    if (!mourning_is_enabled(tracer_weakness(tracer)) || ring_is_empty(&weakness->mourners.young))
        return;
    tracer_set_mode(tracer, MODE_JUDGE);
    RING_FOR (struct mps_message_s, mourner, &weakness->mourners.young, in_registry) {
        weakness->mourner = mourner;
        tracer->findings = 0;
        if (weakness_survivor(tracer, mourner->object) == NULL)
            tracer_scan_object(tracer, mourner->object);
    }
    tracer_set_mode(tracer, MODE_RESOLVE);
    RING_FOR (struct mps_message_s, mourner, &weakness->mourners.young, in_registry) {
        mps_addr_t object = mourner->object;
        mourner->bereaved |= mourner->count > 0;
        if (mourner->bereaved)
            tracer_fix(tracer, &object);
    }
    weakness_trace(tracer);
}

void mourning_update(struct tracer *tracer)
{
    struct weakness *const weakness = tracer_weakness(tracer);
    struct ring bereaved;
    ring_init(&bereaved);
    RING_FOR (struct mps_message_s, mourner, &weakness->mourners.young, in_registry) {
        mps_addr_t object = weakness_survivor(tracer, mourner->object);
        if (object == NULL) {
            registry_delete(&weakness->mourners, mourner);
            continue;
        }
        registry_update(&weakness->mourners, mourner, object);
        if (mourner->bereaved)
            ring_move(&bereaved, &mourner->in_registry);
    }
    ring_splice(&weakness->mourners.young, &bereaved);
    weakness->mourner = NULL;
}

void mourning_post(struct weakness *weakness)
{
    struct registry *const mourners = &weakness->mourners;
    RING_FOR (struct mps_message_s, mourner, &mourners->young, in_registry) {
        if (!mourner->bereaved)
            continue;
        mourner->bereaved = false;
        if (notice_post(weakness->messages, mps_message_type_mourning(), mourner->object,
                        mourner->count))
            mourner->count = 0;
        registry_update(mourners, mourner, mourner->object);
    }
}
