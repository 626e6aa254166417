/* stacks.c: declares the stacks of coroutines, and switches between them. */
#include "roots/stacks.h"
#include "api/api.h"

static char *stacks_round_down(uintptr_t address)
{
    return (char *)(address - address % sizeof(mps_word_t));
}

/* Rounds them inwards to whole words and tells their span, or reports what is wrong with them. */
static bool stacks_take_bounds(char **base_io, char **limit_io, mps_arena_t arena, const char *call)
{
    if (*base_io == NULL && *limit_io == NULL)
        return true;
    char *const base = stacks_round_down((uintptr_t)*base_io + sizeof(mps_word_t) - 1);
    char *const limit = stacks_round_down((uintptr_t)*limit_io);
    if (base == NULL || (uintptr_t)base >= (uintptr_t)limit) {
        mps_misuse(MPS_HERE, "%s: %p to %p is not a stack. Pass its bounds, the lower first.", call,
                   (void *)*base_io, (void *)*limit_io);
        return false;
    }
    struct span *const span = arena_span_of(arena, base);
    if (span != NULL && span->collected && span->ambiguity != AMBIGUITY_INTERIOR) {
        mps_misuse(MPS_HERE,
                   "%s: the stack at %p is in a pool whose objects no interior pointer can hold. "
                   "Allocate it in another.",
                   call, (void *)base);
        return false;
    }
    if (span != NULL)
        span->had_stack = true;
    *base_io = base;
    *limit_io = limit;
    return true;
}

static mps_res_t stacks_declare(mps_stack_t *stack_o, mps_arena_t arena, char *base, char *limit,
                                mps_area_scan_t scan, void *closure, const char *call)
{
    if (!POINTER_CHECK(stack_o, call) || !NONNULL_CHECK(scan, call) || !arena_enter(arena, call))
        return MPS_RES_PARAM;
    mps_stack_t stack = NULL;
    const mps_res_t res = stacks_take_bounds(&base, &limit, arena, call)
                              ? stack_create(&stack, &arena->world)
                              : MPS_RES_PARAM;
    if (res == MPS_RES_OK) {
        observe_forget(stack); /* The record may be that of one that died with its owner. */
        stack->root.scan.area = scan;
        stack->root.closure = closure;
        stack_set_bounds(stack, base, limit);
        *stack_o = stack;
    }
    arena_leave(arena);
    return res;
}

mps_res_t mps_stack_create(mps_stack_t *stack_o, mps_arena_t arena, void *base, void *limit)
{
    return stacks_declare(stack_o, arena, base, limit, mps_scan_area, NULL, __func__);
}

mps_res_t mps_stack_create_scanned(mps_stack_t *stack_o, mps_arena_t arena, void *base, void *limit,
                                   mps_area_scan_t scan, void *closure)
{
    return stacks_declare(stack_o, arena, base, limit, scan, closure, __func__);
}

/* A thread that has gone, or that was cancelled out of the stack, is not running on it. */
static bool stacks_is_another_threads(mps_stack_t stack, const char *call)
{
    if (stack->runner == NULL || os_thread_is_caller(stack->runner->thread) ||
        os_thread_has_gone(stack->runner->thread))
        return false;
    mps_misuse(MPS_HERE,
               "%s: another thread is running on stack %p. Wait until it has switched away, or "
               "call mps_thread_dereg if it has ended.",
               call, (void *)stack);
    return true;
}

void mps_stack_destroy(mps_stack_t stack)
{
    if (!HANDLE_CHECK(stack, __func__) || !arena_enter(stack->root.arena, __func__))
        return;
    mps_arena_t arena = stack->root.arena;
    if (stack_contains(stack, __builtin_frame_address(0))) {
        mps_misuse(MPS_HERE,
                   "mps_stack_destroy: the caller is running on stack %p. Switch to another, and "
                   "destroy it from there.",
                   (void *)stack);
    } else if (!stacks_is_another_threads(stack, __func__)) {
        observe_forget(stack);
        stack_retire(&arena->world.stacks, stack);
    }
    arena_leave(arena);
}

void mps_stack_set_bounds(mps_stack_t stack, void *base, void *limit)
{
    if (!HANDLE_CHECK(stack, __func__) || !arena_enter(stack->root.arena, __func__))
        return;
    mps_arena_t arena = stack->root.arena;
    char *low = base, *high = limit;
    if (stacks_take_bounds(&low, &high, arena, __func__) &&
        !stacks_is_another_threads(stack, __func__)) {
        stack_set_bounds(stack, low, high);
        stack_move(&arena->world.stacks, stack, STACKS_YOUNG);
    }
    arena_leave(arena);
}

void mps_stack_set_owner(mps_stack_t stack, mps_addr_t *owner_p)
{
    if (!HANDLE_CHECK(stack, __func__) || !POINTER_CHECK(owner_p, __func__) ||
        !arena_enter(stack->root.arena, __func__))
        return;
    mps_arena_t arena = stack->root.arena;
    mps_addr_t owner = *(_mps_any_pointer_t *)owner_p;
    const struct span *const span = arena_span_of(arena, owner);
    if (owner != NULL && (span == NULL || !span->collected)) {
        mps_misuse(MPS_HERE,
                   "mps_stack_set_owner: %p is not in a collected pool of the stack's arena. Pass "
                   "the address of a variable that holds such an object, or null.",
                   owner);
    } else {
        stack->owner = owner;
        stack_move(&arena->world.stacks, stack, STACKS_YOUNG);
    }
    arena_leave(arena);
}

static COLD void stacks_refuse_switch(const char *problem)
{
    mps_misuse(MPS_HERE, "mps_stack_switch: %s", problem);
}

void mps_stack_switch(mps_thr_t thr, mps_stack_t to, mps_stack_jump_t jump, void *closure)
{
    if (!HANDLE_CHECK(thr, __func__) || !NONNULL_CHECK(jump, __func__) ||
        (to != NULL && !HANDLE_CHECK(to, __func__)))
        return;
    if (UNLIKELY(!os_thread_is_caller(thr->thread)))
        stacks_refuse_switch("the registration is not the calling thread's. After a switch the "
                             "caller may be on another thread, so fetch it anew each time.");
    else if (UNLIKELY(to != NULL && to->root.arena != thr->arena))
        stacks_refuse_switch("the stack and the registration are of different arenas. Pass the "
                             "thread's registration with the stack's.");
    else if (UNLIKELY(to == thr->current || (to != NULL && to->runner != NULL)))
        stacks_refuse_switch("that stack is running. Switch to it only after its own call of "
                             "mps_stack_switch has parked it.");
    else
        stack_switch(thr, to, jump, closure);
}

mps_stack_t mps_stack_current(mps_thr_t thr)
{
    return HANDLE_CHECK(thr, __func__) ? thr->current : NULL;
}

/* Until the stack is known to be dirty, the caller's own frame holds the value. */
UNSANITIZED void mps_stack_store(mps_stack_t stack, mps_addr_t *slot, mps_addr_t value)
{
    if (!HANDLE_CHECK(stack, __func__) || !POINTER_CHECK(slot, __func__))
        return;
    mps_addr_t volatile held = value;
    STORE_RELAXED(*(_mps_any_pointer_t *)slot, value);
    _mps_COMPILER_BARRIER();
    stack_set_dirty(&stack->root.arena->world.stacks, stack);
    (void)held;
}
