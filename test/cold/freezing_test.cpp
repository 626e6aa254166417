// freezing_test.cpp: mps_arena_freeze and mps_arena_thaw.
#include "fixture.h"
#include "format/kit_fixture.h"

#include "mpscounted.h"
#include "mpskit.h"

#include <cstring>
#include <set>
#include <sys/mman.h>

namespace cold
{
namespace
{

size_t scans;

// As many real scan methods do, it stores back every reference that passes MPS_FIX1. Slots 0 and 1
// of an object whose id is PAIR are a weak pair.
// One whose id is OUTSIDE also has `outside_slot`.
constexpr mps_word_t PAIR = 1000000, OUTSIDE = PAIR + 1;
mps_addr_t outside_slot;

mps_res_t scan_and_store(mps_ss_t ss, mps_addr_t object, mps_addr_t limit)
{
    for (; object < limit; object = test_skip(object)) {
        auto *slots = reinterpret_cast<mps_addr_t *>(test_slots(object));
        if (test_id(object) == PAIR) {
            support::require(mps_fix_weak_pair(ss, object, &slots[0], &slots[1]), "a fix");
            continue;
        }
        if (test_id(object) == OUTSIDE) {
            mps_scan_outside(ss);
            support::require(mps_scan_area(ss, &outside_slot, &outside_slot + 1, nullptr), "a fix");
        }
        MPS_SCAN_BEGIN(ss)
        {
            for (size_t i = 0; i < test_slot_count(object); i++) {
                mps_addr_t target = slots[i];
                if (MPS_FIX1(ss, target) && MPS_FIX2(ss, &target) == MPS_RES_OK)
                    *const_cast<volatile mps_addr_t *>(&slots[i]) = target;
            }
        }
        MPS_SCAN_END(ss);
    }
    return MPS_RES_OK;
}

class Frozen : public Archive
{
protected:
    void SetUp() override { build(); }

    void freeze()
    {
        support::require(mps_arena_freeze(arena), "mps_arena_freeze");
        find_records();
    }

    void work_hard() const
    {
        work();
        collect();
    }

