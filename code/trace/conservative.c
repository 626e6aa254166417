/* conservative.c: traces conservative blocks, on any number of threads, and calls no method.
 *
 * Scanning only reads, and the bitmaps give the block that a word holds. A word that stays within
 * its span is marked at once. The rest go in batches, so that their cache misses overlap. No
 * processor can foresee which words are pointers, or which blocks are marked, so those two tests
 * make masks rather than branch. */
#include "span/conservative.h"
#include "mark/mark.h"
#include "os/checkers.h"
#include "span/index.h"
#include "trace/trace.h"

#define CARD_WORDS (CARD_SIZE / sizeof(mps_word_t))
/* Counted in small blocks: how many share a batch, and a step. */
#define CONSERVATIVE_ROUND 64
#define CONSERVATIVE_STEP 512

typedef char *__attribute__((may_alias)) conservative_word;

/* Where some words lie that may point into condemned spans. A mask has a bit for each. */
struct conservative_batch {
    size_t count;
    conservative_word *slots[64];
};

ALWAYS_INLINE bool conservative_may_matter(const unsigned char *zones, const char *word)
{
    return zones[((uintptr_t)word >> BLOCK_SHIFT) % ZONE_COUNT] != 0;
}

ALWAYS_INLINE UNSANITIZED void conservative_mark(struct tracer *tracer, struct span *span,
                                                 size_t unit, bool parallel)
{
    if (UNLIKELY(!span_is_indexed(span)))
        (void)span_index(span, false);
    struct units units;
    if (!span_units_around(&units, span, unit))
        return;
    uint64_t *const word = &span->bits[units.first / 64].marks;
    const uint64_t marks = LOAD_RELAXED(*word), bit = bit_at(units.first);
    if (marks & bit)
        return;
    if (!parallel)
        *word = marks | bit;
    else if (FETCH_OR(*word, bit) & bit)
        return;
    if (UNLIKELY(!LOAD_RELAXED(span->reached)))
        STORE_RELAXED(span->reached, true);
    const size_t size = (units.last + 1 - units.first) << UNIT_SHIFT;
    tracer->marked += size;
    if (span->scanned)
        work_push(tracer, work_make_marked(span, span->origin + (units.first << UNIT_SHIFT), size));
}

/* Records what a word refers to on the word's own card. */
ALWAYS_INLINE void conservative_note(struct tracer *tracer, char *slot, uint8_t finding)
{
    tracer->findings |= finding;
    tracer_end_scan(tracer, map_find(tracer->map, slot), slot, slot + sizeof(mps_word_t));
}

static void conservative_mark_other(struct tracer *tracer, char *slot, struct span *span,
                                    char *word)
{
    if (!ambiguous_mark(tracer, span, word))
        tracer_postpone(tracer, map_find(tracer->map, slot), slot, slot + sizeof(mps_word_t));
}

ALWAYS_INLINE UNSANITIZED void
conservative_sift_as(struct tracer *tracer, const struct conservative_batch *batch, bool parallel)
{
    struct {
        struct span *span;
        size_t unit;
    } targets[LENGTH_OF(batch->slots)];
    struct span **const *const map = tracer->map;
    const unsigned mask = tracer->condemned_mask;
    size_t found = 0;
    for (size_t index = 0, count = batch->count; index < count; index++) {
        char *const slot = (char *)batch->slots[index], *const word = *batch->slots[index];
        struct span *const span = map_find(map, word);
        if (UNLIKELY(span == NULL))
            continue;
        if (span->finding != 0)
            conservative_note(tracer, slot, span->finding);
        if (UNLIKELY(!(span->condemned & mask)))
            continue;
        if (UNLIKELY(!span->conservative || span->large || word < span->origin)) {
            conservative_mark_other(tracer, slot, span, word);
            continue;
        }
        const size_t unit = (size_t)(word - span->origin) >> UNIT_SHIFT;
        __builtin_prefetch(&span->bits[unit / 64]);
        targets[found].span = span;
        targets[found++].unit = unit;
    }
    uint64_t unmarked = 0;
    for (size_t index = 0; index < found; index++) {
        const size_t unit = targets[index].unit;
        const uint64_t marks = LOAD_RELAXED(targets[index].span->bits[unit / 64].marks);
        unmarked |= (~marks >> unit % 64 & 1) << index;
    }
    for (; unmarked != 0; unmarked &= unmarked - 1) {
        struct span *const span = targets[bit_lowest(unmarked)].span;
        const size_t unit = targets[bit_lowest(unmarked)].unit;
        if (span->scanned) {
            __builtin_prefetch(span->origin + (unit << UNIT_SHIFT));
            __builtin_prefetch(span->origin + (unit << UNIT_SHIFT) + CACHE_LINE / 2);
        }
        conservative_mark(tracer, span, unit, parallel);
    }
}

