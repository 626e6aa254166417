/* index.c: gives each new object of a span its end bit. See index.h. */
#include "span/index.h"
#include "span/conservative.h"

/* A walk must wait for each object's size, so it fetches this many bytes ahead. */
#define INDEX_PREFETCH KIB

ALWAYS_INLINE void index_run_of(struct span *span, char *base, const char *end, bool conservative)
{
    char *const span_base = span->shown.base;
    const size_t header = span_header_size(span);
    const unsigned shift = conservative ? UNIT_SHIFT : span->shift;
    size_t index = span_unit_at(span, base) / 64;
    uint64_t ends = 0;
    while (base < end) {
        __builtin_prefetch(base + INDEX_PREFETCH);
        const size_t size =
            conservative ? conservative_extent(base + CONSERVATIVE_HEADER_SIZE)
                         : (size_t)(format_skip(span->format, base + header) - header - base);
        if (size - 1 >= (size_t)(end - base))
            break; /* The object is damaged, which TIDEPOOL=verify=1 reports. */
        base += size;
        const size_t last = ((size_t)(base - span_base) >> shift) - 1;
        if (last / 64 != index) {
            FETCH_OR(span->bits[index].ends, ends);
            index = last / 64;
            ends = 0;
        }
        ends |= bit_at(last);
    }
    if (ends & ~LOAD_RELAXED(span->bits[index].ends))
        FETCH_OR(span->bits[index].ends, ends);
}

static bool index_run(struct span *span, char *base, const char *end, bool may_skip)
{
    if (span->conservative)
        index_run_of(span, base, end, true);
    else if (may_skip || span->format->layout != NULL)
        index_run_of(span, base, end, false);
    else
        return false;
    return true;
}

/* Other tracers may be dividing the new pieces, so each word of ends is read only once. Adding the
 * starts to the complement of the ends sends a carry to the end of each survivor. */
static bool index_new_pieces(struct span *span, bool may_skip)
{
    size_t after_previous = 0;
    bool inside = false;
    for (size_t index = 0; index < (span_size(span) >> span->shift) / 64; index++) {
        const uint64_t ends = LOAD_RELAXED(span->bits[index].ends);
        uint64_t sum;
        const bool carry =
            __builtin_add_overflow(~ends, LOAD_RELAXED(span->bits[index].starts), &sum);
        inside = __builtin_add_overflow(sum, (uint64_t)inside, &sum) || carry;
        for (uint64_t new_ends = ends & ~sum; new_ends != 0; new_ends &= new_ends - 1) {
            const uint64_t before = ends & ((new_ends & -new_ends) - 1);
            const size_t first =
                before != 0 ? index * 64 + bit_highest(before) + 1 : after_previous;
            if (!index_run(span, span_address_of(span, first),
                           span_address_of(span, index * 64 + bit_lowest(new_ends) + 1), may_skip))
                return false;
        }
        if (ends != 0)
            after_previous = index * 64 + bit_highest(ends) + 1;
    }
    return true;
}

bool span_index(struct span *span, bool may_skip)
{
    INVARIANT(!span_is_large_object(span) && !(span->condemned & CONDEMNED_EVACUATE));
    if (span_is_recorded(span)) {
        if (!index_new_pieces(span, may_skip))
            return false;
    } else if (span->dense > span->shown.base) {
        if (!index_run(span, span->shown.base, span->dense, may_skip))
            return false;
        STORE_RELAXED(span->has_bits, true);
    }
    STORE_RELEASE(span->indexed, true);
    return true;
}

bool span_units_search(struct units *units_o, const struct span *span, size_t unit)
{
    const size_t words = (span_size(span) >> span->shift) / 64;
    const uint64_t before = bit_at(unit) - 1;
    *units_o = (struct units){0, 0};

    size_t index = unit / 64;
    uint64_t ends = LOAD_RELAXED(span->bits[index].ends) & ~before;
    uint64_t starts = LOAD_RELAXED(span->bits[index].starts) & ~before << 1;
    while (ends == 0) {
        if (starts != 0 || ++index == words)
            return false;
        ends = LOAD_RELAXED(span->bits[index].ends);
        starts = LOAD_RELAXED(span->bits[index].starts);
    }
    if (starts & (ends ^ (ends - 1)))
        return false;
    units_o->last = index * 64 + bit_lowest(ends);

    index = unit / 64;
    ends = LOAD_RELAXED(span->bits[index].ends) & before;
    starts = LOAD_RELAXED(span->bits[index].starts) & (before << 1 | 1);
    while ((starts | ends) == 0) {
        if (index-- == 0)
            return true;
        ends = LOAD_RELAXED(span->bits[index].ends);
        starts = LOAD_RELAXED(span->bits[index].starts);
    }
    const unsigned nearest = bit_highest(starts | ends);
    units_o->first = index * 64 + nearest + (ends >> nearest & 1);
    return true;
}