    // An allocation point in a non-moving pool whose scan method is scan_and_store.
    mps_ap_t new_storing_ap()
    {
        test_format.header = 0;
        support::Keywords methods = {KEYWORD(MPS_KEY_FMT_SCAN, scan_and_store),
                                     KEYWORD(MPS_KEY_FMT_SKIP, test_skip),
                                     KEYWORD(MPS_KEY_FMT_BARRIER, test_format.barrier)};
        mps_fmt_t storing = nullptr;
        support::require(mps_fmt_create_k(&storing, arena, support::terminated(methods)), "format");
        on_close([storing] { mps_fmt_destroy(storing); });
        return new_ap(new_pool(mps_class_ams(), {KEYWORD(MPS_KEY_FORMAT, storing)}));
    }
};

std::vector<Variant> all_variants()
{
    std::vector<Variant> all = recorded_variants();
    all.push_back(variant("Rescan", false, "barrier=rescan", INFINITY));
    all.push_back(variant("Verified", true, "verify=1", 0));
    return all;
}

INSTANTIATE_TEST_SUITE_P(, Frozen, testing::ValuesIn(all_variants()), variant_name);

// For tests with methods of their own, and none of verify's reading.
class FrozenMethods : public Frozen
{
protected:
    // One whose objects ordinary weak slots may refer to.
    mps_pool_t new_counted_pool()
    {
        mps_pool_t counted = nullptr;
        support::Keywords keywords = {KEYWORD(MPS_KEY_FORMAT, format),
                                      KEYWORD(MPS_KEY_COUNTED_WEAK_SLOTS, 1)};
        support::require(
            mps_pool_create_k(&counted, arena, mps_class_counted(), support::terminated(keywords)),
            "mps_pool_create_k");
        on_close([counted] { mps_pool_destroy(counted); });
        return counted;
    }
};

INSTANTIATE_TEST_SUITE_P(, FrozenMethods,
                         testing::Values(variant("Cards", true, "", INFINITY),
                                         variant("CardsInSlices", true, "", 0),
                                         variant("Pages", false, "barrier=pages", INFINITY),
                                         variant("PagesInSlices", false, "barrier=pages", 0)),
                         variant_name);

TEST_P(Frozen, EverythingLiveIsFrozenEvenIfYoungAndNothingDead)
{
    mps_addr_t &young = root_to(make(7));
    mps_addr_t &dead = root_to(make(8), mps_rank_weak());
    freeze();
    const mps_addr_t place = young;
    EXPECT_EQ(dead, nullptr);
    EXPECT_EQ(stats().frozen, archive_size() + test_size(young));
    const mps_word_t survived = stats().survived;
    collect_ordinarily();
    collect();
    EXPECT_EQ(stats().survived, survived);
    work_hard();
    EXPECT_EQ(young, place);
    EXPECT_EQ(*head, records[0]);
    EXPECT_EQ(list_length(*head), count);
}

TEST_P(Frozen, WhatAFrozenObjectComesToHoldLivesUntilItLetsGo)
{
    freeze();
    mps_addr_t &first = lodge(10, 1);
    mps_addr_t &second = lodge(20, 2);
    const mps_addr_t place = first;
    work_hard();
    EXPECT_EQ(first, place);
    EXPECT_TRUE(is_object(test_get(records[10], GUEST), 1));
    EXPECT_EQ(stats().bookmarks, 2U);
    set(records[10], GUEST, nullptr);
    collect_ordinarily();
    collect_ordinarily();
    EXPECT_EQ(first, nullptr);
    EXPECT_TRUE(is_object(second, 2));
    EXPECT_EQ(stats().bookmarks, 1U);
}

TEST_P(Frozen, EverySlotOfAnObjectOfAnySizeHoldsAndLetsGo)
{
    std::vector<mps_addr_t *> vectors;
    // Once the pool is big, objects of awkward sizes share spans of several blocks.
    for (size_t slots : {300, 1500, 2100, 9000, 600000, 2100, 2100, 2100, 4200, 4200})
        vectors.push_back(&root_to(make(1, slots)));
    freeze();
    for (mps_addr_t *vector : vectors) {
        const size_t slots = test_slot_count(*vector);
        mps_addr_t *guests = new_roots(3, mps_rank_weak());
        for (size_t i = 0; i < 3; i++) {
            guests[i] = make(i);
            set(*vector, (slots - 1) * i / 2, guests[i]);
            collect_minor();
        }
        set(*vector, slots - 1, nullptr);
        collect_ordinarily();
        collect_ordinarily();
        EXPECT_TRUE(is_object(guests[0], 0) && is_object(guests[1], 1)) << slots;
        EXPECT_EQ(guests[2], nullptr) << slots;
    }
}

TEST_P(Frozen, CompactionLeavesTheirTargetsInPlace)
{
    freeze();
    const size_t many = 12000, every = 16;
    mps_addr_t *crowd = new_roots(many);
    for (size_t i = 0; i < many; i++)
        crowd[i] = make(i, 0, 1000);
    make_everything_old();
    for (size_t i = 0; i < many; i += 20 * every)
        set(records[i / every], GUEST, crowd[i]);
    const size_t before = memory_in_use();
    for (size_t i = 0; i < many; i++)
        crowd[i] = i % every == 0 ? crowd[i] : nullptr;
    work_hard();
    EXPECT_LT(memory_in_use(), before / 2);
    for (size_t i = 0; i < many; i += 20 * every)
        EXPECT_EQ(test_get(records[i / every], GUEST), crowd[i]);
}

TEST_P(Frozen, GarbageAndItsFinalizationWaitForTheThaw)
{
    mps_message_type_enable(arena, mps_message_type_finalization());
    ASSERT_OK(mps_finalize(arena, head));
    freeze();
    mps_addr_t &watcher = root_to(*head, mps_rank_weak());
    mps_addr_t &guest = lodge(1, 7);
    ASSERT_OK(mps_finalize(arena, &guest));
    *head = nullptr;
    work_hard();
    EXPECT_EQ(discard_finalized(), 0U);
    EXPECT_EQ(watcher, records[0]);
    ASSERT_OK(mps_arena_thaw(arena));
    EXPECT_EQ(stats().frozen + stats().bookmarks, 0U);
    EXPECT_EQ(discard_finalized(), 2U);
    collect();
    EXPECT_EQ(watcher, nullptr);
    EXPECT_EQ(stats().in_use, 0U);
}

TEST_P(Frozen, RegistrationsOfFrozenObjectsCanStillBeCancelled)
{
    for (size_t i = 0; i < 100; i++)
        ASSERT_OK(mps_finalize(arena, &records[i]));
    freeze();
    work();
    for (size_t i = 0; i < 100; i++)
        EXPECT_OK(mps_definalize(arena, &records[i]));
}

TEST_P(Frozen, AMessageHoldsItsObjectThroughAFreezeAndAThaw)
{
    mps_message_type_enable(arena, mps_message_type_finalization());
    ASSERT_OK(mps_finalize(arena, head));
    *head = nullptr;
    freeze();
    ASSERT_OK(mps_arena_thaw(arena));
    EXPECT_EQ(stats().in_use, count * test_size_for(SLOTS, 224));
    EXPECT_EQ(discard_finalized(), 1U);
}

TEST_P(Frozen, AFrozenWeakSlotHoldsItsTargetUntilTheThaw)
{
    mps_addr_t &table = root_to(make_in(new_ap(mps_class_awl(), mps_rank_weak()), 1, 1));
    freeze();
    mps_addr_t entry = make(7);
    set(table, 0, entry);
    work_hard();
    EXPECT_TRUE(is_object(test_get(table, 0), 7));
    EXPECT_EQ(reason_for(entry).edge, MPS_EDGE_FROZEN);
    EXPECT_EQ(reason_for(entry).other, table);
    ASSERT_OK(mps_arena_thaw(arena));
    EXPECT_EQ(test_get(table, 0), nullptr);
}

TEST_P(Frozen, FreezingAgainAddsToWhatIsFrozen)
{
    freeze();
    mps_addr_t &guest = lodge(1, 7);
    work();
    freeze();
    EXPECT_EQ(stats().frozen, archive_size() + test_size(guest));
    EXPECT_EQ(stats().bookmarks, 0U);
    work_hard();
    EXPECT_TRUE(is_object(test_get(records[1], GUEST), 7));
}

TEST_P(Frozen, AReservationInAFrozenSpanEndsAsUsual)
{
    mps_ap_t leaves = new_ap(new_pool(mps_class_lo()));
    root_to(make_in(leaves, 1));
    mps_addr_t base = nullptr;
    const size_t size = test_size_for(0, 8);
    ASSERT_OK(mps_reserve(&base, leaves, size));
    mps_addr_t leaf = test_init(base, size, TEST_PLAIN, 2, 0);
    freeze();
    const size_t frozen = stats().frozen;
    ASSERT_TRUE(mps_commit(leaves, base, size));
    work_hard();
    EXPECT_EQ(stats().frozen, frozen + size);
    EXPECT_TRUE(is_object(leaf, 2));
}

TEST_P(Frozen, PoolsOnEitherSideCanBeDestroyed)
{
    const auto with_pool = [&](const std::function<void(mps_ap_t)> &use) {
        mps_pool_t pool = nullptr;
        mps_ap_t ap = nullptr;
        support::Keywords keywords = {KEYWORD(MPS_KEY_FORMAT, format)};
        ASSERT_OK(mps_pool_create_k(&pool, arena, mps_class_ams(), support::terminated(keywords)));
        ASSERT_OK(mps_ap_create_k(&ap, pool, mps_args_none));
        use(ap);
        mps_ap_destroy(ap);
        mps_pool_destroy(pool);
    };
    with_pool([&](mps_ap_t ap) {
        mps_addr_t &host = root_to(make_in(ap, 1, 1));
        freeze();
        mps_addr_t guest = make(2);
        set(host, 0, guest);
        collect_ordinarily();
        EXPECT_EQ(stats().bookmarks, 1U);
        host = nullptr;
    });
    EXPECT_EQ(stats().bookmarks, 0U);
    EXPECT_EQ(stats().frozen, archive_size());

    // The first record is dead, and left with a dangling reference to where new objects will be.
    with_pool([&](mps_ap_t ap) {
        make_in(ap, 0, 0, 8);
        mps_addr_t guest = make_in(ap, 3);
        set(records[0], GUEST, guest);
        collect_ordinarily();
        *head = records[1];
    });
    EXPECT_EQ(stats().bookmarks, 0U);
    mps_addr_t &list = root_to(nullptr);
    for (int round = 0; round < 4; round++) {
        collect();
        grow_list(list, amc_ap, 2000, 200);
        set(records[0], NEXT, nullptr);
    }
    ASSERT_OK(mps_arena_thaw(arena));
    EXPECT_EQ(list_length(list), 8000U);
}

TEST_P(Frozen, AStaleReferenceInADeadOneIsNotFollowed)
{
    freeze();
    *head = records[1];
    mps_addr_t &newcomer = root_to(make(7, 0, 200));
    set(records[0], GUEST, static_cast<char *>(newcomer) + 64);
    work_hard();
    EXPECT_EQ(stats().bookmarks, 0U);
    EXPECT_TRUE(is_object(newcomer, 7));
}

TEST_P(Frozen, WhyAliveFollowsNoStaleReferenceInADeadOneThatItsGuestRefersTo)
{
    freeze();
    mps_arena_park(arena);
    *head = nullptr;
    mps_addr_t guest = make(7, 1), unheld = make(8), newcomer = make(9, 0, 200);
    set(records[0], GUEST, guest);
    set(guest, 0, records[1]);
    // The newcomer's bytes look like an object that refers to `unheld`.
    mps_addr_t phantom = test_init(test_bytes(newcomer), test_size_for(1, 0), TEST_PLAIN, 0, 1);
    test_slots(phantom)[0] = test_tagged(unheld);
    set(records[1], GUEST, phantom);
    EXPECT_EQ(reason_for(unheld).edge, MPS_EDGE_COUNT);
}

TEST_P(Frozen, ATransformRewritesFrozenObjects)
{
    freeze();
    mps_addr_t &old = lodge(1, 7);
    mps_addr_t &replacement = root_to(make(8));
    mps_arena_park(arena);
    mps_transform_t transform = nullptr;
    mps_bool_t applied = 0;
    ASSERT_OK(mps_transform_create(&transform, arena));
    ASSERT_OK(mps_transform_add_oldnew(transform, &old, &replacement, 1));
    replacement = nullptr;
    ASSERT_OK(mps_transform_apply(&applied, transform));
    mps_transform_destroy(transform);
    mps_arena_release(arena);
    work_hard();
    EXPECT_TRUE(is_object(test_get(records[1], GUEST), 8));
}

TEST_P(Frozen, WithNoMemoryForBookmarksNothingIsLost)
{
    freeze();
    mps_addr_t &list = root_to(nullptr);
    grow_list(list, new_ap(mps_class_ams()), count);
    mps_addr_t guest = list;
    mps_arena_spare_set(arena, 0);
    collect();
    for (mps_addr_t record : records) {
        mps_addr_t next = test_get(guest, 0);
        set(guest, 0, nullptr);
        set(record, GUEST, guest);
        guest = next;
    }
    list = nullptr;
    ASSERT_OK(mps_arena_commit_limit_set(arena, memory_in_use()));
    collect();
    collect();
    EXPECT_LT(stats().bookmarks, count);
    EXPECT_EQ(stats().in_use, archive_size() + count * test_size_for(1, 0));
    ASSERT_OK(mps_arena_commit_limit_set(arena, SIZE_MAX));
    work_hard();
    EXPECT_EQ(stats().bookmarks, count);
    for (size_t i = 0; i < count; i++)
        ASSERT_TRUE(is_object(test_get(records[i], GUEST), count - i));
}

TEST_P(Frozen, AForkedChildSeesWritesFromBeforeTheForkAndAfter)
{
    freeze();
    lodge(1, 7);
    EXPECT_TRUE(support::passes_in_child([&] {
        lodge(1000, 8);
        work();
        lodge(2000, 9);
        work_hard();
        EXPECT_TRUE(is_object(test_get(records[1], GUEST), 7));
        EXPECT_TRUE(is_object(test_get(records[1000], GUEST), 8));
        EXPECT_TRUE(is_object(test_get(records[2000], GUEST), 9));
    }));
}

TEST_P(Frozen, WhyAlivePrefersARootAndThenNamesTheFrozenData)
{
    freeze();
    mps_addr_t &guest = lodge(3, 7);
    EXPECT_EQ(reason_for(guest).edge, MPS_EDGE_EXACT);
    *head = nullptr;
    EXPECT_EQ(reason_for(records[5]).edge, MPS_EDGE_FROZEN);
    EXPECT_EQ(reason_for(records[5]).other, nullptr);
    EXPECT_EQ(reason_for(guest).other, records[3]);
    EXPECT_EQ(reason_for(make(8)).edge, MPS_EDGE_COUNT);
}

TEST_P(FrozenMethods, NoCollectionScansThemOrWritesToThem)
{
    mps_addr_t &list = root_to(nullptr);
    grow_list(list, new_storing_ap(), 2000, 232);
    mps_addr_t &host = root_to(make_in(new_storing_ap(), 1, 1));
    freeze();
    if (!writes_are_recorded())
        GTEST_SKIP() << "this system has no page barrier";
    mps_addr_t guest = make(7);
    set(host, 0, guest);
    collect_ordinarily();
    const auto page = static_cast<uintptr_t>(getpagesize());
    std::set<uintptr_t> pages = {reinterpret_cast<uintptr_t>(host) & -page};
    for (mps_addr_t link = list; link != nullptr; link = test_get(link, 0))
        pages.insert(reinterpret_cast<uintptr_t>(link) & -page);
    const auto allow = [&](int access) {
        for (uintptr_t base : pages)
            ASSERT_EQ(mprotect(reinterpret_cast<void *>(base), page, access), 0);
    };
    allow(PROT_READ);
    scans = 0;
    test_format.on_scan = [](mps_addr_t object) { scans += test_slot_count(object) == SLOTS; };
    work_hard();
    EXPECT_EQ(scans, 0U);
    allow(PROT_READ | PROT_WRITE);
    EXPECT_TRUE(is_object(test_get(host, 0), 7));
}

TEST_P(FrozenMethods, AForkedChildReadsThemAtMostOnceAndWritesNothing)
{
    mps_addr_t &list = root_to(nullptr);
    grow_list(list, new_storing_ap(), 2000, 232);
    freeze();
    if (!writes_are_recorded())
        GTEST_SKIP() << "this system has no page barrier";
    EXPECT_TRUE(support::passes_in_child([&] {
        const auto page = static_cast<uintptr_t>(getpagesize());
        for (mps_addr_t link = list; link != nullptr; link = test_get(link, 0))
            mprotect(reinterpret_cast<void *>(reinterpret_cast<uintptr_t>(link) & -page), page,
                     PROT_READ);
        scans = 0;
        test_format.on_scan = [](mps_addr_t object) { scans += test_slot_count(object) == SLOTS; };
        work_hard();
        EXPECT_EQ(scans, test_format.barrier ? 0 : count);
    }));
}

TEST_P(FrozenMethods, PairsAreSafeInBothDirections)
{
    mps_ap_t pairs = new_storing_ap();
    mps_addr_t &frozen_pair = root_to(make_in(pairs, PAIR, 2));
    freeze();
    mps_addr_t &ordinary_pair = root_to(make_in(pairs, PAIR, 2));
    mps_arena_clamp(arena);
    set(frozen_pair, 0, make(1));
    set(frozen_pair, 1, make(2));
    set(ordinary_pair, 0, records[0]);
    set(ordinary_pair, 1, make(3));
    mps_arena_release(arena);
    *head = nullptr;
    work_hard();
    EXPECT_TRUE(is_object(test_get(frozen_pair, 0), 1) && is_object(test_get(frozen_pair, 1), 2));
    EXPECT_TRUE(is_object(test_get(ordinary_pair, 1), 3));
    EXPECT_EQ(reason_for(test_get(ordinary_pair, 1)).edge, MPS_EDGE_FROZEN);
    ASSERT_OK(mps_arena_thaw(arena));
    for (mps_addr_t pair : {frozen_pair, ordinary_pair})
        EXPECT_TRUE(test_get(pair, 0) == nullptr && test_get(pair, 1) == nullptr);
}

TEST_P(FrozenMethods, WhyAliveKnowsThatAFrozenKeyLivesInAPairThatAwaitsFinalization)
{
    mps_ap_t pairs = new_storing_ap();
    freeze();
    mps_arena_park(arena);
    *head = nullptr;
    mps_addr_t pair = make_in(pairs, PAIR, 2), value = make(1);
    set(pair, 0, records[0]);
    set(pair, 1, value);
    ASSERT_OK(mps_finalize(arena, &pair));
    EXPECT_EQ(reason_for(value).edge, MPS_EDGE_FROZEN);
}

TEST_P(FrozenMethods, ASlotOutsideTheObjectStillHolds)
{
    outside_slot = nullptr;
    root_to(make_in(new_storing_ap(), OUTSIDE));
    freeze();
    for (mps_word_t id = 1; id < 4; id++) {
        outside_slot = make(id);
        mps_addr_t &watcher = root_to(outside_slot, mps_rank_weak());
        work();
        EXPECT_TRUE(is_object(watcher, id));
    }
}

TEST_P(FrozenMethods, AWeakSlotToACountedObjectIsStillSplatted)
{
    mps_pool_t counted = new_counted_pool();
    mps_addr_t &table = root_to(make_in(new_ap(mps_class_awl(), mps_rank_weak()), 1, 1));
    mps_addr_t object = make_in(new_ap(counted), 7);
    set(table, 0, object);
    freeze();
    work();
    EXPECT_EQ(test_get(table, 0), object);
    mps_counted_release(counted, object);
    collect_ordinarily();
    EXPECT_EQ(test_get(table, 0), nullptr);
}

TEST_P(FrozenMethods, SplattingAPairWithACountedKeyFollowsNoStaleReferenceNearby)
{
    mps_pool_t counted = new_counted_pool();
    mps_ap_t pairs = new_storing_ap();
    mps_addr_t *const frozen = new_roots(4);
    mps_addr_t key = make_in(new_ap(counted), 7);
    frozen[0] = make_in(pairs, 1, 1);
    for (size_t i = 1; i < 4; i++)
        frozen[i] = make_in(pairs, PAIR, 2);
    set(frozen[2], 0, key);
    set(frozen[2], 1, records[0]);
    set(frozen[3], 0, records[0]);
    set(frozen[3], 1, key);
    freeze();

    // As a descriptor, the filling would send `skip` far away.
    mps_addr_t &newcomer = root_to(make(8, 0, 200));
    std::memset(test_bytes(newcomer), 0x70, 200);
    mps_addr_t stale = static_cast<char *>(newcomer) + 64, dead_pair = frozen[1];
    set(frozen[0], 0, stale);
    set(dead_pair, 0, stale);
    frozen[0] = frozen[1] = nullptr;
    collect_ordinarily();
    EXPECT_EQ(test_get(dead_pair, 0), stale);
    EXPECT_EQ(test_get(frozen[2], 0), key);
    set(frozen[3], 1, nullptr);
    mps_counted_release(counted, key);
    collect_ordinarily();

    EXPECT_TRUE(test_get(frozen[2], 0) == nullptr && test_get(frozen[2], 1) == nullptr);
    EXPECT_EQ(test_get(frozen[3], 0), records[0]);
    EXPECT_TRUE(is_object(newcomer, 8));
}

TEST(Freezing, LeavesTheArenasStateAsItWas)
{
    support::Heap heap;
    heap.root_to(heap.make(1));
    mps_arena_clamp(heap.arena);
    ASSERT_OK(mps_arena_freeze(heap.arena));
    const mps_word_t collections = mps_collections(heap.arena);
    heap.make_garbage(heap.amc_ap, MiB);
    EXPECT_EQ(mps_collections(heap.arena), collections);
    mps_arena_release(heap.arena);
    ASSERT_OK(mps_arena_thaw(heap.arena));
    heap.collect_minor();
    EXPECT_EQ(heap.stats().collections_by_cause[MPS_CAUSE_THAW], 1U);
}

// A block's last word lies past its limit, and so perhaps in the next stripe.
TEST(Freezing, TheLastWordOfAConservativeBlockHolds)
{
    const support::Settings settings("barrier=pages");
    mps_kit_t kit = nullptr;
    ASSERT_OK(mps_kit_create(&kit, nullptr));
    std::vector<mps_value_t> blocks(1000);
    ASSERT_OK(mps_kit_add_root(kit, "blocks", blocks.data(), blocks.size()));
    const auto words = [](size_t index) { return index == 0 ? size_t{8191} : size_t{7}; };
    const auto last = [&](size_t index) {
        return reinterpret_cast<void **>(blocks[index]) + words(index) - 1;
    };
    for (size_t i = 0; i < blocks.size(); i++)
        blocks[i] = static_cast<mps_value_t>(mps_new_block(kit, 0, words(i) * sizeof(void *)));
    ASSERT_OK(mps_arena_freeze(kit->arena));
    mps_stats_s stats = {};
    for (size_t i = 0; i < 70; i++) {
        *last(i) = mps_new_atomic_block(kit, 0, 16);
        ASSERT_OK(mps_kit_collect(kit));
        mps_arena_stats(&stats, sizeof stats, kit->arena);
        ASSERT_EQ(stats.bookmarks, i + 1);
    }
    mps_kit_remove_root(kit, blocks.data());
    mps_kit_destroy(kit);
}

// The bitmaps know nothing yet of a new block, so it must be found by the address that holds it.
TEST_F(Kit, AFrozenSlotHoldsANewBlock)
{
    for (const auto make : {mps_new_block, mps_new_atomic_block}) {
        for (const size_t size : {0U, 24U, 2000U, 20000U, 100000U}) {
            reopen("");
            root[0] = mps_new_record(kit, 0, 2, 1, 0);
            ASSERT_OK(mps_arena_freeze(kit->arena));
            for (size_t index = 0; index < 3; index++)
                mps_set(kit, root[0], index, make(kit, 7, size));
            collect();
            ASSERT_EQ(stats().bookmarks, 3U) << size;
            for (size_t index = 0; index < 3; index++)
                EXPECT_EQ(mps_tag(mps_get(root[0], index)), 7);
        }
    }
}

TEST(Freezing, TheLogAndTheSummarySayHowMuchIsFrozen)
{
    const support::Outcome outcome = support::run_in_child([] {
        Options options;
        options.settings = "log=1";
        support::Heap heap(options);
        mps_addr_t &image = heap.root_to(heap.make(1, 0, 2 * KiB - sizeof(test_block_s)));
        ASSERT_OK(mps_arena_freeze(heap.arena));
        ASSERT_OK(mps_arena_stats_print(heap.arena, stderr));
        mps_addr_t dead = image;
        image = nullptr;
        ASSERT_OK(mps_why_alive_print(heap.arena, dead, stderr));
    });
    EXPECT_TRUE(support::mentions(outcome.errors, "full (freeze)"));
    EXPECT_TRUE(support::mentions(outcome.errors, "in use (0 B cold, 2.0 KiB frozen)"));
    EXPECT_TRUE(support::mentions(outcome.errors, "Left alone: 0 B cold, 2.0 KiB frozen"));
    EXPECT_TRUE(support::mentions(outcome.errors, "-> frozen data holds"));
}

TEST(Freezing, VerifyReportsAStoreThatBypassesTheBarrier)
{
    Options options;
    options.settings = "verify=1";
    options.format.barrier = 1;
    support::Heap heap(options);
    mps_addr_t &image = heap.root_to(heap.make(1, 1));
    ASSERT_OK(mps_arena_freeze(heap.arena));
    mps_addr_t &guest = heap.root_to(heap.make(2));
    heap.make_everything_old();
    EXPECT_MISUSE("no bookmark records", test_slots(image)[0] = test_tagged(guest), heap.collect());
}

} // namespace
} // namespace cold
