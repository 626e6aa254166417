// random_test.cpp: on random layouts and graphs, a declared format ends with the same heap as one
// whose methods are written from the same plan.
//
// LAYOUT_CASES says how many to try, and LAYOUT_SEED the seed of the first.
#include "described.h"

#include <deque>
#include <map>
#include <random>

namespace layout
{
namespace
{

class Dice
{
public:
    explicit Dice(uint64_t seed) : engine(seed) {}
    size_t below(size_t limit) { return static_cast<size_t>(engine() % limit); }
    bool one_in(size_t odds) { return below(odds) == 0; }

private:
    std::mt19937_64 engine;
};

// The plan. A block is a header word, a word with an id, segments, and perhaps a trailer. The
// header has a tag, and two lengths that the second word and the trailer repeat.

enum : Word { SPARE_TAG = 15, LENGTH_BITS = 13 };

struct Segment {
    mps_strength_t strength;
    size_t stride;     // Words.
    Word bitmap;       // 0 for all.
    ptrdiff_t partner; // Words.
    size_t gap;        // Raw words before it.
    size_t count;      // Of a fixed one.
    bool is_pair() const { return strength >= MPS_FIELD_WEAK_PAIR; }
};

struct Shape {
    std::vector<Segment> fixed, varying; // The varying ones have one stride, and a length each.
    bool trailer, by_method;
};

struct Plan {
    size_t header_size, alignment;
    unsigned tag_shift, length_shift;
    mps_values_s values;
    Word immediate; // Tags a word that is no reference.
    std::vector<Shape> shapes;
    bool barrier;

    Word tag_of(const Word *block) const { return block[0] >> tag_shift & 15; }
    size_t length_of(const Word *block, size_t which) const
    {
        return block[0] >> (length_shift + which * LENGTH_BITS) & ((1U << LENGTH_BITS) - 1);
    }
    Word *block_of(void *object) const { return static_cast<Word *>(object) - header_size / 8; }
    void *target_of(Word word) const
    {
        const Word *const end = values.tags + values.tag_count;
        return std::find(values.tags, end, word & values.tag_mask) == end
                   ? nullptr
                   : words(word & ~(values.tag_mask | values.flag_mask));
    }

    // Shows `visit` each slot, or each key with its value, and returns the block's words.
    template <typename Visit> size_t walk(Word *block, Visit visit) const
    {
        const Shape &shape = shapes[tag_of(block)];
        size_t at = 2;
        const auto pass = [&](const Segment &segment, size_t count) {
            for (at += segment.gap; count-- > 0; at += segment.stride) {
                Word *const key = block + at + (segment.partner < 0 ? -segment.partner : 0);
                if (segment.is_pair())
                    visit(segment.strength, key, key + segment.partner);
                for (size_t word = 0; word < segment.stride && !segment.is_pair(); word++)
                    if (segment.bitmap == 0 || (segment.bitmap >> word & 1) != 0)
                        visit(segment.strength, block + at + word, nullptr);
            }
        };
        for (const Segment &segment : shape.fixed)
            pass(segment, segment.count);
        for (size_t which = 0; which < shape.varying.size(); which++)
            pass(shape.varying[which], length_of(block, which));
        const size_t unit = alignment / 8;
        return (at + (shape.trailer ? 1 : 0) + unit - 1) / unit * unit;
    }

