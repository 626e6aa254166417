/* mark.h: marking an object in place, which every collected class needs. */
#ifndef MARK_MARK_H
#define MARK_MARK_H

#include "mark/tracer.h"

/* Sets the end bit of a marked object, and returns its limit as a client pointer. */
static inline char *tracer_end_object(struct tracer *tracer, struct span *span, char *object)
{
    if (span_is_large_object(span))
        return span->dense + span_header_size(span);
    char *const limit = format_skip(span->format, object);
    span_set_end(span, limit, tracer_is_parallel(tracer));
    return limit;
}

static inline void tracer_on_reach(struct tracer *tracer, struct span *span, mps_addr_t object)
{
    tracer->tracing->hook.on_reach(tracer->tracing->hook.weakness, span, object);
}

/* False if it was marked already. Does not touch the object: that is prefetched later, when it
 * comes off the stack. */
ALWAYS_INLINE bool mark_object(struct tracer *tracer, struct span *span, char *object,
                               enum manner manner)
{
    const size_t unit = span_unit_of(span, object);
    struct card_bits *const bits = &span->bits[unit / 64];
    const uint64_t marks = LOAD_RELAXED(bits->marks), bit = bit_at(unit);
    if (marks & bit)
        return false;
    if (manner != MANNER_PARALLEL)
        bits->marks = marks | bit;
    else if (FETCH_OR(bits->marks, bit) & bit)
        return false;
    if (!LOAD_RELAXED(span->reached))
        STORE_RELAXED(span->reached, true);
    if (manner == MANNER_CAREFUL) {
        const size_t size = (size_t)(tracer_end_object(tracer, span, object) - object);
        tracer_on_reach(tracer, span, object);
        if (!span->large) {
            tracer->marked += size;
            if (span->scanned)
                work_push(tracer, work_make_marked(span, object, size));
            return true;
        }
    }
    /* A leaf that has survived before is not touched at all: the bitmaps know its size. */
    if (!span->scanned && (LOAD_RELAXED(bits->starts) & bit))
        tracer->marked += span_recorded_units(bits, unit) << span->shift;
    else
        work_push(tracer, work_make_marked(span, object, 0));
    return true;
}

/* Puts off the mark until its bits have reached the cache. */
ALWAYS_INLINE mps_res_t mark_later(struct tracer *tracer, struct span *span, char *object)
{
    const size_t unit = span_unit_of(span, object), next = tracer->next_delayed;
    struct card_bits *const bits = &span->bits[unit / 64];
    os_prefetch_to_write(bits);
    tracer->delayed[next] = (struct delayed){bits, (uintptr_t)span + unit % 64};
    tracer->next_delayed = next + 1;
    return UNLIKELY((next + 1) % BATCH_SIZE == 0) ? batch_turn(tracer) : MPS_RES_OK;
}

#endif
