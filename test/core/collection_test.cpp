// How collections run: generations, barriers, compaction, giving memory back, and slices.
#include "../support/child.h"
#include "../support/heap.h"
#include "../support/process.h"
#include "steady_clock.h"

#include "mpsinspect.h"

#include <algorithm>
#include <atomic>
#include <cmath>

#include <sys/mman.h>

using namespace support;

namespace
{

std::atomic<size_t> scans;

class Collection : public HeapTest
{
protected:
    // How many times the format was asked to scan an object, or part of one, during `action`.
    static size_t scans_during(const std::function<void()> &action)
    {
        scans = 0;
        test_format.on_scan = [](mps_addr_t) { scans++; };
        action();
        test_format.on_scan = nullptr;
        return scans;
    }

    void step_until_idle() const
    {
        for (int steps = 0; mps_arena_step(arena, 0.0, 0.0) != 0; steps++)
            ASSERT_LT(steps, 1000000);
    }
};

using Generations = Collection;

TEST_F(Generations, TheFirstCapacityOfAChainSetsTheRateOfCollection)
{
    const SteadyClock clock;
    for (const size_t capacity : {size_t{128}, size_t{1024}}) {
        Options options;
        options.generations = {{capacity, 0.9}};
        reopen(options);

        make_garbage(amc_ap, 20 * capacity * KiB);

        EXPECT_GE(mps_collections(arena), 14U);
        EXPECT_LE(mps_collections(arena), 22U);
    }
}

TEST_F(Generations, APoolOfALaterGenerationFillsThatGenerationsCapacity)
{
    Options options;
    options.generations = {{128, 0.9}, {4096, 0.5}};
    reopen(options);
    mps_ap_t ap = new_ap(new_pool(mps_class_ams(), {KEYWORD(MPS_KEY_GEN, 1)}));

    make_garbage(ap, 3 * MiB);
    EXPECT_EQ(mps_collections(arena), 0U);
    make_garbage(ap, 3 * MiB);
    EXPECT_EQ(mps_collections(arena), 1U);
}

TEST_F(Generations, AChainMayBeLongAndItsArrayIsCopied)
{
    const SteadyClock clock;
    reopen();
    std::vector<mps_gen_param_s> generations(100, {256, 0.5});
    mps_chain_t own = nullptr;
    ASSERT_OK(mps_chain_create(&own, arena, generations.size(), generations.data()));
    on_close([own] { mps_chain_destroy(own); });
    generations.assign(100, {SIZE_MAX / 2048, 0.5});
    auto &list = root_to(nullptr);

    grow_list(list, new_ap(new_pool(mps_class_amc(), {KEYWORD(MPS_KEY_CHAIN, own)})), 100000);

    EXPECT_GT(mps_collections(arena), 3U);
    EXPECT_EQ(list_length(list), 100000U);
}

TEST_F(Generations, ACapacityIsATriggerAndNotACap)
{
    const auto &kept = root_to(make(1, 0, 10 * MiB));
    collect_minor();
    EXPECT_TRUE(is_object(kept, 1));
}

TEST_F(Generations, AMinorCollectionFreesTheYoungAndLeavesTheOld)
{
    auto &old = root_to(make(1));
    const auto &to_old = root_to(old, mps_rank_weak());
    make_everything_old();
    mps_addr_t address = old;
    old = nullptr;
    const auto &to_young = root_to(make(2), mps_rank_weak());

    collect_minor();

    EXPECT_EQ(to_young, nullptr);
    EXPECT_EQ(to_old, address);
}

TEST_F(Generations, WhatSurvivesOnceCanStillDieInAMinorCollection)
{
    for (const mps_rank_t rank : {mps_rank_exact(), mps_rank_ambig()}) {
        reopen();
        auto &kept = root_to(make(1), rank);
        const auto &weak = root_to(kept, mps_rank_weak());
        collect_minor();
        kept = nullptr;

        collect_minor();

        EXPECT_EQ(weak, nullptr) << rank;
    }
}

TEST_F(Generations, ALongLivedObjectStopsBeingCopied)
{
    const auto &kept = root_to(make(1));
    for (int i = 0; i < 3; i++)
        collect_minor();
    mps_addr_t address = kept;

    collect_minor();

    EXPECT_EQ(kept, address);
}

TEST_F(Generations, OldGarbageIsReclaimedWithoutBeingAskedFor)
{
    const SteadyClock clock;
    for (mps_pool_class_t pool_class : {mps_class_amc(), mps_class_lo()}) {
        Options options;
        options.generations = {{256, 0.9}, {1024, 0.5}};
        reopen(options);
        mps_ap_t ap = new_ap(pool_class);
        mps_addr_t *window = new_roots(1000);
        size_t peak = 0;
        for (size_t i = 0; i < 150000; i++) {
            window[i % 1000] = make_in(ap, i, 0, 1000);
            peak = i % 1000 == 0 ? std::max(peak, memory_in_use()) : peak;
        }

        EXPECT_LT(peak, 64 * MiB);
    }
}

TEST_F(Generations, ReferencesAcrossChainsAndPoolsAreHonoured)
{
    mps_gen_param_s generation = {100, 0.5};
    mps_chain_t own = nullptr;
    ASSERT_OK(mps_chain_create(&own, arena, 1, &generation));
    on_close([own] { mps_chain_destroy(own); });
    const mps_ap_t aps[] = {amc_ap,
                            new_ap(new_pool(mps_class_amc(), {KEYWORD(MPS_KEY_CHAIN, own)})),
                            new_ap(mps_class_ams()), new_ap(mps_class_awl())};
    auto &list = root_to(nullptr);

    for (size_t i = 0; i < 40000; i++)
        grow_list(list, aps[i % 4], 1, 40);

    EXPECT_EQ(list_length(list), 40000U);
}

using Barriers = Collection;

TEST_F(Barriers, AnOldObjectKeepsAndFollowsAYoungOneUntilThatIsOldToo)
{
    for (Options options : each_barrier())
        for (const mps_bool_t scan_part : {0, 1}) {
            options.format.scan_part = scan_part;
            reopen(options);
            mps_addr_t *holders = new_roots(6);
            const mps_ap_t aps[] = {amc_ap, new_ap(mps_class_ams()), new_ap(mps_class_awl())};
            for (size_t i = 0; i < 6; i++)
                holders[i] = make_in(aps[i % 3], i, i < 3 ? 1500 : 300000);
            make_everything_old();
            for (int i = 0; i < 6; i++)
                collect_minor();

            for (size_t i = 0; i < 6; i++) {
                set(holders[i], 0, make(10 + i));
                set(holders[i], test_slot_count(holders[i]) - 1, make(20 + i));
            }

            for (int round = 0; round < 4; round++) {
                collect_minor();
                for (size_t i = 0; i < 6; i++) {
                    const size_t last = test_slot_count(holders[i]) - 1;
                    ASSERT_TRUE(is_object(test_get(holders[i], 0), 10 + i)) << options.settings;
                    ASSERT_TRUE(is_object(test_get(holders[i], last), 20 + i)) << options.settings;
                }
            }
        }
}

TEST_F(Barriers, ANewObjectInAHoleAmongOldOnesKeepsWhatItWasInitializedWith)
{
    for (const Options &options : each_barrier()) {
        reopen(options);
        mps_ap_t ap = new_ap(mps_class_ams());
        auto &old = root_to(nullptr);
        for (int i = 0; i < 500; i++) {
            grow_list(old, ap, 1);
            make_in(ap, 0, 0, 400);
        }
        make_everything_old();
        mps_addr_t *holders = new_roots(500);

        for (size_t i = 0; i < 500; i++) {
            holders[i] = make(i);
            mps_addr_t block = nullptr;
            do {
                ASSERT_OK(mps_reserve(&block, ap, 24));
                test_slots(test_init(block, 24, TEST_PLAIN, i, 1))[0] = test_tagged(holders[i]);
            } while (!mps_commit(ap, block, 24));
            holders[i] = block;
        }

        for (int round = 0; round < 4; round++)
            collect_minor();
        for (size_t i = 0; i < 500; i++)
            ASSERT_TRUE(is_kept(test_get(holders[i], 0), i)) << options.settings;
    }
}

TEST_F(Barriers, WithCardsOrPagesAMinorCollectionScansOnlyNearWhatWasWritten)
{
    const SteadyClock clock;
    for (const Options &options : each_barrier()) {
        reopen(options);
        auto &list = root_to(nullptr);
        grow_list(list, amc_ap, 100000, 40);
        const auto &holder = root_to(make(1, 1));
        make_everything_old();
        for (int i = 0; i < 4; i++)
            collect_minor();
        set(holder, 0, make(2));

        const size_t scanned = scans_during([&] { collect_minor(); });

        if (options.format.barrier != 0) {
            EXPECT_EQ(stats().barrier, MPS_BARRIER_CARDS);
        }
        EXPECT_EQ(scanned < 1000, stats().barrier != MPS_BARRIER_RESCAN)
            << options.settings << " " << scanned;
    }
}

TEST_F(Barriers, WithCardsAMinorCollectionTouchesNoCleanOldPage)
{
    EXPECT_TRUE(passes_in_child([&] {
        reopen(each_barrier()[0]);
        auto &list = root_to(nullptr);
        grow_list(list, amc_ap, 2000, 1000);
        make_everything_old();
        const auto page = static_cast<uintptr_t>(sysconf(_SC_PAGESIZE));
        std::vector<uintptr_t> pages;
        for (mps_addr_t link = list; link != nullptr; link = test_get(link, 0))
            pages.push_back(reinterpret_cast<uintptr_t>(link) & ~(page - 1));
        for (const uintptr_t base : pages)
            ASSERT_EQ(mprotect(reinterpret_cast<void *>(base), page, PROT_NONE), 0);
        const auto &young = root_to(make(1, 1));
        set(young, 0, list);

        collect_minor();

        EXPECT_EQ(test_get(young, 0), list);
    }));
}

using Compaction = Collection;

TEST_F(Compaction, KeepingOneObjectInThirtyFromEachPhaseEndsNearTheLiveSize)
{
    const size_t phases = 12;
    const size_t count = 30000;
    mps_addr_t *phase = new_roots(count);
    mps_addr_t *kept = new_roots(phases * count / 30);
    mps_addr_t *pinned = new_roots(phases, mps_rank_ambig());
    for (size_t p = 0; p < phases; p++) {
        for (size_t i = 0; i < count; i++)
            phase[i] = make(p * count + i, 0, 112);
        make_everything_old();
        for (size_t i = 0; i < count; i += 30)
            kept[(p * count + i) / 30] = phase[i];
        pinned[p] = phase[count / 2];
        std::fill(phase, phase + count, nullptr);
    }

    make_everything_old();

    EXPECT_LT(mps_pool_total_size(amc), 2 * phases * count / 30 * 128);
    for (size_t i = 0; i < phases * count / 30; i++)
        ASSERT_TRUE(is_object(kept[i], i * 30));
    for (size_t p = 0; p < phases; p++)
        EXPECT_EQ(kept[(p * count + count / 2) / 30], pinned[p]);
}

TEST_F(Compaction, AlsoComesUnaskedInSlices)
{
    for (const Options &options : each_barrier()) {
        const SteadyClock clock;
        reopen(options);
        const size_t count = 12000;
        mps_addr_t *kept = new_roots(count);
        for (size_t i = 0; i < count; i++) {
            kept[i] = make(i, 1, 1000);
            set(kept[i], 0, kept[i - i % 10]);
        }
        make_everything_old();
        for (size_t i = 0; i < count; i++)
            kept[i] = i % 10 == 0 ? kept[i] : nullptr;
        mps_arena_pause_time_set(arena, 0.0);
        ASSERT_OK(mps_arena_start_collect(arena));

        for (size_t made = 0; mps_pool_total_size(amc) > 6 * MiB; made++) {
            ASSERT_LT(made, 1000U) << options.settings;
            make_garbage(amc_ap, 100 * KiB);
        }

        for (size_t i = 0; i < count; i += 10)
            ASSERT_TRUE(is_object(kept[i], i) && test_get(kept[i], 0) == kept[i]);
    }
}

using Memory = Collection;

TEST_F(Memory, GoesBackToTheSystemWithinAFewCollectionsOfTheLiveDataShrinking)
{
    auto &list = root_to(nullptr);
    grow_list(list, amc_ap, 12000, 8000);
    const size_t resident = resident_bytes();

    list = nullptr;
    make_everything_old();

    EXPECT_LT(mps_arena_committed(arena), 8 * MiB);
    EXPECT_LT(resident_bytes() + 64 * MiB, resident);
}

TEST_F(Memory, GoesBackInIdleTimeToo)
{
    const SteadyClock clock;
    reopen();
    auto &list = root_to(nullptr);
    grow_list(list, amc_ap, 4000, 8000);

    list = nullptr;
    for (int steps = 0; mps_arena_step(arena, 1.0, 100.0) != 0; steps++)
        ASSERT_LT(steps, 1000);

    EXPECT_LT(mps_arena_committed(arena), 12 * MiB);
}

TEST_F(Memory, ATinyHeapStaysTiny)
{
    Options options;
    options.generations = {};
    reopen(options);

    grow_list(root_to(nullptr), amc_ap, 100);

    EXPECT_LT(mps_arena_committed(arena), MiB);
}

// Full collections in the smallest slices, over a long old list.
class Slices : public Collection
{
protected:
    static constexpr size_t length = 100000;
    const SteadyClock clock;
    mps_addr_t *list = nullptr;
    mps_addr_t *garbage = nullptr; // A weak root to an old object that dies as the cycle begins.

