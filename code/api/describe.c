/* describe.c: the one private function of MPS that a client is known to call. */
#include "api/api.h"

/* Emacs declares this for itself. It is weak, so that a client may have its own of that name. */
int ArenaDescribe(mps_arena_t arena, FILE *stream, size_t indent);

static const char *describe_state(mps_arena_t arena)
{
    static const char *const names[] = {[ARENA_UNCLAMPED] = "unclamped",
                                        [ARENA_CLAMPED] = "clamped",
                                        [ARENA_PARKED] = "parked",
                                        [ARENA_POSTMORTEM] = "postmortem"};
    return names[arena->state];
}

__attribute__((weak)) int ArenaDescribe(mps_arena_t arena, FILE *stream, size_t indent)
{
    if (!NONNULL_CHECK(stream, __func__) || !arena_enter(arena, __func__))
        return MPS_RES_PARAM;
    const struct os_guard guard = os_guard_begin();
    const struct memory *const memory = &arena->heap.memory;
    const int margin = (int)size_min(indent, KIB);
    sweep_finish(&arena->heap);
    (void)fprintf(stream, "%*sArena 0x%zx, %s: %zu bytes reserved, %zu committed, %zu in use\n",
                  margin, "", (size_t)arena, describe_state(arena), memory->reserved,
                  memory_committed(memory), memory_in_use(memory));
    (void)fprintf(stream, "%*s  %zu collections that could move objects, %zu threads\n", margin, "",
                  (size_t)arena->collector.moving_count, memory->threads);
    RING_FOR (struct mps_pool_s, pool, &arena->heap.pools, in_arena) {
        (void)fprintf(stream, "%*s  %s pool 0x%zx: %zu bytes", margin, "", pool->methods->name,
                      (size_t)pool, pool->total);
        if (pool_has(pool, MPS_POOL_COLLECTED))
            (void)fprintf(stream, ", with %zu of objects, %zu of them old", pool_used(pool),
                          pool->used[MPS_AGE_OLD]);
        (void)fputc('\n', stream);
    }
    os_guard_end(guard);
    arena_leave(arena);
    return ferror(stream) ? MPS_RES_IO : MPS_RES_OK;
}
