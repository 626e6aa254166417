/* coroutines.c: coroutines, each with a C stack of its own.
 *
 * The stack is an atomic block, declared to the collector as part of the coroutine. So its local
 * variables hold objects only while the coroutine lives, and one that the program abandons is
 * collected, with its stack and its files, like any other garbage. */
#include "lisp.h"

#include <ucontext.h>

#define STACK_SIZE ((size_t)128 << 10)

/* What recursion must leave for the collector, the C library and the handling of an error. */
#define STACK_RESERVE ((size_t)64 << 10)

struct coroutine {
    value function;
    value parcel; /* What is being passed in or out. */
    char *memory; /* The stack. Null once the function has returned. */
    mps_stack_t stack;
    ucontext_t *context;         /* Where it goes on; in `memory`, which never moves. */
    ucontext_t *resumer_context; /* Where its resumer does; null unless it has been resumed. */
    mps_stack_t resumer_stack;
    bool failed; /* Then the parcel is the message. */
};

/* The innermost one that is running. Its resumer's frame holds it alive and in place. */
static struct coroutine *running;

struct jump {
    ucontext_t from, *to;
};

static void jump(void *closure)
{
    struct jump *const contexts = closure;
    swapcontext(&contexts->from, contexts->to);
}

/* Returns when something switches to *context_o. */
static void switch_to(ucontext_t **context_o, mps_stack_t stack, ucontext_t *context)
{
    const struct control saved = control;
    struct jump contexts = {.to = context};
    *context_o = &contexts.from;
    mps_kit_switch(kit, stack, jump, &contexts);
    control = saved;
}

static void leave(struct coroutine *self, value parcel)
{
    STORE(self->parcel, parcel);
    switch_to(&self->context, self->resumer_stack, self->resumer_context);
}

static value call_function(value coroutine)
{
    struct coroutine *const self = coroutine;
    return apply(self->function, cons(self->parcel, NIL));
}

/* An error must not longjmp from one stack to another, so it is carried over and raised again. */
static void start(void)
{
    struct coroutine *const self = running;
    control = (struct control){.stack_floor = self->memory + STACK_RESERVE};
    value result = NIL;
    self->failed = !attempt(&result, call_function, self);
    STORE(self->function, NIL);
    leave(self, result);
}

static value make_coroutine(value arguments)
{
    if (!is(first(arguments), TAG_CLOSURE) && !is(first(arguments), TAG_PRIMITIVE))
        fail_about(first(arguments), "not a function");
    const size_t slots = 3;
    struct coroutine *self =
        checked(mps_new_record(kit, TAG_COROUTINE, slots, 0, sizeof *self - slots * sizeof(value)));
    STORE(self->function, first(arguments));
    STORE(self->memory, checked(mps_new_atomic_block(kit, TAG_STACK, STACK_SIZE)));

    /* The first context lies at the far end, which the frames never reach. */
    self->context = (ucontext_t *)self->memory;
    char *const base = (char *)(self->context + 1);
    const size_t size = STACK_SIZE - sizeof(ucontext_t);
    if (getcontext(self->context) != 0)
        fail("cannot make a coroutine");
    self->context->uc_stack = (stack_t){.ss_sp = base, .ss_size = size};
    self->context->uc_link = NULL;
    makecontext(self->context, start, 0);
    if (mps_kit_add_stack(&self->stack, kit, base, size, self) != MPS_RES_OK)
        fail_with(roots.no_memory);
    return self;
}

static value optional(value arguments)
{
    return arguments == NIL ? NOTHING : first(arguments);
}

static value resume(value arguments)
{
    struct coroutine *const self = expect(first(arguments), TAG_COROUTINE);
    if (self->memory == NULL)
        fail("the coroutine has finished");
    if (self->resumer_context != NULL)
        fail("the coroutine is already running");
    struct coroutine *const resumer = running;
    STORE(self->parcel, optional(rest(arguments)));
    self->resumer_stack = resumer != NULL ? resumer->stack : NULL;
    running = self;
    switch_to(&self->resumer_context, self->stack, self->context);
    running = resumer;
    self->resumer_context = NULL;

    value parcel = self->parcel;
    STORE(self->parcel, NIL);
    if (self->function == NIL) {
        mps_stack_destroy(self->stack);
        STORE(self->memory, NULL);
    }
    if (self->failed)
        fail_with(parcel);
    return parcel;
}

static value yield(value arguments)
{
    struct coroutine *const self = running;
    if (self == NULL)
        fail("yield is outside any coroutine");
    leave(self, optional(arguments));
    return self->parcel;
}

static value is_finished(value arguments)
{
    const struct coroutine *self = expect(first(arguments), TAG_COROUTINE);
    return boolean(self->memory == NULL);
}

void coroutines_start(void)
{
    static const struct primitive primitives[] = {
        {"coroutine", make_coroutine, 1, 1}, {"resume", resume, 1, 2}, {"yield", yield, 0, 1},
        {"finished?", is_finished, 1, 1},    {NULL, NULL, 0, 0},
    };
    define_primitives(primitives);
}
