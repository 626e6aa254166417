/* reading.c: reads exempt objects, to bookmark what they refer to. */
#include "cold/cold.h"
#include "os/checkers.h"
#include "pools/marksweep/sweep.h"
#include "span/conservative.h"

/* So many of a block's latest bookmarks are at hand, so that a class, say, is entered only once. */
#define READING_RECENT 64

struct reading {
    struct look look;
    struct tracer *tracer;
    struct span *span;
    struct place place;
    unsigned stripe; /* As a mask. */
    bool short_of_memory;
    uint64_t *recent[READING_RECENT];
};

bool reading_hold(struct tracer *tracer, struct place place, char *target)
{
    const struct span *const span = map_find(tracer->map, target);
    if (span != NULL && span->collected) {
        tracer_pin(tracer, target);
        return span->finding & FINDING_YOUNG;
    }
    /* After a full collection a class reuses its tombstones, so this slot must be splatted even
     * here: see tracer_settle_exempt. */
    if ((tracer->condemned_mask & CONDEMNED_OLD) && tracer->mode != MODE_SLICE) {
        struct span *const holder = map_find(tracer->map, place_base(place));
        cards_add_range(tracer->heap, holder, CARDS_UNSETTLED, holder->shown.base,
                        holder->shown.limit);
    }
    return false;
}

/* An exempt object may be dead, and so refer to memory that the client has freed since. */
static bool reading_is_object(struct span *span, char *target)
{
    if (target < span->origin)
        return false;
    if (span_is_large_object(span))
        return target == span->origin && span->shown.used > 0;
    const size_t unit = span_unit_of(span, target);
    struct range object;
    return (span->origin + (unit << span->shift) == target &&
            (span->bits[unit / 64].starts & bit_at(unit))) ||
           (span_find_object(&object, span, target) &&
            object.base + span_header_size(span) == target);
}

/* What a word calls for a bookmark to, or null. */
static char *reading_target(const struct reading *reading, char *word, enum slot_kind kind)
{
    struct span *const span = map_find(reading->tracer->map, word);
    if (span == NULL || span->exemption >= reading->span->exemption)
        return NULL;
    if (!span->collected)
        return kind != SLOT_EXACT && kind != SLOT_AMBIGUOUS && span_has_tombstones(span) ? word
                                                                                         : NULL;
    span_catch_up(span);
    if (kind == SLOT_AMBIGUOUS)
        return span_ambiguous_target(span, word);
    return reading_is_object(span, word) ? word : NULL;
}

static void reading_record(struct reading *reading, char *target)
{
    if (target == NULL)
        return;
    const struct place place = reading->place;
    uint64_t **const recent =
        &reading->recent[((uintptr_t)target * 0x9E3779B97F4A7C15U >> 32) % READING_RECENT];
    const uint64_t entry = bookmark_make(target, reading->stripe);
    if (*recent != NULL && bookmark_target(**recent) == target) {
        **recent |= entry;
        return;
    }
    if (reading_hold(reading->tracer, place, target))
        place.chunk->exempt.young |= bit_at(place.index);
    *recent = reading->short_of_memory ? NULL : bookmarks_add(reading->tracer->heap, place, entry);
    reading->short_of_memory = *recent == NULL;
}

static mps_res_t reading_visit(struct look *look, struct slot *slot)
{
    struct reading *const reading = CONTAINER_OF(look, struct reading, look);
    const _mps_any_pointer_t *const first = slot->first_io, *const second = slot->second_io;
    reading_record(reading, reading_target(reading, *first, slot->kind));
    if (second != NULL)
        reading_record(reading, reading_target(reading, *second, slot->kind));
    return MPS_RES_OK;
}

mps_res_t reading_look_at_run(struct look *look, struct span *span, char *base, char *limit)
{
    char *object = base + span_header_size(span);
    char *const end = limit + span_header_size(span);
    if (span->plain) {
        look->scan.rank = RANK_EXACT;
        return format_scan(span->format, &look->scan.shown, object, end);
    }
    mps_res_t res = MPS_RES_OK;
    for (; object < end && res == MPS_RES_OK; object = format_skip(span->format, object))
        res = look_at_object(look, span, object);
    return res;
}

static mps_res_t reading_run(void *base, void *limit, void *closure)
{
    struct reading *const reading = closure;
    return reading_look_at_run(&reading->look, reading->span, base, limit);
}

/* Reads the objects that start in a stripe of a recorded span. */
static mps_res_t reading_objects(struct reading *reading, char *from, char *to)
{
    mps_res_t res = MPS_RES_OK;
    for (struct range run;
         res == MPS_RES_OK && from < to && span_find_run(&run, reading->span, false, from, to);
         from = run.limit) {
        if (run.base < from)
            run.base = span_piece_limit(reading->span, from);
        if (run.base < run.limit)
            res = reading_run(run.base, run.limit, reading);
    }
    return res;
}

