// Walking the objects of pools, and the references of roots.
#include "../support/heap.h"

#include <atomic>
#include <chrono>
#include <map>
#include <set>
#include <thread>

using namespace support;

namespace
{

// What a walk has presented.
struct Seen {
    std::multiset<mps_word_t> ids;
    size_t bytes = 0;
    size_t faults = 0; // Forwarding objects, and areas that are empty or end inside an object.

    void note(mps_addr_t object)
    {
        bytes += test_size(object);
        faults += test_kind(object) == TEST_FORWARDING ? 1 : 0;
        if (test_is_real(object))
            ids.insert(test_id(object));
    }
};

mps_res_t note_area(mps_ss_t ss, void *base, void *limit, void *closure)
{
    auto *seen = static_cast<Seen *>(closure);
    mps_addr_t object = base;
    for (; object < limit; object = test_skip(object))
        seen->note(object);
    seen->faults += object != limit || base == limit ? 1 : 0;
    return test_scan(ss, base, limit);
}

class Walk : public HeapTest
{
protected:
    std::multiset<mps_word_t> expected;

    // Leaves the arena parked, with old, pinned, large, dead and just committed objects in the
    // pool.
    void populate(mps_ap_t ap)
    {
        expected.clear();
        mps_addr_t *kept = new_roots(1000);
        for (size_t id = 0; id < 3000; id++) {
            mps_addr_t object = make_in(ap, id, 0, id % 500 == 0 ? 40 * KiB : id % 200);
            if (id % 3 == 0)
                expected.insert(test_id(kept[id / 3] = object));
        }
        root_to(kept[999], mps_rank_ambig());
        ASSERT_OK(mps_arena_collect(arena));
        for (size_t id = 3000; id < 4000; id++)
            expected.insert(test_id(make_in(ap, id, 0, id % 200)));
    }

