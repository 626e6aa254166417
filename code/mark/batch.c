/* batch.c: sets the mark bits that fixing has put off. By now their cache lines have arrived. */
#include "mark/mark.h"

ALWAYS_INLINE void batch_mark(struct tracer *tracer, const struct delayed *next, size_t count,
                              enum manner manner)
{
    for (const struct delayed *const end = next + count; next < end; next++) {
        struct span *const span = next->span;
        if (manner == MANNER_PARALLEL || UNLIKELY(!span->scanned || !LOAD_RELAXED(span->reached) ||
                                                  tracer->top == tracer->ceiling)) {
            (void)mark_object(tracer, span, next->object, manner);
            continue;
        }
        /* No branch depends on the bit, which in a graph no processor could predict. */
        const size_t unit = span_unit_of(span, next->object);
        struct card_bits *const bits = &span->bits[unit / 64];
        const uint64_t marks = bits->marks;
        bits->marks = marks | bit_at(unit);
        *tracer->top = work_make_unsized(span, next->object, bits->starts >> unit % 64 & 1);
        tracer->top += ~marks >> unit % 64 & 1;
    }
}

static void batch_mark_some(struct tracer *tracer, const struct delayed *first, size_t count)
{
    if (tracer_is_parallel(tracer))
        batch_mark(tracer, first, count, MANNER_PARALLEL);
    else
        batch_mark(tracer, first, count, MANNER_SERIAL);
}

NEVER_INLINE mps_res_t batch_turn(struct tracer *tracer)
{
    const size_t other = tracer->next_delayed % (2 * BATCH_SIZE);
    if (tracer->other_half_delayed)
        batch_mark_some(tracer, tracer->delayed + other, BATCH_SIZE);
    tracer->next_delayed = other;
    tracer->other_half_delayed = true;
    return MPS_RES_OK;
}

bool batch_finish(struct tracer *tracer)
{
    const size_t count = tracer->next_delayed % BATCH_SIZE, half = tracer->next_delayed - count;
    if (count == 0 && !tracer->other_half_delayed)
        return false;
    if (tracer->other_half_delayed)
        batch_mark_some(tracer, tracer->delayed + (BATCH_SIZE - half), BATCH_SIZE);
    batch_mark_some(tracer, tracer->delayed + half, count);
    tracer->next_delayed = 0;
    tracer->other_half_delayed = false;
    return true;
}
