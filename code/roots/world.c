/* world.c: stops and resumes the registered threads, and runs the roots' scanners. */
#include "buffer/point.h"
#include "roots/stacks.h"

void world_init(struct world *world, struct heap *heap)
{
    world->heap = heap;
    ring_init(&world->threads);
    stacks_init(&world->stacks);
    for (unsigned rank = 0; rank < RANK_LIMIT; rank++)
        ring_init(&world->roots[rank]);
}

void world_check(struct world *world)
{
    size_t threads = 0;
    RING_FOR (struct mps_thr_s, registration, &world->threads, in_arena)
        threads++;
    INVARIANT_NAMED("counted", threads == world->heap->memory.threads);
    INVARIANT_NAMED("held", !world->heap->memory.stopped || world->heap->holds > 0);
    stacks_check(&world->stacks);
}

struct root_visit {
    mps_root_t root;
    mps_ss_t ss;
};

static mps_res_t root_scan_stack(void *base, void *limit, void *closure)
{
    const struct root_visit *const visit = closure;
    return visit->root->scan.area(visit->ss, base, limit, visit->root->closure);
}

/* The client's own scanner may care where its area is. */
static bool root_accepts_copies(mps_root_t root)
{
    const mps_area_scan_t scan = root->scan.area;
    return root->rank == RANK_AMBIGUOUS &&
           (scan == mps_scan_area || scan == mps_scan_area_masked || scan == mps_scan_area_tagged ||
            scan == mps_scan_area_tagged_or_zero);
}

mps_res_t root_scan(const struct world *world, mps_root_t root, mps_ss_t ss)
{
    if (root->kind == ROOT_FUNCTION)
        return root->scan.function(ss, root->closure, root->size);
    if (root->kind == ROOT_FORMATTED)
        return root->scan.formatted(ss, root->base, root->limit);
    if (root->kind == ROOT_AREA)
        return root->scan.area(ss, root->base, root->limit, root->closure);
    if (root->kind == ROOT_STATICS)
        return root_scan_statics(world, root, ss);
    INVARIANT(world->hot != NULL);
    struct root_visit visit = {root, ss};
    if (root->kind == ROOT_STACK) { /* Its base holds the object that it lies in, if any. */
        const mps_res_t res = mps_scan_area(ss, &root->base, &root->base + 1, NULL);
        return res != MPS_RES_OK ? res : stack_visit(stack_from(root), root_scan_stack, &visit);
    }
    return stacks_visit_own(root->thread, root->limit, !root_accepts_copies(root), root_scan_stack,
                            &visit);
}

struct world_call {
    struct world *world;
    void (*run)(mps_arena_t arena, void *closure);
    void *closure;
};

static void world_run(void *hot, void *closure)
{
    const struct world_call *const call = closure;
    call->world->hot = hot;
    call->run(call->world->heap->memory.arena, call->closure);
    call->world->hot = NULL;
}

/* The next frames are scanned, and their padding would hold whatever was there before. */
static NEVER_INLINE UNSANITIZED void world_wipe_stack(void)
{
    volatile mps_word_t words[32];
    for (size_t index = 0; index < LENGTH_OF(words); index++)
        words[index] = 0;
}

void world_enter(struct world *world, void (*run)(mps_arena_t arena, void *closure), void *closure)
{
    struct world_call call = {world, run, closure};
    if (world->hot != NULL) {
        run(world->heap->memory.arena, closure);
        return;
    }
    world_wipe_stack();
    os_call_with_registers(world_run, &call);
}

bool world_has_others(struct world *world)
{
    RING_FOR (struct mps_thr_s, registration, &world->threads, in_arena)
        if (!os_thread_is_caller(registration->thread))
            return true;
    return false;
}

void world_stop(struct world *world)
{
    INVARIANT(!world->heap->memory.stopped);
    world->guard = os_guard_begin(); /* A callback must not get the thread cancelled. */
    workers_recall(world->heap->workers);
    points_hold(world->heap);
    world->heap->memory.stopped = true;
    /* If there is nobody to stop, other arenas need not wait for this one. */
    if (world_has_others(world)) {
        os_stop_begin();
        RING_FOR (struct mps_thr_s, registration, &world->threads, in_arena)
            os_stop_ask(registration->thread);
        os_stop_await();
        points_update(world->heap);
    }
    stacks_catch_up(world);
}

void world_resume(struct world *world)
{
    stacks_let_go(world);
    world->heap->memory.stopped = false;
    points_unhold(world->heap);
    if (world_has_others(world))
        os_stop_end();
    regions_announce(&world->heap->memory);
    os_guard_end(world->guard);
}
