// Memory in proportion to what is live: whatever is held is charged, and comes back.
#include "../support/child.h"
#include "../support/heap.h"
#include "../support/process.h"
#include "steady_clock.h"

#include <mpscmvff.h>

#include <cstring>
#include <random>
#include <utility>

#ifdef __linux__
#include <sys/mman.h>
#include <unistd.h>
#endif

using namespace support;

namespace
{

class Costs : public HeapTest
{
protected:
    void open_without_chain(const Keywords &keywords = {}, const std::string &settings = "")
    {
        Options options;
        options.generations = {};
        options.arena_keywords = keywords;
        options.settings = settings;
        reopen(options);
    }

    mps_word_t full_collections()
    {
        const mps_stats_s now = stats();
        return now.pauses_by_kind[MPS_PAUSE_FULL] + now.pauses_by_kind[MPS_PAUSE_LAST_SLICE];
    }

    // All of the nursery survives, so after a few of these it is promoted untraced.
    void release_and_grow_until_collected(mps_addr_t &list)
    {
        const mps_word_t before = stats().collections;
        mps_arena_release(arena);
        while (stats().collections == before)
            grow_list(list, amc_ap, 100, 40);
    }

    void collect_up_to_first_slice()
    {
        const mps_word_t slices = stats().pauses_by_kind[MPS_PAUSE_SLICE];
        require(mps_arena_start_collect(arena), "mps_arena_start_collect");
        while (stats().pauses_by_kind[MPS_PAUSE_SLICE] == slices)
            mps_arena_step(arena, 0, 0);
    }

    // Leaves the arena clamped just after a minor collection that was untraced and began marking,
    // or returns false. `prepare` may add to the nursery of each attempt.
    bool begin_marking_untraced(mps_addr_t &list, const std::function<void()> &prepare)
    {
        auto &dead = root_to(nullptr, mps_rank_weak());
        grow_list(list, amc_ap, 40000,
                  240); // A small heap is marked with no minor collection first.
        for (int attempt = 0; attempt < 30; attempt++) {
            mps_arena_park(arena);
            mps_arena_release(arena);
            dead = nullptr;
            for (int round = 0; round < 100 && dead == nullptr; round++) {
                dead = make(2);
                release_and_grow_until_collected(list);
            }
            mps_arena_clamp(arena);
            grow_list(list, amc_ap, 3000, 40);
            prepare();
            dead = make(2);
            const mps_word_t before = stats().pauses_by_kind[MPS_PAUSE_MINOR];
            require(mps_arena_start_collect(arena), "mps_arena_start_collect");
            mps_arena_clamp(arena);
            mps_arena_step(arena, 0, 0);
            if (stats().pauses_by_kind[MPS_PAUSE_MINOR] > before && dead != nullptr)
                return true;
        }
        return false;
    }

    mps_pool_t manual_pool()
    {
        mps_pool_t pool = nullptr;
        EXPECT_OK(mps_pool_create_k(&pool, arena, mps_class_mvff(), mps_args_none));
        on_close([pool] { mps_pool_destroy(pool); });
        return pool;
    }

    // Calls `release` with the id of each object that has been finalized.
    void finalize_all_that_wait(const std::function<void(size_t)> &release)
    {
        mps_message_t message = nullptr;
        while (mps_message_get(&message, arena, mps_message_type_finalization())) {
            mps_addr_t dead = nullptr;
            mps_message_finalization_ref(&dead, arena, message);
            release(test_id(dead));
            mps_message_discard(arena, message);
        }
    }

