// counted_test.cpp: the reference-counted class.
#include "manual_pools.h"

#include "mpscounted.h"

#include <algorithm>
#include <map>
#include <random>
#include <thread>

using namespace support;

namespace
{

using Ids = std::vector<mps_word_t>;

// The ids of the objects whose destructors have run, in order.
Ids destroyed;

void note_destruction(mps_addr_t object)
{
    destroyed.push_back(test_id(object));
}

class Counted : public ManualTest
{
public:
    mps_pool_t pool = nullptr;
    mps_ap_t ap = nullptr;

    Counted() { add_pool(); }

    void add_pool(Keywords keywords = {})
    {
        destroyed.clear();
        keywords.push_back(
            KEYWORD(MPS_KEY_COUNTED_DESTRUCTOR, reinterpret_cast<mps_fun_t>(note_destruction)));
        pool = new_pool(mps_class_counted(), keywords);
        ap = new_ap(pool);
    }

    mps_addr_t counted(mps_word_t id, size_t bytes = 0) const { return make_in(ap, id, 2, bytes); }
    void release(mps_addr_t object) const { mps_counted_release(pool, object); }
    size_t count(mps_addr_t object) const { return mps_counted_count(pool, object); }

    // Stores a reference from one counted object to another, as the class requires.
    void link(mps_addr_t from, size_t index, mps_addr_t to) const
    {
        mps_addr_t old = test_get(from, index);
        if (to != nullptr)
            mps_counted_retain(pool, to);
        set(from, index, to);
        if (old != nullptr)
            release(old);
    }

    // Makes a collected object hold a counted one, in place of the caller.
    void hand_to(mps_addr_t &holder, mps_addr_t object) const
    {
        require(mps_counted_retain_for(pool, object, &holder), "mps_counted_retain_for");
        set(holder, 0, object);
        release(object);
    }

