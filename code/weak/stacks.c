/* stacks.c: traces declared stacks, and decides the fate of those that have owners.
 *
 * A stack whose owner is condemned is like an ephemeron with that owner for its key: it is scanned
 * once the owner has been reached, and is retired if that never happens. Its words are ambiguous,
 * so before anything moves, the spans that they point into are kept still. */
#include "roots/stacks.h"
#include "weak/weak.h"

/* A slice looks at the clock once for this many stacks. */
#define STACKS_BETWEEN_LOOKS 16

static bool stack_is_live(struct tracer *tracer, mps_stack_t stack)
{
    return stack_is_root(stack) || weakness_survivor(tracer, stack->owner) != NULL;
}

static void stack_trace(struct tracer *tracer, mps_stack_t stack, enum source source)
{
    tracer->findings = 0;
    tracer->source = source;
    tracer_set_rank(tracer, RANK_AMBIGUOUS);
    const mps_res_t res = root_scan(tracer->tracing->world, &stack->root, &tracer->scan.shown);
    if (res != MPS_RES_OK)
        tracer_scan_failed(res);
    tracer_set_rank(tracer, RANK_EXACT);
    tracer->source = SOURCE_OBJECT;
    stack->root.findings = tracer->findings;
    tracer->findings = 0;
}

void stacks_trace_roots(struct tracer *tracer)
{
    struct world *const world = tracer->tracing->world;
    struct pinning pinning;
    pinning_init(&pinning, tracer->heap, &tracer->scan.shown);
    STACKS_FOR (stack, &world->stacks, STACKS_YOUNG) {
        if (tracer->mode == MODE_FOLLOW || stack_is_live(tracer, stack)) {
            stack_trace(tracer, stack, SOURCE_ROOT);
        } else if (tracer->mode != MODE_SLICE) {
            (void)look_at_root(&pinning.look, world, &stack->root);
            stack_move(&world->stacks, stack, STACKS_PENDING);
        }
    }
}

void stacks_keep_owners(struct tracer *tracer)
{
    STACKS_FOR (stack, &tracer->tracing->world->stacks, STACKS_YOUNG) {
        mps_addr_t owner = stack->owner;
        if (owner != NULL && (stack->held || tracer->mode == MODE_FOLLOW))
            tracer_fix(tracer, &owner);
    }
    tracer->findings = 0;
}

void stack_trace_owned(struct tracer *tracer, mps_stack_t stack)
{
    stack_move(&tracer->tracing->world->stacks, stack, STACKS_YOUNG);
    stack_trace(tracer, stack, SOURCE_STACK);
}

void stacks_trace_pending(struct tracer *tracer)
{
    struct stacks *const stacks = &tracer->tracing->world->stacks;
    STACKS_FOR (stack, stacks, STACKS_PENDING) {
        if (stack_is_live(tracer, stack))
            stack_trace_owned(tracer, stack);
        else if (waiting_add_stack(tracer_weakness(tracer), stack))
            stack_move(stacks, stack, STACKS_FILED);
    }
}

void stacks_settle(struct tracer *tracer)
{
    struct stacks *const stacks = &tracer->tracing->world->stacks;
    STACKS_FOR (stack, stacks, STACKS_PENDING)
        stack_retire(stacks, stack);
    STACKS_FOR (stack, stacks, STACKS_FILED)
        stack_retire(stacks, stack);
    STACKS_FOR (stack, stacks, STACKS_YOUNG) {
        unsigned findings = stack->root.findings;
        if (stack->owner != NULL) {
            stack->owner = weakness_survivor(tracer, stack->owner);
            INVARIANT(stack->owner != NULL);
            findings |= map_find(tracer->map, stack->owner)->finding;
        }
        if (!stack->held && !(findings & FINDING_YOUNG))
            stack_move(stacks, stack, STACKS_OLD);
    }
}

void stacks_mark_some(struct tracer *tracer)
{
    struct stacks *const stacks = &tracer->tracing->world->stacks;
    size_t count = 0;
    STACKS_FOR (stack, stacks, STACKS_OLD) {
        const bool live = stack_is_live(tracer, stack);
        if (live)
            stack_trace(tracer, stack, SOURCE_ROOT);
        stack_move(stacks, stack, live ? STACKS_MARKED : STACKS_PASSED_OVER);
        if (++count % STACKS_BETWEEN_LOOKS == 0 && tracing_has_expired(tracer->tracing))
            return;
    }
}