    // Makes and drops finalizable wrappers, of which the last `kept` stay alive. Returns the most
    // that were ever unreleased.
    size_t most_wrappers(size_t count, size_t kept, const std::function<void(size_t)> &acquire,
                         const std::function<void(size_t)> &release)
    {
        mps_message_type_enable(arena, mps_message_type_finalization());
        mps_addr_t *ring = new_roots(kept);
        size_t held = 0, most = 0;
        for (size_t id = 0; id < count; id++) {
            ring[id % kept] = make(id);
            EXPECT_OK(mps_finalize(arena, &ring[id % kept]));
            acquire(id);
            most = std::max(most, ++held);
            finalize_all_that_wait([&](size_t dead) {
                release(dead);
                held--;
            });
        }
        return most;
    }
};

TEST_F(Costs, TheHolesAroundPinnedObjectsAreReused)
{
    const SteadyClock clock;
    for (const bool ambiguous : {true, false}) {
        reopen();
        const size_t count = 1500;
        mps_addr_t *held = new_roots(count, ambiguous ? mps_rank_ambig() : mps_rank_exact());
        size_t peak = 0;
        for (size_t i = 0; i < count; i++) {
            held[i] = make(i, 0, 256);
            if (!ambiguous) {
                ASSERT_OK(mps_pin(arena, &held[i]));
            }
            for (int garbage = 0; garbage < 40; garbage++)
                make(0, 0, 1000);
            peak = std::max(peak, mps_arena_committed(arena));
        }
        EXPECT_LT(peak, count * 32 * KiB / 3);
        for (size_t i = 0; i < count; i++)
            ASSERT_TRUE(is_object(held[i], i));
    }
}

TEST_F(Costs, RegistrationsForFinalizationFillTheNursery)
{
    const SteadyClock clock;
    open_without_chain();
    const auto nothing = [](size_t) {};
    EXPECT_LT(most_wrappers(40000, 1, nothing, nothing), 20000U);
}

TEST_F(Costs, ReportedBytesHastenCollectionsEvenIfTheirOwnersGrowOld)
{
    for (const size_t kept : {1U, 40U}) {
        open_without_chain();
        const size_t most = most_wrappers(
            2000, kept, [&](size_t) { mps_arena_outside_gain(arena, MiB); },
            [&](size_t) { mps_arena_outside_release(arena, MiB); });
        EXPECT_LT(most, 400U);
        EXPECT_LE(mps_arena_outside(arena), most * MiB);
    }
}

TEST_F(Costs, SoDoesTheGrowthOfAManualPool)
{
    open_without_chain();
    mps_pool_t pool = manual_pool();
    std::vector<mps_addr_t> blocks(450);
    const size_t most = most_wrappers(
        blocks.size(), 1, [&](size_t id) { ASSERT_OK(mps_alloc(&blocks[id], pool, MiB)); },
        [&](size_t id) { mps_free(pool, blocks[id], MiB); });
    EXPECT_LT(most, 300U);
}

TEST_F(Costs, ReportingMovesNothingAndSpoilsNoCommitButTheNextReserveCollects)
{
    make(1);
    mps_addr_t block = nullptr;
    ASSERT_OK(mps_reserve(&block, amc_ap, 64));
    mps_arena_outside_gain(arena, 1000 * MiB);
    test_init(block, 64, TEST_PLAIN, 2, 0);
    EXPECT_TRUE(mps_commit(amc_ap, block, 64));
    EXPECT_EQ(stats().collections, 0U);
    make(3);
    EXPECT_EQ(stats().collections, 1U);
    EXPECT_EQ(mps_arena_outside(arena), 1000 * MiB);
}

TEST_F(Costs, ADeadSpikeIsReturnedThoughNothingIsPromotedAfterwards)
{
    open_without_chain({KEYWORD(MPS_KEY_HEADROOM, 0.25)});
    auto &list = root_to(nullptr);
    const size_t spike = 64 * MiB;
    grow_list(list, amc_ap, spike / 4000, 4000);
    for (int count = 0; count < 3; count++)
        collect_minor();
    list = nullptr;
    for (size_t made = 0; made < 12 * spike; made += 4000)
        make(0, 0, 4000);
    EXPECT_LT(mps_arena_committed(arena), spike / 2);
}

TEST_F(Costs, SoIsTheRoomThatItHadToGrowIn)
{
    open_without_chain({});
    auto &list = root_to(nullptr);
    const size_t spike = 64 * MiB;
    grow_list(list, amc_ap, spike / 40000, 40000);
    for (int count = 0; count < 3; count++)
        collect_minor();
    list = nullptr;
    // A stall may grow the nursery for a while, so this waits for it to pass.
    for (size_t made = 0; made < 60 * spike && mps_arena_committed(arena) > spike / 2; made += 4000)
        make(0, 0, 4000);
    EXPECT_LE(mps_arena_committed(arena), spike / 2);
}

TEST_F(Costs, MoreHeadroomMeansFewerCollections)
{
    const auto collections_with = [&](const Keywords &keywords, const std::string &settings) {
        open_without_chain(keywords, settings);
        auto &list = root_to(nullptr);
        for (int round = 0; round < 30; round++) {
            list = nullptr;
            grow_list(list, amc_ap, 1000, 4000);
        }
        return stats().collections;
    };
    const Keywords roomy = {KEYWORD(MPS_KEY_HEADROOM, 50.0)};
    const mps_word_t few = collections_with(roomy, "pause=none");
    EXPECT_EQ(mps_arena_headroom(arena), 50);
    EXPECT_GT(collections_with(roomy, "headroom=0.1"), 2 * few);
    EXPECT_EQ(mps_arena_headroom(arena), 0.1);
    mps_arena_headroom_set(arena, 2);
    EXPECT_EQ(mps_arena_headroom(arena), 2);
}

TEST_F(Costs, ANurseryThatAllSurvivesIsPromotedUntracedUntilThatChanges)
{
    auto &list = root_to(nullptr);
    auto &weak = root_to(nullptr, mps_rank_weak());
    const auto dead_object_is_noticed = [&] {
        weak = make(1);
        release_and_grow_until_collected(list);
        return weak == nullptr;
    };
    int noticed = 0;
    for (int round = 0; round < 60; round++)
        noticed += dead_object_is_noticed();
    EXPECT_LT(noticed, 30);
    EXPECT_NE(list_length(list), SIZE_MAX);

    for (int count = 0; count < 20; count++)
        collect_minor();
    EXPECT_TRUE(dead_object_is_noticed());
}

TEST_F(Costs, WhatARootHoldsOnlyWhileTheSlicesAreBusyDoesNotOutliveThem)
{
    const SteadyClock clock;
    auto &list = root_to(nullptr), &brief = root_to(nullptr), &lasting = root_to(nullptr);
    auto &watched = root_to(nullptr, mps_rank_weak()), &kept = root_to(nullptr, mps_rank_weak());
    grow_list(list, amc_ap, 500000);
    make_everything_old();
    mps_arena_pause_time_set(arena, 0);
    const mps_word_t ended = stats().pauses_by_kind[MPS_PAUSE_LAST_SLICE];
    ASSERT_OK(mps_arena_start_collect(arena));
    mps_arena_step(arena, 0, 0);
    watched = brief = make(1);
    kept = lasting = make(2);
    collect_minor();
    ASSERT_EQ(stats().pauses_by_kind[MPS_PAUSE_LAST_SLICE], ended);
    brief = nullptr;
    while (stats().pauses_by_kind[MPS_PAUSE_LAST_SLICE] == ended)
        mps_arena_step(arena, 0, 0);
    EXPECT_EQ(watched, nullptr);
    EXPECT_EQ(kept, lasting);
}

TEST_F(Costs, ATransformIsRefusedAfterACollectionThatWasUntraced)
{
    const SteadyClock clock;
    auto &list = root_to(nullptr), &dead = root_to(nullptr, mps_rank_weak());
    for (int round = 0; dead == nullptr; round++) {
        ASSERT_LT(round, 200) << "no nursery was promoted untraced";
        mps_arena_park(arena);
        dead = make(1);
        mps_transform_t transform = nullptr;
        ASSERT_OK(mps_transform_create(&transform, arena));
        release_and_grow_until_collected(list);
        mps_arena_park(arena);
        mps_bool_t applied = 0;
        EXPECT_EQ(mps_transform_apply(&applied, transform), MPS_RES_PARAM);
        mps_transform_destroy(transform);
    }
}

// Such a span has no bitmaps. The last pause marks `late` from a root, and then looks at the cards
// before it knows where `late` ends.
TEST_F(Costs, AWrittenObjectIsRescannedThoughItsUntracedNeighbourIsOnlyQueued)
{
    Options options;
    options.settings = "barrier=rescan";
    reopen(options);
    mps_addr_t *const roots = new_roots(3), *const weak = new_roots(4, mps_rank_weak());
    mps_addr_t &late = weak[0], &hidden = weak[1], &dead = weak[2], &list = roots[2];
    for (int round = 0; round < 200 && dead == nullptr; round++) {
        mps_arena_clamp(arena);
        hidden = make(1, 1);
        roots[0] = make(2, 1);
        late = make(3, 1);
        dead = make(4);
        release_and_grow_until_collected(list);
    }
    ASSERT_NE(dead, nullptr) << "no nursery was promoted untraced";

    list = nullptr;
    collect_up_to_first_slice();
    set(roots[0], 0, hidden);
    roots[1] = late;
    mps_arena_park(arena);
    EXPECT_EQ(dead, nullptr);
    EXPECT_NE(hidden, nullptr);
}

// What a dead object refers to may itself refer to memory whose quarantine this collection ends.
TEST_F(Costs, ADeadObjectIsNotScannedWithItsUntracedNeighbourThatIsOnlyQueued)
{
    const SteadyClock clock;
    Options options;
    options.settings = "barrier=rescan";
    reopen(options);
    mps_addr_t *const roots = new_roots(3), *const weak = new_roots(2, mps_rank_weak());
    mps_addr_t &late = weak[0], &target = weak[1], &list = roots[2];
    for (int round = 0; round < 200 && target == nullptr; round++) {
        mps_arena_clamp(arena);
        late = make(1, 1);
        mps_addr_t dead = make(2, 1);
        roots[0] = make(3, 1);
        target = make(4, 1);
        set(dead, 0, target);
        release_and_grow_until_collected(list);
    }
    ASSERT_NE(target, nullptr) << "no nursery was promoted untraced";

    list = nullptr;
    collect_up_to_first_slice();
    roots[1] = late;
    mps_arena_park(arena);
    EXPECT_TRUE(is_object(late, 1));
    EXPECT_EQ(target, nullptr);
}

mps_addr_t outside_slot;

mps_res_t scan_outside_slot(mps_ss_t ss, mps_addr_t, mps_addr_t)
{
    mps_scan_outside(ss);
    return mps_scan_area(ss, &outside_slot, &outside_slot + 1, nullptr);
}

// The holder's first scan is in the last pause, by when the target's span must have been pinned.
TEST_F(Costs, AnAmbiguousSlotOutsideAnUntracedObjectHoldsInTheLastPause)
{
    const SteadyClock clock;
    Options options;
    options.format.barrier = 1;
    reopen(options);
    Keywords methods = {KEYWORD(MPS_KEY_FMT_SCAN, scan_outside_slot),
                        KEYWORD(MPS_KEY_FMT_SKIP, test_skip), KEYWORD(MPS_KEY_FMT_BARRIER, 1)};
    mps_fmt_t outside = nullptr;
    ASSERT_OK(mps_fmt_create_k(&outside, arena, terminated(methods)));
    on_close([outside] { mps_fmt_destroy(outside); });
    mps_ap_t holders = new_ap(new_pool(mps_class_ams(), {KEYWORD(MPS_KEY_FORMAT, outside)}),
                              {KEYWORD(MPS_KEY_RANK, mps_rank_ambig())});
    mps_ap_t targets = new_ap(mps_class_amc());
    auto &list = root_to(nullptr), &holder = root_to(nullptr);
    auto &target = root_to(nullptr, mps_rank_weak());
    outside_slot = nullptr;
    ASSERT_TRUE(begin_marking_untraced(list, [&] { holder = make_in(holders, 1); }));

    outside_slot = target = make_in(targets, 3);
    mps_arena_park(arena);
    EXPECT_EQ(target, outside_slot);
}

// With a layout, since what has a scan method is scanned once after such a promotion in any case.
TEST_F(Costs, WhatIsPromotedUntracedWhileMarkingIsProtectedRatherThanRescanned)
{
    const SteadyClock clock;
    Options options;
    options.format.declared = 1;
    options.format.header = sizeof(mps_word_t);
    options.settings = "barrier=pages";
    reopen(options);
    auto &list = root_to(nullptr);
    ASSERT_TRUE(begin_marking_untraced(list, [&] { grow_list(list, amc_ap, 1000, KiB); }));
    if (stats().barrier != MPS_BARRIER_PAGES)
        GTEST_SKIP() << stats().barrier_reason;
    const auto rescanned = [&] {
        const mps_stats_s now = stats();
        return now.scanned_by_barrier[MPS_BARRIER_PAGES] +
               now.scanned_by_barrier[MPS_BARRIER_RESCAN];
    };
    const mps_word_t before = rescanned(), fulls = full_collections();

    mps_arena_pause_time_set(arena, 0);                           // So that marking lasts.
    mps_message_type_enable(arena, mps_message_type_ephemeron()); // So that the next is traced.
    release_and_grow_until_collected(list);

    ASSERT_EQ(full_collections(), fulls);
    EXPECT_LT(rescanned() - before, MiB / 4);
}

TEST_F(Costs, TheLastPauseTakesThePlaceOfAMinorCollectionIfItFits)
{
    const SteadyClock clock;
    for (const double pause_time : {0.0, 1000.0}) {
        open_without_chain();
        auto &list = root_to(nullptr);
        release_and_grow_until_collected(
            list); // So the next nursery is expected to take some time.
        list = make(2);
        make_everything_old();
        const mps_word_t ended = full_collections();
        ASSERT_OK(mps_arena_start_collect(arena));
        mps_arena_clamp(arena);
        mps_arena_step(arena, 0, 0); // One slice is enough for so little.
        ASSERT_EQ(stats().pauses_by_kind[MPS_PAUSE_SLICE], 1U);
        ASSERT_EQ(full_collections(), ended);
        make_garbage(amc_ap, 16 * MiB);
        mps_arena_pause_time_set(arena, pause_time);
        mps_arena_release(arena);
        EXPECT_EQ(full_collections() > ended, pause_time > 0);
    }
}

TEST_F(Costs, WhatOnlyAYoungObjectLeadsToIsNotLeftToTheLastPause)
{
    const SteadyClock clock;
    static size_t scans;
    Options options;
    options.generations = {};
    options.format.barrier = 1; // Or the last pause would rescan all.
    reopen(options);
    auto &list = root_to(nullptr);
    grow_list(list, amc_ap, 10000, 240);
    test_format.on_scan = [](mps_addr_t object) {
        if (test_id(object) == 5000) // So marking is known to be slow.
            SteadyClock::skip_a_second();
    };
    make_everything_old();
    test_format.on_scan = [](mps_addr_t) { scans++; };
    mps_arena_clamp(arena);
    grow_list(list, amc_ap, 1);
    const mps_word_t ended = full_collections();
    ASSERT_OK(mps_arena_start_collect(arena));
    while (full_collections() == ended) {
        scans = 0;
        mps_arena_step(arena, 0, 0);
    }
    EXPECT_LT(scans, 1000U);
    EXPECT_EQ(list_length(list), 10001U);
}

TEST_F(Costs, WhatIsPromotedWhileMarkingEarnsNoRoom)
{
    const SteadyClock clock;
    const auto room_after = [this](bool while_marking) {
        open_without_chain({KEYWORD(MPS_KEY_HEADROOM, 0.25)}, "threads=1");
        auto &list = root_to(nullptr);
        mps_arena_park(arena);
        grow_list(list, amc_ap, 8 * KiB, 2 * KiB);
        make_everything_old();
        if (while_marking)
            collect_up_to_first_slice();
        mps_arena_clamp(arena);
        grow_list(list, amc_ap, 8 * KiB, 2 * KiB);
        mps_arena_step(arena, 0, 0);
        if (!while_marking)
            collect_up_to_first_slice();
        mps_arena_park(arena);
        mps_arena_release(arena);
        const auto begun = [this] {
            return full_collections() + stats().pauses_by_kind[MPS_PAUSE_SLICE];
        };
        const mps_word_t promoted = stats().promoted;
        for (const mps_word_t before = begun(); begun() == before;)
            grow_list(list, amc_ap, 16, 2 * KiB);
        return stats().promoted - promoted;
    };
    EXPECT_LT(room_after(true), room_after(false) * 7 / 8);
}

TEST_F(Costs, ThePhasesAddUpToThePauses)
{
    grow_list(root_to(nullptr), amc_ap, 50000, 100);
    collect();
    const mps_stats_s totals = stats();
    double sum = 0;
    for (const double time : totals.time_by_phase)
        sum += time;
    EXPECT_NEAR(sum, totals.pause_total, 1e-6);
}

using Waste = Costs;

TEST_F(Waste, ObjectsOfAnySizeWasteUnderAQuarter)
{
    for (const size_t kib : {8U, 11U, 16U, 20U, 32U, 43U, 64U, 96U, 128U}) {
        reopen();
        const size_t size = kib * KiB + 8, count = 16 * MiB / size;
        mps_addr_t *kept = new_roots(count);
        for (size_t i = 0; i < count; i++)
            kept[i] = make(i, 0, size);
        collect();
        EXPECT_LT(mps_pool_total_size(amc), count * size * 4 / 3) << kib << " KiB";
    }
}

// Each refers to a small young object, so that cards and mixed spans are tried too.
TEST_F(Waste, MediumObjectsThatAreReplacedAtRandomStayIntactAndReuseTheirHoles)
{
    for (const char *settings : {"", "barrier=pages,pause=0.2ms,verify=1"}) {
        Options options;
        options.settings = settings;
        options.generations = {{1024, 0.9}, {1024, 0.5}};
        reopen(options);
        const mps_ap_t aps[] = {amc_ap, new_ap(mps_class_ams())};
        std::mt19937 random(1);
        const size_t count = 200, slots = 1300;
        mps_addr_t *kept = new_roots(count);
        std::vector<size_t> ids(count);
        for (size_t id = 1; id < 1500; id++) {
            const size_t place = id < count ? id : random() % count, other = random() % count;
            kept[place] = make_in(aps[id % 2], id, slots, (11 + random() % 30) * KiB);
            ids[place] = id;
            for (const size_t index : {place, other}) {
                if (kept[index] == nullptr)
                    continue;
                ASSERT_TRUE(is_object(kept[index], ids[index])) << settings;
                const size_t slot = ids[index] % slots;
                if (test_get(kept[index], slot) != nullptr) {
                    ASSERT_TRUE(is_object(test_get(kept[index], slot), ids[index])) << settings;
                }
                mps_addr_t child = make(ids[index]);
                set(kept[index], slot, child);
            }
        }
        collect();
        EXPECT_LT(mps_arena_committed(arena) - mps_arena_spare_committed(arena),
                  4 * stats().in_use);
    }
}

#ifdef __linux__
TEST_F(Waste, ManualBlocksAreResidentOnlyWhereTheyAreTouched)
{
    for (const auto &[size, by_point] :
         {std::pair{64 * KiB, false}, {MiB, false}, {64 * KiB, true}}) {
        reopen();
        mps_pool_t pool = manual_pool();
        mps_ap_t ap = new_ap(pool);
        size_t resident = 0;
        std::vector<mps_addr_t> blocks(64 * MiB / size);
        for (mps_addr_t &block : blocks) {
            ASSERT_OK(by_point ? mps_reserve(&block, ap, size) : mps_alloc(&block, pool, size));
            ASSERT_TRUE(!by_point || mps_commit(ap, block, size));
            *static_cast<char *>(block) = 1;
        }
        const auto page = static_cast<size_t>(sysconf(_SC_PAGESIZE));
        for (mps_addr_t block : blocks) {
            const uintptr_t middle = (reinterpret_cast<uintptr_t>(block) + size / 2) / page * page;
            unsigned char state = 0;
            ASSERT_EQ(mincore(reinterpret_cast<void *>(middle), page, &state), 0);
            resident += page < size / 2 && (state & 1) != 0;
        }
        EXPECT_LT(resident, blocks.size() / 4) << size;
    }
}

// Whether the system has been asked for huge pages at an address.
bool wants_huge_pages(const void *address)
{
    std::ifstream maps("/proc/self/smaps");
    bool within = false;
    for (std::string line; std::getline(maps, line);) {
        uintptr_t base = 0;
        uintptr_t limit = 0;
        char dash = 0;
        if (std::istringstream(line) >> std::hex >> base >> dash >> limit && dash == '-')
            within = reinterpret_cast<uintptr_t>(address) - base < limit - base;
        else if (within && line.rfind("VmFlags:", 0) == 0)
            return line.find(" hg") != std::string::npos;
    }
    return false;
}

TEST_F(Costs, AShortPauseTimeDoesWithoutHugePagesForAsLongAsItIsSet)
{
    open_without_chain();
    mps_arena_park(arena);
    auto &list = root_to(nullptr);
    grow_list(list, amc_ap, 4 * KiB, KiB);
    if (!wants_huge_pages(list))
        GTEST_SKIP() << "There are none here.";
    mps_addr_t sparse = nullptr;
    mps_pool_t pool = manual_pool();
    ASSERT_OK(mps_alloc(&sparse, pool, 8 * MiB));
    mps_arena_pause_time_set(arena, 0.002);
    grow_list(list, amc_ap, 4 * KiB, KiB);
    EXPECT_FALSE(wants_huge_pages(list));
    mps_arena_pause_time_set(arena, 0.1);
    ASSERT_OK(mps_arena_collect(arena));
    grow_list(list, amc_ap, 12 * KiB, KiB);
    EXPECT_TRUE(wants_huge_pages(list));
    EXPECT_FALSE(wants_huge_pages(static_cast<char *>(sparse) + 4 * MiB));
}
#endif

class Limits : public Costs
{
protected:
    struct Calls {
        int count = 0;
        std::function<bool()> answer;
    } calls;