/* Marks what the batch's words hold, and empties it. */
static UNSANITIZED void conservative_sift(struct tracer *tracer, struct conservative_batch *batch)
{
    if (tracer_is_parallel(tracer))
        conservative_sift_as(tracer, batch, true);
    else
        conservative_sift_as(tracer, batch, false);
    batch->count = 0;
}

ALWAYS_INLINE void conservative_add(struct tracer *tracer, struct conservative_batch *batch,
                                    conservative_word *slot)
{
    batch->slots[batch->count++] = slot;
    if (UNLIKELY(batch->count == LENGTH_OF(batch->slots)))
        conservative_sift(tracer, batch);
}

/* Adds those that may matter, of the words that a mask picks from the 64 at `base`. */
ALWAYS_INLINE UNSANITIZED void conservative_add_some(struct tracer *tracer,
                                                     struct conservative_batch *batch,
                                                     conservative_word *base, uint64_t words)
{
    const unsigned char *const zones = tracer->scan.shown._mps_zones;
    uint64_t passed = 0;
    for (; words != 0; words &= words - 1)
        passed |= (uint64_t)conservative_may_matter(zones, base[bit_lowest(words)])
                  << bit_lowest(words);
    for (; passed != 0; passed &= passed - 1)
        conservative_add(tracer, batch, base + bit_lowest(passed));
}

/* For a tracer that must tell of all that it reaches, or that Valgrind is watching. */
static UNSANITIZED void conservative_fix_singly(struct tracer *tracer, conservative_word *slot,
                                                const conservative_word *end)
{
    for (; slot < end && tracer->mode != MODE_JUDGE; slot++) {
        char *const word = os_valgrind_vouch(*slot);
        struct span *const span = map_find(tracer->map, word);
        if (span == NULL)
            continue;
        conservative_note(tracer, (char *)slot, span->finding);
        if (span->condemned & tracer->condemned_mask)
            conservative_mark_other(tracer, (char *)slot, span, word);
    }
}

static bool conservative_can_batch(const struct tracer *tracer)
{
    return tracer->manner != MANNER_CAREFUL && tracer->mode != MODE_JUDGE && tracer->peeking;
}

UNSANITIZED void conservative_scan(struct tracer *tracer, struct span *span, char *object,
                                   char *base, char *limit)
{
    conservative_word *slot = (void *)(base > object ? base : object);
    const conservative_word *const end = (void *)span_overhang(span, limit);
    if (!conservative_can_batch(tracer)) {
        conservative_fix_singly(tracer, slot, end);
        return;
    }
    struct conservative_batch batch;
    batch.count = 0;
    for (size_t count; slot < end; slot += count) {
        count = size_min((size_t)(end - slot), 64);
        conservative_add_some(tracer, &batch, slot, UINT64_MAX >> (64 - count));
    }
    conservative_sift(tracer, &batch);
}

/* Where the blocks that count begin, on one card. */
ALWAYS_INLINE uint64_t conservative_openings(const struct span *span, size_t card, bool marked)
{
    return marked ? LOAD_RELAXED(span->bits[card].marks) : LOAD_RELAXED(span->bits[card].starts);
}

/* Whether a block that counts reaches into a card from an earlier one. */
static bool conservative_reaches_into(const struct span *span, size_t card, bool marked)
{
    while (card-- > 0) {
        const uint64_t openings = conservative_openings(span, card, marked);
        const uint64_t ends = LOAD_RELAXED(span->bits[card].ends);
        if ((openings | ends) != 0)
            return openings > ends;
    }
    return false;
}

/* The bitmaps have a word for each card, from which a mask of the words to scan is made as in
 * sweep_bits, and moved up by one for the overhang. The card before lends its last bit. */
