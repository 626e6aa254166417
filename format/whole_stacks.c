/* whole_stacks.c: declared stacks, each scanned whole as an ambiguous root.
 *
 * This is safe but not yet all that mps.h promises: every collection reads every stack, and one
 * with an owner lasts until it is destroyed. */
#include "mps.h"

#include <stdlib.h>

struct mps_stack_s {
    mps_root_t root;
    char *base, *limit;
    mps_area_scan_t scan;
    void *closure;
};

static __thread mps_stack_t whole_stacks_current;

static mps_res_t whole_stacks_scan(mps_ss_t ss, void *record, size_t unused)
{
    mps_stack_t stack = record;
    (void)unused;
    return stack->scan(ss, stack->base, stack->limit, stack->closure);
}

mps_res_t mps_stack_create_scanned(mps_stack_t *stack_o, mps_arena_t arena, void *base, void *limit,
                                   mps_area_scan_t scan, void *closure)
{
    mps_stack_t stack = malloc(sizeof *stack);
    if (stack == NULL)
        return MPS_RES_MEMORY;
    *stack = (struct mps_stack_s){NULL, base, limit, scan, closure};
    const mps_res_t res =
        mps_root_create(&stack->root, arena, mps_rank_ambig(), 0, whole_stacks_scan, stack, 0);
    if (res == MPS_RES_OK)
        *stack_o = stack;
    else
        free(stack);
    return res;
}

mps_res_t mps_stack_create(mps_stack_t *stack_o, mps_arena_t arena, void *base, void *limit)
{
    return mps_stack_create_scanned(stack_o, arena, base, limit, mps_scan_area, NULL);
}

void mps_stack_destroy(mps_stack_t stack)
{
    mps_root_destroy(stack->root);
    free(stack);
}

void mps_stack_set_bounds(mps_stack_t stack, void *base, void *limit)
{
    stack->base = base;
    stack->limit = limit;
}

void mps_stack_set_owner(mps_stack_t stack, mps_addr_t *owner_p)
{
    (void)stack;
    (void)owner_p;
}

void mps_stack_switch(mps_thr_t thr, mps_stack_t to, mps_stack_jump_t jump, void *closure)
{
    mps_stack_t from = whole_stacks_current;
    (void)thr;
    __builtin_unwind_init();
    whole_stacks_current = to;
    jump(closure);
    whole_stacks_current = from;
}

mps_stack_t mps_stack_current(mps_thr_t thr)
{
    (void)thr;
    return whole_stacks_current;
}

void mps_stack_store(mps_stack_t stack, mps_addr_t *slot, mps_addr_t value)
{
    (void)stack;
    *slot = value;
}
