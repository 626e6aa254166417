/* contents.c: finds the objects and the holes of a span from its bitmaps. See span.h. */
#include "span/conservative.h"
#include "span/pool.h"

#define NO_UNIT SIZE_MAX

enum bitmap { BITMAP_STARTS, BITMAP_ENDS, BITMAP_MARKS };

ALWAYS_INLINE uint64_t contents_word(const struct span *span, enum bitmap bitmap, size_t index)
{
    struct card_bits *const bits = &span->bits[index];
    return bitmap == BITMAP_STARTS ? LOAD_RELAXED(bits->starts)
           : bitmap == BITMAP_ENDS ? LOAD_RELAXED(bits->ends)
                                   : LOAD_RELAXED(bits->marks);
}

static size_t contents_units(const struct span *span)
{
    return span_size(span) >> span->shift;
}

/* The first set bit in [from, to), or `to`. */
ALWAYS_INLINE size_t contents_next(const struct span *span, enum bitmap bitmap, size_t from,
                                   size_t to)
{
    if (from >= to)
        return to;
    size_t index = from / 64;
    uint64_t word = contents_word(span, bitmap, index) & (UINT64_MAX << from % 64);
    while (word == 0) {
        if (++index * 64 >= to)
            return to;
        word = contents_word(span, bitmap, index);
    }
    return size_min(index * 64 + bit_lowest(word), to);
}

/* The last set bit in [floor, before), or NO_UNIT. */
ALWAYS_INLINE size_t contents_previous(const struct span *span, enum bitmap bitmap, size_t floor,
                                       size_t before)
{
    if (before <= floor)
        return NO_UNIT;
    size_t index = (before - 1) / 64;
    uint64_t word = contents_word(span, bitmap, index) & (UINT64_MAX >> (63 - (before - 1) % 64));
    while (word == 0) {
        if (index * 64 <= floor)
            return NO_UNIT;
        word = contents_word(span, bitmap, --index);
    }
    const size_t unit = index * 64 + bit_highest(word);
    return unit >= floor ? unit : NO_UNIT;
}

/* The unit after the last piece that ends before this one. */
static size_t contents_after_previous(const struct span *span, size_t unit)
{
    return contents_previous(span, BITMAP_ENDS, 0, unit) + 1;
}

static void contents_set_end(struct span *span, const char *limit)
{
    const size_t last = span_unit_at(span, limit) - 1;
    span->bits[last / 64].ends |= bit_at(last);
    span->has_bits = true;
}

void span_add_new(struct span *span, char *base, char *limit)
{
    INVARIANT(span->shown.base <= base && base < limit && limit <= span->shown.limit);
    if (span_is_recorded(span))
        contents_set_end(span, limit);
    else
        span->dense = limit;
    span->indexed = false;
    span->shown.used += (size_t)(limit - base);
}

/* The first piece of a recorded span that starts at or after `from`, where a piece ends. */
static bool contents_next_piece(struct range *piece_o, const struct span *span, const char *from)
{
    const size_t units = contents_units(span), unit = span_unit_at(span, from);
    const size_t last = contents_next(span, BITMAP_ENDS, unit, units);
    if (last == units)
        return false;
    const size_t start = contents_next(span, BITMAP_STARTS, unit, last + 1);
    piece_o->base = span_address_of(span, start <= last ? start : unit);
    piece_o->limit = span_address_of(span, last + 1);
    return true;
}