UNSANITIZED bool conservative_scan_cards(struct tracer *tracer, struct span *span, bool marked,
                                         const char *from, const char *to)
{
    if (!span_is_recorded(span) || (marked && (!span_is_old(span) || span_is_mixed(span))) ||
        !conservative_can_batch(tracer))
        return false;
    const size_t first = span_unit_at(span, from) / 64, limit = span_unit_at(span, to) / 64;
    struct conservative_batch batch;
    batch.count = 0;
    size_t card = first > 0 ? first - 1 : 0;
    uint64_t inside = conservative_reaches_into(span, card, marked), overhang = 0;
    for (; card < limit; card++) {
        const uint64_t openings = conservative_openings(span, card, marked);
        const uint64_t ends = LOAD_RELAXED(span->bits[card].ends);
        const uint64_t kept = (~ends + openings + inside) & ends;
        const uint64_t covered = (kept - openings - inside) | kept;
        const uint64_t words = card < first ? 0 : (covered & ~openings) << 1 | overhang;
        overhang = (covered & ~openings) >> 63;
        inside = (covered & ~kept) >> 63;
        conservative_word *const base = (conservative_word *)span->shown.base + card * CARD_WORDS;
        for (size_t line = 0; line < CARD_SIZE; line += CACHE_LINE)
            __builtin_prefetch((char *)base + 2 * CARD_SIZE + line);
        conservative_add_some(tracer, &batch, base, words);
    }
    if (overhang && to < span->shown.limit)
        conservative_add(tracer, &batch, (conservative_word *)to);
    conservative_sift(tracer, &batch);
    return true;
}

ALWAYS_INLINE bool conservative_is_small(struct work work)
{
    return work_span(work)->conservative && !work_span(work)->large;
}

/* Scans some blocks from the top of the work list, and returns the cost: 0 if there are none. A
 * reference within one span needs no card. */
ALWAYS_INLINE UNSANITIZED size_t conservative_round(struct tracer *tracer, bool parallel)
{
    const unsigned char *const zones = tracer->scan.shown._mps_zones;
    struct conservative_batch batch;
    batch.count = 0;
    size_t cost = 0;
    while (tracer->top != tracer->floor && conservative_is_small(tracer->top[-1]) &&
           cost < CONSERVATIVE_ROUND) {
        const struct work work = *--tracer->top;
        struct span *const span = work_span(work);
        size_t size = work_size(work);
        if (UNLIKELY(size == 0)) { /* An exact reference has marked it. */
            size = conservative_extent(work.object);
            span_set_end(span, work.object + size, parallel);
            tracer->marked += size;
        }
        cost += 1 + size / 64;
        char *const base = work.object - CONSERVATIVE_HEADER_SIZE, *const limit = base + size;
        if (UNLIKELY(!span->scanned))
            continue;
        if (UNLIKELY(size > CARD_SIZE || (uintptr_t)limit % BLOCK_SIZE == 0)) {
            conservative_scan(tracer, span, work.object, base, limit);
            continue;
        }
        const uintptr_t origin = (uintptr_t)span->origin;
        for (conservative_word *slot = (void *)work.object; (char *)slot <= limit; slot++) {
            const size_t offset = (uintptr_t)*slot - origin;
            if (offset < BLOCK_SIZE - CONSERVATIVE_HEADER_SIZE) {
                const size_t unit = offset >> UNIT_SHIFT;
                if (!(LOAD_RELAXED(span->bits[unit / 64].marks) & bit_at(unit)))
                    conservative_mark(tracer, span, unit, parallel);
            } else if (conservative_may_matter(zones, *slot)) {
                conservative_add(tracer, &batch, slot);
            }
        }
    }
    if (batch.count > 0)
        conservative_sift(tracer, &batch);
    return cost;
}

UNSANITIZED bool conservative_step(struct tracer *tracer)
{
    if (!conservative_is_small(tracer->top[-1]) || !conservative_can_batch(tracer))
        return false;
    for (size_t cost = 0, more = 1; more > 0 && cost < CONSERVATIVE_STEP; cost += more)
        more = tracer_is_parallel(tracer) ? conservative_round(tracer, true)
                                          : conservative_round(tracer, false);
    return true;
}
