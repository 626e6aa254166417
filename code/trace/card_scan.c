/* card_scan.c: scans the objects on the cards of a set.
 *
 * One tracer takes a whole span, so no object is in two tracers' hands, and nothing is drained
 * meanwhile for the same reason. Only a big vector of a layout is shared, block by block. */
#include "mark/mark.h"
#include "policy/policy.h"
#include "span/conservative.h"
#include "trace/trace.h"

/* Findings are recorded on all that one scan covers, so scans are kept this short. */
#define CARD_SCAN_PIECE_CARDS 8
#define CARD_SCAN_PREFETCH_CARDS 3

struct card_scan {
    struct tracer *tracer;
    struct span *span;
    bool marked;  /* Only its marked objects count. */
    bool unended; /* Some of those may be queued, and have no end bit yet. */
    char *limit;  /* Nothing from here on does. */
    char *done;   /* Objects before this have been scanned whole. */
};

/* Scans only the part of a big object that lies in [from, to). False if it is not one object. */
static bool card_scan_part(struct card_scan *scan, struct range piece, char *from, char *to)
{
    struct span *const span = scan->span;
    char *const object = piece.base + span_header_size(span);
    if (format_skip(span->format, object) - object != piece.limit - piece.base ||
        format_is_indivisible(span->format, object))
        return false;
    tracer_scan_part(scan->tracer, span, object, from > piece.base ? from : piece.base,
                     to < piece.limit ? to : piece.limit);
    return true;
}

/* Takes the objects that reach far outside [from, to) off the ends of a run. */
static void card_scan_overhangs(struct card_scan *scan, struct range *run, char *from, char *to)
{
    if (run->base + CARD_SIZE < from) {
        const struct range first = {run->base, span_piece_limit(scan->span, from)};
        if (card_scan_part(scan, first, from, to))
            run->base = first.limit;
    }
    if (run->base < run->limit && run->limit > to + CARD_SIZE) {
        const struct range last = {span_piece_base(scan->span, to - 1), run->limit};
        if (last.base >= run->base && card_scan_part(scan, last, from, to))
            run->limit = last.base;
    }
}

/* An object without its end bit seems to take in the dead ones after it. Gives the marked objects
 * that open a run their end bits, and returns where they stop. */
static char *card_scan_end_marked(struct card_scan *scan, struct range run, const char *to)
{
    struct span *const span = scan->span;
    const size_t header = span_header_size(span);
    char *limit = run.base;
    do
        limit = tracer_end_object(scan->tracer, span, limit + header) - header;
    while (limit < run.limit && limit < to && span_is_marked(span, limit + header));
    return limit;
}

static void card_scan_runs(struct card_scan *scan, char *from, char *to)
{
    struct span *const span = scan->span;
    struct range run;
    while (from < to && span_find_run(&run, span, scan->marked, from, to)) {
        if (scan->unended)
            run.limit = card_scan_end_marked(scan, run, to);
        if (run.limit <= from)
            continue;
        char *const next = run.limit;
        if (format_has_parts(span->format) && !scan->marked && span_has_parts(span))
            card_scan_overhangs(scan, &run, from, to);
        if (run.base < run.limit) {
            tracer_scan_run(scan->tracer, span, run.base, run.limit);
            scan->done = run.limit;
        }
        from = next;
    }
}

static void card_scan_range(struct card_scan *scan, char *from, char *to)
{
    struct span *const span = scan->span;
    /* A card that begins at the limit holds the last block's overhang. */
    if (span->conservative && scan->limit > span->shown.base && from <= scan->limit) {
        if (conservative_scan_cards(scan->tracer, span, scan->marked, from, to)) {
            scan->tracer->scanned_cards += (size_t)(to - from);
            return;
        }
        from -= from > span->shown.base ? CONSERVATIVE_HEADER_SIZE : 0; /* For an overhang. */
    }
    from = from > scan->done ? from : scan->done;
    to = to < scan->limit ? to : scan->limit;
    if (from >= to)
        return;
    scan->tracer->scanned_cards += (size_t)(to - from);
    if (span_is_large_object(span) && span_has_parts(span) &&
        !format_is_indivisible(span->format, span->origin)) {
        tracer_scan_part(scan->tracer, span, span->origin, from, to);
    } else if (span_is_large_object(span) || !(span_is_recorded(span) || scan->marked)) {
        evacuate_expect(scan->tracer, span->shown.base, scan->limit);
        tracer_scan_run(scan->tracer, span, span->shown.base, scan->limit);
        scan->done = span->shown.limit;
    } else {
        card_scan_runs(scan, from, to);
    }
}

