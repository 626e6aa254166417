/* smalltalk.c: objects in the manner of Spur, the memory manager of Squeak and Pharo.
 *
 * A header has a class index in its low 22 bits, a format in bits 24 to 28, and the number of slots
 * in its top byte. From 255 slots up, that byte is 255, and an overflow word comes before the
 * header: its top byte is 255 too, and the rest is the number.
 *
 * A reference is always to the header. With blocks aligned to 16, one to a long object just has bit
 * 3 set, so that bit is declared a flag. */
#include "runtime.h"

enum { FIXED = 1, INDEXABLE = 2, MIXED = 3, WEAK = 4, EPHEMERON = 5, BYTES = 16, OVERFLOW = 255 };
enum { ARRAY, WEAK_SET, ASSOCIATION, STRING };

/* By class index, the number of named slots. In a weak object those are strong. */
static const mps_word_t named_slots[] = {[WEAK_SET] = 1, [ASSOCIATION] = 2, [STRING] = 0};
static _Alignas(16) const mps_word_t nil[2];

/* clang-format off */
#define SHORT_SLOTS .shift = 56, .width = 8
#define LONG_SLOTS .width = 55
#define FORMATS(header, first, last) \
    .subtag = {.at = (header), .shift = 24, .width = 5}, \
    .first_subtag = (first), .last_subtag = (last)
#define CLASS(header) {.at = (header), .width = 22, .scale = 8, .plus = (ptrdiff_t)named_slots}
#define SHORT(first, last) \
    .last_tag = OVERFLOW - 1, FORMATS(0, first, last), .size = {SHORT_SLOTS, .scale = 8, .plus = 8}
#define LONG(first, last) \
    .tag = OVERFLOW, FORMATS(8, first, last), .size = {LONG_SLOTS, .scale = 8, .plus = 16}
#define NAMED .in = MPS_IN_CLASS, .width = 16

static const mps_number_s less_named = {NAMED, .scale = -1};
static const mps_field_s slots[] = {{.name = "slots", .offset = 8, .count = {SHORT_SLOTS}}};
static const mps_field_s long_slots[] = {{.name = "slots", .offset = 16, .count = {LONG_SLOTS}}};
static const mps_field_s weak_slots[] = {
    {.name = "named", .offset = 8, .count = {NAMED}},
    {.name = "indexed", .offset = 8, .first = {NAMED}, .count = {SHORT_SLOTS, .next = &less_named},
     .strength = MPS_FIELD_WEAK}};
static const mps_field_s long_weak_slots[] = {
    {.name = "named", .offset = 16, .count = {NAMED}},
    {.name = "indexed", .offset = 16, .first = {NAMED}, .count = {LONG_SLOTS, .next = &less_named},
     .strength = MPS_FIELD_WEAK}};
static const mps_field_s ephemeron_slots[] = {
    {.name = "key", .offset = 8, .strength = MPS_FIELD_EPHEMERON},
    {.name = "values", .offset = 16, .count = {SHORT_SLOTS, .plus = -1}}};

static const mps_kind_s kinds[] = {
    {.name = "object", SHORT(FIXED, MIXED), .fields = slots, .field_count = 1},
    {.name = "weak", SHORT(WEAK, WEAK), .fields = weak_slots, .field_count = 2},
    {.name = "ephemeron", SHORT(EPHEMERON, EPHEMERON), .fields = ephemeron_slots, .field_count = 2,
     .fired = "object"},
    {.name = "bits", SHORT(9, 23)},
    {.name = "long object", LONG(FIXED, MIXED), .fields = long_slots, .field_count = 1},
    {.name = "long weak", LONG(WEAK, WEAK), .fields = long_weak_slots, .field_count = 2,
     .class_address = CLASS(8)},
    {.name = "long bits", LONG(9, 23)}};

