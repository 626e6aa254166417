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
    const uint64_t survivor = LOAD_RELAXED(bits->starts) >> unit % 64 & 1;
    if (!span->scanned && survivor)
        tracer->marked += span_recorded_units(bits, unit) << span->shift;
    else
        work_push(tracer, work_make_unsized(span, object, survivor));
    return true;
}

/* For a plain span with a marked object. A reference within it needs no card, unless it is a
 * candidate. */
ALWAYS_INLINE struct nearby nearby_in(struct span *span)
{
    const bool marks =
        !(span->condemned & CONDEMNED_EVACUATE) && !(span->finding & FINDING_CANDIDATE);
    return (struct nearby){(uintptr_t)span->origin,
                           marks ? BLOCK_SIZE - span->format->header_size : 0, span->bits, span,
                           span->shift};
}

ALWAYS_INLINE bool nearby_has(const struct nearby *nearby, const char *object)
{
    return (uintptr_t)object - nearby->origin < nearby->size;
}

/* As mark_object. Returns MPS_RES_OK, to suit a tail call. */
/* NOLINTBEGIN(clang-analyzer-core.NullDereference): nothing is near where there are no bits. */
ALWAYS_INLINE mps_res_t mark_nearby(struct tracer *tracer, const struct nearby *nearby,
                                    char *object, enum manner manner)
{
    const size_t unit = ((uintptr_t)object - nearby->origin) >> nearby->shift;
    uint64_t *const word = &nearby->bits[unit / 64].marks;
    const uint64_t marks = LOAD_RELAXED(*word), bit = bit_at(unit);
    if (marks & bit)
        return MPS_RES_OK;
    if (manner != MANNER_PARALLEL)
        *word = marks | bit;
    else if (FETCH_OR(*word, bit) & bit)
        return MPS_RES_OK;
    work_push(tracer, work_make_marked(nearby->span, object, 0));
    return MPS_RES_OK;
}
/* NOLINTEND(clang-analyzer-core.NullDereference) */

/* Marks in a span that is not nearby. If the bitmaps are too many for the cache, and there is other
 * work to do meanwhile, that waits until the bits have arrived. */
ALWAYS_INLINE mps_res_t mark_afar(struct tracer *tracer, struct span *span, char *object,
                                  enum manner manner)
{
    if (manner == MANNER_CAREFUL || !tracer->delaying ||
        (tracer->top == tracer->floor && tracer->on_last)) {
        (void)mark_object(tracer, span, object, manner);
        return MPS_RES_OK;
    }
    const size_t next = tracer->next_delayed;
    __builtin_prefetch(&span->bits[span_unit_of(span, object) / 64]);
    tracer->delayed[next] = (struct delayed){span, object};
    tracer->next_delayed = next + 1;
    return UNLIKELY((next + 1) % BATCH_SIZE == 0) ? batch_turn(tracer) : MPS_RES_OK;
}

#endif