    size_t words_in(Word *block) const
    {
        return walk(block, [](mps_strength_t, Word *, Word *) {});
    }
} plan;

Segment any_segment(Dice &dice, size_t stride)
{
    Segment segment = {MPS_FIELD_STRONG, stride, 0, 0, dice.one_in(4) ? 1U : 0U, 1 + dice.below(3)};
    if (dice.one_in(3))
        segment.strength = static_cast<mps_strength_t>(1 + dice.below(stride > 1 ? 5 : 2));
    if (segment.is_pair())
        segment.partner =
            static_cast<ptrdiff_t>(1 + dice.below(stride - 1)) * (dice.one_in(3) ? -1 : 1);
    else if (dice.one_in(2) && stride > 1)
        segment.bitmap = dice.below(Word{1} << stride);
    return segment;
}

Plan any_plan(Dice &dice)
{
    Plan made = {};
    made.header_size = 8 * dice.below(2);
    made.alignment = dice.one_in(4) ? 16 : 8;
    made.tag_shift = dice.one_in(2) ? 0 : 60;
    made.length_shift = static_cast<unsigned>(4 + dice.below(30));
    made.barrier = dice.one_in(2);
    const Word top = Word{1} << 48;
    const std::vector<Word> schemes[] = {
        // Mask, flags, immediate, tags.
        {0, 0, 0, 0},
        {1, 0, 1, 0},
        {7, 0, 0, 1, 3, 6},
        {3, 4 | 0xFF * top, 0, 2, 3},
        {0xFFFF * top, 0, 0x4000 * top, 0xFFFC * top, 0xFFFA * top}};
    const std::vector<Word> &scheme = schemes[dice.below(std::size(schemes))];
    made.values.tag_mask = scheme[0];
    made.values.flag_mask = scheme[1];
    made.immediate = scheme[2];
    made.values.tag_count = scheme.size() - 3;
    std::copy(scheme.begin() + 3, scheme.end(), made.values.tags);
    made.values.splat = dice.one_in(2) ? 0 : made.immediate | 64;
    const auto any_stride = [&] { return dice.one_in(2) ? 1 : 1 + dice.below(4); };
    made.shapes.resize(1 + dice.below(6));
    for (Shape &shape : made.shapes) {
        for (size_t count = dice.below(3); count > 0; count--)
            shape.fixed.push_back(any_segment(dice, any_stride()));
        const size_t stride = any_stride();
        for (size_t count = dice.below(3); count > 0; count--)
            shape.varying.push_back(any_segment(dice, stride));
        if (shape.varying.size() == 2)
            shape.varying[1].gap = 0;
        shape.trailer = dice.one_in(5);
        shape.by_method = dice.one_in(10);
    }
    return made;
}

// The plan as methods

mps_addr_t plan_skip(mps_addr_t object)
{
    Word *const block = plan.block_of(object);
    return static_cast<Word *>(object) +
           (plan.tag_of(block) == SPARE_TAG ? block[0] >> 8 & UINT32_MAX : plan.words_in(block));
}

void plan_fix(mps_ss_t ss, mps_addr_t object, mps_strength_t strength, Word *key, Word *value)
{
    Word *const slots[2] = {key, value != nullptr ? value : key};
    mps_addr_t before[2] = {plan.target_of(*slots[0]), plan.target_of(*slots[1])};
    mps_addr_t after[2] = {before[0], before[1]};
    if (before[0] == nullptr && before[1] == nullptr)
        return;
    if (strength == MPS_FIELD_STRONG)
        (void)MPS_FIX2(ss, after);
    else if (value == nullptr)
        (void)(strength == MPS_FIELD_WEAK ? mps_fix_weak : mps_fix_weak_early)(ss, object, after);
    else
        (void)(strength == MPS_FIELD_WEAK_PAIR ? mps_fix_weak_pair
               : strength == MPS_FIELD_WEAK_OR_PAIR
                   ? mps_fix_weak_or_pair
                   : mps_fix_weak_and_pair)(ss, object, after, after + 1);
    const bool lost = after[0] == nullptr && (value == nullptr || after[1] == nullptr);
    for (size_t i = 0; i < (value != nullptr ? 2U : 1U); i++)
        *slots[i] =
            lost ? plan.values.splat
                 : *slots[i] - reinterpret_cast<Word>(before[i]) + reinterpret_cast<Word>(after[i]);
}

mps_res_t plan_scan(mps_ss_t ss, mps_addr_t object, mps_addr_t limit)
{
    for (; object < limit; object = plan_skip(object))
        if (plan.tag_of(plan.block_of(object)) != SPARE_TAG)
            plan.walk(plan.block_of(object), [&](mps_strength_t strength, Word *key, Word *value) {
                plan_fix(ss, object, strength, key, value);
            });
    return MPS_RES_OK;
}

void plan_forward(mps_addr_t old, mps_addr_t moved)
{
    Word *const block = plan.block_of(old);
    block[0] = SPARE_TAG << plan.tag_shift | plan.words_in(block) << 8;
    block[1] = reinterpret_cast<Word>(moved);
}

mps_addr_t plan_is_forwarded(mps_addr_t object)
{
    const Word *const block = plan.block_of(object);
    return plan.tag_of(block) == SPARE_TAG ? words(block[1]) : nullptr;
}

mps_fmt_t format_by_methods(mps_arena_t arena)
{
    support::Keywords keywords = {KEYWORD(MPS_KEY_FMT_ALIGN, plan.alignment),
                                  KEYWORD(MPS_KEY_FMT_HEADER_SIZE, plan.header_size),
                                  KEYWORD(MPS_KEY_FMT_SCAN, plan_scan),
                                  KEYWORD(MPS_KEY_FMT_SKIP, plan_skip),
                                  KEYWORD(MPS_KEY_FMT_FWD, plan_forward),
                                  KEYWORD(MPS_KEY_FMT_ISFWD, plan_is_forwarded),
                                  KEYWORD(MPS_KEY_FMT_BARRIER, plan.barrier)};
    mps_fmt_t format = nullptr;
    require(mps_fmt_create_k(&format, arena, support::terminated(keywords)), "mps_fmt_create_k");
    return format;
}

// The plan as a layout. Where it can be said in several ways, the dice choose.

class Declaration
{
public:
    explicit Declaration(Dice &dice) : dice(dice)
    {
        layout.header_size = plan.header_size;
        layout.alignment = plan.alignment;
        layout.tag = bits(base, plan.tag_shift, 4);
        layout.spare_mask = layout.spare = SPARE_TAG << plan.tag_shift;
        layout.values = plan.values;
        if (dice.one_in(3)) // Every class has its own tag in its last word.
            layout.tag = in(MPS_IN_CLASS, bits(8 * (CLASS_WORDS - 1), 0, 8));
        layout.class_address =
            bits(base, plan.tag_shift, 4, sizeof classes[0], reinterpret_cast<ptrdiff_t>(classes));
        for (const Shape &shape : plan.shapes)
            add_kind(shape);
        layout.kinds = kinds.data();
        layout.kind_count = kinds.size();
    }

