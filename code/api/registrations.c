/* registrations.c: registers objects for finalization, mourning and pinning. */
#include "api/api.h"

static mps_res_t finalization_register(mps_arena_t arena, bool ordered, mps_addr_t *ref_p,
                                       const char *call)
{
    if (!POINTER_CHECK(ref_p, call) || !arena_enter(arena, call))
        return MPS_RES_PARAM;
    struct registry *const registry =
        ordered ? &arena->weakness.ordered : &arena->weakness.unordered;
    mps_addr_t object = registry_argument(&arena->heap, ref_p, call);
    struct mps_message_s *record;
    const mps_res_t res = object != NULL ? registry_add(&record, registry, object) : MPS_RES_PARAM;
    driver_note_outside(arena);
    arena_leave(arena);
    return res;
}

mps_res_t mps_finalize(mps_arena_t arena, mps_addr_t *ref_p)
{
    return finalization_register(arena, false, ref_p, __func__);
}

mps_res_t mps_finalize_ordered(mps_arena_t arena, mps_addr_t *ref_p)
{
    return finalization_register(arena, true, ref_p, __func__);
}

static bool finalization_cancel(struct registry *registry, mps_addr_t object)
{
    struct mps_message_s *const record = registry_find(registry, object);
    if (record != NULL)
        registry_delete(registry, record);
    return record != NULL;
}

mps_res_t mps_definalize(mps_arena_t arena, mps_addr_t *ref_p)
{
    if (!POINTER_CHECK(ref_p, __func__) || !arena_enter(arena, __func__))
        return MPS_RES_PARAM;
    const bool found = finalization_cancel(&arena->weakness.unordered, *ref_p) ||
                       finalization_cancel(&arena->weakness.ordered, *ref_p);
    arena_leave(arena);
    return found ? MPS_RES_OK : MPS_RES_FAIL;
}

mps_res_t mps_mourn(mps_arena_t arena, mps_addr_t *ref_p)
{
    if (!POINTER_CHECK(ref_p, __func__) || !arena_enter(arena, __func__))
        return MPS_RES_PARAM;
    struct registry *const mourners = &arena->weakness.mourners;
    mps_addr_t object = registry_argument(&arena->heap, ref_p, "mps_mourn");
    struct mps_message_s *mourner;
    mps_res_t res = MPS_RES_PARAM;
    if (object != NULL)
        res = registry_find(mourners, object) != NULL ? MPS_RES_OK
                                                      : registry_add(&mourner, mourners, object);
    arena_leave(arena);
    return res;
}

mps_res_t mps_unmourn(mps_arena_t arena, mps_addr_t *ref_p)
{
    if (!POINTER_CHECK(ref_p, __func__) || !arena_enter(arena, __func__))
        return MPS_RES_PARAM;
    struct mps_message_s *const mourner = registry_find(&arena->weakness.mourners, *ref_p);
    if (mourner != NULL)
        registry_delete(&arena->weakness.mourners, mourner);
    arena_leave(arena);
    return mourner != NULL ? MPS_RES_OK : MPS_RES_FAIL;
}

mps_res_t mps_pin(mps_arena_t arena, mps_addr_t *ref_p)
{
    if (!POINTER_CHECK(ref_p, __func__) || !arena_enter(arena, __func__))
        return MPS_RES_PARAM;
    struct registry *const pins = &arena->weakness.pins;
    mps_addr_t object = registry_argument(&arena->heap, ref_p, "mps_pin");
    mps_res_t res = MPS_RES_PARAM;
    if (object != NULL) {
        struct mps_message_s *pin = registry_find(pins, object);
        res = pin != NULL ? MPS_RES_OK : registry_add(&pin, pins, object);
        if (res == MPS_RES_OK)
            pin->count++;
    }
    arena_leave(arena);
    return res;
}

mps_res_t mps_unpin(mps_arena_t arena, mps_addr_t *ref_p)
{
    if (!POINTER_CHECK(ref_p, __func__) || !arena_enter(arena, __func__))
        return MPS_RES_PARAM;
    struct mps_message_s *const pin = registry_find(&arena->weakness.pins, *ref_p);
    if (pin != NULL && --pin->count == 0)
        registry_delete(&arena->weakness.pins, pin);
    arena_leave(arena);
    return pin != NULL ? MPS_RES_OK : MPS_RES_FAIL;
}

mps_res_t mps_arena_finalize_all(mps_arena_t arena)
{
    if (!arena_enter(arena, __func__))
        return MPS_RES_PARAM;
    const mps_res_t res = shutdown_post_all(&arena->weakness);
    arena_leave(arena);
    return res;
}
