// manual_test.cpp: MVFF, MVT and MFS.
#include "manual_pools.h"

#include <algorithm>
#include <map>
#include <random>
#include <thread>

using namespace support;

namespace
{

using Mvff = ManualTest;
using Mvt = ManualTest;
using Mfs = ManualTest;

// What address-ordered fit means, done slowly.
class Model
{
public:
    Model(mps_pool_t pool, bool first_fit, bool slot_high)
        : pool(pool), first_fit(first_fit), slot_high(slot_high)
    {
    }

    // Where a block should go, given the spans that the pool now has; null if nowhere.
    char *place(size_t size) const
    {
        char *found = nullptr;
        auto block = blocks.begin();
        const auto consider = [&](char *base, char *limit) {
            if (limit - base >= static_cast<ptrdiff_t>(size) && (found == nullptr || !first_fit))
                found = slot_high ? limit - size : base;
        };
        for (const auto &[start, limit] : extents()) {
            char *base = start;
            for (; block != blocks.end() && block->first < limit; ++block) {
                consider(base, block->first);
                base = block->first + block->second;
            }
            consider(base, limit);
        }
        return found;
    }

    // Frees some or all of a block, and returns how much.
    size_t free_something(std::mt19937 &random, size_t alignment)
    {
        const auto [base, size] =
            *std::next(blocks.begin(), static_cast<long>(random() % blocks.size()));
        const size_t units = size / alignment;
        const bool whole = random() % 4 != 0;
        const size_t first = whole ? 0 : random() % units;
        const size_t limit = whole ? units : first + 1 + random() % (units - first);
        mps_free(pool, base + first * alignment, (limit - first) * alignment);
        blocks.erase(base);
        if (first > 0)
            blocks[base] = first * alignment;
        if (limit < units)
            blocks[base + limit * alignment] = (units - limit) * alignment;
        return (limit - first) * alignment;
    }

    std::map<char *, size_t> blocks;

private:
    // The pool's spans, with neighbours joined.
    std::map<char *, char *> extents() const
    {
        std::map<char *, char *> spans;
        mps_pool_enter(pool, "the model");
        for (mps_span_t span = nullptr; (span = mps_span_next(pool, span)) != nullptr;)
            spans[span->base] = span->limit;
        mps_pool_leave(pool);
        for (auto &[base, limit] : spans)
            for (auto next = spans.find(limit); next != spans.end(); next = spans.find(limit))
                limit = spans.extract(next).mapped();
        return spans;
    }

