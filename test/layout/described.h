// described.h: a small layout for tests to vary, and a heap that is made from one.
#ifndef LAYOUT_DESCRIBED_H
#define LAYOUT_DESCRIBED_H

#include "heap.h"
#include "mpslayout.h"

namespace layout
{

using Word = mps_word_t;
using support::KiB;
using support::require;

inline mps_number_s bits(ptrdiff_t at, unsigned shift, unsigned width, ptrdiff_t scale = 0,
                         ptrdiff_t plus = 0)
{
    mps_number_s number = {};
    number.at = at;
    number.shift = shift;
    number.width = width;
    number.scale = scale;
    number.plus = plus;
    return number;
}

inline mps_number_s constant(ptrdiff_t value)
{
    return bits(0, 0, 0, 0, value);
}

inline mps_number_s in(mps_place_t place, mps_number_s number)
{
    number.in = place;
    return number;
}

inline mps_field_s field(const char *name, ptrdiff_t offset, mps_number_s count = {},
                         mps_strength_t strength = MPS_FIELD_STRONG)
{
    mps_field_s made = {};
    made.name = name;
    made.offset = offset;
    made.count = count;
    made.strength = strength;
    return made;
}

inline mps_kind_s kind(const char *name, Word tag, mps_number_s size,
                       const mps_field_s *fields = nullptr, size_t field_count = 0)
{
    mps_kind_s made = {};
    made.name = name;
    made.tag = tag;
    made.size = size;
    made.fields = fields;
    made.field_count = field_count;
    return made;
}

// A header has its tag in the low byte, and a length above. Odd words are integers.
struct Sample {
    enum { PAIR, VECTOR, BYTES, SPARE = 255 };

    mps_field_s halves[2] = {field("car", 8), field("cdr", 16)};
    mps_field_s items[1] = {field("items", 8, bits(0, 8, 56))};
    mps_kind_s kinds[3] = {kind("pair", PAIR, constant(24), halves, 2),
                           kind("vector", VECTOR, bits(0, 8, 56, 8, 8), items, 1),
                           kind("bytes", BYTES, bits(0, 8, 56, 1, 8))};
    mps_layout_s layout = {};
    mps_kind_s &pair = kinds[PAIR], &vector = kinds[VECTOR];
    mps_field_s &car = halves[0], &cdr = halves[1];

    Sample()
    {
        layout.kinds = kinds;
        layout.kind_count = 3;
        layout.tag = bits(0, 0, 8);
        layout.spare_mask = layout.spare = SPARE;
        layout.values.tag_mask = 1;
    }
    Sample(const Sample &) = delete;
    Sample &operator=(const Sample &) = delete;
};

// A parked heap. Its `amc` and `amc_ap` keep the test format, so formats of both sorts are in use.
class DescribedHeap : public support::Heap
{
public:
    mps_fmt_t declared = nullptr;
    mps_pool_t pool = nullptr;
    mps_ap_t point = nullptr;

    using Heap::Heap;

    void declare(const mps_layout_s &layout, support::Keywords keywords = {})
    {
        require(mps_fmt_create_layout(&declared, arena, &layout, support::terminated(keywords)),
                "mps_fmt_create_layout");
        adopt(declared);
    }

    void adopt(mps_fmt_t made)
    {
        mps_arena_park(arena);
        declared = made;
        on_close([made] { mps_fmt_destroy(made); });
        pool = new_pool(mps_class_amc(), {KEYWORD(MPS_KEY_FORMAT, made)});
        point = new_ap(pool);
    }

    mps_ap_t new_point(mps_pool_class_t pool_class, mps_rank_t rank = mps_rank_exact())
    {
        return new_ap(new_pool(pool_class, {KEYWORD(MPS_KEY_FORMAT, declared)}),
                      {KEYWORD(MPS_KEY_RANK, rank)});
    }

    Word *new_values(size_t count, mps_rank_t rank = mps_rank_exact())
    {
        auto *slots = new Word[count]();
        mps_root_t root = nullptr;
        require(mps_root_create_area(&root, arena, rank, 0, slots, slots + count,
                                     mps_scan_area_values, declared),
                "mps_root_create_area");
        on_close([root, slots] {
            mps_root_destroy(root);
            delete[] slots;
        });
        return slots;
    }

    // A block that starts with those words, and has zeros up to `length` words.
    static Word put_in(mps_ap_t ap, std::vector<Word> words, size_t length = 0)
    {
        words.resize(std::max(length, words.size()));
        mps_addr_t block = nullptr;
        do {
            require(mps_reserve(&block, ap, words.size() * sizeof(Word)), "mps_reserve");
            std::copy(words.begin(), words.end(), static_cast<Word *>(block));
        } while (!mps_commit(ap, block, words.size() * sizeof(Word)));
        return reinterpret_cast<Word>(block);
    }

    Word put(std::vector<Word> words, size_t length = 0) const
    {
        return put_in(point, std::move(words), length);
    }

    void collect_parked() const { require(mps_arena_collect(arena), "mps_arena_collect"); }
};

inline Word *words(Word address)
{
    return reinterpret_cast<Word *>(address);
}

} // namespace layout

#endif
