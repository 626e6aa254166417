/* world.c: registers threads, and stops and resumes them all. */
#include "allocation/point.h"
#include "arena/arena.h"

mps_res_t mps_thread_reg(mps_thr_t *thr_o, mps_arena_t arena)
{
    struct os_thread *const thread = os_thread_retain();
    if (thread == NULL)
        return MPS_RES_MEMORY;
    arena_enter(arena, "mps_thread_reg");
    void *record;
    const mps_res_t res = record_take_zeroed(&record, arena, sizeof(struct mps_thr_s));
    if (res == MPS_RES_OK) {
        mps_thr_t registration = record;
        registration->arena = arena;
        registration->thread = thread;
        ring_append(&arena->threads, &registration->in_arena);
        *thr_o = registration;
    }
    arena_leave(arena);
    if (res != MPS_RES_OK)
        os_thread_release(thread);
    return res;
}

void mps_thread_dereg(mps_thr_t thr)
{
    mps_arena_t arena = thr->arena;
    struct os_thread *const thread = thr->thread;
    arena_enter(arena, "mps_thread_dereg");
    const bool unused = thr->root_count == 0;
    if (unused) {
        ring_remove(&thr->in_arena);
        record_give(arena, thr, sizeof *thr);
    } else {
        mps_misuse(MPS_HERE,
                   "mps_thread_dereg: the thread still has %zu root(s). Call "
                   "mps_root_destroy on each of them first.",
                   thr->root_count);
    }
    arena_leave(arena);
    if (unused)
        os_thread_release(thread);
}

struct world_call {
    mps_arena_t arena;
    void (*run)(mps_arena_t arena, void *closure);
    void *closure;
};

static void world_run(void *hot, void *closure)
{
    const struct world_call *const call = closure;
    call->arena->hot = hot;
    call->run(call->arena, call->closure);
    call->arena->hot = NULL;
}

/* The next frames are scanned, and their padding would hold whatever was there before. */
static NEVER_INLINE UNSANITIZED void world_wipe_stack(void)
{
    volatile mps_word_t words[32];
    for (size_t index = 0; index < LENGTH_OF(words); index++)
        words[index] = 0;
}

void world_enter(mps_arena_t arena, void (*run)(mps_arena_t arena, void *closure), void *closure)
{
    struct world_call call = {arena, run, closure};
    if (arena->hot != NULL) {
        run(arena, closure);
        return;
    }
    world_wipe_stack();
    os_call_with_registers(world_run, &call);
}

/* If not, there is nobody to stop, and other arenas need not wait for this one. */
static bool world_has_others(mps_arena_t arena)
{
    RING_FOR (struct mps_thr_s, registration, &arena->threads, in_arena)
        if (!os_thread_is_caller(registration->thread))
            return true;
    return false;
}

void world_stop(mps_arena_t arena)
{
    INVARIANT(!arena->stopped);
    points_hold(arena);
    arena->stopped = true;
    if (!world_has_others(arena))
        return;
    os_stop_begin();
    RING_FOR (struct mps_thr_s, registration, &arena->threads, in_arena)
        os_stop_ask(registration->thread);
    os_stop_await();
    points_update(arena);
}

void world_resume(mps_arena_t arena)
{
    arena->stopped = false;
    points_unhold(arena);
    if (world_has_others(arena))
        os_stop_end();
    regions_announce(arena);
}
