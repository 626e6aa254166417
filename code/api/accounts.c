/* accounts.c: the public calls that report and limit an arena's memory. */
#include "api/api.h"
#include "mpsavm.h"

size_t mps_arena_reserved(mps_arena_t arena)
{
    arena_enter_nested(arena);
    const size_t reserved = arena->heap.memory.reserved;
    arena_leave(arena);
    return reserved;
}

size_t mps_arena_committed(mps_arena_t arena)
{
    arena_enter_nested(arena);
    const size_t committed = memory_committed(&arena->heap.memory);
    arena_leave(arena);
    return committed;
}

/* Free blocks beyond the spare fraction are the nursery between two uses, and count as in use. */
size_t mps_arena_spare_committed(mps_arena_t arena)
{
    arena_enter_nested(arena);
    const struct memory *const memory = &arena->heap.memory;
    const size_t spare = size_min(memory->kept, spare_allowed(memory)) * memory->block_cost;
    arena_leave(arena);
    return spare;
}

size_t mps_arena_commit_limit(mps_arena_t arena)
{
    arena_enter_nested(arena);
    const size_t limit = arena->heap.memory.commit_limit;
    arena_leave(arena);
    return limit;
}

mps_res_t mps_arena_commit_limit_set(mps_arena_t arena, size_t limit)
{
    struct memory *const memory = &arena->heap.memory;
    arena_enter(arena, "mps_arena_commit_limit_set");
    limit = settings_limit(&arena->settings, limit);
    const bool possible = limit >= memory_in_use(memory);
    if (possible) {
        memory->commit_limit = limit;
        spare_trim(memory, (limit - memory_in_use(memory)) / memory->block_cost);
        schedule_refit(&arena->schedule);
    }
    arena_leave(arena);
    return possible ? MPS_RES_OK : MPS_RES_FAIL;
}

double mps_arena_spare(mps_arena_t arena)
{
    arena_enter_nested(arena);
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
    arena_enter(arena, "mps_arena_spare_set");
    arena->heap.memory.spare = spare;
    arena->heap.memory.working = 0;
    spare_trim(&arena->heap.memory, spare_allowed(&arena->heap.memory));
    regions_release_empty(&arena->heap.memory);
    arena_leave(arena);
}

mps_res_t mps_arena_extend(mps_arena_t arena, mps_addr_t base, size_t size)
{
    if (!arena->heap.memory.from_client) {
        mps_misuse(MPS_HERE, "mps_arena_extend: a vm arena grows by itself. Use "
                             "mps_arena_class_cl to supply memory.");
        return MPS_RES_UNIMPL;
    }
    arena_enter(arena, "mps_arena_extend");
    const mps_res_t res = region_adopt(&arena->heap.memory, base, size);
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
    arena_enter(arena, "mps_arena_vm_growth");
    arena->heap.memory.growth = desired;
    arena_leave(arena);
    return MPS_RES_OK;
}
