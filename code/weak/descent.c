/* descent.c: the stack of a search, and the scan that feeds it. */
#include "weak/descent.h"
#include "span/conservative.h"

static void descent_push(struct descent *descent, mps_addr_t object)
{
    struct descent_segment *top = descent->top;
    if (top->count == DESCENT_SEGMENT_LENGTH) {
        if (top->above == NULL)
            top->above = waiting_scratch(descent->weakness, sizeof *top);
        if (top->above == NULL) {
            descent->overflowed = true;
            return;
        }
        top->above->below = top;
        top = descent->top = top->above;
    }
    top->objects[top->count++] = object;
    descent->depth++;
}

mps_addr_t descent_pop(struct descent *descent)
{
    if (descent->top->count == 0)
        descent->top = descent->top->below;
    descent->depth--;
    return descent->top->objects[--descent->top->count];
}

static void descent_offer(struct descent *descent, struct span *span, mps_addr_t object)
{
    if (object != NULL && descent->wants(descent, span, object))
        descent_push(descent, object);
}

static mps_res_t descent_visit(struct look *look, struct slot *slot)
{
    struct descent *const descent = CONTAINER_OF(look, struct descent, look);
    if (slot->kind != SLOT_EXACT && slot->kind != SLOT_AMBIGUOUS && slot->kind != SLOT_EPHEMERON)
        return MPS_RES_OK;
    char *const word = *(_mps_any_pointer_t *)slot->first_io;
    struct span *const span = heap_span_of(descent->weakness->tracing->heap, word);
    if (span == NULL || !span->collected ||
        (descent->condemned_mask != 0 && !(span->condemned & descent->condemned_mask)))
        return MPS_RES_OK;
    descent_offer(descent, span,
                  slot->kind == SLOT_AMBIGUOUS ? span_ambiguous_target(span, word) : word);
    if (descent->in_stack && span_has_header_at(span, word))
        descent_offer(descent, span, span_ambiguous_target(span, word + sizeof(mps_word_t)));
    return MPS_RES_OK;
}

void descent_init(struct descent *descent, struct weakness *weakness, unsigned condemned_mask,
                  bool (*wants)(struct descent *, struct span *, mps_addr_t))
{
    *descent = (struct descent){.weakness = weakness,
                                .wants = wants,
                                .condemned_mask = condemned_mask,
                                .top = &descent->bottom};
    look_init(&descent->look, descent_visit);
}

void descent_expand(struct descent *descent, mps_addr_t object)
{
    const mps_res_t res = look_at_object(
        &descent->look, heap_span_of(descent->weakness->tracing->heap, object), object);
    if (res != MPS_RES_OK)
        tracer_scan_failed(res);
    descent->in_stack = true;
    waiting_look_at_stacks(descent->weakness, &descent->look, object);
    descent->in_stack = false;
}