    mps_layout_s layout = {};

private:
    mps_number_s length(size_t which, bool may_be_in_trailer)
    {
        const auto offset = static_cast<unsigned>(which * LENGTH_BITS);
        if (may_be_in_trailer && dice.one_in(2))
            return in(MPS_IN_TRAILER, bits(-8, offset, LENGTH_BITS));
        return lengths_in_header ? bits(base, plan.length_shift + offset, LENGTH_BITS)
                                 : bits(base + 12, offset, LENGTH_BITS);
    }

    // A constant, or the same number by way of the class.
    mps_number_s fixed(Word value)
    {
        if (!by_class || dice.one_in(2))
            return constant(static_cast<ptrdiff_t>(value));
        classes[kinds.size()][class_words] = value;
        return in(MPS_IN_CLASS, bits(static_cast<ptrdiff_t>(8 * class_words++), 0, 64));
    }

    const mps_number_s *kept(const mps_number_s &number) { return &numbers.emplace_back(number); }

    mps_field_s field_for(const Segment &segment, size_t at, mps_number_s count)
    {
        const ptrdiff_t key =
            static_cast<ptrdiff_t>(at) + (segment.partner < 0 ? -segment.partner : 0);
        mps_field_s made = field("slots", base + 8 * key, count, segment.strength);
        made.stride = fixed(8 * segment.stride);
        made.bitmap = segment.bitmap != 0 ? fixed(segment.bitmap) : constant(0);
        made.partner = 8 * segment.partner;
        made.values = dice.one_in(10) ? &plan.values : nullptr;
        return made;
    }