    void make_garbage_cycle(size_t bytes) const
    {
        mps_addr_t object = counted(0, bytes);
        set(object, 0, object); // Its first count passes to its own slot.
    }
};

TEST_F(Counted, AnObjectStartsAtOneAndIsFreedAtZeroWithNoCollection)
{
    mps_arena_park(arena);
    mps_addr_t object = counted(1);
    mps_counted_retain(pool, object);
    EXPECT_EQ(count(object), 2U);
    release(object);
    EXPECT_EQ(in_use(pool), test_size(object));
    EXPECT_EQ(destroyed, Ids{});
    release(object);
    EXPECT_EQ(destroyed, Ids{1});
    EXPECT_EQ(in_use(pool), 0U);
    EXPECT_EQ(count(object), 0U);
    EXPECT_EQ(counted(2), object);
}

TEST_F(Counted, FreeingReleasesEachChildOnceForEachReferenceAndParentsGoFirst)
{
    mps_addr_t parent = counted(1);
    mps_addr_t child = counted(2);
    mps_addr_t shared = counted(3);
    link(parent, 0, child);
    link(parent, 1, child);
    link(child, 0, shared);
    release(child);
    release(parent);
    EXPECT_EQ(destroyed, (Ids{1, 2}));
    EXPECT_EQ(count(shared), 1U);
}

TEST_F(Counted, ALongListIsFreedWithoutRecursionOrMemory)
{
    mps_addr_t head = nullptr;
    grow_list(head, ap, 200000);
    limit_growth_to(0);
    release(head);
    EXPECT_EQ(destroyed.size(), 200000U);
    EXPECT_LE(mps_pool_total_size(pool), MPS_BLOCK_SIZE);
}

TEST_F(Counted, ACollectionFreesACycleButNotWhatTheClientStillCounts)
{
    mps_addr_t first = counted(1);
    mps_addr_t second = counted(2);
    mps_addr_t outsider = counted(3);
    link(first, 0, second);
    link(second, 0, first);
    link(second, 1, outsider);
    release(first);
    collect();
    EXPECT_EQ(destroyed, Ids{});
    release(second);
    EXPECT_EQ(destroyed, Ids{});
    collect();
    std::sort(destroyed.begin(), destroyed.end());
    EXPECT_EQ(destroyed, (Ids{1, 2}));
    EXPECT_EQ(count(outsider), 1U);
}

TEST_F(Counted, GarbageCyclesSetOffCollectionsByThemselves)
{
    for (int i = 0; i < 20000; i++)
        make_garbage_cycle(1000);
    EXPECT_LT(mps_pool_total_size(pool), 2 * MiB);
}

TEST_F(Counted, AtTheCommitLimitCyclesAreFreedAndThenAllocationFailsCleanly)
{
    limit_growth_to(400 * KiB);
    for (int i = 0; i < 3000; i++)
        make_garbage_cycle(1000);
    mps_addr_t object = nullptr;
    mps_res_t res = MPS_RES_OK;
    while (res == MPS_RES_OK)
        res = test_make(&object, ap, 1, 2, 1000);
    EXPECT_EQ(res, MPS_RES_COMMIT_LIMIT);
    release(object);
    EXPECT_EQ(counted(2, 1000), object);
}

TEST_F(Counted, AnObjectKeepsACollectedOneAliveUntilItIsFreed)
{
    mps_addr_t object = counted(1);
    mps_addr_t &watched = root_to(make(2), mps_rank_weak());
    set(object, 0, watched);
    collect_minor();
    collect_minor();
    collect();
    EXPECT_TRUE(is_object(watched, 2));
    EXPECT_EQ(test_get(object, 0), watched);
    release(object);
    collect();
    EXPECT_EQ(watched, nullptr);
}

TEST_F(Counted, ACollectedHolderKeepsItsCountUntilItIsReclaimed)
{
    mps_addr_t &old = root_to(make(1, 1));
    hand_to(old, counted(10));
    make_everything_old();
    mps_addr_t &young = root_to(make(2, 1));
    hand_to(young, counted(20));
    collect_minor();
    EXPECT_EQ(destroyed, Ids{});
    old = young = nullptr;
    collect_minor();
    EXPECT_EQ(destroyed, Ids{20});
    collect();
    EXPECT_EQ(destroyed, (Ids{20, 10}));
}

TEST_F(Counted, ARingThroughACollectedPoolLivesWhileReachableAndDiesInOneCollection)
{
    mps_addr_t &entry = root_to(make(1, 1));
    mps_addr_t &last = root_to(entry);
    const size_t links = 1000;
    for (size_t i = 0; i < links; i++) {
        mps_addr_t object = counted(i);
        hand_to(last, object);
        last = i + 1 < links ? make(i + 2, 1) : entry;
        set(object, 0, last);
    }
    make_everything_old();
    for (size_t i = 0; i < links; i++, last = test_get(test_get(last, 0), 0))
        ASSERT_TRUE(is_object(last, i + 1) && count(test_get(last, 0)) == 1);
    EXPECT_EQ(last, entry);

    mps_addr_t &watched = root_to(entry, mps_rank_weak());
    entry = last = nullptr;
    collect();
    EXPECT_EQ(destroyed.size(), links);
    EXPECT_EQ(watched, nullptr);
}

TEST_F(Counted, CollectionsInSlicesKeepTheReachableAndFreeRingsToo)
{
    mps_addr_t *holders = new_roots(2);
    for (mps_word_t id = 0; id < 2; id++) {
        mps_addr_t object = counted(id);
        holders[id] = make(id, 1);
        hand_to(holders[id], object);
        set(object, 0, holders[id]);
        mps_addr_t list = make(7);
        set(object, 1, list);
    }
    grow_list(root_to(nullptr), amc_ap, 20000);
    make_everything_old();
    holders[0] = nullptr;
    mps_arena_pause_time_set(arena, 0);
    ASSERT_OK(mps_arena_start_collect(arena));
    while (mps_arena_step(arena, 0, 0) != 0)
        continue;
    EXPECT_EQ(destroyed, Ids{0});
    make_garbage(amc_ap, MiB);
    EXPECT_TRUE(is_object(test_get(test_get(holders[1], 0), 1), 7));
}

TEST_F(Counted, AHolderKeepsItsCountWhenCompactionMovesIt)
{
    const size_t made = 24 * KiB; // Too many for one collection to move them all.
    mps_addr_t *holders = new_roots(made);
    for (size_t i = 0; i < made; i++)
        holders[i] = make(i, 1, KiB);
    make_everything_old();
    for (size_t i = 0; i < made; i++)
        i % 8 == 0 ? hand_to(holders[i], counted(i)) : void(holders[i] = nullptr);
    const std::vector<mps_addr_t> before(holders, holders + made);
    collect();
    EXPECT_FALSE(std::equal(before.begin(), before.end(), holders));
    collect();
    EXPECT_EQ(destroyed, Ids{});
    holders[800] = nullptr;
    collect();
    EXPECT_EQ(destroyed, Ids{800});
}

TEST_F(Counted, AHolderThatAwaitsFinalizationStillHolds)
{
    mps_message_type_enable(arena, mps_message_type_finalization());
    mps_addr_t object = counted(1);
    mps_addr_t &holder = root_to(make(2, 1));
    hand_to(holder, object);
    mps_addr_t child = make(3);
    set(object, 0, child);
    ASSERT_OK(mps_finalize(arena, &holder));
    holder = nullptr;
    collect();
    EXPECT_TRUE(count(object) == 1 && is_object(test_get(object, 0), 3));
    mps_message_t message = nullptr;
    ASSERT_TRUE(mps_message_get(&message, arena, mps_message_type_finalization()));
    mps_message_discard(arena, message);
    collect();
    EXPECT_EQ(destroyed, Ids{1});
}

TEST_F(Counted, DestroyingAHoldersPoolReleasesItsCounts)
{
    Keywords keywords = {KEYWORD(MPS_KEY_FORMAT, format)};
    mps_pool_t other = nullptr;
    mps_ap_t other_ap = nullptr;
    ASSERT_OK(mps_pool_create_k(&other, arena, mps_class_ams(), terminated(keywords)));
    ASSERT_OK(mps_ap_create_k(&other_ap, other, mps_args_none));
    mps_addr_t object = counted(1);
    mps_addr_t holder = make_in(other_ap, 2, 1);
    hand_to(holder, object);
    mps_ap_destroy(other_ap);
    mps_pool_destroy(other);
    EXPECT_EQ(destroyed, Ids{1});
}

TEST_F(Counted, PlainReferencesFromOutsideNeitherCountNorAreSplatted)
{
    mps_addr_t object = counted(1);
    mps_addr_t &strong = root_to(object);
    mps_addr_t &weak = root_to(object, mps_rank_weak());
    set(object, 0, object);
    collect();
    EXPECT_EQ(destroyed, Ids{1});
    EXPECT_TRUE(strong == object && weak == object);
}

TEST_F(Counted, AWeakReferenceGivesItsObjectOnlyWhileThatLives)
{
    mps_addr_t object = counted(1);
    const mps_counted_weak_s weak = mps_counted_weak(pool, object);
    EXPECT_EQ(mps_counted_retain_weak(pool, weak), object);
    EXPECT_EQ(count(object), 2U);
    release(object);
    release(object);
    EXPECT_EQ(mps_counted_retain_weak(pool, weak), nullptr);
    ASSERT_EQ(counted(2), object);
    EXPECT_EQ(mps_counted_retain_weak(pool, weak), nullptr);
    EXPECT_EQ(mps_counted_retain_weak(pool, mps_counted_weak_s{}), nullptr);
}

TEST_F(Counted, ItsOwnWeakSlotsOwnNoCountAndAreSplattedWhenACollectedTargetDies)
{
    mps_addr_t sibling = counted(1);
    mps_addr_t object = make_in(ap, 2, 6);
    test_init(object, test_size(object), TEST_HALF_WEAK, 2, 6);
    mps_addr_t &holder = root_to(make(3, 1));
    hand_to(holder, object);
    set(object, 1, sibling);
    set(object, 3, holder);
    mps_addr_t doomed = make(4);
    set(object, 5, doomed);
    collect();
    EXPECT_EQ(test_get(object, 3), holder);
    EXPECT_EQ(test_get(object, 5), nullptr);
    holder = nullptr;
    collect();
    EXPECT_EQ(destroyed, Ids{2});
    EXPECT_EQ(count(sibling), 1U);
}

class CountedWithWeakSlots : public Counted
{
public:
    CountedWithWeakSlots() { add_pool({KEYWORD(MPS_KEY_COUNTED_WEAK_SLOTS, 1)}); }