static void card_scan_pieces(struct card_scan *scan, char *from, char *to)
{
    evacuate_expect(scan->tracer, from, to);
    for (size_t size; from < to; from += size) {
        size = size_min((size_t)(to - from), CARD_SCAN_PIECE_CARDS * CARD_SIZE);
        card_scan_range(scan, from, from + size);
    }
    evacuate_expect_nothing(scan->tracer);
}

/* Decides which of the span's objects a set of cards applies to. */
static struct card_scan card_scan_begin(struct tracer *tracer, struct span *span, enum card_set set)
{
    struct card_scan scan = {.tracer = tracer,
                             .span = span,
                             .marked = (span->condemned & tracer->condemned_mask) != 0,
                             .limit = span->shown.limit,
                             .done = span->shown.base};
    const bool for_written = set == CARDS_DIRTY || set == CARDS_DIRTY_DEPENDENT;
    if (for_written || set == CARDS_MOD_UNION) {
        /* What is condemned now is scanned if it is reached. */
        const bool exempt =
            span_is_old(span) && !(for_written && scan.marked && !span_is_mixed(span));
        scan.limit = exempt ? span->shown.limit : span->shown.base;
        scan.marked = scan.marked && !for_written;
        /* Every other set is scanned for marked objects only when nothing is queued. */
        scan.unended = scan.marked && !span_is_recorded(span);
    } else if (span->filler != NULL) {
        scan.limit = span->filler->free;
    } else if (!span_is_recorded(span)) {
        scan.limit = span->dense;
    }
    if ((span->large || span_is_old(span)) && !span_is_recorded(span) &&
        scan.limit > span->shown.base)
        scan.limit = scan.marked && !LOAD_RELAXED(span->reached) ? span->shown.base : span->dense;
    return scan;
}

/* Fetches the first card of each of the next few runs of cards, and returns the runs that are left.
 * The processor foresees the rest of a run by itself. */
static uint64_t card_scan_prefetch(const struct span *span, const char *base, uint64_t cards,
                                   unsigned runs)
{
    for (; cards != 0 && runs > 0; runs--) {
        const char *const card = base + bit_lowest(cards) * CARD_SIZE;
        __builtin_prefetch(&span->bits[span_unit_at(span, card) / 64]);
        for (size_t offset = 0; offset < CARD_SIZE; offset += CACHE_LINE)
            __builtin_prefetch(card + offset);
        cards &= cards + (cards & -cards);
    }
    return cards;
}

void tracer_scan_span_cards(struct tracer *tracer, struct span *span, enum card_set set)
{
    const size_t count = span_block_count(span);
    if (UNLIKELY(span->exemption != EXEMPT_NOT)) {
        INVARIANT(set == CARDS_UNSETTLED);
        for (size_t index = 0; index < count; index++)
            span_blocks(span)[index].cards[set] = 0;
        tracer_settle_exempt(tracer, span);
        return;
    }
    struct card_scan scan = card_scan_begin(tracer, span, set);
    for (size_t index = 0; index < count; index++) {
        struct block *const block = span_blocks(span) + index;
        if (LOAD_RELAXED(block->cards[set]) == 0)
            continue;
        uint64_t cards = __atomic_exchange_n(&block->cards[set], 0, __ATOMIC_ACQ_REL);
        char *const base = span->shown.base + index * BLOCK_SIZE;
        uint64_t unfetched = card_scan_prefetch(span, base, cards, CARD_SCAN_PREFETCH_CARDS);
        while (cards != 0) {
            unfetched = card_scan_prefetch(span, base, unfetched, 1);
            const unsigned first = bit_lowest(cards), length = bit_run_length(cards, first);
            cards &= ~bit_range(first, length);
            card_scan_pieces(&scan, base + first * CARD_SIZE, base + (first + length) * CARD_SIZE);
        }
        if (index + 1 < count && scan.done < span->shown.limit &&
            tracing_has_expired(tracer->tracing)) {
            cards_list_span(tracer->heap, span, set);
            return;
        }
    }
}