    static Seen walk(mps_pool_t pool)
    {
        Seen seen;
        EXPECT_OK(mps_pool_walk(pool, note_area, &seen));
        EXPECT_EQ(seen.faults, 0U);
        return seen;
    }
};

TEST_F(Walk, OfAPoolPresentsEachCommittedObjectOnceAndAgreesWithItsSize)
{
    for (const size_t header : {0, 8})
        for (mps_pool_class_t pool_class : {mps_class_amc(), mps_class_amcz(), mps_class_ams(),
                                            mps_class_awl(), mps_class_lo()}) {
            Options options;
            options.format.header = header;
            reopen(options);
            mps_pool_t pool = new_pool(pool_class);
            mps_ap_t ap = new_ap(pool);
            populate(ap);
            make(9999);
            mps_addr_t block = nullptr;
            ASSERT_OK(mps_reserve(&block, ap, 16));
            test_init(block, 16, TEST_PLAIN, 8888, 0);

            const Seen seen = walk(pool);

            EXPECT_TRUE(seen.ids == expected) << seen.ids.size() << " of " << expected.size();
            const auto room = static_cast<char *>(ap->limit) - static_cast<char *>(ap->init);
            EXPECT_EQ(seen.bytes + static_cast<size_t>(room),
                      mps_pool_total_size(pool) - mps_pool_free_size(pool));
            EXPECT_TRUE(mps_commit(ap, block, 16));
        }
}

TEST_F(Walk, OfAPoolStopsAtTheFirstFailure)
{
    populate(amc_ap);
    size_t calls = 0;
    const mps_area_scan_t fail = [](mps_ss_t, void *, void *, void *count) -> mps_res_t {
        ++*static_cast<size_t *>(count);
        return MPS_RES_IO;
    };

    EXPECT_EQ(mps_pool_walk(amc, fail, &calls), MPS_RES_IO);
    EXPECT_EQ(calls, 1U);
}

TEST_F(Walk, OfAPoolMovesAndSplatsNothing)
{
    mps_arena_park(arena);
    mps_pool_t pool = new_pool(mps_class_awl());
    mps_addr_t holder = make_in(new_ap(pool, {KEYWORD(MPS_KEY_RANK, mps_rank_weak())}), 1, 1);
    mps_addr_t dead = make(2);
    set(holder, 0, dead);

    walk(pool);
    walk(amc);

    EXPECT_EQ(test_get(holder, 0), dead);
    EXPECT_TRUE(is_object(dead, 2));
}

TEST_F(Walk, OfAPoolMayStoreReferencesThatMinorCollectionsThenSee)
{
    const mps_area_scan_t store = [](mps_ss_t ss, void *base, void *limit, void *target) {
        for (mps_addr_t object = base; object < limit; object = test_skip(object))
            if (test_is_real(object) && test_slot_count(object) != 0)
                test_slots(object)[0] = test_tagged(target);
        return test_scan(ss, base, limit);
    };
    for (const Options &options : each_barrier()) {
        reopen(options);
        const auto &old = root_to(make(1, 1));
        make_everything_old();
        mps_arena_park(arena);

        ASSERT_OK(mps_pool_walk(amc, store, make(2)));
        mps_arena_release(arena);

        for (int i = 0; i < 3; i++) {
            collect_minor();
            ASSERT_TRUE(is_object(test_get(old, 0), 2)) << options.settings;
        }
    }
}

TEST_F(Walk, OfAwlAsksForEachDependent)
{
    static size_t asked;
    const mps_awl_find_dependent_t count = [](mps_addr_t) -> mps_addr_t {
        asked++;
        return nullptr;
    };
    mps_pool_t pool = new_pool(mps_class_awl(), {KEYWORD(MPS_KEY_AWL_FIND_DEPENDENT, count)});
    populate(new_ap(pool));
    asked = 0;

    walk(pool);

    EXPECT_EQ(asked, expected.size());
}

TEST_F(Walk, AmcApplyPresentsTheObjectsOfOnePool)
{
    mps_pool_t pool = new_pool(mps_class_amcz());
    populate(new_ap(pool));
    make(9999);
    Seen seen;

    mps_amc_apply(
        pool,
        [](mps_addr_t object, void *closure, size_t extra) {
            static_cast<Seen *>(closure)->note(object);
            static_cast<Seen *>(closure)->faults += extra != 77 ? 1 : 0;
        },
        &seen, 77);

    EXPECT_TRUE(seen.ids == expected);
    EXPECT_EQ(seen.faults, 0U);
}

TEST_F(Walk, OfTheArenaCoversEveryPoolAndItsStepperMayAskAboutAddresses)
{
    static mps_arena_t walked;
    const mps_formatted_objects_stepper_t step = [](mps_addr_t object, mps_fmt_t its_format,
                                                    mps_pool_t its_pool, void *closure, size_t) {
        mps_pool_t pool = nullptr;
        mps_fmt_t found = nullptr;
        const bool agrees = mps_arena_has_addr(walked, object) &&
                            mps_addr_pool(&pool, walked, object) && pool == its_pool &&
                            mps_addr_fmt(&found, walked, object) && found == its_format;
        static_cast<Seen *>(closure)->note(object);
        static_cast<Seen *>(closure)->faults += agrees ? 0 : 1;
    };
    walked = arena;
    populate(amc_ap);
    for (mps_pool_class_t pool_class : {mps_class_ams(), mps_class_lo()})
        expected.insert(test_id(make_in(new_ap(pool_class), 5000)));

    for (const auto state : {mps_arena_park, mps_arena_clamp}) {
        Seen seen;
        state(arena);
        mps_arena_formatted_objects_walk(arena, step, &seen, 0);

        EXPECT_TRUE(seen.ids == expected);
        EXPECT_EQ(seen.faults, 0U);
    }
}

TEST_F(Walk, OfTheRootsReportsEachSlotThatPointsIntoAnAutomaticPool)
{
    mps_arena_park(arena);
    mps_addr_t slots[5] = {make(1, 1), nullptr, &expected, nullptr, nullptr};
    slots[3] = slots[0];
    set(slots[0], 0, make(2));
    mps_root_t root = nullptr;
    ASSERT_OK(mps_root_create_area(&root, arena, mps_rank_exact(), 0, slots, slots + 5,
                                   mps_scan_area, nullptr));
    const auto &weak = root_to(make(3), mps_rank_weak());
    root_to(make(4), mps_rank_ambig());
    std::map<mps_root_t, std::string> ids;

    mps_arena_roots_walk(
        arena,
        [](mps_addr_t *reference, mps_root_t from, void *closure, size_t) {
            (*static_cast<decltype(ids) *>(closure))[from] += std::to_string(test_id(*reference));
        },
        &ids, 0);

    EXPECT_EQ(ids.size(), 3U);
    EXPECT_EQ(ids[root], "11");
    EXPECT_TRUE(is_object(weak, 3));
    mps_root_destroy(root);
}

TEST_F(Walk, OfTheRootsCoversTheStack)
{
    scan_stack();
    mps_arena_park(arena);
    mps_addr_t volatile local = make(1);
    std::set<mps_addr_t> found;

    mps_arena_roots_walk(
        arena,
        [](mps_addr_t *reference, mps_root_t, void *closure, size_t) {
            static_cast<std::set<mps_addr_t> *>(closure)->insert(*reference);
        },
        &found, 0);

    EXPECT_EQ(found.count(static_cast<mps_addr_t>(local)), 1U);
}

// Or a stepper that prints would wait for ever for a lock that a stopped thread holds.
TEST_F(Walk, OfTheRootsLetsOtherThreadsRunBesideTheStepper)
{
    struct Shared {
        std::atomic<bool> registered{false}, asked{false}, answered{false}, over{false};
        std::vector<mps_word_t> ids;
    } shared;
    root_to(make(1));
    root_to(make(2), mps_rank_weak());
    mps_arena_park(arena);
    std::thread other([&] {
        mps_thr_t thread = nullptr;
        require(mps_thread_reg(&thread, arena), "mps_thread_reg");
        for (shared.registered = true; !shared.over; std::this_thread::yield())
            shared.answered = shared.asked.load();
        mps_thread_dereg(thread);
    });
    while (!shared.registered)
        std::this_thread::yield();

    mps_arena_roots_walk(
        arena,
        [](mps_addr_t *reference, mps_root_t, void *closure, size_t) {
            auto &seen = *static_cast<Shared *>(closure);
            seen.asked = true;
            for (int turns = 0; turns < 5000 && !seen.answered; turns++)
                std::this_thread::sleep_for(std::chrono::milliseconds(1));
            if (seen.answered)
                seen.ids.push_back(test_id(*reference));
        },
        &shared, 0);

    shared.over = true;
    other.join();
    EXPECT_EQ(shared.ids, (std::vector<mps_word_t>{1, 2}));
}

} // namespace
