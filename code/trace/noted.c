/* noted.c: scans the objects on noted cards.
 *
 * One tracer takes a whole span, so no object is in two tracers' hands, and nothing is drained
 * meanwhile for the same reason. */
#include "arena/arena.h"

/* Findings are noted on all that one scan covers, so scans are kept this short. */
#define NOTED_PIECE_CARDS 8
#define NOTED_PREFETCH_CARDS 3
/* Fewer bytes than this are scanned sooner than a helper wakes. */
#define NOTED_WORTH_SHARING (256 * KIB)

struct noted_span {
    struct tracer *tracer;
    struct span *span;
    bool marked; /* Only its marked objects count. */
    char *limit; /* Nothing from here on does. */
    char *done;  /* Objects before this have been scanned whole. */
};

/* Scans only the part of a big object that lies in [from, to). False if it is not one object. */
static bool noted_scan_part(struct noted_span *noted, struct range piece, char *from, char *to)
{
    struct span *const span = noted->span;
    char *const object = piece.base + span_header_size(span);
    if ((char *)span->format->skip(object) - object != piece.limit - piece.base)
        return false;
    tracer_scan_part(noted->tracer, span, object, from > piece.base ? from : piece.base,
                     to < piece.limit ? to : piece.limit);
    return true;
}

/* Takes the objects that reach far outside [from, to) off the ends of a run. */
static void noted_scan_overhangs(struct noted_span *noted, struct range *run, char *from, char *to)
{
    if (run->base + CARD_SIZE < from) {
        const struct range first = {run->base, span_piece_limit(noted->span, from)};
        if (noted_scan_part(noted, first, from, to))
            run->base = first.limit;
    }
    if (run->base < run->limit && run->limit > to + CARD_SIZE) {
        const struct range last = {span_piece_base(noted->span, to - 1), run->limit};
        if (last.base >= run->base && noted_scan_part(noted, last, from, to))
            run->limit = last.base;
    }
}

static void noted_scan_runs(struct noted_span *noted, char *from, char *to)
{
    struct span *const span = noted->span;
    struct range run;
    while (from < to && span_find_run(&run, span, noted->marked, from, to)) {
        char *const next = run.limit;
        if (span->format->scan_part != NULL && !noted->marked && span_has_parts(span))
            noted_scan_overhangs(noted, &run, from, to);
        if (run.base < run.limit) {
            tracer_scan_run(noted->tracer, span, run.base, run.limit);
            noted->done = run.limit;
        }
        from = next;
    }
}

static void noted_scan_cards(struct noted_span *noted, char *from, char *to)
{
    struct span *const span = noted->span;
    from = from > noted->done ? from : noted->done;
    to = to < noted->limit ? to : noted->limit;
    if (from >= to)
        return;
    noted->tracer->scanned_notes += (size_t)(to - from);
    if (span->sole && span_has_parts(span)) {
        tracer_scan_part(noted->tracer, span, span->origin, from, to);
    } else if (span->sole || !(span->recorded || noted->marked)) {
        tracer_scan_run(noted->tracer, span, span->shown.base, noted->limit);
        noted->done = span->shown.limit;
    } else {
        noted_scan_runs(noted, from, to);
    }
}

/* Decides which of the span's objects a kind of note applies to. */
static struct noted_span noted_begin(struct tracer *tracer, struct span *span, enum note kind)
{
    struct noted_span noted = {tracer, span, (span->condemned & tracer->heeded) != 0,
                               span->shown.limit, span->shown.base};
    const bool for_written = kind == NOTE_WRITTEN || kind == NOTE_ECHO;
    if (for_written || kind == NOTE_STALE) {
        /* What is condemned now is scanned if it is reached. */
        const bool exempt = span_is_old(span) && !(for_written && noted.marked && !span->mixed);
        noted.limit = exempt ? span->shown.limit : span->shown.base;
        noted.marked = noted.marked && !for_written;
    } else if (span->filler != NULL) {
        noted.limit = span->filler->free;
    } else if (!span->recorded) {
        noted.limit = span->dense;
    }
    if (span->large && !span->recorded && noted.limit > span->shown.base)
        noted.limit = noted.marked && !LOAD_RELAXED(span->reached) ? span->shown.base : span->dense;
    return noted;
}

/* Fetches the first card of each of the next few runs of cards, and returns the runs that are left.
 * The processor foresees the rest of a run by itself. */
static uint64_t noted_prefetch(const struct span *span, const char *base, uint64_t cards,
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

void tracer_scan_noted_span(struct tracer *tracer, struct span *span, enum note kind)
{
    struct noted_span noted = noted_begin(tracer, span, kind);
    const size_t count = span_block_count(span);
    for (size_t index = 0; index < count; index++) {
        struct block *const block = span_blocks(span) + index;
        if (LOAD_RELAXED(block->notes[kind]) == 0)
            continue;
        uint64_t cards = __atomic_exchange_n(&block->notes[kind], 0, __ATOMIC_ACQ_REL);
        char *const base = span->shown.base + index * BLOCK_SIZE;
        uint64_t unfetched = noted_prefetch(span, base, cards, NOTED_PREFETCH_CARDS);
        while (cards != 0) {
            unfetched = noted_prefetch(span, base, unfetched, 1);
            const unsigned first = bit_lowest(cards);
            const unsigned length =
                (unsigned)size_min(bit_run_length(cards, first), NOTED_PIECE_CARDS);
            cards &= ~bit_range(first, length);

            noted_scan_cards(&noted, base + first * CARD_SIZE, base + (first + length) * CARD_SIZE);
        }
        if (index + 1 < count && noted.done < span->shown.limit &&
            tracing_has_expired(&tracer->arena->tracing)) {
            note_span(&tracer->arena->heap, span, kind);
            return;
        }
    }
}

static void noted_walk(struct tracer *tracer)
{
    struct heap *const heap = &tracer->arena->heap;
    const enum note kind = tracer->arena->tracing.walking;
    struct note_walk walk = note_walk_begin(heap, kind);
    tracer->echoing = kind == NOTE_ECHO;
    for (struct span *span; (span = note_walk_next(&walk)) != NULL;) {
        STORE_RELAXED(span->being_scanned, true);
        if (tracer->parallel && span_needs_one_thread(span))
            note_span(heap, span, kind);
        else
            tracer_scan_noted_span(tracer, span, kind);
        STORE_RELEASE(span->being_scanned, false);
        if (tracing_has_expired(&tracer->arena->tracing)) {
            note_walk_abandon(heap, &walk);
            break;
        }
    }
    tracer->echoing = false;
}

static void noted_job(struct tracer *tracer)
{
    tracer_join(tracer);
    noted_walk(tracer);
    tracer_leave(tracer);
}

void tracing_scan_notes(mps_arena_t arena, enum note kind)
{
    struct tracing *const tracing = &arena->tracing;
    struct heap *const heap = &arena->heap;
    if (!heap->noted[kind])
        return;
    tracing->walking = kind;
    arena_tracer(arena)->findings = 0;
    if ((kind == NOTE_WRITTEN || kind == NOTE_STALE) && tracing->shareable &&
        notes_size(heap, kind) >= NOTED_WORTH_SHARING && tracing_should_share(tracing)) {
        heap->noted[kind] = false;
        copiers_leave_written_spans(arena);
        tracing->sharing_notes = true;
        crew_run(arena, noted_job);
        tracing->sharing_notes = false;
    }
    if (heap->noted[kind] && !tracing->expired) {
        heap->noted[kind] = false;
        noted_walk(arena_tracer(arena));
    }
}
