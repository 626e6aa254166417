/* snc.c: the class that allocates like a stack, and whose objects are roots until they are popped.
 *
 * Each allocation point has a stack of spans, each filled from its base without gaps. A frame is
 * the end of the last object before it, or null if there is none, so pushing needs no memory.
 *
 * Invariants:
 *   top-buffer  A point's buffer, if it has one, is the whole unused end of its top span.
 *   no-empties  Only a point's top span can be without objects.
 */
#include "mpscsnc.h"
#include "mpspool.h"

#include <stdbool.h>

/* The record behind a span's `data`. */
typedef struct snc_segment {
    mps_span_t span;
    mps_ap_t owner; /* Null for a spare. */
    struct snc_segment *below;
    char *end; /* Of its objects, unless it holds the buffer. */
} snc_segment;

typedef struct snc_stack {
    snc_segment *top;
    /* The last span popped, kept so that frames near a span's end do not each visit the arena. */
    snc_segment *spare;
} snc_stack;

static bool snc_holds_buffer(const snc_segment *segment)
{
    if (segment->owner == NULL)
        return false;
    const snc_stack *stack = mps_ap_state(segment->owner);
    return stack->top == segment && mps_ap_committed(segment->owner) != NULL;
}

static char *snc_end(const snc_segment *segment)
{
    return snc_holds_buffer(segment) ? mps_ap_committed(segment->owner) : segment->end;
}

static mps_res_t snc_segment_create(snc_segment **segment_o, mps_pool_t pool, size_t size)
{
    void *record = NULL;
    mps_span_t span = NULL;
    mps_res_t res = mps_record_alloc(&record, pool, sizeof(snc_segment));
    if (res != MPS_RES_OK)
        return res;
    res = mps_span_create(&span, pool, mps_rank_exact(), size);
    if (res != MPS_RES_OK) {
        mps_record_free(pool, record, sizeof(snc_segment));
        return res;
    }
    span->data = record;
    *segment_o = record;
    **segment_o = (snc_segment){.span = span, .end = span->base};
    return MPS_RES_OK;
}

static void snc_segment_destroy(snc_segment *segment)
{
    mps_span_t span = segment->span;
    mps_record_free(span->pool, segment, sizeof *segment);
    mps_span_destroy(span);
}

static void snc_drop_spare(snc_stack *stack)
{
    if (stack->spare != NULL)
        snc_segment_destroy(stack->spare);
    stack->spare = NULL;
}

/* The point has no buffer. */
static void snc_pop_segment(snc_stack *stack)
{
    const size_t largest_spare = 4 * MPS_BLOCK_SIZE;
    snc_segment *segment = stack->top;
    mps_span_t span = segment->span;
    stack->top = segment->below;
    if ((size_t)(span->limit - span->base) > largest_spare) {
        snc_segment_destroy(segment);
        return;
    }
    snc_drop_spare(stack);
    *segment = (snc_segment){.span = span, .end = span->base};
    stack->spare = segment;
}

/* As in AMC, asking for weak references gives exact ones, which is safe. */
static mps_res_t snc_ap_init(mps_ap_t ap, mps_rank_t *rank_io, mps_arg_s args[])
{
    mps_arg_s arg;
    (void)ap;
    (void)rank_io;
    if (!mps_arg_take(&arg, args, MPS_KEY_RANK) || arg.val.rank == mps_rank_exact() ||
        arg.val.rank == mps_rank_weak())
        return MPS_RES_OK;
    mps_misuse(MPS_HERE,
               "mps_ap_create_k: class SNC does not offer rank %u. Pass mps_rank_exact(), or use "
               "AMS for ambiguous rank.",
               arg.val.rank);
    return MPS_RES_PARAM;
}

static void snc_ap_finish(mps_ap_t ap)
{
    snc_stack *stack = mps_ap_state(ap);
    while (stack->top != NULL)
        snc_pop_segment(stack);
    snc_drop_spare(stack);
}

static bool snc_has_room(const snc_segment *segment, size_t size)
{
    return segment != NULL && (size_t)(segment->span->limit - segment->end) >= size;
}