/* No overflow word counts as many as 2 to the 55th slots, so that pattern is spare. */
static const mps_layout_s layout = {
    .kinds = kinds, .kind_count = LENGTH(kinds), .tag = {SHORT_SLOTS}, .class_address = CLASS(0),
    .alignment = 16, .spare_mask = 0x1FFULL << 55, .spare = 0x1FFULL << 55,
    .values = {.tag_mask = 7, .flag_mask = 8, .splat = (mps_word_t)nil}};
/* clang-format on */

enum { SHORT_LENGTH = 100, LONG_LENGTH = 1000, STALE_WORDS = 8 };

static value_t *make(mps_word_t class_index, mps_word_t form, mps_word_t count)
{
    const size_t overflow = count >= OVERFLOW;
    const mps_word_t words[] = {(mps_word_t)OVERFLOW << 56 | count,
                                (overflow ? OVERFLOW : count) << 56 | form << 24 | class_index};
    const size_t size = (8 * (overflow + 1 + count) + 15) & ~(size_t)15;
    return allocate(size, words + 1 - overflow, overflow + 1) + overflow;
}

static value_t string(mps_word_t contents)
{
    value_t *const object = make(STRING, BYTES, 1);
    object[1] = contents;
    return (value_t)object;
}

/* Fills a weak set with strings. Its named slot holds an array of every other one. */
static value_t weak_set(mps_word_t length)
{
    value_t *const set = make(WEAK_SET, WEAK, 1 + length);
    value_t *const kept = make(ARRAY, INDEXABLE, length / 2);
    set[1] = (value_t)kept;
    for (mps_word_t i = 0; i < length; i++) {
        set[2 + i] = string(i);
        if (i % 2 == 0)
            kept[1 + i / 2] = set[2 + i];
    }
    return (value_t)set;
}

static void build(void)
{
    globals[0] = weak_set(SHORT_LENGTH);
    globals[1] = weak_set(LONG_LENGTH);
    value_t *const ephemerons = make(ARRAY, INDEXABLE, SHORT_LENGTH);
    globals[2] = (value_t)ephemerons;
    for (mps_word_t i = 0; i < SHORT_LENGTH; i++) {
        value_t *const ephemeron = make(ASSOCIATION, EPHEMERON, 2);
        ephemerons[1 + i] = (value_t)ephemeron;
        ephemeron[1] = i % 2 == 0 ? ((value_t *)globals[0])[2 + i] : string(i);
        ephemeron[2] = string(i + 1);
    }
}

/* A word left on the stack may keep a few of the dead. */
static void check_weak_set(const value_t *set, mps_word_t length)
{
    size_t lost = 0;
    for (mps_word_t i = 0; i < length; i++) {
        if (i % 2 == 1 && set[2 + i] == (value_t)nil)
            lost++;
        else
            EXPECT(((value_t *)set[2 + i])[1] == i);
    }
    EXPECT(lost + STALE_WORDS >= length / 2);
}

int main(void)
{
    set_up(&layout);
    mps_message_type_enable(arena, mps_message_type_ephemeron());
    run_and_collect(build);
    EXPECT(have_moved(LONG_LENGTH * 8));
    check_weak_set((value_t *)globals[0], SHORT_LENGTH);
    check_weak_set((value_t *)globals[1], LONG_LENGTH);

    size_t fired = 0;
    for (mps_message_t message; mps_message_get(&message, arena, mps_message_type_ephemeron());) {
        mps_addr_t address = NULL;
        mps_message_ephemeron_ref(&address, arena, message);
        const value_t *const ephemeron = address;
        const mps_word_t key = ((value_t *)ephemeron[1])[1];
        EXPECT((ephemeron[0] >> 24 & 31) == FIXED);
        EXPECT(key % 2 == 1 && ((value_t *)ephemeron[2])[1] == key + 1);
        mps_message_discard(arena, message);
        fired++;
    }
    EXPECT(fired + STALE_WORDS >= SHORT_LENGTH / 2);
    tear_down();
    return 0;
}