    // An object whose slot 1 is weak.
    mps_addr_t &weak_holder(mps_addr_t target)
    {
        mps_addr_t &holder = root_to(make(0, 2));
        test_init(holder, test_size(holder), TEST_HALF_WEAK, 0, 2);
        set(holder, 1, target);
        return holder;
    }
};

TEST_F(CountedWithWeakSlots, ASlotNeverLeadsToAnotherObjectAndTheNextFullCollectionSplatsIt)
{
    mps_addr_t object = counted(1);
    mps_addr_t &root = root_to(object, mps_rank_weak());
    mps_addr_t &holder = weak_holder(object);
    mps_addr_t &table = root_to(make_in(new_ap(mps_class_awl(), mps_rank_weak()), 0, 1));
    set(table, 0, object);
    make_everything_old();
    ASSERT_EQ(mps_counted_retain_slot(pool, &root), object);
    EXPECT_EQ(count(object), 2U);

    release(object);
    release(object);
    EXPECT_EQ(destroyed, Ids{1});
    collect_minor();
    EXPECT_NE(counted(2), object);
    EXPECT_EQ(mps_counted_retain_slot(pool, &root), nullptr);

    collect();
    EXPECT_EQ(root, nullptr);
    EXPECT_EQ(test_get(holder, 1), nullptr);
    EXPECT_EQ(test_get(table, 0), nullptr);
    EXPECT_EQ(counted(3), object);
}

TEST_F(CountedWithWeakSlots, ASlotIsSplattedThoughASliceScannedItBeforeItsTargetWasFreed)
{
    mps_addr_t object = counted(1);
    mps_addr_t &holder = weak_holder(object);
    make_everything_old();
    static bool scanned;
    scanned = false;
    test_format.on_scan = [](mps_addr_t seen) { scanned |= test_kind(seen) == TEST_HALF_WEAK; };
    mps_arena_pause_time_set(arena, 0);
    ASSERT_OK(mps_arena_start_collect(arena));
    while (!scanned)
        ASSERT_TRUE(mps_arena_step(arena, 0, 0));
    release(object);
    mps_arena_park(arena);
    EXPECT_EQ(test_get(holder, 1), nullptr);
    EXPECT_EQ(in_use(pool), 0U);
}

TEST_F(CountedWithWeakSlots, APairBreaksAndLetsItsValueGoOnceItsKeyIsFreed)
{
    static mps_addr_t pair[2];
    const auto scan = [](mps_ss_t ss, void *, size_t) {
        return mps_fix_weak_pair(ss, nullptr, &pair[0], &pair[1]);
    };
    pair[0] = counted(1);
    mps_addr_t &value = root_to(pair[1] = make(2), mps_rank_weak());
    mps_root_t root = nullptr;
    ASSERT_OK(mps_root_create(&root, arena, mps_rank_exact(), 0, scan, nullptr, 0));
    on_close([root] { mps_root_destroy(root); });
    collect();
    EXPECT_TRUE(is_object(value, 2) && pair[1] == value);
    release(pair[0]);
    collect();
    EXPECT_TRUE(pair[0] == nullptr && pair[1] == nullptr && value == nullptr);
}

TEST_F(CountedWithWeakSlots, TheMemoryOfDeadObjectsAndCyclesStaysBounded)
{
    for (int i = 0; i < 20000; i++)
        release(counted(0, 1000));
    EXPECT_LT(mps_pool_total_size(pool), 2 * MiB);
    limit_growth_to(0);
    for (int i = 0; i < 5000; i++)
        make_garbage_cycle(1000);
}

TEST_F(Counted, AFailedCommitMakesNoObjectAndSmallerOnesMayFollow)
{
    mps_addr_t block = nullptr;
    ASSERT_OK(mps_reserve(&block, ap, 128));
    std::memset(block, 0xFF, 128);
    collect();
    test_init(block, 128, TEST_PLAIN, 1, 0);
    EXPECT_FALSE(mps_commit(ap, block, 128));
    release(counted(2));
    release(counted(3));
    EXPECT_EQ(destroyed, (Ids{2, 3}));
    EXPECT_EQ(in_use(pool), 0U);
}

TEST_F(Counted, RandomGraphsKeepExactlyWhatIsReachableFromTheClientsCounts)
{
    for (unsigned seed = 0; seed < 3; seed++) {
        SCOPED_TRACE(seed);
        Options options;
        options.format.header = 4 * seed;
        options.format.alignment = size_t{8} << 2 * seed;
        options.settings = seed == 1 ? "verify=1" : "";
        reopen(options);
        add_pool();
        std::mt19937 random(seed);
        std::vector<mps_addr_t> held(40);
        mps_word_t made = 0;
        for (int step = 1; step <= 5000; step++) {
            mps_addr_t &one = held[random() % held.size()];
            mps_addr_t other = held[random() % held.size()];
            if (one == nullptr) {
                one = counted(++made, random() % (2U << random() % 17));
            } else if (random() % 3 != 0) {
                link(one, random() % 2, other);
            } else {
                release(one);
                one = nullptr;
            }
            if (step % 250 != 0)
                continue;
            collect();
            std::map<mps_addr_t, size_t> references;
            for (std::vector<mps_addr_t> work = held; !work.empty();) {
                mps_addr_t object = work.back();
                work.pop_back();
                if (object != nullptr && references[object]++ == 0)
                    work.insert(work.end(), {test_get(object, 0), test_get(object, 1)});
            }
            size_t bytes = 0;
            for (const auto &[object, expected] : references) {
                ASSERT_EQ(count(object), expected);
                ASSERT_TRUE(is_aligned(test_block(object), options.format.alignment));
                bytes += test_size(object);
            }
            ASSERT_EQ(in_use(pool), bytes);
            ASSERT_EQ(destroyed.size(), made - references.size());
        }
    }
}

TEST_F(Counted, ThreadsShareObjectsWhileCollectionsRun)
{
    mps_addr_t shared = counted(1);
    const auto work = [&](mps_ap_t own) {
        mps_thr_t thread = nullptr;
        require(mps_thread_reg(&thread, arena), "mps_thread_reg");
        for (int i = 0; i < 5000; i++) {
            mps_addr_t object = make_in(own, 2, 2, 500);
            link(object, 0, shared);
            link(object, 1, i % 2 == 0 ? object : nullptr);
            release(object);
        }
        mps_thread_dereg(thread);
    };
    std::thread other(work, new_ap(pool));
    work(ap);
    other.join();
    collect();
    EXPECT_EQ(destroyed.size(), 10000U);
    EXPECT_EQ(count(shared), 1U);
}

#ifndef _WIN32
TEST_F(Counted, ADestructorIsNoPointOfCancellation)
{
    const mps_counted_destructor_t closing = [](mps_addr_t object) {
        pthread_testcancel();
        note_destruction(object);
    };
    add_pool({KEYWORD(MPS_KEY_COUNTED_DESTRUCTOR, reinterpret_cast<mps_fun_t>(closing))});
    mps_addr_t object = counted(1);
    make_garbage_cycle(0);
    bool returned = false;

    std::thread([&] {
        pthread_cancel(pthread_self());
        release(object);
        collect();
        returned = true;
        pthread_testcancel();
        returned = false;
    }).join();

    require(returned ? MPS_RES_OK : MPS_RES_FAIL, "holding off a cancellation");
    EXPECT_EQ(destroyed, (Ids{1, 0}));
}
#endif

TEST_F(Counted, NamesMisuse)
{
    mps_addr_t parent = counted(1);
    mps_addr_t child = counted(2);
    EXPECT_MISUSE("over-release", release(child); release(child));
    EXPECT_MISUSE("over-release", release(child); mps_counted_retain(pool, child));
    EXPECT_MISUSE("no object at", release(static_cast<char *>(child) + 8));
    EXPECT_MISUSE("foreign pointer", release(&pool));
    EXPECT_MISUSE("MPS_KEY_COUNTED_WEAK_SLOTS", mps_counted_retain_slot(pool, &child));
    EXPECT_MISUSE("class AMC", mps_counted_retain(amc, make(3)));
    EXPECT_MISUSE("not in a collected pool", mps_counted_retain_for(pool, child, &parent));
    set(parent, 0, child);
    EXPECT_MISUSE("over-release", release(child); release(parent));
    EXPECT_MISUSE("more references", set(parent, 1, child); collect());
}

} // namespace