/* Its slots are all strong, and scanning some of them reads nothing else that can change. */
static bool card_scan_is_wide(const struct span *span)
{
    struct layout_shape shape;
    return span_is_large_object(span) && span_size(span) >= POLICY_WORTH_SHARING && span->plain &&
           span->format->layout != NULL && span->dense > span->shown.base && span_has_parts(span) &&
           layout_shape_of(&shape, span->format->layout, span->shown.base,
                           layout_acquire(span->shown.base));
}

static void card_scan_walk(struct tracer *tracer)
{
    struct heap *const heap = tracer->heap;
    const enum card_set set = tracer->tracing->walking;
    struct card_walk walk = card_walk_begin(heap, set);
    tracer->source = set == CARDS_DIRTY_DEPENDENT ? SOURCE_DEPENDENT : SOURCE_OBJECT;
    for (struct span *span; (span = card_walk_next(&walk)) != NULL;) {
        STORE_RELAXED(span->being_scanned, true);
        if (tracer_is_parallel(tracer) && card_scan_is_wide(span))
            STORE_RELEASE(tracer->tracing->wide, span);
        if (tracer_is_parallel(tracer) && span_needs_one_thread(span))
            cards_list_span(heap, span, set);
        else
            tracer_scan_span_cards(tracer, span, set);
        STORE_RELEASE(span->being_scanned, false);
        if (tracing_has_expired(tracer->tracing)) {
            card_walk_abandon(heap, &walk);
            break;
        }
    }
    evacuate_waiting(tracer);
    tracer->source = SOURCE_OBJECT;
}

/* A tracer that has run out of spans helps with any wide one, for as long as others are walking. */
static void card_scan_job(struct tracer *tracer)
{
    struct tracing *const tracing = tracer->tracing;
    FETCH_ADD(tracing->busy, 1);
    card_scan_walk(tracer);
    FETCH_SUB(tracing->busy, 1);
    const struct span *helped = NULL;
    for (unsigned turns = 0; LOAD_ACQUIRE(tracing->busy) > 0 && !LOAD_RELAXED(tracing->expired);) {
        struct span *const span = LOAD_ACQUIRE(tracing->wide);
        if (span == helped) {
            spin_wait(&turns);
            continue;
        }
        tracer_scan_span_cards(tracer, span, tracing->walking);
        evacuate_waiting(tracer);
        helped = span;
    }
}

void tracing_scan_cards(struct tracing *tracing, enum card_set set)
{
    struct heap *const heap = tracing->heap;
    if (!heap->has_cards[set])
        return;
    tracing->walking = set;
    tracing->tracers->findings = 0;
    if ((set == CARDS_DIRTY || set == CARDS_MOD_UNION) && tracing->sharing != SHARING_FORBIDDEN &&
        cards_size(heap, set) >= POLICY_WORTH_SHARING && tracing_should_share(tracing)) {
        heap->has_cards[set] = false;
        promotion_leave_written_spans(heap);
        tracing->sharing_cards = true;
        tracing->busy = 0;
        tracing->wide = NULL;
        tracing_share(tracing, card_scan_job);
        tracing->sharing_cards = false;
    }
    if (heap->has_cards[set] && !tracing->expired) {
        heap->has_cards[set] = false;
        card_scan_walk(tracing->tracers);
    }
}
