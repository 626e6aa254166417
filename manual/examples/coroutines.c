/* coroutines.c: generators on swapcontext, whose stacks are heap blocks and die with them. */
#define _XOPEN_SOURCE 700

#include <mpskit.h>

#include <stdio.h>
#include <stdlib.h>

#include <ucontext.h>

enum { STACK_SIZE = 256 * 1024 };

/* One atomic block, which never moves. Its stack is part of it. */
typedef struct generator {
    mps_stack_t stack;
    mps_stack_t caller_stack;
    ucontext_t context, caller;
    char memory[STACK_SIZE];
} generator;

static mps_kit_t kit;
static mps_value_t passed; /* A root, for what goes from one stack to another. */

static void jump_in(void *closure)
{
    generator *self = closure;
    swapcontext(&self->caller, &self->context);
}

static void jump_out(void *closure)
{
    generator *self = closure;
    swapcontext(&self->context, &self->caller);
}

static mps_value_t next(generator *self)
{
    passed = self;
    self->caller_stack = mps_stack_current(kit->thread);
    mps_kit_switch(kit, self->stack, jump_in, self);
    return passed;
}

static void yield(generator *self, mps_value_t value)
{
    passed = value;
    mps_kit_switch(kit, self->caller_stack, jump_out, self);
}

static generator *new_generator(void (*body)(void))
{
    generator *self = mps_new_atomic_block(kit, 0, sizeof *self);
    if (self == NULL ||
        mps_kit_add_stack(&self->stack, kit, self->memory, STACK_SIZE, self) != MPS_RES_OK)
        exit(1);
    getcontext(&self->context);
    self->context.uc_stack.ss_sp = self->memory;
    self->context.uc_stack.ss_size = STACK_SIZE;
    makecontext(&self->context, body, 0);
    return self;
}

/* Yields (1), (2 1), (3 2 1) and so on. Between calls only its own variable holds the list. */
static void count_up(void)
{
    generator *self = passed;
    mps_value_t list = NULL;
    for (long number = 1;; number++) {
        list = mps_new_pair(kit, 0, mps_from_int(number), list);
        yield(self, list);
    }
}

static long sum(mps_value_t list)
{
    long total = 0;
    for (; list != NULL; list = mps_get(list, 1))
        total += mps_to_int(mps_get(list, 0));
    return total;
}

int main(void)
{
    if (mps_kit_create(&kit, NULL) != MPS_RES_OK ||
        mps_kit_add_root(kit, "passed", &passed, 1) != MPS_RES_OK)
        return 1;
    generator *lasting = new_generator(count_up);
    for (int round = 1; round < 1000; round++) {
        next(lasting);
        next(new_generator(count_up)); /* Abandoned half-way, and never destroyed. */
    }
    mps_kit_collect(kit);

    const long total = sum(next(lasting));
    const size_t kept = mps_pool_total_size(kit->atomic_pool) / sizeof(generator);
    printf("the sum is %ld, and %zu of 1000 generators are left\n", total, kept);
    mps_kit_destroy(kit);
    return total == 500500 && kept < 20 ? 0 : 1;
}
