/* stacks.c: keeps the records of declared stacks, follows the threads from one to another, and
 * finds their frames. */
#include "roots/stacks.h"
#include "os/checkers.h"
#include "plinth/handles.h"

/* Records */

void stacks_init(struct stacks *stacks)
{
    for (unsigned set = 0; set < STACK_SET_COUNT; set++)
        ring_init(&stacks->sets[set]);
}

void stacks_check(struct stacks *stacks)
{
    INVARIANT_NAMED("sorted", ring_is_empty(&stacks->sets[STACKS_PENDING]));
    INVARIANT_NAMED("sorted", ring_is_empty(&stacks->sets[STACKS_FILED]));
}

mps_res_t stack_create(mps_stack_t *stack_o, struct world *world)
{
    struct ring *const retired = &world->stacks.sets[STACKS_RETIRED];
    void *record = ring_member(retired, retired->previous, offsetof(struct mps_root_s, in_arena));
    if (record == NULL) {
        const mps_res_t res =
            record_take_zeroed(&record, &world->heap->memory, sizeof(struct mps_stack_s));
        if (res != MPS_RES_OK)
            return res;
        ring_init(&((mps_root_t)record)->in_arena);
    }
    mps_stack_t stack = record;
    stack->root.arena = world->heap->memory.arena;
    stack->root.kind = ROOT_STACK;
    stack->root.rank = RANK_AMBIGUOUS;
    stack->retired = false;
    HANDLE_OPEN(stack);
    stack_move(&world->stacks, stack, STACKS_YOUNG);
    *stack_o = stack;
    return MPS_RES_OK;
}

void stack_set_bounds(mps_stack_t stack, char *base, char *limit)
{
    os_valgrind_remove_stack(stack->checker_identity);
    stack->checker_identity = os_valgrind_add_stack(base, limit);
    stack->root.base = base;
    stack->root.limit = limit;
    stack->parked_at = stack->runner != NULL ? NULL : limit;
    stack->fake_stack = NULL;
}

void stack_retire(struct stacks *stacks, mps_stack_t stack)
{
    if (stack->runner != NULL)
        stack->runner->current = NULL;
    stack->runner = NULL;
    stack->owner = NULL;
    stack->retired = true;
    HANDLE_CLOSE(stack);
    stack_set_bounds(stack, NULL, NULL);
    stack_move(stacks, stack, STACKS_RETIRED);
}

static bool stacks_pool_has(const struct world *world, mps_pool_t pool, const void *address)
{
    const struct span *const span = heap_span_of(world->heap, address);
    return span != NULL && span->shown.pool == pool;
}

void stacks_forget_pool(struct world *world, mps_pool_t pool)
{
    STACKS_FOR_ALL (stack, &world->stacks) {
        if (stacks_pool_has(world, pool, stack->owner))
            stack_retire(&world->stacks, stack);
        else if (stacks_pool_has(world, pool, stack->root.base))
            stack_set_bounds(stack, NULL, NULL);
    }
}

void stacks_forget_thread(struct stacks *stacks, mps_thr_t thread)
{
    if (thread->current != NULL) /* The thread has gone, or was cancelled out of it. */
        thread->current->runner = NULL;
    if (thread->parked.fake_stack == NULL)
        return;
    /* It is unmapped when the thread ends, and nobody will stop the thread or hear of that. */
    STACKS_FOR_ALL (stack, stacks)
        if (LOAD_RELAXED(stack->fake_stack) == thread->parked.fake_stack)
            STORE_RELAXED(stack->fake_stack, NULL);
}

void stacks_fork_child(struct stacks *stacks)
{
    if (stacks->listing == 0)
        return;
    stacks_include_old(stacks);
    STACKS_FOR (stack, stacks, STACKS_YOUNG)
        stack->dirty = false;
    STACKS_FOR (stack, stacks, STACKS_RETIRED)
        stack->dirty = false;
    stacks->dirty = NULL;
    stacks->listing = 0;
}

void stacks_include_unmarked(struct stacks *stacks)
{
    ring_splice(&stacks->sets[STACKS_YOUNG], &stacks->sets[STACKS_OLD]);
    ring_splice(&stacks->sets[STACKS_YOUNG], &stacks->sets[STACKS_PASSED_OVER]);
}

