/* threads.c: registers threads. */
#include "api/api.h"
#include "roots/stacks.h"

mps_res_t mps_thread_reg(mps_thr_t *thr_o, mps_arena_t arena)
{
    if (!POINTER_CHECK(thr_o, __func__) || !HANDLE_CHECK(arena, __func__))
        return MPS_RES_PARAM;
    struct os_thread *const thread = os_thread_retain();
    if (thread == NULL)
        return MPS_RES_MEMORY;
    if (!arena_enter(arena, __func__)) {
        os_thread_release(thread);
        return MPS_RES_PARAM;
    }
    void *record;
    const mps_res_t res = driver_take_record(&record, arena, sizeof(struct mps_thr_s));
    if (res == MPS_RES_OK) {
        mps_thr_t registration = record;
        HANDLE_OPEN(registration);
        registration->arena = arena;
        registration->stacks = &arena->world.stacks;
        registration->thread = thread;
        ring_append(&arena->world.threads, &registration->in_arena);
        arena->heap.memory.threads++;
        *thr_o = registration;
    }
    arena_leave(arena);
    if (res != MPS_RES_OK)
        os_thread_release(thread);
    return res;
}

void mps_thread_dereg(mps_thr_t thr)
{
    if (!HANDLE_CHECK(thr, __func__))
        return;
    mps_arena_t arena = thr->arena;
    struct os_thread *const thread = thr->thread;
    if (!arena_enter(arena, __func__))
        return;
    const bool away = stack_contains(thr->current, __builtin_frame_address(0));
    const bool unused = thr->root_count == 0 && !away;
    if (away) {
        mps_misuse(MPS_HERE, "mps_thread_dereg: the thread is running on a declared stack. Switch "
                             "back to its own first.");
    } else if (unused) {
        stacks_forget_thread(thr->stacks, thr);
        HANDLE_CLOSE(thr);
        ring_remove(&thr->in_arena);
        arena->heap.memory.threads--;
        record_give(&arena->heap.memory, thr, sizeof *thr);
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