    void add_kind(const Shape &shape)
    {
        lengths_in_header = !dice.one_in(3);
        by_class = dice.one_in(3);
        classes[kinds.size()][CLASS_WORDS - 1] = kinds.size();
        class_words = 0;
        std::vector<mps_field_s> &list = fields.emplace_back();
        size_t at = 2;
        for (const Segment &segment : shape.fixed) {
            list.push_back(field_for(segment, at += segment.gap, fixed(segment.count)));
            at += segment.count * segment.stride;
        }
        at += shape.varying.empty() ? 0 : shape.varying[0].gap;
        mps_number_s size = fixed(8 * (at + (shape.trailer ? 1 : 0)));
        for (size_t which = 0; which < shape.varying.size(); which++) {
            const Segment &segment = shape.varying[which];
            const bool to_end = which + 1 == shape.varying.size() && !shape.trailer &&
                                plan.alignment == 8 && dice.one_in(2);
            list.push_back(field_for(segment, at,
                                     to_end ? constant(MPS_TO_END) : length(which, shape.trailer)));
            list.back().first = which == 1 ? length(0, shape.trailer) : constant(0);
            mps_number_s term = length(which, false);
            if (by_class)
                term.times = kept(fixed(8 * segment.stride));
            else
                term.scale = static_cast<ptrdiff_t>(8 * segment.stride);
            term.next = kept(size);
            size = term;
        }
        if (shape.by_method)
            list.clear();
        mps_kind_s made =
            kind("random", kinds.size(), size, list.empty() ? nullptr : list.data(), list.size());
        made.scan = shape.by_method ? plan_scan : nullptr;
        if (dice.one_in(8)) { // A subtag that every object of the kind has.
            made.subtag = layout.tag;
            made.first_subtag = made.tag;
        }
        kinds.push_back(made);
    }

    Dice &dice;
    const ptrdiff_t base = -static_cast<ptrdiff_t>(plan.header_size);
    bool lengths_in_header = true, by_class = false;
    size_t class_words = 0;
    static constexpr long CLASS_WORDS = 17;
    Word classes[6][CLASS_WORDS] = {};
    std::deque<mps_number_s> numbers;
    std::deque<std::vector<mps_field_s>> fields;
    std::vector<mps_kind_s> kinds;
};

// The client. It reads only strong slots, so what it does never depends on when collections come.

class Client : public DescribedHeap
{
public:
    static constexpr size_t ROOTS = 48;

    Client(const support::Options &options, uint64_t seed) : DescribedHeap(options), dice(seed) {}

    void run(size_t steps)
    {
        still = new_point(mps_class_ams());
        roots = new_roots(ROOTS + 1);
        pinned = new_roots(1, mps_rank_ambig());
        mps_arena_release(arena);
        for (Word id = 1; id <= steps; id++) {
            make_object(id);
            store(roots[ROOTS], wander());
            store(wander(), dice.one_in(4) ? wander() : roots[ROOTS]);
            if (dice.one_in(3))
                roots[dice.below(ROOTS)] = roots[ROOTS];
            if (dice.one_in(100))
                *pinned = wander();
            if (dice.one_in(1000))
                require(mps_arena_start_collect(arena), "mps_arena_start_collect");
        }
        *pinned = nullptr;
        collect_parked();
    }

    // Every word of all that can be reached, with ids for addresses.
    std::map<Word, std::vector<Word>> picture() const
    {
        std::map<Word, std::vector<Word>> seen;
        std::vector<void *> pending(roots, roots + ROOTS + 1);
        while (!pending.empty()) {
            Word *const block = pending.back() != nullptr ? plan.block_of(pending.back()) : nullptr;
            pending.pop_back();
            if (block == nullptr || seen.count(block[1]) != 0)
                continue;
            std::vector<Word> &copy = seen[block[1]] = {block, block + plan.words_in(block)};
            plan.walk(block, [&](mps_strength_t, Word *key, Word *value) {
                for (const Word *slot : {key, value}) {
                    void *const target = slot != nullptr ? object_in(*slot) : nullptr;
                    if (target != nullptr) {
                        copy[slot - block] +=
                            plan.block_of(target)[1] - reinterpret_cast<Word>(target);
                        pending.push_back(target);
                    }
                }
            });
        }
        return seen;
    }

private:
    struct Place {
        mps_strength_t strength;
        Word *key, *value;
    };

    static void *object_in(Word word) { return word < 4096 ? nullptr : plan.target_of(word); }