    void prepare(const Options &options = each_barrier()[0])
    {
        reopen(options);
        list = new_roots(1);
        grow_list(*list, amc_ap, length);
    }

    void begin_cycle(double pause_time = 0.0)
    {
        auto &strong = root_to(make(5));
        garbage = &root_to(strong, mps_rank_weak());
        make_everything_old();
        strong = nullptr;
        mps_arena_pause_time_set(arena, pause_time);
        ASSERT_OK(mps_arena_start_collect(arena));
    }

    bool in_cycle() const { return *garbage != nullptr; }
};

TEST_F(Slices, StartingReturnsAtOnceAndEachStepDoesAPart)
{
    prepare();
    begin_cycle();
    size_t most = 0;

    for (int steps = 0; in_cycle(); steps++) {
        ASSERT_LT(steps, 1000000);
        most = std::max(most, scans_during([&] { EXPECT_TRUE(mps_arena_step(arena, 0.0, 0.0)); }));
    }

    EXPECT_GT(most, 0U);
    EXPECT_LT(most, length / 2);
    EXPECT_EQ(list_length(*list), length);
}

TEST_F(Slices, StartingCountsAsACollection)
{
    prepare();
    mps_arena_pause_time_set(arena, 0.0);
    mps_arena_park(arena);
    const mps_word_t before = mps_collections(arena);

    ASSERT_OK(mps_arena_start_collect(arena));

    EXPECT_GT(mps_collections(arena), before);
}

TEST_F(Slices, AllocationAloneEndsTheCycleBeforeTheHeapHasGrownMuch)
{
    for (const Options &options : each_barrier()) {
        prepare(options);
        begin_cycle();
        auto &more = root_to(nullptr);

        do {
            grow_list(more, amc_ap, 100);
            make_garbage(amc_ap, 100 * KiB);
            ASSERT_LT(test_id(more), length) << options.settings;
        } while (in_cycle());

        EXPECT_EQ(list_length(*list), length);
        EXPECT_EQ(list_length(more), test_id(more));
    }
}

TEST_F(Slices, AnInfinitePauseTimeFinishesTheWorkInOneGo)
{
    prepare();
    begin_cycle(HUGE_VAL);

    mps_arena_step(arena, 0.0, 0.0);

    EXPECT_FALSE(in_cycle());
}

TEST_F(Slices, AreNotUsedForAHeapThatFitsThePauseTime)
{
    mps_arena_pause_time_set(arena, 1000.0);
    mps_addr_t *window = new_roots(1000);

    for (size_t i = 0; stats().pauses_by_kind[MPS_PAUSE_FULL] == 0; i++) {
        ASSERT_LT(i, 100000U);
        window[i % 1000] = make(i, 0, 8000);
    }

    EXPECT_EQ(stats().pauses_by_kind[MPS_PAUSE_SLICE], 0U);
}

TEST_F(Slices, NothingMovesOrDiesWhileClampedInMidCycle)
{
    prepare();
    begin_cycle();
    const auto &young = root_to(make(1));
    mps_addr_t address = young;
    mps_ld_s dependency;
    mps_ld_reset(&dependency, arena);
    mps_ld_add(&dependency, arena, young);

    mps_arena_clamp(arena);
    make_garbage(amc_ap, 16 * MiB);

    EXPECT_TRUE(in_cycle());
    EXPECT_EQ(young, address);
    EXPECT_EQ(mps_ld_isstale_any(&dependency, arena), 0);
    EXPECT_EQ(mps_arena_busy(arena), 0);
    mps_arena_release(arena);
    step_until_idle();
    EXPECT_FALSE(in_cycle());
}

TEST_F(Slices, ParkingRunsTheCycleToItsEnd)
{
    prepare();
    begin_cycle();
    ASSERT_TRUE(in_cycle());

    mps_arena_park(arena);

    EXPECT_FALSE(in_cycle());
}

TEST_F(Slices, CollectingInMidCycleAlsoFreesWhatDiedAfterBeingMarked)
{
    prepare();
    const auto &weak = root_to(*list, mps_rank_weak());
    begin_cycle();
    mps_arena_step(arena, 0.0, 0.0);
    *list = nullptr;

    collect();

    EXPECT_EQ(weak, nullptr);
}

TEST_F(Slices, AReferenceMovedFromAnUnvisitedObjectToAVisitedOneIsNotLost)
{
    for (const Options &options : each_barrier())
        for (const mps_bool_t through_young : {0, 1}) {
            prepare(options);
            const auto &visited = root_to(make(1, 1));
            auto &tail = root_to(*list, mps_rank_weak());
            while (test_id(tail) > 2)
                tail = test_get(tail, 0);
            const auto &moved = root_to(test_get(tail, 0), mps_rank_weak());
            begin_cycle();
            mps_arena_step(arena, 0.0, 0.0);
            ASSERT_TRUE(in_cycle());

            set(visited, 0, through_young ? make(2, 1) : moved);
            if (through_young)
                set(test_get(visited, 0), 0, moved);
            set(tail, 0, nullptr);
            for (int i = 0; i < 3; i++)
                collect_minor();
            mps_arena_park(arena);

            EXPECT_TRUE(is_object(moved, 1)) << options.settings << " " << through_young;
        }
}

TEST_F(Slices, ReadingAWeakReferenceInMidCycleKeepsOnlyWhatIsThenHeld)
{
    prepare();
    auto &strong = root_to(make(1, 1));
    const auto &weak = root_to(strong, mps_rank_weak());
    set(strong, 0, make(2));
    const auto &holder = root_to(make(3, 1));
    make_everything_old();
    strong = nullptr;
    mps_arena_pause_time_set(arena, 0.0);
    ASSERT_OK(mps_arena_start_collect(arena));
    mps_arena_step(arena, 0.0, 0.0);

    ASSERT_TRUE(is_object(weak, 1));
    set(holder, 0, test_get(weak, 0));
    mps_arena_park(arena);

    EXPECT_EQ(weak, nullptr);
    make_garbage(amc_ap, MiB);
    EXPECT_TRUE(is_kept(test_get(holder, 0), 2));
}

TEST_F(Slices, ARootOrAPoolMayBeDestroyedInMidCycle)
{
    prepare();
    Keywords keywords = {KEYWORD(MPS_KEY_FORMAT, format)};
    mps_pool_t pool = nullptr;
    mps_ap_t ap = nullptr;
    mps_root_t root = nullptr;
    mps_addr_t head = nullptr;
    ASSERT_OK(mps_pool_create_k(&pool, arena, mps_class_ams(), terminated(keywords)));
    ASSERT_OK(mps_ap_create_k(&ap, pool, mps_args_none));
    ASSERT_OK(mps_root_create_area(&root, arena, mps_rank_exact(), 0, &head, &head + 1,
                                   mps_scan_area, nullptr));
    grow_list(head, ap, length);
    begin_cycle();
    mps_arena_step(arena, 0.0, 0.0);

    mps_root_destroy(root);
    mps_ap_destroy(ap);
    mps_pool_destroy(pool);
    make_garbage(amc_ap, 4 * MiB);
    mps_arena_park(arena);

    EXPECT_EQ(list_length(*list), length);
}

TEST_F(Slices, ACommitFailsIfTheLastOneCameAfterItsReserve)
{
    prepare();
    begin_cycle();
    mps_addr_t block = nullptr;
    ASSERT_OK(mps_reserve(&block, amc_ap, 24));
    test_slots(test_init(block, 24, TEST_PLAIN, 1, 1))[0] = test_tagged(*garbage);

    mps_arena_park(arena);

    EXPECT_FALSE(mps_commit(amc_ap, block, 24));
}

TEST_F(Slices, AHugeObjectIsScannedInPiecesIfTheFormatCan)
{
    Options options = each_barrier()[0];
    options.format.scan_part = 1;
    reopen(options);
    const size_t slots = 2000000;
    const auto &huge = root_to(make(1, slots));
    for (size_t i = 0; i < slots; i += 1000)
        set(huge, i, make(i));
    begin_cycle();
    static size_t pieces;
    pieces = 0;
    test_format.on_scan = [](mps_addr_t object) { pieces += test_slot_count(object) != 0 ? 1 : 0; };
    size_t steps_with_a_piece = 0;

    for (; in_cycle(); pieces = 0) {
        ASSERT_TRUE(mps_arena_step(arena, 0.0, 0.0));
        steps_with_a_piece += pieces != 0 ? 1 : 0;
    }

    EXPECT_GT(steps_with_a_piece, 1U);
    for (size_t i = 0; i < slots; i += 1000)
        ASSERT_TRUE(is_object(test_get(huge, i), i));
}

} // namespace
