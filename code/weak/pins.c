/* pins.c: objects that the client holds alive and in place. */
#include "arena/arena.h"

mps_res_t mps_pin(mps_arena_t arena, mps_addr_t *ref_p)
{
    struct registry *const pins = &arena->weakness.pins;
    arena_enter(arena, "mps_pin");
    mps_addr_t object = registry_argument(arena, ref_p, "mps_pin");
    mps_res_t res = MPS_RES_PARAM;
    if (object != NULL) {
        struct mps_message_s *pin = registry_find(arena, pins, object);
        res = pin != NULL ? MPS_RES_OK : registry_add(&pin, arena, pins, object);
        if (res == MPS_RES_OK)
            pin->count++;
    }
    arena_leave(arena);
    return res;
}

mps_res_t mps_unpin(mps_arena_t arena, mps_addr_t *ref_p)
{
    arena_enter(arena, "mps_unpin");
    struct mps_message_s *const pin = registry_find(arena, &arena->weakness.pins, *ref_p);
    if (pin != NULL && --pin->count == 0)
        registry_delete(arena, &arena->weakness.pins, pin);
    arena_leave(arena);
    return pin != NULL ? MPS_RES_OK : MPS_RES_FAIL;
}

void pins_trace(struct tracer *tracer)
{
    struct registry *const pins = &tracer->arena->weakness.pins;
    RING_FOR (struct mps_message_s, pin, &pins->young, in_registry) {
        tracer_pin(tracer, pin->object);
        registry_update(tracer->arena, pins, pin, pin->object);
    }
}
