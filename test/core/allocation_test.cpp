// Allocation points: reserve and commit, the inline protocol, patterns and frames.
#include "../support/heap.h"
#include "steady_clock.h"

#include <algorithm>
#include <cstddef>
#include <cstring>

using namespace support;

namespace
{

constexpr size_t link_size = 24;

char *bytes(mps_addr_t address)
{
    return static_cast<char *>(address);
}

class Allocation : public HeapTest
{
protected:
    static mps_addr_t reserve(mps_ap_t ap, size_t size)
    {
        mps_addr_t block = nullptr;
        require(mps_reserve(&block, ap, size), "mps_reserve");
        return block;
    }

    // Overwrites whatever memory the library believes to be free.
    void churn(mps_pool_t pool)
    {
        mps_ap_t other = new_ap(pool);
        for (int i = 0; i < 3; i++) {
            make_garbage(other, 600 * KiB);
            collect();
        }
    }
};

TEST_F(Allocation, TheFieldsAreInitAllocAndLimitAndStartNull)
{
    EXPECT_EQ(offsetof(mps_ap_s, init), 0U);
    EXPECT_EQ(offsetof(mps_ap_s, alloc), sizeof(mps_addr_t));
    EXPECT_EQ(offsetof(mps_ap_s, limit), 2 * sizeof(mps_addr_t));
    EXPECT_EQ(amc_ap->init, nullptr);
    EXPECT_EQ(amc_ap->alloc, nullptr);
    EXPECT_EQ(amc_ap->limit, nullptr);
}

TEST_F(Allocation, FillFindsSpaceAndReservesTheBlock)
{
    for (const size_t size : {link_size, 16 * KiB, 16 * KiB + 8, 5 * MiB}) {
        mps_ap_t ap = new_ap(amc);
        mps_addr_t block = nullptr;

        ASSERT_OK(mps_ap_fill(&block, ap, size));

        EXPECT_EQ(block, ap->init);
        EXPECT_EQ(ap->alloc, bytes(block) + size);
        EXPECT_GE(ap->limit, ap->alloc);
        test_init(block, size, TEST_PLAIN, 1, 0);
        EXPECT_TRUE(mps_commit(ap, block, size));
    }
}

TEST_F(Allocation, RunsUpwardsAndBlocksAbut)
{
    mps_addr_t first = make(1, 1);
    mps_addr_t second = make(2, 3);

    EXPECT_EQ(second, test_skip(first));
    EXPECT_EQ(amc_ap->init, test_skip(second));
    EXPECT_EQ(amc_ap->alloc, amc_ap->init);
}

TEST_F(Allocation, ReserveAndCommitAreAlsoFunctionsAndReserveAStatement)
{
    mps_addr_t *kept = new_roots(2);
    mps_addr_t block = nullptr;
    mps_res_t res = MPS_RES_FAIL;

    ASSERT_OK((mps_reserve)(&block, amc_ap, link_size));
    test_init(block, link_size, TEST_PLAIN, 1, 1);
    EXPECT_EQ((mps_commit)(amc_ap, block, link_size), 1);
    kept[0] = block;

    const unsigned char narrow_size = link_size;
    MPS_RESERVE_BLOCK(res, block, amc_ap, narrow_size);
    ASSERT_OK(res);
    test_init(block, link_size, TEST_PLAIN, 2, 1);
    EXPECT_TRUE(mps_commit(amc_ap, block, narrow_size));
    kept[1] = block;

    collect();
    EXPECT_TRUE(is_object(kept[0], 1));
    EXPECT_TRUE(is_object(kept[1], 2));
}

TEST_F(Allocation, AReservedBlockIsNeverScannedOrReusedAndMayBeAmbiguouslyReferenced)
{
    for (mps_pool_class_t pool_class : {mps_class_amc(), mps_class_amcz(), mps_class_ams()})
        for (const size_t size : {size_t{64}, 100 * KiB}) {
            reopen();
            mps_pool_t pool = new_pool(pool_class);
            mps_ap_t ap = new_ap(pool);
            root_to(make_in(ap, 1));
            char *block = bytes(reserve(ap, size));
            std::memset(block, 0x7C, size);
            root_to(block, mps_rank_ambig());
            root_to(block + 17, mps_rank_ambig());

            churn(pool);

            EXPECT_EQ(static_cast<size_t>(std::count(block, block + size, 0x7C)), size);
            test_init(block, size, TEST_PLAIN, 2, 0);
            EXPECT_EQ(mps_commit(ap, block, size), pool_class == mps_class_amcz() ? 1 : 0);
        }
}

TEST_F(Allocation, CommitFailsInAScannedPoolAfterACollectionAndTheNextTrySucceeds)
{
    for (mps_pool_class_t pool_class : {mps_class_amc(), mps_class_ams(), mps_class_awl()}) {
        mps_ap_t ap = new_ap(pool_class);
        mps_addr_t block = reserve(ap, link_size);
        test_init(block, link_size, TEST_PLAIN, 1, 1);
        collect_minor();
        EXPECT_FALSE(mps_commit(ap, block, link_size));

        block = reserve(ap, link_size);
        test_init(block, link_size, TEST_PLAIN, 1, 1);
        EXPECT_TRUE(mps_commit(ap, block, link_size));
    }
}

TEST_F(Allocation, ALeafCommittedAfterCollectionsIsAnOrdinaryObject)
{
    for (mps_pool_class_t pool_class : {mps_class_amcz(), mps_class_lo()})
        for (const size_t size : {size_t{64}, 100 * KiB}) {
            mps_pool_t pool = new_pool(pool_class);
            mps_ap_t ap = new_ap(pool);
            mps_addr_t block = reserve(ap, size);
            test_init(block, size, TEST_PLAIN, 7, 0);
            make_everything_old();

            ASSERT_TRUE(mps_commit(ap, block, size));
            auto &kept = root_to(block);
            const auto &weak = root_to(block, mps_rank_weak());
            churn(pool);
            EXPECT_TRUE(is_object(kept, 7));

            kept = nullptr;
            collect();
            EXPECT_EQ(weak, nullptr);
        }
}

TEST_F(Allocation, CommitNeverFailsUnlessACollectionBeganSinceTheReserve)
{
    for (mps_ap_t ap : {amc_ap, new_ap(mps_class_ams())})
        for (int i = 0; i < 50000; i++) {
            if (i % 9000 == 0)
                collect();
            mps_addr_t block = reserve(ap, link_size);
            test_init(block, link_size, TEST_PLAIN, 1, 1);
            ASSERT_TRUE(mps_commit(ap, block, link_size));
        }
}

// These tests play a thread that is stopped between two steps of the inline protocol.
using InlineProtocol = Allocation;

TEST_F(InlineProtocol, ACollectionChangesNoFieldButToClearTheLimit)
{
    make(1);
    const mps_ap_s before = *amc_ap;

    collect();

    EXPECT_EQ(amc_ap->init, before.init);
    EXPECT_EQ(amc_ap->alloc, before.alloc);
    EXPECT_TRUE(amc_ap->limit == nullptr || amc_ap->limit == before.limit);
}

TEST_F(InlineProtocol, TheSpaceUpToTheOldLimitStaysSafeToWrite)
{
    for (mps_pool_class_t pool_class : {mps_class_amc(), mps_class_ams()}) {
        mps_pool_t pool = new_pool(pool_class);
        mps_ap_t ap = new_ap(pool);
        make_in(ap, 1);
        char *base = bytes(ap->alloc);
        const auto size = static_cast<size_t>(bytes(ap->limit) - base);
        auto &list = root_to(nullptr);
        make_everything_old();
        grow_list(list, new_ap(pool), 20000);
        collect();

        ap->alloc = base + size;
        std::memset(base, 0xFF, size);
        test_init(base, size, TEST_PLAIN, 2, 0);
        ap->init = ap->alloc;

        ASSERT_EQ(ap->limit, nullptr);
        EXPECT_EQ(mps_ap_trip(ap, base, size), 0);
        churn(pool);
        EXPECT_EQ(list_length(list), 20000U);
    }
}

TEST_F(InlineProtocol, TheStoreToInitCommitsEvenIfTheObjectThenMoves)
{
    auto &kept = root_to(nullptr);
    mps_addr_t child = make(1);
    mps_addr_t block = reserve(amc_ap, link_size);
    test_slots(test_init(block, link_size, TEST_PLAIN, 2, 1))[0] = test_tagged(child);
    amc_ap->init = amc_ap->alloc;
    kept = block;

    collect();
    collect();

    ASSERT_EQ(amc_ap->limit, nullptr);
    EXPECT_EQ(mps_ap_trip(amc_ap, block, link_size), 1);
    EXPECT_TRUE(is_object(kept, 2));
    EXPECT_TRUE(is_object(test_get(kept, 0), 1));
}

TEST_F(InlineProtocol, ABlockThatMissedOneCollectionIsNotScannedByTheNext)
{
    mps_addr_t child = make(1);
    mps_addr_t block = reserve(amc_ap, link_size);
    test_slots(test_init(block, link_size, TEST_PLAIN, 2, 1))[0] = test_tagged(child);
    root_to(block, mps_rank_ambig());
    static size_t scans;
    test_format.on_scan = [](mps_addr_t) { scans++; };

    collect();
    amc_ap->init = amc_ap->alloc;
    collect();

    EXPECT_EQ(mps_ap_trip(amc_ap, block, link_size), 0);
    EXPECT_EQ(scans, 0U);
}

TEST_F(InlineProtocol, ASizeThatWrapsRoundGoesToTheLibraryAndIsRefused)
{
    const auto &kept = root_to(make(1));
    mps_addr_t block = nullptr;

    EXPECT_EQ(mps_reserve(&block, amc_ap, SIZE_MAX - 7), MPS_RES_RESOURCE);

    EXPECT_EQ(block, nullptr);
    EXPECT_TRUE(is_object(make(2), 2));
    EXPECT_TRUE(is_object(kept, 1));
}

TEST_F(Allocation, DestroyingAPointLeavesItsObjects)
{
    auto &list = root_to(nullptr);
    for (int i = 0; i < 300; i++) {
        mps_ap_t ap = nullptr;
        ASSERT_OK(mps_ap_create_k(&ap, amc, mps_args_none));
        grow_list(list, ap, 3);
        mps_ap_destroy(ap);
    }

    churn(amc);

    EXPECT_EQ(list_length(list), 900U);
}

TEST_F(Allocation, HashArraysDoNotMakeTheNurseryDue)
{
    mps_ap_t ap = new_ap(amc, {KEYWORD(MPS_KEY_AP_HASH_ARRAYS, 1)});

    make_garbage(ap, MiB);
    make_in(ap, 1, 100000);
    make(2);

    EXPECT_EQ(mps_collections(arena), 0U);
}

using Patterns = Allocation;

TEST_F(Patterns, NestOnAnyPoolAndEndingOneThatIsNotOpenFails)
{
    for (mps_ap_t ap : {amc_ap, new_ap(mps_class_lo())}) {
        EXPECT_EQ(mps_ap_alloc_pattern_end(ap, mps_alloc_pattern_ramp()), MPS_RES_FAIL);
        EXPECT_OK(mps_ap_alloc_pattern_begin(ap, mps_alloc_pattern_ramp()));
        EXPECT_OK(mps_ap_alloc_pattern_begin(ap, mps_alloc_pattern_ramp_collect_all()));
        EXPECT_EQ(mps_ap_alloc_pattern_end(new_ap(amc), mps_alloc_pattern_ramp()), MPS_RES_FAIL);
        EXPECT_OK(mps_ap_alloc_pattern_end(ap, mps_alloc_pattern_ramp()));
        EXPECT_OK(mps_ap_alloc_pattern_end(ap, mps_alloc_pattern_ramp()));
        EXPECT_EQ(mps_ap_alloc_pattern_end(ap, mps_alloc_pattern_ramp()), MPS_RES_FAIL);
    }
}

TEST_F(Patterns, ResetEndsThemAll)
{
    EXPECT_OK(mps_ap_alloc_pattern_reset(amc_ap));
    EXPECT_OK(mps_ap_alloc_pattern_begin(amc_ap, mps_alloc_pattern_ramp()));
    EXPECT_OK(mps_ap_alloc_pattern_begin(amc_ap, mps_alloc_pattern_ramp()));

    EXPECT_OK(mps_ap_alloc_pattern_reset(amc_ap));

    EXPECT_EQ(mps_ap_alloc_pattern_end(amc_ap, mps_alloc_pattern_ramp()), MPS_RES_FAIL);
    make_garbage(amc_ap, MiB);
    EXPECT_GT(mps_collections(arena), 0U);
}

TEST_F(Patterns, InARampTheNurseryIsCollectedButWhatSurvivesMakesNoFullCollectionDue)
{
    const SteadyClock clock;
    Options options;
    options.generations = {{256, 0.9}, {1024, 0.5}};
    reopen(options);
    auto &list = root_to(nullptr);
    EXPECT_OK(mps_ap_alloc_pattern_begin(amc_ap, mps_alloc_pattern_ramp()));
    make_garbage(amc_ap, 32 * MiB);
    EXPECT_LT(mps_arena_committed(arena), 8 * MiB);
    grow_list(list, amc_ap, 20000, 1000);
    EXPECT_EQ(stats().collections_by_cause[MPS_CAUSE_GROWTH], 0U);

    EXPECT_OK(mps_ap_alloc_pattern_end(amc_ap, mps_alloc_pattern_ramp()));
    collect_minor();
    mps_arena_park(arena);
    EXPECT_EQ(stats().collections_by_cause[MPS_CAUSE_GROWTH], 1U);
}

TEST_F(Patterns, ShortageCollectsWhatARampHasPromoted)
{
    auto &list = root_to(nullptr);
    EXPECT_OK(mps_arena_commit_limit_set(arena, 4 * MiB));
    EXPECT_OK(mps_ap_alloc_pattern_begin(amc_ap, mps_alloc_pattern_ramp()));
    for (int round = 0; round < 8; round++) {
        list = nullptr;
        grow_list(list, amc_ap, 2000, 1000);
    }
    EXPECT_GT(stats().collections_by_cause[MPS_CAUSE_SHORTAGE], 0U);
}

TEST_F(Patterns, TheCollectionAfterACollectAllRampIsAFullOne)
{
    auto &old = root_to(make(1));
    const auto &weak = root_to(old, mps_rank_weak());
    make_everything_old();
    old = nullptr;

    EXPECT_OK(mps_ap_alloc_pattern_begin(amc_ap, mps_alloc_pattern_ramp_collect_all()));
    make_garbage(amc_ap, MiB);
    EXPECT_OK(mps_ap_alloc_pattern_end(amc_ap, mps_alloc_pattern_ramp_collect_all()));
    collect_minor();
    mps_arena_park(arena);

    EXPECT_EQ(weak, nullptr);
}

using Frames = Allocation;

TEST_F(Frames, FreeNothingInAnAutomaticPool)
{
    for (mps_ap_t ap : {amc_ap, new_ap(mps_class_ams()), new_ap(mps_class_awl())}) {
        auto &list = root_to(nullptr);
        mps_frame_t outer = nullptr;
        mps_frame_t inner = nullptr;
        EXPECT_OK(mps_ap_frame_push(&outer, ap));
        grow_list(list, ap, 10);
        EXPECT_OK(mps_ap_frame_push(&inner, ap));
        grow_list(list, ap, 10);

        EXPECT_OK(mps_ap_frame_pop(ap, outer));
        make_garbage(ap, MiB);

        EXPECT_EQ(list_length(list), 20U);
    }
}

TEST_F(Frames, AreRefusedWhileAReservationIsOpen)
{
    mps_frame_t frame = nullptr;
    EXPECT_OK(mps_ap_frame_push(&frame, amc_ap));
    mps_addr_t block = reserve(amc_ap, link_size);

    EXPECT_EQ(mps_ap_frame_push(&frame, amc_ap), MPS_RES_FAIL);
    EXPECT_EQ(mps_ap_frame_pop(amc_ap, frame), MPS_RES_FAIL);

    test_init(block, link_size, TEST_PLAIN, 1, 1);
    EXPECT_TRUE(mps_commit(amc_ap, block, link_size));
}

} // namespace
