/* accounts.c: the public calls that report and limit an arena's memory. */
#include "api/api.h"
#include "mpsavm.h"

size_t mps_arena_reserved(mps_arena_t arena)
{
    if (!arena_enter_query(arena, __func__))
        return 0;
    const size_t reserved = arena->heap.memory.reserved;
    arena_leave(arena);
    return reserved;
}

size_t mps_arena_committed(mps_arena_t arena)
{
    if (!arena_enter_query(arena, __func__))
        return 0;
    const size_t committed = memory_committed(&arena->heap.memory);
    arena_leave(arena);
    return committed;
}

/* Free blocks beyond the spare fraction are the nursery between two uses, and count as in use. */
size_t mps_arena_spare_committed(mps_arena_t arena)
{
    if (!arena_enter_query(arena, __func__))
        return 0;
    const struct memory *const memory = &arena->heap.memory;
    const size_t spare = size_min(memory->kept, spare_allowed(memory)) * memory->block_cost;
    arena_leave(arena);
    return spare;
}

size_t mps_arena_commit_limit(mps_arena_t arena)
{
    if (!arena_enter_query(arena, __func__))
        return 0;
    const size_t limit = arena->heap.memory.commit_limit;
    arena_leave(arena);
    return limit;
}

mps_res_t mps_arena_commit_limit_set(mps_arena_t arena, size_t limit)
{
    if (!arena_enter(arena, __func__))
        return MPS_RES_PARAM;
    struct memory *const memory = &arena->heap.memory;
    limit = settings_limit(&arena->settings, limit);
    const bool possible = limit >= memory_in_use(memory);
    if (possible) {
        memory->commit_limit = limit;
        spare_fit(memory);
        schedule_refit(&arena->schedule);
    }
    arena_leave(arena);
    return possible ? MPS_RES_OK : MPS_RES_FAIL;
}

double mps_arena_spare(mps_arena_t arena)
{
    if (!arena_enter_query(arena, __func__))
        return 0;
    const double spare = arena->heap.memory.spare;
    arena_leave(arena);
    return spare;
}

void mps_arena_spare_set(mps_arena_t arena, double spare)
{
    if (!(spare >= 0 && spare <= 1)) {
        mps_misuse(MPS_HERE,
                   "mps_arena_spare_set: the fraction is out of range. Pass one from 0 to 1.");
        return;
    }
    if (!arena_enter(arena, __func__))
        return;
    arena->heap.memory.spare = spare;
    arena->heap.memory.working = 0;
    spare_trim(&arena->heap.memory, spare_allowed(&arena->heap.memory));
    regions_release_empty(&arena->heap.memory);
    arena_leave(arena);
}

static bool accounts_check_gift(const struct memory *memory, const char *base, size_t size)
{
    for (const struct region *region = memory->regions; region != NULL; region = region->next) {
        if (base >= region->base ? base < region->limit
                                 : size > (uintptr_t)region->base - (uintptr_t)base) {
            mps_misuse(MPS_HERE,
                       "mps_arena_extend: the arena already has some of the %zu bytes at %p. Give "
                       "it each block once.",
                       size, (const void *)base);
            return false;
        }
    }
    return true;
}

mps_res_t mps_arena_extend(mps_arena_t arena, mps_addr_t base, size_t size)
{
    if (!HANDLE_CHECK(arena, __func__) || !NONNULL_CHECK(base, __func__))
        return MPS_RES_PARAM;
    if (!arena->heap.memory.from_client) {
        mps_misuse(MPS_HERE, "mps_arena_extend: a vm arena grows by itself. Use "
                             "mps_arena_class_cl to supply memory.");
        return MPS_RES_UNIMPL;
    }
    if (!arena_enter(arena, __func__))
        return MPS_RES_PARAM;
    const mps_res_t res = accounts_check_gift(&arena->heap.memory, base, size)
                              ? region_adopt(&arena->heap.memory, base, size)
                              : MPS_RES_PARAM;
    schedule_refit(&arena->schedule);
    arena_leave(arena);
    return res;
}

mps_res_t mps_arena_vm_growth(mps_arena_t arena, size_t desired, size_t minimum)
{
    if (desired < minimum) {
        mps_misuse(MPS_HERE, "mps_arena_vm_growth: the desired size is below the minimum. Pass "
                             "the larger one first.");
        return MPS_RES_PARAM;
    }
    if (!arena_enter(arena, __func__))
        return MPS_RES_PARAM;
    const bool from_client = arena->heap.memory.from_client;
    if (!from_client)
        arena->heap.memory.growth = desired;
    else if (CHECKING)
        mps_misuse(
            MPS_HERE,
            "mps_arena_vm_growth: a client arena does not grow by itself. Use mps_arena_extend.");
    arena_leave(arena);
    return CHECKING && from_client ? MPS_RES_PARAM : MPS_RES_OK;
}
