/* finalization.c: registers objects for finalization, and posts those that have no order. */
#include "arena/arena.h"

static mps_res_t finalization_register(mps_arena_t arena, struct registry *registry,
                                       mps_addr_t *ref_p, const char *call)
{
    arena_enter(arena, call);
    mps_addr_t object = registry_argument(arena, ref_p, call);
    struct mps_message_s *record;
    const mps_res_t res =
        object != NULL ? registry_add(&record, arena, registry, object) : MPS_RES_PARAM;
    arena_leave(arena);
    return res;
}

mps_res_t mps_finalize(mps_arena_t arena, mps_addr_t *ref_p)
{
    return finalization_register(arena, &arena->weakness.unordered, ref_p, "mps_finalize");
}

mps_res_t mps_finalize_ordered(mps_arena_t arena, mps_addr_t *ref_p)
{
    return finalization_register(arena, &arena->weakness.ordered, ref_p, "mps_finalize_ordered");
}

static bool finalization_cancel(mps_arena_t arena, struct registry *registry, mps_addr_t object)
{
    struct mps_message_s *const record = registry_find(arena, registry, object);
    if (record != NULL)
        registry_delete(arena, registry, record);
    return record != NULL;
}

mps_res_t mps_definalize(mps_arena_t arena, mps_addr_t *ref_p)
{
    arena_enter(arena, "mps_definalize");
    const bool found = finalization_cancel(arena, &arena->weakness.unordered, *ref_p) ||
                       finalization_cancel(arena, &arena->weakness.ordered, *ref_p);
    arena_leave(arena);
    return found ? MPS_RES_OK : MPS_RES_FAIL;
}

void finalization_post(struct tracer *tracer, struct registry *registry,
                       struct mps_message_s *record)
{
    registry_remove(registry, record);
    tracer_fix(tracer, &record->object);
    message_post(tracer->arena, record, mps_message_type_finalization());
}

/* The first half of step 5. An object counts as not reached if nothing had reached it when this
 * began, so objects that refer to each other are posted together. */
void finalization_take_unordered(struct tracer *tracer)
{
    struct registry *const registry = &tracer->arena->weakness.unordered;
    struct ring dying;
    ring_init(&dying);
    RING_FOR (struct mps_message_s, record, &registry->young, in_registry) {
        mps_addr_t object = weakness_survivor(tracer, record->object);
        if (object == NULL)
            ring_move(&dying, &record->in_registry);
        else
            registry_update(tracer->arena, registry, record, object);
    }
    if (ring_is_empty(&dying))
        return;
    RING_FOR (struct mps_message_s, record, &dying, in_registry)
        finalization_post(tracer, registry, record);
    weakness_trace(tracer);
}