static mps_res_t snc_push_segment(mps_ap_t ap, size_t size)
{
    snc_stack *stack = mps_ap_state(ap);
    if (stack->top != NULL && stack->top->end == stack->top->span->base)
        snc_pop_segment(stack);
    if (!snc_has_room(stack->spare, size)) {
        snc_drop_spare(stack);
        const mps_res_t res = snc_segment_create(&stack->spare, mps_ap_pool(ap), size);
        if (res != MPS_RES_OK)
            return res;
    }
    snc_segment *segment = stack->spare;
    segment->owner = ap;
    segment->below = stack->top;
    stack->top = segment;
    stack->spare = NULL;
    return MPS_RES_OK;
}

static mps_res_t snc_fill(mps_ap_t ap, size_t size)
{
    const snc_stack *stack = mps_ap_state(ap);
    const mps_res_t res = snc_has_room(stack->top, size) ? MPS_RES_OK : snc_push_segment(ap, size);
    if (res == MPS_RES_OK)
        mps_ap_set_buffer(ap, stack->top->end, stack->top->span->limit);
    return res;
}

static void snc_empty(mps_ap_t ap, void *base, void *limit)
{
    const snc_stack *stack = mps_ap_state(ap);
    (void)limit;
    stack->top->end = base;
}

static mps_res_t snc_frame_push(mps_frame_t *frame_o, mps_ap_t ap)
{
    const snc_stack *stack = mps_ap_state(ap);
    const snc_segment *segment = stack->top;
    if (segment != NULL && snc_end(segment) == segment->span->base)
        segment = segment->below;
    *frame_o = segment == NULL ? NULL : (mps_frame_t)(void *)snc_end(segment);
    return MPS_RES_OK;
}

/* The segment whose objects a frame ends, or null if the frame cannot be one of this point's. */
static snc_segment *snc_segment_of(mps_ap_t ap, char *frame)
{
    mps_pool_t pool = mps_ap_pool(ap);
    mps_span_t span = mps_span_of(pool, frame - 1);
    snc_segment *segment = span == NULL ? NULL : span->data;
    if (segment == NULL || segment->owner != ap || frame > snc_end(segment) ||
        (size_t)(frame - span->base) % mps_pool_setup(pool)->alignment != 0)
        return NULL;
    return segment;
}

static mps_res_t snc_frame_pop(mps_ap_t ap, mps_frame_t frame)
{
    snc_stack *stack = mps_ap_state(ap);
    snc_segment *segment = frame == NULL ? NULL : snc_segment_of(ap, (char *)frame);
    if (frame != NULL && segment == NULL) {
        mps_misuse(
            MPS_HERE,
            "mps_ap_frame_pop: %p is not a valid frame of this allocation point. Pop a frame "
            "on the point that pushed it, and before any frame pushed earlier.",
            (void *)frame);
        return MPS_RES_PARAM;
    }
    mps_ap_set_buffer(ap, NULL, NULL);
    while (stack->top != segment)
        snc_pop_segment(stack);
    if (segment != NULL) {
        segment->end = (char *)frame;
        mps_ap_set_buffer(ap, segment->end, segment->span->limit);
    }
    return MPS_RES_OK;
}

static size_t snc_free_size(mps_pool_t pool)
{
    size_t size = 0;
    for (mps_span_t span = NULL; (span = mps_span_next(pool, span)) != NULL;) {
        const snc_segment *segment = span->data;
        if (!snc_holds_buffer(segment))
            size += (size_t)(span->limit - segment->end);
    }
    return size;
}

static mps_res_t snc_walk(mps_pool_t pool, mps_range_visitor_t visit, void *closure)
{
    mps_res_t res = MPS_RES_OK;
    for (mps_span_t span = NULL; res == MPS_RES_OK && (span = mps_span_next(pool, span)) != NULL;) {
        char *end = snc_end(span->data);
        if (end != span->base)
            res = visit(span->base, end, closure);
    }
    return res;
}

mps_pool_class_t mps_class_snc(void)
{
    static mps_pool_class_s methods = {
        .name = "SNC",
        .attributes = MPS_POOL_FORMATTED | MPS_POOL_SCANNED,
        .ap_state_size = sizeof(snc_stack),
        .ap_init = snc_ap_init,
        .ap_finish = snc_ap_finish,
        .fill = snc_fill,
        .empty = snc_empty,
        .free_size = snc_free_size,
        .frame_push = snc_frame_push,
        .frame_pop = snc_frame_pop,
        .walk = snc_walk,
    };
    return &methods;
}