void stacks_include_old(struct stacks *stacks)
{
    stacks_include_unmarked(stacks);
    ring_splice(&stacks->sets[STACKS_YOUNG], &stacks->sets[STACKS_MARKED]);
}

/* Switching. The thread may be stopped between any two stores, so their order matters. */

#define STACKS_STORE(place, value)                                                                 \
    do {                                                                                           \
        STORE_RELAXED(place, value);                                                               \
        _mps_COMPILER_BARRIER();                                                                   \
    } while (0)

/* Only a stop takes from the list, and takes it all, so a head that compares equal is right. */
void stack_set_dirty(struct stacks *stacks, mps_stack_t stack)
{
    if (LOAD_RELAXED(stack->dirty))
        return;
    FETCH_ADD(stacks->listing, 1);
    if (!__atomic_exchange_n(&stack->dirty, true, __ATOMIC_SEQ_CST)) {
        mps_stack_t head = LOAD_RELAXED(stacks->dirty);
        do
            stack->next_dirty = head;
        while (!__atomic_compare_exchange_n(&stacks->dirty, &head, stack, true, __ATOMIC_SEQ_CST,
                                            __ATOMIC_RELAXED));
    }
    FETCH_SUB(stacks->listing, 1);
}

/* Until the last store the thread still holds the stack that it is leaving. */
static void stacks_hand_over(mps_thr_t thread, mps_stack_t to)
{
    mps_stack_t from = thread->current;
    if (from != NULL) {
        stack_set_dirty(thread->stacks, from);
        STACKS_STORE(from->runner, NULL);
    }
    if (to != NULL)
        STACKS_STORE(to->runner, thread);
    STACKS_STORE(thread->left, from);
    STACKS_STORE(thread->current, to);
}

struct stacks_switch {
    mps_thr_t thread;
    mps_stack_t to;
    mps_stack_jump_t jump;
    void *closure;
};

static void stacks_leave(void *hot, void *closure)
{
    const struct stacks_switch *const request = closure;
    mps_thr_t thread = request->thread;
    mps_stack_t from = thread->current;
    STACKS_STORE(*(from != NULL ? &from->fake_stack : &thread->parked.fake_stack), os_fake_stack());
    STACKS_STORE(*(from != NULL ? &from->parked_at : &thread->parked.hot), (char *)hot);
    stacks_hand_over(thread, request->to);
    request->jump(request->closure);
    _mps_COMPILER_BARRIER(); /* No tail call: the jump's frame must lie below `hot`. */
}

void stack_switch(mps_thr_t thread, mps_stack_t to, mps_stack_jump_t jump, void *closure)
{
    mps_stack_t self = thread->current;
    os_call_with_registers(stacks_leave, &(struct stacks_switch){thread, to, jump, closure});

    /* Resumed: by some thread's switch, or else because a stack has finished on this one. */
    if (self != NULL && self->runner != NULL)
        thread = self->runner;
    if (UNLIKELY(thread->current != self)) {
        if (thread->current != NULL)
            STACKS_STORE(thread->current->parked_at, (char *)thread->current->root.limit);
        stacks_hand_over(thread, self);
    }
    STACKS_STORE(*(self != NULL ? &self->parked_at : &thread->parked.hot), NULL);
    STACKS_STORE(thread->left, NULL);
}

/* Stopping */

static void stacks_take_dirty(struct stacks *stacks)
{
    /* Somebody has flagged a stack and not yet listed it, and others may be relying on the flag. */
    if (stacks->listing > 0)
        for (unsigned set = STACKS_YOUNG + 1; set < STACKS_RETIRED; set++)
            STACKS_FOR (stack, stacks, set)
                if (stack->dirty)
                    stack_move(stacks, stack, STACKS_YOUNG);
    for (; stacks->dirty != NULL; stacks->dirty = stacks->dirty->next_dirty) {
        stacks->dirty->dirty = false;
        if (!stacks->dirty->retired)
            stack_move(stacks, stacks->dirty, STACKS_YOUNG);
    }
}