    void on_shortage(const std::function<bool()> &answer)
    {
        calls = {0, answer};
        mps_arena_shortage_set(
            arena,
            [](mps_arena_t, size_t, void *closure) -> mps_bool_t {
                auto *given = static_cast<Calls *>(closure);
                given->count++;
                return given->answer();
            },
            &calls);
    }

    mps_addr_t try_make(mps_ap_t ap, size_t size)
    {
        mps_addr_t block = nullptr;
        do {
            if (mps_reserve(&block, ap, size) != MPS_RES_OK)
                return nullptr;
            test_init(block, size, TEST_PLAIN, 1, 1);
        } while (!mps_commit(ap, block, size));
        return block;
    }

    // Keeps one object in so many until one is refused, or `most` bytes are kept.
    size_t leak(mps_addr_t &list, size_t one_in, size_t most = SIZE_MAX)
    {
        const size_t size = 256;
        size_t kept = 0;
        for (size_t count = 0; kept < most; count++) {
            mps_addr_t object = try_make(amc_ap, size);
            if (object == nullptr)
                break;
            if (count % one_in == 0) {
                set(object, 0, list);
                list = object;
                kept += size;
            }
        }
        return kept;
    }
};

TEST_F(Limits, IdlePointsGiveTheirBuffersBackBeforeAnythingIsRefused)
{
    open_without_chain({KEYWORD(MPS_KEY_COMMIT_LIMIT, 4 * MiB)});
    std::vector<mps_ap_t> points(300);
    for (mps_ap_t &point : points) {
        ASSERT_OK(mps_ap_create_k(&point, amc, mps_args_none));
        on_close([point] { mps_ap_destroy(point); });
    }
    mps_addr_t reserved = nullptr;
    ASSERT_OK(mps_reserve(&reserved, amc_ap, 64));
    test_init(reserved, 64, TEST_PLAIN, 77, 0);

    mps_addr_t *kept = new_roots(points.size());
    for (size_t round = 0; round < 100; round++)
        for (size_t i = 0; i < points.size(); i++) {
            ASSERT_TRUE(round == 0 || is_object(kept[i], round - 1));
            kept[i] = make_in(points[i], round, 1, 400);
        }
    EXPECT_NE(try_make(points[0], 2 * MiB), nullptr);
    EXPECT_TRUE(is_object(reserved, 77));
    (void)mps_commit(amc_ap, reserved, 64);
}

TEST_F(Limits, ASlowLeakIsRefusedPromptlyButOnlyWhenTheLimitIsNearlyFull)
{
    open_without_chain({KEYWORD(MPS_KEY_COMMIT_LIMIT, 8 * MiB)});
    auto &list = root_to(nullptr);
    EXPECT_GT(leak(list, 20), 8 * MiB * 85 / 100);
    EXPECT_LT(full_collections(), 25U);
    list = nullptr;
    EXPECT_GE(leak(list, 1, 4 * MiB), 4 * MiB);
}

TEST_F(Limits, TheCallbackMayDropACacheAndTryAgain)
{
    open_without_chain({KEYWORD(MPS_KEY_COMMIT_LIMIT, 4 * MiB)});
    auto &cache = root_to(nullptr);
    auto &list = root_to(nullptr);
    leak(cache, 1, 2 * MiB);
    on_shortage([&] { return std::exchange(cache, nullptr) != nullptr; });
    EXPECT_GT(leak(list, 1), 3 * MiB);
    EXPECT_EQ(calls.count, 2);
}

TEST_F(Limits, TheCallbackMayRaiseTheLimitAndIsNotCalledWithinItself)
{
    open_without_chain({KEYWORD(MPS_KEY_COMMIT_LIMIT, 4 * MiB)});
    mps_pool_t pool = manual_pool();
    mps_addr_t block = nullptr;
    on_shortage([&] {
        EXPECT_EQ(mps_alloc(&block, pool, 5 * MiB), MPS_RES_COMMIT_LIMIT);
        return mps_arena_commit_limit_set(arena, 8 * MiB) == MPS_RES_OK;
    });
    EXPECT_OK(mps_alloc(&block, pool, 5 * MiB));
    EXPECT_EQ(calls.count, 1);

    mps_arena_shortage_set(arena, nullptr, nullptr);
    EXPECT_EQ(mps_alloc(&block, pool, 5 * MiB), MPS_RES_COMMIT_LIMIT);
    EXPECT_EQ(calls.count, 1);
}

} // namespace
