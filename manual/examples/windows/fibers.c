/* fibers.c: generators on Windows fibers, whose stacks the system allocates. */
#include <mpskit.h>
#include <mpswin.h>

#include <stdio.h>
#include <stdlib.h>

enum { GENERATORS = 20, ROUNDS = 1000 };

typedef struct generator {
    mps_stack_t stack;
    void *fiber;
} generator;

static mps_kit_t kit;
static void *main_fiber;
static mps_value_t passed; /* A root, for what goes from one stack to another. */

/* Yields (1), (2 1), (3 2 1) and so on. Between calls only its own variable holds the list. */
static void WINAPI count_up(void *closure)
{
    const generator *self = closure;
    ULONG_PTR base, limit;
    GetCurrentThreadStackLimits(&base, &limit);
    mps_stack_set_bounds(self->stack, (void *)base, (void *)limit);

    mps_value_t list = NULL;
    for (mps_int_t number = 1;; number++) {
        passed = list = mps_new_pair(kit, 0, mps_from_int(number), list);
        mps_kit_switch(kit, NULL, SwitchToFiber, main_fiber);
    }
}

static void start(generator *self)
{
    if (mps_stack_create(&self->stack, kit->arena, NULL, NULL) != MPS_RES_OK ||
        (self->fiber = CreateFiber(0, count_up, self)) == NULL)
        exit(1);
}

static mps_value_t next(generator *self)
{
    mps_kit_switch(kit, self->stack, SwitchToFiber, self->fiber);
    return passed;
}

static void finish(generator *self)
{
    mps_stack_destroy(self->stack);
    DeleteFiber(self->fiber);
}

int main(void)
{
    generator generators[GENERATORS];
    if (mps_kit_create(&kit, NULL) != MPS_RES_OK ||
        mps_kit_add_root(kit, "passed", &passed, 1) != MPS_RES_OK)
        return 1;
    main_fiber = ConvertThreadToFiber(NULL);
    for (size_t i = 0; i < GENERATORS; i++)
        start(&generators[i]);
    for (int round = 1; round < ROUNDS; round++) {
        for (size_t i = 0; i < GENERATORS; i++)
            next(&generators[i]);
        if (round % 100 == 0)
            mps_kit_collect(kit);
    }

    mps_int_t total = 0;
    for (size_t i = 0; i < GENERATORS; i++) {
        for (mps_value_t list = next(&generators[i]); list != NULL; list = mps_get(list, 1))
            total += mps_to_int(mps_get(list, 0));
        finish(&generators[i]);
    }
    printf("the lists of %d fibers add up to %td\n", GENERATORS, total);
    mps_kit_destroy(kit);
    return total == GENERATORS * ROUNDS * (ROUNDS + 1) / 2 ? 0 : 1;
}
