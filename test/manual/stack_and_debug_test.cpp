// stack_and_debug_test.cpp: SNC, and the debugging classes.
#include "manual_pools.h"

#include "mpscsnc.h"

#include <random>

using namespace support;

namespace
{

class Snc : public ManualTest
{
public:
    mps_pool_t pool = new_pool(mps_class_snc());
    mps_ap_t ap = new_ap(pool);

    static mps_frame_t push(mps_ap_t on)
    {
        mps_frame_t frame = nullptr;
        require(mps_ap_frame_push(&frame, on), "mps_ap_frame_push");
        return frame;
    }

    // Makes an object on `on` hold the only strong reference to a new one, and gives a weak one.
    mps_addr_t &hold_new_object(mps_ap_t on)
    {
        mps_addr_t holder = make_in(on, 1, 1);
        mps_addr_t &watched = root_to(make(2), mps_rank_weak());
        set(holder, 0, watched);
        return watched;
    }

    size_t bytes_walked() const
    {
        size_t bytes = 0;
        const auto count = [](mps_ss_t ss, void *base, void *limit, void *closure) {
            *static_cast<size_t *>(closure) +=
                static_cast<size_t>(static_cast<char *>(limit) - static_cast<char *>(base));
            return test_scan(ss, base, limit);
        };
        mps_arena_park(arena);
        EXPECT_OK(mps_pool_walk(pool, count, &bytes));
        return bytes;
    }
};

TEST_F(Snc, ItsObjectsAreExactRootsThatNeverMove)
{
    mps_addr_t holder = make_in(ap, 1, 1);
    for (mps_word_t id = 2; id < 6; id++) {
        mps_addr_t young = make(id);
        set(holder, 0, young);
        id % 2 == 0 ? collect_minor() : collect();
        EXPECT_NE(test_get(holder, 0), young);
        EXPECT_TRUE(is_object(test_get(holder, 0), id));
    }
}

TEST_F(Snc, APopReleasesWhatThatPointMadeSinceThePush)
{
    mps_addr_t &before = hold_new_object(ap);
    mps_frame_t outer = push(ap);
    mps_addr_t &in_outer = hold_new_object(ap);
    mps_addr_t &elsewhere = hold_new_object(new_ap(pool));
    make_garbage(ap, 100 * KiB);
    push(ap);
    mps_addr_t &in_inner = hold_new_object(ap);
    collect();
    EXPECT_TRUE(is_object(in_outer, 2) && is_object(in_inner, 2));

    EXPECT_OK(mps_ap_frame_pop(ap, outer));
    collect();
    EXPECT_TRUE(in_outer == nullptr && in_inner == nullptr);
    EXPECT_TRUE(is_object(before, 2) && is_object(elsewhere, 2));
}

TEST_F(Snc, PoppingToNullOrDestroyingThePointFreesAllItsObjects)
{
    mps_ap_t other = nullptr;
    ASSERT_OK(mps_ap_create_k(&other, pool, mps_args_none));
    mps_addr_t &popped = hold_new_object(ap);
    mps_addr_t &destroyed = hold_new_object(other);
    EXPECT_OK(mps_ap_frame_pop(ap, nullptr));
    mps_ap_destroy(other);
    collect();
    EXPECT_TRUE(popped == nullptr && destroyed == nullptr);
    EXPECT_EQ(in_use(pool), 0U);
}

TEST_F(Snc, WalksAndCountsExactlyTheObjectsNotPopped)
{
    std::seed_seq seed = {1};
    std::mt19937 random(seed);
    std::vector<std::pair<mps_frame_t, size_t>> frames;
    size_t live = 0;
    for (int step = 0; step < 3000; step++) {
        const auto choice = random() % 16;
        if (choice < 4) {
            frames.emplace_back(push(ap), live);
        } else if (choice < 6 && !frames.empty()) {
            frames.resize(frames.size() - random() % frames.size() % 4);
            ASSERT_OK(mps_ap_frame_pop(ap, frames.back().first));
            live = frames.back().second;
            frames.pop_back();
        } else {
            // Powers of two often fill a span exactly.
            live += test_size(make_in(ap, 1, 0, (KiB << random() % 9) - sizeof(test_block_s)));
        }
        if (step % 100 == 0)
            collect();
        ASSERT_EQ(bytes_walked(), live);
        if (ap->limit != nullptr) {
            ASSERT_EQ(in_use(pool), live + buffered(ap));
        }
    }
}

TEST_F(Snc, ReusesPoppedSpace)
{
    mps_addr_t bottom = make_in(ap, 1);
    for (int i = 0; i < 100; i++) {
        mps_frame_t frame = push(ap);
        EXPECT_EQ(make_in(ap, 2), test_skip(bottom));
        make_garbage(ap, 200 * KiB);
        EXPECT_OK(mps_ap_frame_pop(ap, frame));
    }
    EXPECT_LE(mps_pool_total_size(pool), 64 * KiB);
}

TEST_F(Snc, AReservationBlocksFramesAndIsLostToACollection)
{
    make_in(ap, 1);
    mps_frame_t frame = push(ap);
    mps_addr_t block = nullptr;
    ASSERT_OK(mps_reserve(&block, ap, 32));
    std::memset(block, 0xFF, 32);
    EXPECT_EQ(mps_ap_frame_push(&frame, ap), MPS_RES_FAIL);
    EXPECT_EQ(mps_ap_frame_pop(ap, frame), MPS_RES_FAIL);
    collect();
    test_init(block, 32, TEST_PLAIN, 2, 1);
    EXPECT_FALSE(mps_commit(ap, block, 32));
    EXPECT_EQ(push(ap), frame);
    make_in(ap, 3);
    EXPECT_EQ(bytes_walked(), 2 * test_size_for(0, 0));
}

TEST_F(Snc, NamesAFrameThatIsStaleOrForeign)
{
    make_in(ap, 1);
    mps_frame_t outer = push(ap);
    make_in(ap, 2);
    mps_frame_t inner = push(ap);
    EXPECT_MISUSE("not a valid frame", mps_ap_frame_pop(new_ap(pool), inner));
    EXPECT_OK(mps_ap_frame_pop(ap, outer));
    EXPECT_MISUSE("not a valid frame", mps_ap_frame_pop(ap, inner));
}

TEST_F(Snc, RefusesAmbiguousRank)
{
    EXPECT_MISUSE("ambiguous", new_ap(pool, {KEYWORD(MPS_KEY_RANK, mps_rank_ambig())}));
}

class Debug : public ManualTest
{
public:
    mps_pool_t debug_pool(mps_pool_debug_option_s options, size_t alignment = 8)
    {
        return new_pool(mps_class_mvff_debug(), {KEYWORD(MPS_KEY_POOL_DEBUG_OPTIONS, &options),
                                                 KEYWORD(MPS_KEY_ALIGN, alignment)});
    }

