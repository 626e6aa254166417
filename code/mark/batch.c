/* batch.c: sets the mark bits that fixing has put off.
 *
 * By now their cache lines have arrived. References that follow each other tend to lead to
 * neighbours, so one update, which in parallel is atomic, serves for all that share a word. Those
 * that adjoin and have survived before are queued as one run, without asking `skip`. */
#include "mark/mark.h"

/* Returns the wanted bits that this tracer was the one to set. */
ALWAYS_INLINE uint64_t batch_claim(struct card_bits *bits, uint64_t wanted, bool parallel)
{
    uint64_t marks = LOAD_RELAXED(bits->marks);
    if ((wanted & ~marks) == 0)
        return 0;
    if (!parallel)
        bits->marks = marks | wanted;
    else
        while (!__atomic_compare_exchange_n(&bits->marks, &marks, marks | wanted, true,
                                            __ATOMIC_RELAXED, __ATOMIC_RELAXED))
            continue;
    return wanted & ~marks;
}

ALWAYS_INLINE void batch_queue(struct tracer *tracer, struct span *span, struct card_bits *bits,
                               uint64_t fresh)
{
    if (!LOAD_RELAXED(span->reached))
        STORE_RELAXED(span->reached, true);
    const unsigned shift = span->shift;
    char *const origin = span->origin + ((size_t)(bits - span->bits) * 64 << shift);
    const uint64_t known = fresh & LOAD_RELAXED(bits->starts), ends = LOAD_RELAXED(bits->ends);
    /* A run stops at an end that no known object follows, or that comes last in the word. */
    const uint64_t stops = ends & (~(known >> 1) | (ends != 0 ? bit_at(bit_highest(ends)) : 0));
    do {
        const unsigned first = bit_lowest(fresh);
        char *const object = origin + ((size_t)first << shift);
        const uint64_t ahead = stops >> first;
        if ((known >> first & 1) && ahead != 0) {
            const unsigned units = bit_lowest(ahead) + 1;
            tracer->marked += (size_t)units << shift;
            if (span->scanned)
                work_push(tracer, work_make_marked(span, object, (size_t)units << shift));
            fresh &= (UINT64_MAX << 1) << (first + units - 1);
            continue;
        }
        if ((known >> first & 1) && !span->scanned)
            tracer->marked += span_recorded_units(bits, first) << shift;
        else
            work_push(tracer, work_make_marked(span, object, 0));
        fresh &= fresh - 1;
    } while (fresh != 0);
}

ALWAYS_INLINE void batch_mark(struct tracer *tracer, const struct delayed *next, size_t count,
                              bool parallel)
{
    for (const struct delayed *const end = next + count; next < end;) {
        struct card_bits *const bits = next->bits;
        struct span *const span = (struct span *)(next->span_and_bit & ~(uintptr_t)63);
        uint64_t wanted = 0;
        do
            wanted |= bit_at(next->span_and_bit);
        while (++next < end && next->bits == bits);
        const uint64_t fresh = batch_claim(bits, wanted, parallel);
        if (fresh != 0)
            batch_queue(tracer, span, bits, fresh);
    }
}

static void batch_mark_some(struct tracer *tracer, const struct delayed *first, size_t count)
{
    if (tracer_is_parallel(tracer))
        batch_mark(tracer, first, count, true);
    else
        batch_mark(tracer, first, count, false);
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