static mps_res_t reading_part(struct reading *reading, char *from, char *to)
{
    struct span *const span = reading->span;
    char *const end =
        span_overhang(span, span->dense + -(uintptr_t)span->dense % sizeof(mps_word_t));
    if (from >= end)
        return MPS_RES_OK;
    to = to < end ? to : end;
    mps_ss_t ss = &reading->look.scan.shown;
    os_valgrind_hush(span->shown.rank == RANK_AMBIGUOUS);
    const mps_res_t res =
        span->conservative ? mps_scan_area(ss, from > span->origin ? from : span->origin, to, NULL)
                           : format_scan_part(span->format, ss, span->origin, from, to);
    os_valgrind_hush(false);
    return res;
}

/* Whether all of the span belongs to its first stripe. That must not change back, or reading the
 * first part would drop the bookmarks of the rest. */
static bool reading_is_whole(struct span *span)
{
    return span->large && !span->medium &&
           (span->read_whole || !span_is_large_object(span) || !span_has_parts(span) ||
            format_is_indivisible(span->format, span->origin));
}

/* Scan methods store references back, which must not count as the client's writes. */
static void reading_suspend(struct barrier *barrier, struct chunk *first, const struct chunk *last)
{
    for (struct chunk *chunk = first; chunk <= last; chunk++)
        if (chunk->watched != 0 && !chunk->suspended)
            pages_suspend(barrier, chunk);
}

/* Replaces the bookmarks of some stripes of a block, and holds the new ones. Without memory for
 * them the block stays written, so each collection reads it and holds what it finds. */
static void reading_stripes(struct tracer *tracer, struct span *span, struct place place,
                            unsigned stripes)
{
    struct reading reading = {.tracer = tracer, .span = span, .place = place};
    look_init(&reading.look, reading_visit);
    reading.look.scan.rank = span->shown.rank;
    reading.look.scan.shown._mps_zones = tracer->heap->all_zones;
    reading.look.scan.shown._mps_zone_mask = ZONE_COUNT - 1;
    const bool whole = reading_is_whole(span);
    reading_suspend(tracer->tracing->barrier, place.chunk,
                    whole || span->medium ? span_place_at(span, span->shown.limit - 1).chunk
                                          : place.chunk);
    bookmarks_drop(tracer->heap, place, stripes);
    for (; stripes != 0; stripes &= stripes - 1) {
        char *const from = place_base(place) + bit_lowest(stripes) * STRIPE_SIZE;
        reading.stripe = stripes & -stripes;
        const mps_res_t res = whole ? span_walk_runs(span, reading_run, &reading)
                              : span_is_large_object(span)
                                  ? reading_part(&reading, from, from + STRIPE_SIZE)
                                  : reading_objects(&reading, from, from + STRIPE_SIZE);
        if (res != MPS_RES_OK)
            tracer_scan_failed(res);
        /* No barrier sees a slot outside the object, so it always counts as written. */
        if (reading.look.scan.outside)
            exempt_note_range(span, from, from + 1);
        reading.look.scan.outside = false;
    }
    place.chunk->exempt.unmarked |= bit_at(place.index);
    if (reading.short_of_memory)
        exempt_note_cards(place, UINT64_MAX);
    if (whole && !span->read_whole &&
        (place_block(place)->bookmarks != NULL || reading.short_of_memory))
        span->read_whole = true;
}

/* Reads some stripes of a recorded span, and those in which objects start that reach into them. */
static void reading_widely(struct tracer *tracer, struct span *span, struct place place,
                           unsigned stripes)
{
    char *const base = place_base(place);
    for (unsigned left = stripes & ~(stripes << 1); left != 0; left &= left - 1) {
        char *const from = base + bit_lowest(left) * STRIPE_SIZE;
        struct range run;
        if (from == span->shown.base ||
            !span_find_run(&run, span, false, span_held_by(span, from), from + CARD_SIZE) ||
            run.base >= from)
            continue;
        const unsigned stripe = 1U << (uintptr_t)run.base % BLOCK_SIZE / STRIPE_SIZE;
        if (run.base >= base)
            stripes |= stripe;
        else
            reading_stripes(tracer, span, span_place_at(span, run.base), stripe);
    }
    reading_stripes(tracer, span, place, stripes);
}

/* Returns the stripes that are written, or never read, and counts them as read. */
static unsigned reading_take(struct place place)
{
    const unsigned written = exempt_take_written(place);
    if (!(place.chunk->exempt.unread & bit_at(place.index)))
        return written;
    place.chunk->exempt.unread &= ~bit_at(place.index);
    return ALL_STRIPES;
}

void reading_block(struct tracer *tracer, struct place place)
{
    const unsigned stripes = reading_take(place);
    if (stripes == 0)
        return;
    struct span *const span = map_find(tracer->map, place_base(place));
    if (span->large && !span_is_recorded(span) &&
        (!span_is_large_object(span) ||
         format_skip(span->format, span->origin) - span_header_size(span) < span->dense))
        span_examine_large(span);
    if (reading_is_whole(span)) {
        for (char *block = span->shown.base; block < span->shown.limit; block += BLOCK_SIZE)
            (void)reading_take(span_place_at(span, block));
        reading_stripes(tracer, span, span_place(span), 1);
    } else if (span_is_large_object(span)) {
        reading_stripes(tracer, span, place, stripes);
    } else {
        if (!span_is_recorded(span))
            span_record_new(span);
        reading_widely(tracer, span, place, stripes);
    }
}