    void make_object(Word id)
    {
        const Word tag = dice.below(plan.shapes.size());
        const size_t most = dice.one_in(400) ? 3000 : dice.one_in(30) ? 150 : 4;
        const Word lengths = dice.below(most) | (dice.one_in(2) ? 0 : dice.below(most))
                                                    << LENGTH_BITS;
        std::vector<Word> block = {tag << plan.tag_shift | lengths << plan.length_shift,
                                   id | lengths << 32};
        block.resize(2 + 8 * most + 64);
        block.resize(plan.words_in(block.data()));
        std::fill(block.begin() + 2, block.end(), id * 0x9E3779B97F4A7C15);
        if (plan.shapes[tag].trailer)
            block.back() = lengths;
        plan.walk(block.data(), [](mps_strength_t, Word *key, Word *value) {
            *key = *(value != nullptr ? value : key) = plan.immediate;
        });
        roots[ROOTS] = words(put_in(dice.one_in(8) ? still : point, block) + plan.header_size);
    }

    Place any_place(void *object)
    {
        size_t count = 0;
        Place place = {};
        plan.walk(plan.block_of(object), [&](mps_strength_t, Word *, Word *) { count++; });
        size_t left = count == 0 ? 0 : dice.below(count);
        plan.walk(plan.block_of(object), [&](mps_strength_t strength, Word *key, Word *value) {
            if (left-- == 0)
                place = {strength, key, value};
        });
        return place;
    }

    void *wander()
    {
        void *object = roots[dice.below(ROOTS)];
        for (size_t hops = dice.below(4); hops > 0 && object != nullptr; hops--) {
            const Place place = any_place(object);
            if (place.key != nullptr && place.strength == MPS_FIELD_STRONG &&
                object_in(*place.key) != nullptr)
                object = object_in(*place.key);
        }
        return object;
    }

    Word value_for(void *target)
    {
        const Word tag = plan.values.tags[dice.below(plan.values.tag_count)];
        const Word flags = dice.one_in(2) ? plan.values.flag_mask : 0;
        return target == nullptr ? plan.immediate : reinterpret_cast<Word>(target) | tag | flags;
    }

    void store(void *object, void *target)
    {
        const Place place = object != nullptr ? any_place(object) : Place{};
        if (place.key != nullptr)
            MPS_STORE(arena, *place.key, value_for(target));
        if (place.value != nullptr)
            MPS_STORE(arena, *place.value, value_for(wander()));
    }

    Dice dice;
    mps_ap_t still = nullptr;
    mps_addr_t *roots = nullptr, *pinned = nullptr;
};

uint64_t setting(const char *name, uint64_t otherwise)
{
    const char *text = std::getenv(name);
    return text == nullptr ? otherwise : std::strtoull(text, nullptr, 10);
}

TEST(RandomLayouts, LeaveTheSameHeapAsMethodsDo)
{
    const uint64_t first = setting("LAYOUT_SEED", 1), count = setting("LAYOUT_CASES", 60);
    size_t objects = 0, collections = 0;
    for (uint64_t seed = first; seed < first + count && !HasFailure(); seed++) {
        std::printf("LAYOUT_SEED=%ju\n", uintmax_t{seed});
        (void)std::fflush(stdout);
        Dice dice(seed);
        plan = any_plan(dice);
        const Declaration declaration(dice);
        support::Options options;
        options.generations = {{32, 0.9}, {256, 0.5}};
        options.settings = dice.one_in(8) ? "verify=1" : "";
        if (dice.one_in(3))
            options.arena_keywords = {KEYWORD(MPS_KEY_PAUSE_TIME, 0.0)};
        Client by_methods(options, seed), declared(options, seed);
        by_methods.adopt(format_by_methods(by_methods.arena));
        declared.declare(declaration.layout, {KEYWORD(MPS_KEY_FMT_BARRIER, plan.barrier),
                                              KEYWORD(MPS_KEY_FMT_PARALLEL, 1)});

        by_methods.run(2000);
        declared.run(2000);

        const auto picture = declared.picture();
        EXPECT_TRUE(picture == by_methods.picture());
        EXPECT_EQ(declared.stats().live, by_methods.stats().live);
        objects += picture.size();
        collections += declared.stats().collections;
    }
    EXPECT_GT(objects, 40 * count);
    EXPECT_GT(collections, 3 * count);
}

} // namespace
} // namespace layout