bool span_find_hole(struct range *hole_o, const struct span *span, char *from, size_t size)
{
    if (!span_is_recorded(span)) {
        *hole_o = (struct range){span->dense, span->shown.limit};
        return from < span->shown.limit && (size_t)(hole_o->limit - hole_o->base) >= size;
    }
    /* A hole closes at a start bit that follows no end bit, and opens after the last end before. */
    const size_t words = contents_units(span) / 64, least = ((size - 1) >> span->shift) + 1;
    size_t opening = span_unit_at(span, from);
    uint64_t ahead = UINT64_MAX << opening % 64;
    for (size_t index = opening / 64; index < words; index++, ahead = UINT64_MAX) {
        const uint64_t ends = contents_word(span, BITMAP_ENDS, index) & ahead;
        uint64_t closings = contents_word(span, BITMAP_STARTS, index) & ahead & ~(ends << 1);
        for (; closings != 0; closings &= closings - 1) {
            const uint64_t before = ends & ((closings & -closings) - 1);
            const size_t first = before != 0 ? index * 64 + bit_highest(before) + 1 : opening;
            const size_t limit = index * 64 + bit_lowest(closings);
            if (limit - first >= least) {
                *hole_o =
                    (struct range){span_address_of(span, first), span_address_of(span, limit)};
                return true;
            }
        }
        if (ends != 0)
            opening = index * 64 + bit_highest(ends) + 1;
    }
    *hole_o = (struct range){span_address_of(span, opening), span->shown.limit};
    return opening + least <= words * 64;
}

char *span_piece_limit(const struct span *span, const char *address)
{
    const size_t units = contents_units(span);
    const size_t last = contents_next(span, BITMAP_ENDS, span_unit_at(span, address), units);
    return span_address_of(span, size_min(last + 1, units));
}

char *span_piece_base(const struct span *span, const char *address)
{
    const size_t unit = span_unit_at(span, address), floor = contents_after_previous(span, unit);
    const size_t start = contents_previous(span, BITMAP_STARTS, floor, unit + 1);
    return span_address_of(span, start == NO_UNIT ? floor : start);
}

/* The base of the piece around an address, or null if that is in a hole. */
static char *contents_piece_around(const struct span *span, const char *address)
{
    if (!span_is_recorded(span)) {
        if (address >= span->dense)
            return NULL;
        return span->has_bits ? span_piece_base(span, address) : span->shown.base;
    }
    struct range piece;
    const size_t floor = contents_after_previous(span, span_unit_at(span, address));
    if (!contents_next_piece(&piece, span, span_address_of(span, floor)) || address < piece.base)
        return NULL;
    return piece.base;
}

bool span_find_object(struct range *object_o, struct span *span, const char *address)
{
    address = span_held_by(span, address);
    char *base = address < span->shown.base ? NULL : contents_piece_around(span, address);
    if (base == NULL)
        return false;
    const size_t header = span_header_size(span);
    /* End bits left along the way shorten later searches. They may only divide new pieces. */
    const size_t first = span_unit_at(span, base);
    const bool may_divide = !span->large && !(span_is_recorded(span) &&
                                              (span->bits[first / 64].starts & bit_at(first)));
    for (;;) {
        char *const limit = format_skip(span->format, base + header) - header;
        if (limit <= base || limit > span->shown.limit)
            return false; /* The format is wrong, which TIDEPOOL=verify=1 reports. */
        if (address < limit) {
            *object_o = (struct range){base, limit};
            return true;
        }
        if (may_divide && ((uintptr_t)base ^ (uintptr_t)limit) >= 4 * CARD_SIZE)
            contents_set_end(span, limit);
        base = limit;
    }
}

bool span_has_object_at(struct span *span, const char *address)
{
    struct range object;
    return span_find_object(&object, span, address) &&
           object.base + span_header_size(span) == address;
}

mps_res_t span_walk_runs(struct span *span, mps_range_visitor_t visit, void *closure)
{
    if (!span_is_recorded(span))
        return span->dense > span->shown.base ? visit(span->shown.base, span->dense, closure)
                                              : MPS_RES_OK;
    for (char *from = span->shown.base; from < span->shown.limit;) {
        struct range hole;
        if (!span_find_hole(&hole, span, from, 1))
            hole = (struct range){span->shown.limit, span->shown.limit};
        const mps_res_t res = hole.base > from ? visit(from, hole.base, closure) : MPS_RES_OK;
        if (res != MPS_RES_OK)
            return res;
        from = hole.limit;
    }
    return MPS_RES_OK;
}

