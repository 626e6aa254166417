/* index.h: finds the object around any address of a span, from its bitmaps alone.
 *
 * Survivors have their start and end bits already. A span is indexed once each new object has an
 * end bit too, which takes one walk. So allocation pays nothing, and neither does a span that no
 * ambiguous word leads to.
 *
 * Invariant:
 *   indexed  In an indexed span, each piece is one object. Adding objects ends that state. */
#ifndef SPAN_INDEX_H
#define SPAN_INDEX_H

#include "span/pool.h"

/* The first and the last unit of an object. */
struct units {
    size_t first, last;
};

/* index.c */

/* Several tracers may index a span at once, or mark in it meanwhile; none may be evacuating it.
 * False if it would have to call the client's `skip`, and may not. Not for a large object. */
MPS_INTERNAL bool span_index(struct span *span, bool may_skip);
/* As span_units_around, however far the object's bounds are. */
MPS_INTERNAL bool span_units_search(struct units *units_o, const struct span *span, size_t unit);

static inline bool span_is_indexed(const struct span *span)
{
    return LOAD_ACQUIRE(span->indexed);
}

/* The object that has a unit of an indexed span. False if the unit is in a hole. */
ALWAYS_INLINE UNSANITIZED bool span_units_around(struct units *units_o, const struct span *span,
                                                 size_t unit)
{
    struct card_bits *const bits = &span->bits[unit / 64];
    const uint64_t starts = LOAD_RELAXED(bits->starts), ends = LOAD_RELAXED(bits->ends);
    const uint64_t openings = (starts | ends << 1) << (63 - unit % 64), ahead = ends >> unit % 64;
    if (UNLIKELY(openings == 0 || ahead == 0)) {
        struct units units; /* Lets the caller's stay in registers. */
        const bool found = span_units_search(&units, span, unit);
        *units_o = units;
        return found;
    }
    *units_o = (struct units){unit - (63 - bit_highest(openings)), unit + bit_lowest(ahead)};
    /* A start bit on the way to the end belongs to the survivor after a hole. */
    return (starts >> unit % 64 & (ahead ^ (ahead - 1))) <= 1;
}

#endif