static void stacks_hold(struct stacks *stacks, mps_stack_t stack)
{
    if (stack == NULL)
        return;
    stack->held = true;
    stack_move(stacks, stack, STACKS_YOUNG);
}

/* Which of its two stacks a thread is plainly on, if either. One may lie inside the other. */
static mps_stack_t stacks_under(mps_thr_t thread)
{
    const char *const hot = thread->position.hot;
    if (thread->position.handler_limit != NULL)
        return NULL;
    if (!stack_contains(thread->left, hot))
        return stack_contains(thread->current, hot) ? thread->current : NULL;
    return stack_contains(thread->current, hot) &&
                   (char *)thread->current->root.base > (char *)thread->left->root.base
               ? thread->current
               : thread->left;
}

static void stacks_locate(struct world *world, mps_thr_t thread)
{
    if (thread->left != NULL && thread->left->retired)
        thread->left = NULL;
    thread->position.hot = NULL;
    thread->on_declared = false;
    if ((world->hot == NULL && os_thread_is_caller(thread->thread)) ||
        !os_thread_position(&thread->position, thread->thread, world->hot))
        return;
    if (thread->current == NULL && thread->left == NULL)
        return;

    mps_stack_t under = stacks_under(thread);
    stacks_hold(&world->stacks, thread->current);
    if (under == NULL || under == thread->left)
        stacks_hold(&world->stacks, thread->left);
    /* It may have gone on from the current one to a handler's stack, or to an undeclared one. */
    if (under == NULL && (thread->position.handler_limit != NULL ||
                          !os_thread_owns(thread->thread, thread->position.hot)))
        under = thread->current;
    if (under == NULL)
        return;
    thread->on_declared = true;
    /* Two threads are on one stack only as it passes between them, and it is the newcomer's. */
    if (under->occupant == NULL || under == thread->current)
        under->occupant = thread;
}

void stacks_catch_up(struct world *world)
{
    stacks_take_dirty(&world->stacks);
    RING_FOR (struct mps_thr_s, thread, &world->threads, in_arena)
        stacks_locate(world, thread);
    STACKS_FOR (stack, &world->stacks, STACKS_RETIRED) {
        if (!stack->dirty) {
            ring_remove(&stack->root.in_arena);
            record_give(&world->heap->memory, stack, sizeof *stack);
        }
    }
}

static void stacks_release(mps_stack_t stack)
{
    if (stack != NULL) {
        stack->held = false;
        stack->occupant = NULL;
    }
}

void stacks_let_go(struct world *world)
{
    RING_FOR (struct mps_thr_s, thread, &world->threads, in_arena) {
        stacks_release(thread->current);
        stacks_release(thread->left);
    }
}

/* Frames */

mps_res_t stack_visit(mps_stack_t stack, os_area_visitor visit, void *closure)
{
    char *const base = stack->root.base, *const limit = stack->root.limit;
    const struct os_position parked = {.hot = stack->parked_at, .fake_stack = stack->fake_stack};
    if (stack->occupant == NULL)
        return os_stack_visit(&parked, base, limit, visit, closure);
    const mps_res_t res = os_stack_visit(&stack->occupant->position, base, limit, visit, closure);
    /* It may have been parked from a handler's stack, where some of its frames still are. */
    if (res != MPS_RES_OK || parked.hot == NULL || parked.hot == limit ||
        stack_contains(stack, parked.hot))
        return res;
    return os_stack_visit(&parked, NULL, NULL, visit, closure);
}

mps_res_t stacks_visit_own(mps_thr_t thread, void *cold, bool verbatim, os_area_visitor visit,
                           void *closure)
{
    mps_res_t res = MPS_RES_OK;
    if (thread->position.hot == NULL)
        return res;
    if (!thread->on_declared)
        res =
            os_thread_visit_from(thread->thread, &thread->position, cold, verbatim, visit, closure);
    if (res == MPS_RES_OK && thread->parked.hot != NULL)
        res = os_thread_visit_from(thread->thread, &thread->parked, cold, verbatim, visit, closure);
    return res;
}
