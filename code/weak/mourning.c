/* mourning.c: tells weak objects of their losses, and rescues the dead ones that have any.
 *
 * A mourner's record counts the losses not yet reported. */
#include "arena/arena.h"

mps_res_t mps_mourn(mps_arena_t arena, mps_addr_t *ref_p)
{
    struct registry *const mourners = &arena->weakness.mourners;
    arena_enter(arena, "mps_mourn");
    mps_addr_t object = registry_argument(arena, ref_p, "mps_mourn");
    struct mps_message_s *mourner;
    mps_res_t res = MPS_RES_PARAM;
    if (object != NULL)
        res = registry_find(arena, mourners, object) != NULL
                  ? MPS_RES_OK
                  : registry_add(&mourner, arena, mourners, object);
    arena_leave(arena);
    return res;
}

mps_res_t mps_unmourn(mps_arena_t arena, mps_addr_t *ref_p)
{
    arena_enter(arena, "mps_unmourn");
    struct mps_message_s *const mourner = registry_find(arena, &arena->weakness.mourners, *ref_p);
    if (mourner != NULL)
        registry_delete(arena, &arena->weakness.mourners, mourner);
    arena_leave(arena);
    return mourner != NULL ? MPS_RES_OK : MPS_RES_FAIL;
}

static bool mourning_is_enabled(mps_arena_t arena)
{
    return messages_are_enabled(&arena->messages, mps_message_type_mourning());
}

void mourning_count_loss(struct tracer *tracer, mps_addr_t holder)
{
    struct weakness *const weakness = &tracer->arena->weakness;
    if (!mourning_is_enabled(tracer->arena))
        return;
    if (tracer->mode != MODE_JUDGE &&
        (weakness->mourner == NULL || weakness->mourner->object != holder))
        weakness->mourner = registry_find(tracer->arena, &weakness->mourners, holder);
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
    struct weakness *const weakness = &tracer->arena->weakness;
    if (!mourning_is_enabled(tracer->arena) || ring_is_empty(&weakness->mourners.young))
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
    mps_arena_t arena = tracer->arena;
    struct weakness *const weakness = &arena->weakness;
    struct ring bereaved;
    ring_init(&bereaved);
    RING_FOR (struct mps_message_s, mourner, &weakness->mourners.young, in_registry) {
        mps_addr_t object = weakness_survivor(tracer, mourner->object);
        if (object == NULL) {
            registry_delete(arena, &weakness->mourners, mourner);
            continue;
        }
        registry_update(arena, &weakness->mourners, mourner, object);
        if (mourner->bereaved)
            ring_move(&bereaved, &mourner->in_registry);
    }
    ring_splice(&weakness->mourners.young, &bereaved);
    weakness->mourner = NULL;
}

void mourning_post(mps_arena_t arena)
{
    struct registry *const mourners = &arena->weakness.mourners;
    RING_FOR (struct mps_message_s, mourner, &mourners->young, in_registry) {
        if (!mourner->bereaved)
            continue;
        mourner->bereaved = false;
        if (notice_post(arena, mps_message_type_mourning(), mourner->object, mourner->count))
            mourner->count = 0;
        registry_update(arena, mourners, mourner, mourner->object);
    }
}
