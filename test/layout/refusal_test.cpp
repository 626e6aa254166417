// refusal_test.cpp: a description that contradicts itself is refused, with a sentence.
#include "described.h"

#include "child.h"
#include "mpslib.h"

namespace layout
{
namespace
{

std::string reports;

// What creating a format from the changed sample reports.
std::string verdict(mps_arena_t arena, void (*change)(Sample &), mps_arg_s *args = nullptr)
{
    Sample sample;
    change(sample);
    reports.clear();
    const mps_lib_assert_fail_t before = mps_lib_assert_fail_install(
        [](const char *, unsigned, const char *sentence) { reports += sentence; });
    mps_fmt_t format = nullptr;
    const mps_res_t res = mps_fmt_create_layout(&format, arena, &sample.layout, args);
    mps_lib_assert_fail_install(before);
    EXPECT_EQ(res, reports.empty() ? MPS_RES_OK : MPS_RES_PARAM);
    EXPECT_EQ(format == nullptr, res != MPS_RES_OK);
    if (format != nullptr)
        mps_fmt_destroy(format);
    return reports;
}

mps_res_t scan_nothing(mps_ss_t, mps_addr_t, mps_addr_t)
{
    return MPS_RES_OK;
}

// Makes the pair an ephemeron, and the last kind what it becomes.
void make_ephemeron(Sample &s)
{
    s.car.strength = MPS_FIELD_EPHEMERON;
    s.pair.fired = "bytes";
    s.kinds[2].size = s.pair.size;
}

void size_pairs_by_class(Sample &s, long at)
{
    s.layout.class_address = bits(8, 0, 64);
    s.pair.size = in(MPS_IN_CLASS, bits(at, 0, 32));
}

// Tells the ephemeron from what it becomes by three bits of format, as Spur does.
void fire_by_format(Sample &s, Word first, Word last)
{
    make_ephemeron(s);
    s.kinds[2].tag = Sample::PAIR;
    s.pair.subtag = s.kinds[2].subtag = bits(0, 8, 3);
    s.pair.first_subtag = 5;
    s.kinds[2].first_subtag = first;
    s.kinds[2].last_subtag = last;
}

// Makes the pair's first field two structures of two words, of which one is a slot.
void make_structures(Sample &s, long bitmap)
{
    s.pair.size = constant(32);
    s.pair.field_count = 1;
    s.car.count = constant(2);
    s.car.stride = constant(16);
    s.car.bitmap = constant(bitmap);
}

struct Case {
    const char *words;
    void (*change)(Sample &s);
};

// clang-format off
#define CASE(words, ...) {words, [](Sample &s) { __VA_ARGS__; }}
const Case contradictions[] = {
    CASE("`alignment` must be a power of two", s.layout.alignment = 24),
    CASE("at least a word", s.layout.alignment = 4),
    CASE("`header_size` must be a whole number", s.layout.header_size = 4),
    CASE("`min_size` must be under", s.layout.min_size = SIZE_MAX),
    CASE("`spare_mask` is 0", s.layout.spare_mask = s.layout.spare = 0),
    CASE("`spare` has bits outside", s.layout.spare = 256),
    CASE("no 46 adjacent bits", s.layout.spare_mask |= Word{1} << 32),
    CASE("`kinds` is empty", s.layout.kind_count = 0),
    CASE("`kinds` has one with no name", s.vector.name = nullptr),
    CASE("layout's `reserved` is not 0", s.layout.reserved[7] = 1),
    CASE("\"pair\", `reserved` is not 0", s.pair.reserved[3] = 1),
    CASE("\"cdr\" of the kind \"pair\", `reserved`", s.cdr.reserved[6] = 1),
    CASE("`reserved` is not 0", s.vector.size.reserved[2] = 1),
    CASE("`reserved` is not 0", s.layout.values.reserved[3] = 1),
    CASE("bits that an address needs", s.layout.values.tag_mask = 15),
    CASE("bits that an address needs", s.layout.values.flag_mask = Word{1} << 40),
    CASE("bits that an address needs", s.layout.values.tag_mask = 15, s.layout.alignment = 16,
         s.layout.header_size = 8),
    CASE("both `tag_mask` and `flag_mask`", s.layout.values.flag_mask = 1),
    CASE("more than MPS_VALUES_TAGS", s.layout.values.tag_count = 17),
    CASE("more tags than `tag_count`", s.layout.values.tags[0] = 1),
    CASE("outside `tag_mask`", s.layout.values.tags[0] = 2, s.layout.values.tag_count = 1),
    CASE("lists a tag twice", s.layout.values.tag_count = 2),
    CASE("`tag` must be bare bits", s.layout.tag.scale = 2),
    CASE("`tag` says where bits are", s.layout.tag = constant(3)),
    CASE("`subtag` says where bits are", s.pair.subtag = constant(3)),
    CASE("\"vector\", `tag` or the last of its range does not fit", s.vector.tag = 256),
    CASE("`first_subtag` or the last of its range does not fit", s.pair.first_subtag = 1),
    CASE("is above the last", s.kinds[2].last_tag = 1),
    CASE("\"bytes\", `tag` matches `spare`", s.kinds[2].tag = Sample::SPARE),
    CASE("\"vector\", `tag` matches only objects that earlier", s.vector.tag = Sample::PAIR),
    CASE("earlier kinds take", s.kinds[2].tag = 0, s.kinds[2].last_tag = 1),
    CASE("`size` is missing", s.pair.size = {}),
    CASE("more than `header_size`", s.pair.size = constant(-8)),
    CASE("has no `width`", s.vector.size.width = 0),
    CASE("no mps_place_t", s.vector.size.in = 3),
    CASE("not an address", s.vector.size.at = LONG_MAX),
    CASE("within one aligned word", s.vector.size.width = 57),
    CASE("within one aligned word", s.vector.size = bits(6, 0, 32)),
    CASE("more than 8 numbers", s.vector.size.next = &s.vector.size),
    CASE("more than 8 numbers", s.vector.size.times = &s.vector.size),
    CASE("outside the block", s.vector.size.at = -8),
    CASE("`count` is read from outside the block", s.cdr.count = bits(24, 0, 1)),
    CASE("outside the block", s.items[0].count = in(MPS_IN_TRAILER, bits(0, 0, 8))),
    CASE("`size` is read from the trailer", s.vector.size = in(MPS_IN_TRAILER, bits(-8, 0, 8))),
    CASE("has no `class_address`", s.vector.size.in = MPS_IN_CLASS),
    CASE("meant to find", s.layout.class_address = in(MPS_IN_CLASS, bits(8, 0, 64))),
    CASE("leaves classes unaligned", s.pair.class_address = bits(0, 8, 8, 12)),
    CASE("first word of a collected class", size_pairs_by_class(s, 4)),
    CASE("holds only weakly", size_pairs_by_class(s, 8), s.car.strength = MPS_FIELD_WEAK),
    CASE("`fields` and `field_count` go together", s.pair.field_count = 0),
    CASE("`fields` has one with no name", s.cdr.name = nullptr),
    CASE("takes the place of `fields`", s.pair.scan = scan_nothing),
    CASE("needs `scan`", s.kinds[2].scan_part = test_scan_part),
    CASE("not that of an aligned word", s.cdr.offset = 2),
    CASE("\"cdr\" of the kind \"pair\", `offset` puts slots outside", s.cdr.offset = 24),
    CASE("puts slots outside", s.cdr.count = constant(2)),
    CASE("puts slots outside", s.items[0].offset = -8),
    CASE("\"car\" and \"cdr\" both have the slot at offset 16", s.car.count = constant(MPS_TO_END)),
    CASE("could match `spare`", s.car.offset = 0, s.layout.spare = 0xF0),
    CASE("word that holds the size", s.items[0].offset = 0, s.layout.values.tag_mask = 0),
    CASE("`count` is negative", s.cdr.count = constant(-2)),
    CASE("`first` is negative", s.cdr.first = constant(-1)),
    CASE("`stride` is not a whole number", s.items[0].stride = constant(2)),
    CASE("beyond the element", s.items[0].bitmap = constant(2)),
    CASE("no mps_strength_t", s.car.strength = 7),
    CASE("only for pairs", s.car.partner = 8),
    CASE("not for pairs", s.items[0].strength = MPS_FIELD_WEAK_PAIR, s.items[0].bitmap = constant(1)),
    CASE("less than `stride`", s.items[0].strength = MPS_FIELD_WEAK_PAIR, s.items[0].partner = 16),
    CASE("both have the slot", s.car.strength = MPS_FIELD_WEAK_OR_PAIR),
    CASE("which is one slot", s.items[0].strength = MPS_FIELD_EPHEMERON),
    CASE("two ephemeron keys", make_ephemeron(s), s.cdr.strength = MPS_FIELD_EPHEMERON),
    CASE("Give both or neither", make_ephemeron(s), s.pair.fired = nullptr),
    CASE("Give both or neither", s.pair.fired = "bytes"),
    CASE("the name of a kind", make_ephemeron(s), s.pair.fired = "cons"),
    CASE("that is no ephemeron", make_ephemeron(s), s.pair.fired = "pair"),
    CASE("another `size`", make_ephemeron(s), s.pair.fired = "vector"),
    CASE("would change nothing", make_ephemeron(s), s.kinds[2].tag = 0, s.kinds[2].last_tag = 2),
    CASE("an ephemeron still", fire_by_format(s, 0, 5)),
    CASE("an ephemeron still", make_ephemeron(s), s.pair.last_tag = 2, s.vector.tag = 9,
         s.kinds[2].last_tag = 3),
    CASE("an earlier kind", make_ephemeron(s), s.kinds[2].tag = 1, s.kinds[2].last_tag = 2),
    CASE("puts slots outside", make_structures(s, 2)),
    CASE("first word of a collected class", size_pairs_by_class(s, -16),
         s.layout.class_address.plus = 16),
    CASE("first word of a collected class", size_pairs_by_class(s, 0),
         s.layout.class_address.plus = -1, s.layout.values.tags[0] = 1,
         s.layout.values.tag_count = 1),
    CASE("`tag` is read from the first word", s.layout.class_address = bits(8, 0, 64),
         s.layout.tag.in = MPS_IN_CLASS, s.pair.class_address = bits(0, 8, 8, 8),
         s.layout.kind_count = 1),
    CASE("\"pair\", `tag` is read from outside the block", s.layout.tag.at = 24),
    CASE("`class_address` lies outside", s.layout.class_address = bits(24, 0, 64),
         s.cdr.count = in(MPS_IN_CLASS, bits(8, 0, 1))),
    CASE("differs in its class", make_ephemeron(s), s.layout.class_address = bits(16, 0, 64),
         s.layout.tag = in(MPS_IN_CLASS, bits(8, 0, 8)))};

// Each is a step away from a case above.
const Case near_misses[] = {
    CASE("the sample", (void)s),
    CASE("an ephemeron", make_ephemeron(s)),
    CASE("a moving class", size_pairs_by_class(s, 8)),
    CASE("a pointer into a class", size_pairs_by_class(s, 0), s.layout.class_address.plus = 16),
    CASE("a class pointer less its tag", size_pairs_by_class(s, 8),
         s.layout.class_address = bits(8, 1, 63, 2)),
    CASE("a small kind with no class", s.layout.class_address = bits(24, 0, 64)),
    CASE("an ephemeron by format", fire_by_format(s, 0, 4)),
    CASE("a last structure cut short", make_structures(s, 1)),
    CASE("a last pair cut short", make_structures(s, 0), s.car.strength = MPS_FIELD_WEAK_PAIR,
         s.car.stride = constant(24), s.pair.size = constant(48)),
    CASE("a slot after all the structures that fit", make_structures(s, 1),
         s.car.count = constant(MPS_TO_END), s.pair.field_count = 2, s.cdr.offset = 24),
    CASE("four bits of tag", s.layout.values.tag_mask = 15, s.layout.alignment = 16),
    CASE("spare bits at both ends", s.layout.spare_mask |= Word{1} << 63),
    CASE("a kind for all other tags", s.kinds[2].tag = 0, s.kinds[2].last_tag = 255),
    CASE("a slot in the first word", s.car.offset = 0),
    CASE("a union", s.car = field("car", 16, bits(0, 8, 1), MPS_FIELD_WEAK),
         s.cdr.count = bits(0, 9, 1)),
    CASE("interleaved fields", s.pair.size = constant(40), s.car.count = s.cdr.count = constant(2),
         s.car.stride = constant(16), s.car.bitmap = constant(1), s.cdr.offset = 8,
         s.cdr.stride = constant(16), s.cdr.bitmap = constant(2))};
// clang-format on

using Refusal = support::HeapTest;

TEST_F(Refusal, EachContradictionIsNamed)
{
    for (const Case &fault : contradictions) {
        const std::string sentence = verdict(arena, fault.change);
        EXPECT_TRUE(support::mentions(sentence, fault.words));
        EXPECT_EQ(sentence.rfind("mps_fmt_create_layout: "), 0U) << sentence;
    }
}

TEST_F(Refusal, WhatIsMerelyUnusualIsAccepted)
{
    for (const Case &unusual : near_misses)
        EXPECT_EQ(verdict(arena, unusual.change), "") << unusual.words;
}

TEST_F(Refusal, AKeywordMayNotSayWhatTheLayoutDoes)
{
    support::Keywords keywords = {KEYWORD(MPS_KEY_FMT_SKIP, test_skip)};

    EXPECT_TRUE(support::mentions(
        verdict(arena, near_misses[0].change, support::terminated(keywords)), "MPS_KEY_FMT_SKIP"));
}

} // namespace
} // namespace layout