ALWAYS_INLINE bool contents_find_run(struct range *run_o, const struct span *span,
                                     enum bitmap opening, size_t from, size_t to)
{
    size_t first = from;
    if (!(contents_word(span, opening, from / 64) & bit_at(from))) {
        first = contents_previous(span, opening, contents_after_previous(span, from), from);
        if (first == NO_UNIT)
            first = contents_next(span, opening, from, to);
    }
    if (first == to)
        return false;

    /* The run stops at the first end bit that no object follows, or that reaches `to`. A marked
     * object that is still queued may have no end bit yet, and then the last one found must do. */
    const size_t words = contents_units(span) / 64;
    size_t last = NO_UNIT;
    size_t index = size_max(first, from) / 64;
    uint64_t ahead = UINT64_MAX << size_max(first, from) % 64;
    for (; index < words; index++, ahead = UINT64_MAX) {
        const uint64_t ends = contents_word(span, BITMAP_ENDS, index) & ahead;
        uint64_t followed = contents_word(span, opening, index) >> 1;
        if (index + 1 < words && ends >> 63)
            followed |= contents_word(span, opening, index + 1) << 63;
        if (index >= (to - 1) / 64)
            followed &= index == (to - 1) / 64 ? bit_at(to - 1) - 1 : 0;
        if (ends & ~followed) {
            last = index * 64 + bit_lowest(ends & ~followed);
            break;
        }
        if (ends != 0)
            last = index * 64 + bit_highest(ends);
    }
    *run_o = (struct range){span_address_of(span, first), span_address_of(span, last + 1)};
    return last != NO_UNIT;
}

bool span_find_run(struct range *run_o, const struct span *span, bool marked, const char *from,
                   const char *to)
{
    const size_t first = span_unit_at(span, from), limit = span_unit_at(span, to);
    return marked ? contents_find_run(run_o, span, BITMAP_MARKS, first, limit)
                  : contents_find_run(run_o, span, BITMAP_STARTS, first, limit);
}

/* Stops at an object that the format gets wrong, which TIDEPOOL=verify=1 reports. */
static void contents_record_run(struct span *span, char *base, const char *end)
{
    const size_t header = span_header_size(span);
    while (base < end) {
        char *const limit = format_skip(span->format, base + header) - header;
        if (limit <= base || limit > end)
            break;
        span_record(span, base, limit);
        base = limit;
    }
}

void span_record_new(struct span *span)
{
    if (!span_is_recorded(span)) {
        contents_record_run(span, span->shown.base, span->dense);
    } else {
        for (struct range piece = {NULL, span->shown.base};
             contents_next_piece(&piece, span, piece.limit);) {
            const size_t first = span_unit_at(span, piece.base);
            if (!(span->bits[first / 64].starts & bit_at(first)))
                contents_record_run(span, piece.base, piece.limit);
        }
    }
    span->contents = CONTENTS_RECORDED;
    span->has_bits = true;
}

void span_examine_large(struct span *span)
{
    if (span_is_recorded(span) || span->dense == span->shown.base)
        return;
    span->contents = CONTENTS_LARGE_OBJECT;
    if (format_skip(span->format, span->origin) - span_header_size(span) < span->dense)
        span_record_new(span);
}

/* Without interior pointers, a low tag is still allowed. */
bool span_is_held_by(const struct span *span, const char *object, const char *word)
{
    return span->ambiguity == AMBIGUITY_INTERIOR ||
           (uintptr_t)word - (uintptr_t)object < span->format->alignment;
}

mps_addr_t span_ambiguous_target(struct span *span, mps_addr_t word)
{
    struct range range;
    if (span->ambiguity == AMBIGUITY_NONE || !span_find_object(&range, span, word))
        return NULL;
    char *const object = range.base + span_header_size(span);
    return span_is_held_by(span, object, word) ? object : NULL;
}
