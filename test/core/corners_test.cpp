// Corners of the collector that ordinary workloads seldom reach, each set up on purpose.
#include "../support/heap.h"
#include "steady_clock.h"

#include "mpscmvff.h"
#include "mpspool.h"

#include <atomic>
#include <csignal>
#include <thread>

using namespace support;

namespace
{

class Corners : public HeapTest
{
protected:
    void use_cards_and_parts()
    {
        Options options;
        options.format.barrier = options.format.scan_part = 1;
        reopen(options);
    }

    // Allocates over whatever has been freed, so that a lost object cannot go unnoticed.
    void churn() const
    {
        for (int round = 0; round < 3; round++)
            collect_minor();
    }
};

TEST_F(Corners, APoolIsDestroyedWhileAllThatTheSlicesHaveQueuedIsItsOwn)
{
    const SteadyClock clock;
    Keywords keywords = {KEYWORD(MPS_KEY_FORMAT, format)};
    mps_pool_t pool = nullptr;
    mps_ap_t ap = nullptr;
    ASSERT_OK(mps_pool_create_k(&pool, arena, mps_class_ams(), terminated(keywords)));
    ASSERT_OK(mps_ap_create_k(&ap, pool, mps_args_none));
    auto &list = root_to(nullptr);
    mps_arena_park(arena);
    grow_list(list, ap, 200000);
    mps_ap_destroy(ap);
    make_everything_old();
    const mps_stats_s before = stats();
    ASSERT_OK(mps_arena_start_collect(arena));
    while (stats().pauses_by_kind[MPS_PAUSE_SLICE] == before.pauses_by_kind[MPS_PAUSE_SLICE])
        mps_arena_step(arena, 0, 0);

    list = nullptr;
    mps_pool_destroy(pool);
    mps_arena_park(arena);

    EXPECT_EQ(stats().pauses_by_kind[MPS_PAUSE_LAST_SLICE],
              before.pauses_by_kind[MPS_PAUSE_LAST_SLICE] + 1);
    EXPECT_EQ(stats().in_use, 0U);
}

TEST_F(Corners, OldObjectsSurviveAMinorCollectionOfTheNewOnesInTheirHoles)
{
    use_cards_and_parts();
    mps_ap_t ap = new_ap(mps_class_ams());
    const size_t count = 500;
    const auto &table = root_to(make(0, 10 * count));
    for (size_t i = 0; i < count; i++) {
        set(table, i, make_in(ap, i + 1));
        make_in(ap, 0, 0, 400);
    }
    make_everything_old();

    for (int round = 0; round < 3; round++) {
        make_garbage(ap, 200 * KiB);
        collect_minor();
    }

    for (size_t i = 0; i < count; i++)
        ASSERT_TRUE(is_object(test_get(table, i), i + 1));
}

TEST_F(Corners, TheLastCopiesInABlockAreScannedToo)
{
    mps_arena_park(arena);
    const size_t count = 20000;
    auto &comb = root_to(nullptr);
    for (size_t i = 0; i < count; i++) {
        mps_addr_t link = make(i, 2, i % 7 * 8);
        set(link, 0, make(0, 1));
        set(test_get(link, 0), 0, make(i));
        set(link, 1, comb);
        comb = link;
    }

    collect();
    churn();

    mps_addr_t link = comb;
    for (size_t i = count; i-- > 0; link = test_get(link, 1))
        ASSERT_TRUE(is_object(test_get(test_get(link, 0), 0), i));
}

TEST_F(Corners, AHugeObjectIsScannedToItsEndThoughItLeadsToAnother)
{
    use_cards_and_parts();
    const size_t slots = 10000;
    const auto &first = root_to(make(1, slots));
    set(first, 0, make(2, slots));
    set(first, slots - 1, make(3));
    const auto &last = root_to(test_get(first, slots - 1), mps_rank_weak());

    collect();

    EXPECT_TRUE(is_object(last, 3));
    EXPECT_EQ(test_get(first, slots - 1), last);
}

TEST_F(Corners, AWalkMayStoreInTheLastSlotOfAnObjectThatEndsJustInsideABlock)
{
    const size_t slots = MPS_BLOCK_SIZE / sizeof(mps_word_t);
    const mps_area_scan_t store = [](mps_ss_t ss, void *base, void *limit, void *target) {
        if (test_slot_count(base) == slots)
            test_slots(base)[slots - 1] = test_tagged(target);
        return test_scan(ss, base, limit);
    };
    use_cards_and_parts();
    const auto &table = root_to(make(0, slots));
    make_everything_old();
    const auto &young = root_to(make(1));
    mps_arena_park(arena);

    ASSERT_OK(mps_pool_walk(amc, store, young));
    mps_arena_release(arena);
    churn();

    EXPECT_EQ(test_get(table, slots - 1), young);
}

TEST_F(Corners, CompactionUpdatesReferencesThatAreStoredWhileItIsBeingPrepared)
{
    const SteadyClock clock;
    use_cards_and_parts();
    const size_t count = 4000;
    const size_t slots_on_a_card = 64;
    mps_addr_t *all = new_roots(8 * count);
    const auto &table = root_to(make(0, count * slots_on_a_card));
    for (size_t i = 0; i < 8 * count; i++)
        all[i] = make(i, 0, 496);
    make_everything_old();
    for (size_t i = 0; i < 8 * count; i++)
        all[i] = i % 8 == 0 ? all[i] : nullptr;
    const size_t size = mps_pool_total_size(amc);
    mps_arena_pause_time_set(arena, 0.0);
    ASSERT_OK(mps_arena_start_collect(arena));

    size_t stored = 0;
    for (; stored < count && mps_pool_total_size(amc) > size / 2; stored++) {
        set(table, stored * slots_on_a_card, all[8 * (stored * 997 % count)]);
        collect_minor();
        mps_arena_step(arena, 0.0, 0.0);
    }

    ASSERT_LT(stored, count) << "nothing was compacted";
    for (size_t i = 0; i < stored; i++)
        ASSERT_EQ(test_get(table, i * slots_on_a_card), all[8 * (i * 997 % count)]) << i;
}

TEST_F(Corners, ADependencyOnAKeyThatGrewOldInPlaceIsStaleWhenItMovesAtLast)
{
    // Where nearly everything survives, the nursery is promoted without being copied.
    auto &list = root_to(nullptr);
    grow_list(list, amc_ap, 20000, 100);
    mps_ap_t still = new_ap(mps_class_ams());
    for (int attempt = 0; attempt < 4; attempt++) {
        grow_list(list, amc_ap, 5000, 100);
        const auto &key = root_to(make(0));
        mps_addr_t hashed = key;
        mps_ld_s dependency;
        mps_ld_reset(&dependency, arena);
        mps_ld_add(&dependency, arena, key);
        grow_list(list, amc_ap, 500, 100);
        make_garbage(still, MiB);

        list = nullptr;
        make_everything_old();

        ASSERT_NE(key, hashed);
        EXPECT_TRUE(mps_ld_isstale_any(&dependency, arena));
    }
}

#ifndef _WIN32
TEST_F(Corners, AnObjectCommittedJustBeforeItsThreadStopsIsPartOfTheHeap)
{
    mps_ap_t ap = new_ap(amc);
    auto &kept = root_to(nullptr, mps_rank_ambig());
    const auto &child = root_to(make(2));
    std::atomic<bool> reserved{false};
    mps_bool_t committed = 0;
    std::thread late([&] {
        mps_thr_t thread = nullptr;
        require(mps_thread_reg(&thread, arena), "mps_thread_reg");
        sigset_t stop;
        sigemptyset(&stop);
        sigaddset(&stop, SIGXCPU);
        pthread_sigmask(SIG_BLOCK, &stop, nullptr);
        mps_addr_t block = nullptr;
        require(mps_reserve(&block, ap, test_size_for(1, 0)), "mps_reserve");
        set(test_init(block, test_size_for(1, 0), TEST_PLAIN, 1, 1), 0, child);
        reserved = true;
        for (sigset_t pending; sigpending(&pending) == 0 && sigismember(&pending, SIGXCPU) == 0;)
            std::this_thread::yield();
        committed = mps_commit(ap, block, test_size_for(1, 0));
        kept = block;
        pthread_sigmask(SIG_UNBLOCK, &stop, nullptr);
        mps_thread_dereg(thread);
    });
    while (!reserved)
        std::this_thread::yield();

    collect();
    late.join();

    EXPECT_TRUE(committed);
    EXPECT_TRUE(is_object(kept, 1));
    EXPECT_EQ(test_get(kept, 0), child);
}
#endif

TEST_F(Corners, AMournerThatReplacesAnotherIsAMournerOnce)
{
    mps_addr_t *objects = new_roots(2);
    for (size_t i = 0; i < 2; i++) {
        objects[i] = make(i);
        ASSERT_OK(mps_mourn(arena, &objects[i]));
    }
    mps_arena_park(arena);
    mps_transform_t transform = nullptr;
    mps_bool_t applied = 0;
    ASSERT_OK(mps_transform_create(&transform, arena));
    ASSERT_OK(mps_transform_add_oldnew(transform, &objects[0], &objects[1], 1));

    ASSERT_OK(mps_transform_apply(&applied, transform));
    mps_transform_destroy(transform);

    EXPECT_OK(mps_unmourn(arena, &objects[0]));
    EXPECT_EQ(mps_unmourn(arena, &objects[0]), MPS_RES_FAIL);
}

TEST_F(Corners, ObjectsAreScannedThoughThereIsNoMemoryToQueueThem)
{
    mps_arena_park(arena);
    mps_ap_t ap = new_ap(mps_class_ams());
    const size_t count = 50000;
    mps_addr_t *parents = new_roots(count);
    mps_addr_t *children = new_roots(count, mps_rank_weak());
    for (size_t i = 0; i < count; i++) {
        parents[i] = make_in(ap, i, 1);
        set(parents[i], 0, children[i] = make_in(ap, i));
    }
    ASSERT_OK(mps_arena_commit_limit_set(arena, memory_in_use()));

    collect();

    for (size_t i = 0; i < count; i++)
        ASSERT_TRUE(is_object(children[i], i));
}

TEST_F(Corners, APointerHalfOverwrittenByASmallIntHoldsNothing)
{
    const size_t period = 4096 * MiB, margin = 8 * MiB;
    Options options;
    options.arena_keywords = {KEYWORD(MPS_KEY_ARENA_SIZE, period + 8 * margin)};
    reopen(options);
    mps_arena_park(arena);

    // Manual memory, never touched, takes up the address space until just below a multiple.
    const auto start = reinterpret_cast<uintptr_t>(make(0));
    const uintptr_t multiple = (start + 2 * margin) / period * period + period;
    mps_pool_t manual = nullptr;
    mps_addr_t filler = nullptr;
    ASSERT_OK(mps_pool_create_k(&manual, arena, mps_class_mvff(), mps_args_none));
    on_close([manual] { mps_pool_destroy(manual); });
    for (size_t left = multiple - start; left > 2 * margin;) {
        const size_t size = left / 2 / MiB * MiB; // By halves, as each brings its own bookkeeping.
        ASSERT_OK(mps_alloc(&filler, manual, size));
        left = multiple - reinterpret_cast<uintptr_t>(filler) - size;
    }

    mps_ap_t ap = new_ap(mps_class_ams());
    auto &list = root_to(nullptr);
    grow_list(list, ap, 1, 100);
    const auto &tail = root_to(list, mps_rank_weak());
    ASSERT_LT(reinterpret_cast<uintptr_t>(tail), multiple);
    grow_list(list, ap, 3 * margin / test_size_for(1, 100), 100);
    ASSERT_GT(reinterpret_cast<uintptr_t>(list), multiple + MiB);

    const int small[] = {-20000, -4096, -200, -1, 0, 5, 4096, 65536, 100000};
    mps_addr_t *words = new_roots(sizeof small / sizeof *small, mps_rank_ambig());
    for (const int low : small)
        *words++ = reinterpret_cast<mps_addr_t>(multiple + static_cast<uintptr_t>(low));
    list = nullptr;
    collect();

    EXPECT_EQ(tail, nullptr);
}

} // namespace