    mps_pool_t pool;
    bool first_fit, slot_high;
};

TEST_F(Mvff, PlacesEachBlockByAddressOrderedFitAmongMergedRanges)
{
    for (unsigned seed = 0; seed < 12; seed++) {
        SCOPED_TRACE(seed);
        std::mt19937 random(seed);
        const bool first_fit = seed % 2 == 0;
        const bool slot_high = seed / 2 % 2 == 0;
        const size_t alignment = size_t{8} << seed / 4 * 4;
        mps_pool_t pool = new_pool(
            mps_class_mvff(),
            {KEYWORD(MPS_KEY_MVFF_FIRST_FIT, first_fit), KEYWORD(MPS_KEY_MVFF_SLOT_HIGH, slot_high),
             KEYWORD(MPS_KEY_ALIGN, alignment), KEYWORD(MPS_KEY_EXTEND_BY, seed % 3 * 48 * KiB + 1),
             KEYWORD(MPS_KEY_SPARE, seed % 5 / 4.0)});
        Model model(pool, first_fit, slot_high);
        size_t expected_use = 0;
        for (size_t step = 0; step < 2500 || !model.blocks.empty(); step++) {
            if (step >= 2500 || random() % 300 < model.blocks.size()) {
                expected_use -= model.free_something(random, alignment);
                continue;
            }
            const size_t asked = 1 + random() % (size_t{8} << random() % 16);
            const size_t size = (asked + alignment - 1) / alignment * alignment;
            char *without_growth = model.place(size);
            char *block = allocate(pool, asked);
            ASSERT_EQ(static_cast<void *>(block),
                      without_growth != nullptr ? without_growth : model.place(size));
            ASSERT_TRUE(is_aligned(block, alignment));
            model.blocks[block] = size;
            expected_use += size;
            ASSERT_EQ(in_use(pool), expected_use);
        }
        EXPECT_EQ(in_use(pool), 0U);
    }
}

TEST_F(Mvff, ByDefaultUsesTheBottomOfTheLowestRangeAndGrowsBy64KiB)
{
    mps_pool_t pool = new_pool(mps_class_mvff());
    EXPECT_EQ(mps_pool_total_size(pool), 0U);
    char *first = allocate(pool, 97);
    EXPECT_EQ(allocate(pool, 1) - first, 104);
    mps_free(pool, first, 97);
    EXPECT_EQ(allocate(pool, 8) - first, 0);
    EXPECT_EQ(mps_mvff_size(pool), 64 * KiB);
    EXPECT_EQ(mps_mvff_free_size(pool), 64 * KiB - 16);
}

TEST_F(Mvff, RefillsAPointFromTheLargestFreeRange)
{
    mps_pool_t pool = new_pool(mps_class_mvff(), {KEYWORD(MPS_KEY_MVFF_SLOT_HIGH, 1)});
    mps_ap_t ap = new_ap(pool);
    char *all = allocate(pool, 64 * KiB);
    mps_free(pool, all + 104, 400);
    mps_free(pool, all + 1000, 4000);
    mps_free(pool, all + 8000, 8000);
    allocate(pool, 6000);
    EXPECT_EQ(allocate(ap, 16) - all, 1000);
    EXPECT_EQ(buffered(ap), 4000U - 16);
}

TEST_F(Mvff, ReturnsMemoryOnceMoreThanItsSpareFractionIsFree)
{
    for (const double spare : {0.0, 0.5, 1.0}) {
        mps_pool_t pool = new_pool(mps_class_mvff(), {KEYWORD(MPS_KEY_SPARE, spare)});
        std::vector<char *> blocks(16);
        for (char *&block : blocks)
            block = allocate(pool, 64 * KiB);
        for (size_t i = 0; i < 12; i++)
            mps_free(pool, blocks[i], 64 * KiB);
        const double steps_held = std::min(16.0, 4 / std::max(1 - spare, 0.01));
        EXPECT_EQ(mps_pool_total_size(pool), static_cast<size_t>(steps_held) * 64 * KiB);
        for (size_t i = 12; i < 16; i++)
            mps_free(pool, blocks[i], 64 * KiB);
        EXPECT_EQ(mps_pool_total_size(pool) == 0, spare == 0);
    }
}

TEST_F(Mvff, FreesEveryOtherWordAtTheCommitLimitAndLosesNothing)
{
    mps_pool_t pool = new_pool(mps_class_mvff(), {KEYWORD(MPS_KEY_SPARE, 1.0)});
    limit_growth_to(512 * KiB);
    std::vector<mps_addr_t> blocks;
    mps_addr_t block = nullptr;
    mps_res_t res = MPS_RES_OK;
    while ((res = mps_alloc(&block, pool, 16)) == MPS_RES_OK)
        blocks.push_back(block);
    EXPECT_EQ(res, MPS_RES_COMMIT_LIMIT);
    EXPECT_EQ(block, blocks.back());
    EXPECT_GT(blocks.size() * 16, 400 * KiB);

    for (mps_addr_t half : blocks)
        mps_free(pool, half, 8);
    EXPECT_EQ(mps_pool_free_size(pool), blocks.size() * 8);
    EXPECT_EQ(mps_alloc(&block, pool, 16), MPS_RES_COMMIT_LIMIT);
    for (mps_addr_t half : blocks)
        mps_free(pool, static_cast<char *>(half) + 8, 8);
    EXPECT_EQ(in_use(pool), 0U);
    EXPECT_OK(mps_alloc(&block, pool, 200 * KiB));
}

TEST_F(Mvff, HasNoSizeLimitButMemory)
{
    mps_pool_t pool = new_pool(mps_class_mvff());
    const size_t before = memory_in_use();
    char *block = allocate(pool, 300 * MiB);
    block[0] = block[300 * MiB - 1] = 1;
    mps_pool_t owner = nullptr;
    EXPECT_TRUE(mps_addr_pool(&owner, arena, block + 299 * MiB));
    EXPECT_EQ(owner, pool);
    mps_addr_t out = nullptr;
    EXPECT_EQ(mps_addr_object(&out, arena, block), MPS_RES_UNIMPL);
    mps_free(pool, block, 300 * MiB);
    EXPECT_LT(memory_in_use(), before + MiB);
    EXPECT_NE(mps_alloc(&out, pool, SIZE_MAX - 3), MPS_RES_OK);
    EXPECT_NE(mps_alloc(&out, pool, SIZE_MAX / 8), MPS_RES_OK);
    EXPECT_EQ(out, nullptr);
}

TEST_F(Mvff, ServesSeveralThreadsAtOnce)
{
    mps_pool_t pool = new_pool(mps_class_mvff());
    const auto work = [pool](char stamp) {
        std::vector<char *> blocks(500);
        for (int round = 0; round < 10; round++) {
            for (size_t i = 0; i < blocks.size(); i++)
                std::memset(blocks[i] = allocate(pool, i + 1), stamp, i + 1);
            for (size_t i = 0; i < blocks.size(); i++) {
                EXPECT_TRUE(blocks[i][0] == stamp && blocks[i][i] == stamp);
                mps_free(pool, blocks[i], i + 1);
            }
        }
    };
    std::thread other(work, 'a');
    work('b');
    other.join();
    EXPECT_EQ(in_use(pool), 0U);
}

TEST_F(Mvff, NamesEachBadFree)
{
    mps_pool_t pool = new_pool(mps_class_mvff());
    char *freed = allocate(pool, 32);
    char *last = allocate(pool, 32);
    mps_free(pool, freed, 32);
    EXPECT_MISUSE("double free", mps_free(pool, freed, 32));
    EXPECT_MISUSE("wrong size", mps_free(pool, last, 40));
    EXPECT_MISUSE("misaligned", mps_free(pool, last + 1, 8));
    EXPECT_MISUSE("foreign pointer", mps_free(pool, &pool, 8));
    EXPECT_MISUSE("foreign pointer", mps_free(pool, allocate(new_pool(mps_class_mvff()), 8), 8));
    EXPECT_MISUSE("wrong size", mps_free(pool, allocate(pool, 64 * KiB - 64), 64 * KiB));
}

TEST_F(Mvff, IgnoresABadFreeIfTheHandlerReturns)
{
    mps_pool_t pool = new_pool(mps_class_mvff());
    char *block = allocate(pool, 32);
    const auto before = mps_lib_assert_fail_install([](const char *, unsigned, const char *) {});
    mps_free(pool, block, 64);
    mps_lib_assert_fail_install(before);
    EXPECT_EQ(in_use(pool), 32U);
    EXPECT_EQ(allocate(pool, 8) - block, 32);
}

TEST_F(Mvff, NamesEachBadKeyword)
{
    EXPECT_MISUSE("ALIGN", new_pool(mps_class_mvff(), {KEYWORD(MPS_KEY_ALIGN, 24)}));
    EXPECT_MISUSE("EXTEND_BY", new_pool(mps_class_mvff(), {KEYWORD(MPS_KEY_EXTEND_BY, 0)}));
    EXPECT_MISUSE("MEAN_SIZE", new_pool(mps_class_mvff(), {KEYWORD(MPS_KEY_MEAN_SIZE, MiB)}));
    EXPECT_MISUSE("SPARE", new_pool(mps_class_mvff(), {KEYWORD(MPS_KEY_SPARE, 1.5)}));
}

class WithPoints : public ManualTest, public testing::WithParamInterface<mps_pool_class_t (*)()>
{
};

INSTANTIATE_TEST_SUITE_P(, WithPoints,
                         testing::Values(mps_class_mvff, mps_class_mvt, mps_class_mvff_debug),
                         [](const auto &info) {
                             std::string name = info.param()->name;
                             std::replace(name.begin(), name.end(), ' ', '_');
                             return name;
                         });

TEST_P(WithPoints, InUseIsExactlyTheBlocksAndTheBuffer)
{
    const size_t alignment = 32;
    mps_pool_t pool = new_pool(GetParam()(), {KEYWORD(MPS_KEY_ALIGN, alignment)});
    mps_ap_t ap = nullptr;
    ASSERT_OK(mps_ap_create_k(&ap, pool, mps_args_none));
    std::seed_seq seed = {1};
    std::mt19937 random(seed);
    std::vector<std::pair<char *, size_t>> blocks(200);
    size_t expected = 0;
    for (int step = 0; step < 3000; step++) {
        const size_t index = random() % blocks.size();
        auto &[block, size] = blocks[index];
        if (block != nullptr) {
            ASSERT_TRUE(block[0] == static_cast<char>(index) && block[size - 1] == block[0]);
            mps_free(pool, block, size / 2);
            mps_free(pool, block + size / 2, size / 2);
        }
        expected -= size;
        size = 2 * alignment * (1 + random() % (1U << random() % 11));
        block = allocate(ap, size);
        std::memset(block, static_cast<int>(index), size);
        expected += size;
        ASSERT_TRUE(is_aligned(block, alignment));
        ASSERT_EQ(in_use(pool), expected + buffered(ap));
    }
    EXPECT_LT(mps_pool_total_size(pool), 4 * expected);
    mps_ap_destroy(ap);
    EXPECT_EQ(in_use(pool), expected);
}

TEST_P(WithPoints, ACommitSucceedsAcrossACollectionAndFramesFreeNothing)
{
    mps_pool_t pool = new_pool(GetParam()());
    mps_ap_t ap = new_ap(pool);
    mps_frame_t frame = nullptr;
    mps_addr_t block = nullptr;
    ASSERT_OK(mps_ap_frame_push(&frame, ap));
    ASSERT_OK(mps_reserve(&block, ap, 64));
    collect();
    EXPECT_TRUE(mps_commit(ap, block, 64));
    EXPECT_OK(mps_ap_frame_pop(ap, frame));
    EXPECT_EQ(in_use(pool), 64 + buffered(ap));
}

TEST_P(WithPoints, APointThatMeetsTheCommitLimitWorksAgainAfterAFree)
{
    mps_pool_t pool = new_pool(GetParam()());
    mps_ap_t ap = new_ap(pool);
    limit_growth_to(256 * KiB);
    mps_addr_t block = nullptr;
    mps_res_t res = MPS_RES_OK;
    while ((res = mps_reserve(&block, ap, KiB)) == MPS_RES_OK)
        ASSERT_TRUE(mps_commit(ap, block, KiB));
    EXPECT_EQ(res, MPS_RES_COMMIT_LIMIT);
    mps_free(pool, block, KiB);
    EXPECT_EQ(static_cast<void *>(allocate(ap, KiB)), block);
}

TEST_P(WithPoints, GrowthHastensTheNextCollectionButMovesNothing)
{
    mps_pool_debug_option_s no_patterns = {};
    Options options;
    options.generations = {};
    reopen(options);
    mps_ap_t ap =
        new_ap(new_pool(GetParam()(), {KEYWORD(MPS_KEY_POOL_DEBUG_OPTIONS, &no_patterns)}));
    const mps_addr_t &owner = root_to(make(1), mps_rank_weak());
    const mps_word_t before = mps_collections(arena);

    for (int i = 0; i < 64; i++)
        allocate(ap, 4 * MiB);
    EXPECT_EQ(mps_collections(arena), before);
    make(2);

    EXPECT_EQ(owner, nullptr);
}

TEST_P(WithPoints, DestroyingThePoolGivesUpItsBlocksAndRecords)
{
    size_t after_first = 0;
    for (int round = 0; round < 100; round++) {
        mps_pool_t pool = nullptr;
        mps_ap_t ap = nullptr;
        ASSERT_OK(mps_pool_create_k(&pool, arena, GetParam()(), mps_args_none));
        ASSERT_OK(mps_ap_create_k(&ap, pool, mps_args_none));
        allocate(ap, 200 * KiB);
        mps_ap_destroy(ap);
        mps_pool_destroy(pool);
        after_first = round == 0 ? memory_in_use() : after_first;
    }
    EXPECT_EQ(memory_in_use(), after_first);
}

TEST_F(Mvt, ReusesShortRangesBeforeGrowingOnlyAboveItsFragmentationLimit)
{
    for (const double limit : {0.0, 0.3, 1.0}) {
        mps_pool_t pool = new_pool(mps_class_mvt(), {KEYWORD(MPS_KEY_MVT_FRAG_LIMIT, limit)});
        mps_ap_t ap = new_ap(pool);
        char *all = allocate(ap, 64 * KiB);
        for (size_t offset = 0; offset < 64 * KiB; offset += 256)
            mps_free(pool, all + offset, 128);
        allocate(ap, 128);
        EXPECT_EQ(mps_mvt_size(pool) > 64 * KiB, limit > 0.5);
    }
}

TEST_F(Mvt, KeepsAsMuchFreeSpaceAsItsReserveDepth)
{
    for (const size_t depth : {0, 1024}) {
        mps_pool_t pool = new_pool(mps_class_mvt(), {KEYWORD(MPS_KEY_MVT_RESERVE_DEPTH, depth),
                                                     KEYWORD(MPS_KEY_MEAN_SIZE, 256)});
        mps_ap_t ap = new_ap(pool);
        std::vector<char *> blocks(4096);
        for (char *&block : blocks)
            block = allocate(ap, 256);
        for (char *block : blocks)
            mps_free(pool, block, 256);
        EXPECT_EQ(mps_mvt_free_size(pool), depth * 256);
    }
}

TEST_F(Mvt, NamesMisuse)
{
    mps_pool_t pool = new_pool(mps_class_mvt());
    char *block = allocate(new_ap(pool), 32);
    mps_free(pool, block, 32);
    EXPECT_MISUSE("double free", mps_free(pool, block, 32));
    EXPECT_MISUSE("mps_alloc", allocate(pool, 8));
    EXPECT_MISUSE("MIN_SIZE", new_pool(mps_class_mvt(), {KEYWORD(MPS_KEY_MIN_SIZE, 64),
                                                         KEYWORD(MPS_KEY_MAX_SIZE, 32)}));
    EXPECT_MISUSE("FRAG_LIMIT", new_pool(mps_class_mvt(), {KEYWORD(MPS_KEY_MVT_FRAG_LIMIT, 30)}));
}

TEST_F(Mfs, GivesDistinctAlignedBlocksOfAnyUnitAndReusesThem)
{
    for (const size_t unit : {1, 8, 20, 1000, 100000}) {
        mps_pool_t pool = new_pool(mps_class_mfs(), {KEYWORD(MPS_KEY_MFS_UNIT_SIZE, unit),
                                                     KEYWORD(MPS_KEY_EXTEND_BY, 100)});
        std::vector<char *> blocks(2 + 100 * KiB / (unit + 8));
        size_t first_total = 0;
        for (int round = 0; round < 3; round++) {
            for (size_t i = 0; i < blocks.size(); i++)
                std::memset(blocks[i] = allocate(pool, unit), static_cast<int>(i), unit);
            EXPECT_EQ(in_use(pool), blocks.size() * ((unit + 7) / 8 * 8));
            for (size_t i = 0; i < blocks.size(); i++) {
                ASSERT_TRUE(is_aligned(blocks[i], 8));
                ASSERT_TRUE(blocks[i][0] == static_cast<char>(i) &&
                            blocks[i][unit - 1] == blocks[i][0]);
                mps_free(pool, blocks[i], unit);
            }
            first_total = round == 0 ? mps_pool_total_size(pool) : first_total;
            EXPECT_EQ(mps_pool_free_size(pool), first_total);
        }
    }
}

TEST_F(Mfs, WorksAgainAfterMeetingTheCommitLimit)
{
    mps_pool_t pool = new_pool(mps_class_mfs(), {KEYWORD(MPS_KEY_MFS_UNIT_SIZE, KiB)});
    limit_growth_to(256 * KiB);
    mps_addr_t block = nullptr;
    mps_res_t res = MPS_RES_OK;
    while (res == MPS_RES_OK)
        res = mps_alloc(&block, pool, KiB);
    EXPECT_EQ(res, MPS_RES_COMMIT_LIMIT);
    mps_free(pool, block, KiB);
    EXPECT_EQ(static_cast<void *>(allocate(pool, KiB)), block);
}

TEST_F(Mfs, NamesMisuse)
{
    mps_pool_t pool = new_pool(mps_class_mfs(), {KEYWORD(MPS_KEY_MFS_UNIT_SIZE, 32)});
    char *blocks[] = {allocate(pool, 32), allocate(pool, 32), allocate(pool, 32)};
    mps_free(pool, blocks[0], 32);
    mps_free(pool, blocks[1], 32);
    EXPECT_MISUSE("double free", mps_free(pool, blocks[0], 32));
    EXPECT_MISUSE("double free", mps_free(pool, blocks[1], 32));
    EXPECT_MISUSE("wrong size", mps_free(pool, blocks[2], 16));
    EXPECT_MISUSE("wrong size", allocate(pool, 64));
    EXPECT_MISUSE("not the start", mps_free(pool, blocks[2] + 8, 32));
    EXPECT_MISUSE("not the start", mps_free(pool, blocks[2] + 32, 32));
    EXPECT_MISUSE("foreign pointer", mps_free(pool, &pool, 32));
    EXPECT_MISUSE("after it was freed", std::memset(blocks[1], 0, 32); allocate(pool, 32));
    EXPECT_MISUSE("UNIT_SIZE", new_pool(mps_class_mfs()));
    EXPECT_MISUSE("mps_ap_create", new_ap(pool));
}

} // namespace