    // Whether the bytes repeat the pattern, in any phase.
    static bool shows(const void *base, size_t size, const std::string &pattern)
    {
        std::string repeated;
        while (repeated.size() < size + pattern.size())
            repeated += pattern;
        return repeated.find(static_cast<const char *>(base), 0, size) != std::string::npos;
    }
};

TEST_F(Debug, TheDefaultPatternsArePostAndDead)
{
    mps_pool_t pool = new_pool(mps_class_mvff_debug());
    char *block = allocate(pool, 21);
    EXPECT_TRUE(shows(block - 8, 8, "POST") && shows(block + 21, 11, "POST"));
    EXPECT_TRUE(shows(block, 21, "DEAD"));
    std::memset(block, 0, 21);
    mps_free(pool, block, 21);
    EXPECT_TRUE(shows(block - 8, 40, "DEAD"));
}

TEST_F(Debug, ABlockCountsAsItsRoundedSizeAndTwoRoundedFences)
{
    mps_pool_t pool = debug_pool({"seventeen letters", 17, "odd", 3}, 16);
    std::vector<char *> blocks(1000);
    size_t expected = 0;
    for (size_t i = 0; i < blocks.size(); i++) {
        blocks[i] = allocate(pool, i + 1);
        ASSERT_TRUE(is_aligned(blocks[i], 16) && shows(blocks[i], i + 1, "odd"));
        std::memset(blocks[i], 0, i + 1);
        expected += (i / 16 + 1) * 16 + 64;
    }
    EXPECT_EQ(in_use(pool), expected);
    mps_pool_check_fenceposts(pool);
    for (size_t i = 0; i < blocks.size(); i++)
        mps_free(pool, blocks[i * 7 % 1000], i * 7 % 1000 + 1);
    mps_pool_check_free_space(pool);
    EXPECT_EQ(in_use(pool), 0U);
}

TEST_F(Debug, AnOverrunOfOneByteIsCaughtOnFreeOnRequestAndOnDestruction)
{
    mps_pool_t pool = new_pool(mps_class_mvff_debug());
    char *block = allocate(pool, 13);
    for (const int offset : {-1, 13}) {
        EXPECT_MISUSE("fencepost", block[offset] = 0; mps_free(pool, block, 13));
        EXPECT_MISUSE("fencepost", block[offset] = 0; mps_pool_check_fenceposts(pool));
        EXPECT_MISUSE("fencepost", block[offset] = 0; mps_pool_destroy(pool));
    }
}

TEST_F(Debug, AWriteAfterFreeIsCaughtOnReuseOnRequestAndOnReturnToTheArena)
{
    mps_pool_t pool = new_pool(mps_class_mvff_debug(), {KEYWORD(MPS_KEY_SPARE, 0.0)});
    char *block = allocate(pool, 100);
    char *keeper = allocate(pool, 100);
    mps_free(pool, block, 100);
    EXPECT_MISUSE("free space", block[99] = 0; allocate(pool, 100));
    EXPECT_MISUSE("free space", block[99] = 0; allocate(new_ap(pool), 8); allocate(pool, 100));
    EXPECT_MISUSE("free space", block[99] = 0; mps_pool_check_free_space(pool));
    EXPECT_MISUSE("free space", block[99] = 0; mps_free(pool, keeper, 100));
}

TEST_F(Debug, MvffNamesAnyWrongSizeOrPointer)
{
    mps_pool_t pool = new_pool(mps_class_mvff_debug());
    char *block = allocate(pool, 64);
    EXPECT_MISUSE("wrong size", mps_free(pool, block, 32));
    EXPECT_MISUSE("not the start", mps_free(pool, block + 32, 32));
    EXPECT_MISUSE("foreign pointer", mps_free(pool, &pool, 8));
    EXPECT_MISUSE("double free", mps_free(pool, block, 64); mps_free(pool, block, 64));
    EXPECT_MISUSE("template", debug_pool({nullptr, 4, nullptr, 0}));
}

TEST_F(Debug, APatternOfSizeZeroIsOffAndPlainPoolsCheckNothing)
{
    for (mps_pool_t pool : {debug_pool({nullptr, 0, nullptr, 0}), new_pool(mps_class_mvff())}) {
        char *block = allocate(pool, 16);
        EXPECT_EQ(in_use(pool), 16U);
        mps_free(pool, block + 8, 8);
        block[8] = 0;
        mps_pool_check_fenceposts(pool);
        mps_pool_check_free_space(pool);
    }
}

TEST_F(Debug, BlocksFromPointsAreAdjacentAndUnfenced)
{
    for (mps_pool_class_t pool_class : {mps_class_mvff_debug(), mps_class_ams_debug()}) {
        mps_ap_t ap = new_ap(pool_class);
        mps_addr_t first = make_in(ap, 1);
        EXPECT_EQ(make_in(ap, 2), test_skip(first));
    }
}

TEST_F(Debug, AmsSplatsAnObjectWhenItIsReclaimedAndCatchesALaterWrite)
{
    mps_pool_t pool = new_pool(mps_class_ams_debug());
    mps_ap_t ap = new_ap(pool);
    mps_addr_t &kept = root_to(make_in(ap, 1));
    auto *dead = static_cast<char *>(make_in(ap, 2, 0, 1000));
    root_to(make_in(ap, 3));
    collect();
    EXPECT_TRUE(is_object(kept, 1));
    EXPECT_TRUE(shows(dead, 1016, "DEAD"));
    EXPECT_MISUSE("free space", dead[500] = 0; mps_pool_check_free_space(pool));
    EXPECT_MISUSE("free space", dead[500] = 0; kept = nullptr; collect());
    make_everything_old();
    EXPECT_MISUSE("free space", dead[500] = 0; mps_arena_park(arena); make_garbage(ap, MiB));
}

TEST_F(Debug, AmsRaisesNoFalseAlarmAboutABufferThatWasFrozen)
{
    mps_pool_t pool = new_pool(mps_class_ams_debug());
    mps_ap_t ap = new_ap(pool);
    root_to(make_in(ap, 1));
    const size_t size = test_size_for(0, 100);
    mps_addr_t block = nullptr;
    ASSERT_OK(mps_reserve(&block, ap, size));
    test_init(block, size, TEST_PLAIN, 2, 0);
    ASSERT_OK(mps_arena_freeze(arena));
    ASSERT_FALSE(mps_commit(ap, block, size));

    mps_pool_check_free_space(pool);
    ASSERT_OK(mps_arena_thaw(arena));

    EXPECT_TRUE(shows(static_cast<char *>(block), size, "DEAD"));
}

TEST_F(Debug, AmsLeavesAloneTheReservationsInNeighbouringSpans)
{
    mps_pool_t pool = new_pool(mps_class_ams_debug());
    const size_t size = test_size_for(0, 100);
    std::vector<std::pair<mps_ap_t, mps_addr_t>> open(4);
    for (auto &[ap, block] : open) {
        ap = new_ap(pool);
        ASSERT_OK(mps_reserve(&block, ap, size));
        test_init(block, size, TEST_PLAIN, 1, 0);
    }
    collect();
    for (auto &[ap, block] : open) {
        EXPECT_TRUE(is_object(block, 1));
        EXPECT_FALSE(mps_commit(ap, block, size));
    }
    mps_pool_check_free_space(pool);
}

// The report of real damage, in a newer span, stands in for a thread that commits meanwhile.
TEST_F(Debug, AmsIgnoresAnObjectThatIsCommittedDuringACheck)
{
    static mps_ap_t ap;
    static int reports;
    mps_arena_clamp(arena);
    mps_pool_t pool = new_pool(mps_class_ams_debug());
    ap = new_ap(pool);
    reports = 0;
    const size_t size = test_size_for(0, 100);
    mps_addr_t block = nullptr;
    ASSERT_OK(mps_reserve(&block, ap, size));
    test_init(block, size, TEST_PLAIN, 1, 0);
    mps_ap_t other = new_ap(pool);
    mps_addr_t large = make_in(other, 2, 0, 20 * KiB);
    make_in(other, 3);
    static_cast<char *>(large)[24 * KiB] = 0;
    mps_arena_outside_gain(arena, 1024 * MiB); // This takes away the point's limit.

    const auto before = mps_lib_assert_fail_install([](const char *, unsigned, const char *) {
        reports++;
        ap->init = ap->alloc;
    });
    mps_pool_check_free_space(pool);
    mps_lib_assert_fail_install(before);

    EXPECT_EQ(reports, 1);
    EXPECT_TRUE(is_object(block, 1));
}

TEST_F(Debug, AmsServesAsATenurePool)
{
    mps_pool_t pool = new_pool(mps_class_ams_debug());
    mps_ap_t ap = new_ap(new_pool(mps_class_amc(), {KEYWORD(MPS_KEY_TENURE_POOL, pool)}));
    mps_addr_t &list = root_to(nullptr);
    for (int round = 0; round < 8; round++) {
        grow_list(list, ap, 100);
        collect_minor();
        mps_pool_check_free_space(pool);
    }
    EXPECT_GT(in_use(pool), 0U);
    EXPECT_EQ(list_length(list), 800U);
}

TEST_F(Debug, AmsLeavesAloneTheReservationInASpanThatItTakesOver)
{
    mps_pool_t pool = new_pool(mps_class_ams_debug()), holder = nullptr;
    mps_ap_t ap = new_ap(new_pool(mps_class_amc(), {KEYWORD(MPS_KEY_TENURE_POOL, pool)}));
    mps_addr_t pinned = root_to(make_in(ap, 1), mps_rank_ambig()), block = nullptr;
    const size_t size = test_size_for(0, 100);
    ASSERT_OK(mps_reserve(&block, ap, size));
    test_init(block, size, TEST_PLAIN, 2, 0);

    make_everything_old();

    EXPECT_TRUE(mps_addr_pool(&holder, arena, pinned) && holder == pool);
    EXPECT_TRUE(is_object(block, 2));
    EXPECT_FALSE(mps_commit(ap, block, size));
    EXPECT_TRUE(shows(static_cast<char *>(block), size, "DEAD"));
}

TEST_F(Debug, AmsRaisesNoFalseAlarmUnderLoad)
{
    mps_pool_t pool = new_pool(mps_class_ams_debug());
    mps_ap_t points[] = {new_ap(pool), new_ap(pool)};
    mps_addr_t *roots = new_roots(300);
    std::seed_seq seed = {1};
    std::mt19937 random(seed);
    for (int step = 0; step < 20000; step++) {
        const size_t index = random() % (step % 2 == 0 ? 300 : 10);
        ASSERT_TRUE(roots[index] == nullptr || is_object(roots[index], index));
        roots[index] = make_in(points[random() % 2], index, 1, random() % (8U << random() % 13));
        if (step % 500 == 0)
            mps_pool_check_free_space(pool);
        if (step % 3000 == 0)
            collect();
    }
}

} // namespace
