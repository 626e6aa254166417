/* fix.h: what happens to a strong reference. This is the hot path.
 *
 * One body serves a client's scanner, which calls it through its scan state, and the slots of a
 * declared layout, for which it is expanded in place. Each is compiled for every manner, so that a
 * lone tracer pays for neither atomics nor weakness. */
#ifndef TRACE_FIX_H
#define TRACE_FIX_H

#include "mark/mark.h"
#include "trace/trace.h"

/* Marks the object, now or later, and returns null; or returns its span if it is to be evacuated.
 */
ALWAYS_INLINE struct span *fix_unless_moving(struct tracer *tracer, char *object,
                                             enum manner manner)
{
    struct span *const span = map_find(tracer->map, object);
    if (UNLIKELY(span == NULL))
        return NULL;
    const unsigned condemned = span->condemned & tracer->condemned_mask;
    tracer->findings |= span->finding;
    if (condemned & CONDEMNED_EVACUATE)
        return span;
    if (condemned != 0)
        (void)mark_afar(tracer, span, object, manner);
    return NULL;
}

static const struct nearby fix_nothing_nearby = {0};

/* Fixes strong slots. Since their addresses are known, those whose targets move can wait for the
 * cache: the caller must see to evacuate_waiting. Not for a careful tracer. */
ALWAYS_INLINE void fix_slots(struct tracer *tracer, const struct nearby *nearby,
                             const struct layout_values *values, layout_word *slot,
                             const layout_word *limit, enum manner manner)
{
    for (; slot < limit; slot++) {
        const mps_word_t word = layout_load(slot);
        char *const object = (char *)(word & values->address_mask);
        if (nearby_has(nearby, object)) {
            if (layout_is_reference(values, word))
                mark_nearby(tracer, nearby, object, manner);
        } else if (tracer->scan.shown._mps_zones[((uintptr_t)object >> BLOCK_SHIFT) % ZONE_COUNT] &&
                   layout_is_reference(values, word)) {
            struct span *const span = fix_unless_moving(tracer, object, manner);
            if (span != NULL)
                evacuate_later(tracer, span, object, slot, word);
        }
    }
}

/* The shape that a header was last found to have. Neighbours tend to be alike, and with this the
 * processor can go on to the next without waiting for a size to be worked out. It starts zeroed. */
struct fix_memo {
    mps_word_t header;
    struct layout_shape shape;
};

/* Fixes the object of a layout at `base`, and returns its size. */
ALWAYS_INLINE size_t fix_declared(struct tracer *tracer, const struct nearby *nearby,
                                  struct fix_memo *memo, const struct layout *layout, char *base,
                                  enum manner manner)
{
    const mps_word_t header = layout_acquire(base);
    if (header != memo->header || UNLIKELY(!memo->shape.by_header)) {
        memo->header = header;
        if (UNLIKELY(!layout_shape_of(&memo->shape, layout, base, header))) {
            memo->shape.by_header = false;
            return (size_t)(fix_interpreted(tracer, layout, base, header) - base);
        }
    }
    fix_slots(tracer, nearby, &layout->values, (layout_word *)(base + memo->shape.first_slot),
              (layout_word *)(base + memo->shape.slots_end), manner);
    return memo->shape.size;
}

ALWAYS_INLINE void fix_declared_objects(struct tracer *tracer, const struct layout *layout,
                                        char *base, const char *limit, enum manner manner)
{
    struct fix_memo memo = {0};
    while (base < limit)
        base += fix_declared(tracer, &fix_nothing_nearby, &memo, layout, base, manner);
}

#endif
