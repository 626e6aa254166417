// The collected pool classes: what each moves, keeps, scans and accounts for.
#include "../support/heap.h"

#include <algorithm>
#include <cstring>

using namespace support;

namespace
{

struct PoolClass {
    const char *name;
    mps_pool_class_t (*get)();
    bool moves, scanned;
};

void PrintTo(const PoolClass &pool_class, std::ostream *out)
{
    *out << pool_class.name;
}

class EveryPool : public HeapTest, public testing::WithParamInterface<PoolClass>
{
protected:
    mps_pool_t pool = nullptr;
    mps_ap_t ap = nullptr;

    void SetUp() override { use_pool(); }

    void use_pool(Keywords keywords = {})
    {
        pool = new_pool(GetParam().get(), std::move(keywords));
        ap = new_ap(pool);
    }

    size_t in_use() const { return mps_pool_total_size(pool) - mps_pool_free_size(pool); }

    // Whether an ambiguous word `offset` bytes into a block keeps the object alive and in place.
    bool held_by_offset(size_t bytes, size_t offset, bool old)
    {
        auto &strong = root_to(make_in(ap, 7, 0, bytes));
        if (old)
            make_everything_old();
        mps_addr_t object = strong;
        const auto &weak = root_to(object, mps_rank_weak());
        auto &word =
            root_to(reinterpret_cast<char *>(test_block(object)) + offset, mps_rank_ambig());
        strong = nullptr;
        collect_minor();
        collect();
        word = nullptr;
        return weak == object && is_object(object, 7);
    }
};

INSTANTIATE_TEST_SUITE_P(, EveryPool,
                         testing::Values(PoolClass{"AMC", mps_class_amc, true, true},
                                         PoolClass{"AMCZ", mps_class_amcz, true, false},
                                         PoolClass{"AMS", mps_class_ams, false, true},
                                         PoolClass{"AWL", mps_class_awl, false, true},
                                         PoolClass{"LO", mps_class_lo, false, false}),
                         testing::PrintToStringParamName());

TEST_P(EveryPool, KeepsTheReachableAndMovesThemOnlyIfItIsAMovingClass)
{
    const auto &kept = root_to(make_in(ap, 1));
    const auto &dead = root_to(make_in(ap, 2), mps_rank_weak());
    mps_addr_t address = kept;

    collect();

    EXPECT_TRUE(is_object(kept, 1));
    EXPECT_EQ(kept != address, GetParam().moves);
    EXPECT_EQ(dead, nullptr);
}

TEST_P(EveryPool, ScansItsObjectsOnlyIfTheyCanHoldReferences)
{
    const auto &holder = root_to(make_in(ap, 1, 1));
    const auto &target = root_to(make(2), mps_rank_weak());
    set(holder, 0, target);

    collect();

    EXPECT_EQ(target != nullptr, GetParam().scanned);
}

TEST_P(EveryPool, NeverCopiesALargeObject)
{
    const auto &kept = root_to(make_in(ap, 1, 0, 100 * KiB));
    mps_addr_t address = kept;

    collect_minor();
    make_everything_old();

    EXPECT_EQ(kept, address);
}

TEST_P(EveryPool, HoldsAnObjectByAnAmbiguousPointerToAnyOfItsBytes)
{
    for (const size_t header : {0, 8}) {
        Options options;
        options.format.header = header;
        reopen(options);
        use_pool();
        for (const bool old : {false, true})
            for (const size_t bytes : {size_t{48}, 15 * KiB, 3 * MiB})
                for (const size_t offset : {size_t{0}, size_t{13}, test_size_for(0, bytes) - 1})
                    EXPECT_TRUE(held_by_offset(bytes, offset, old))
                        << header << " " << old << " " << bytes << " " << offset;
    }
}

TEST_P(EveryPool, DoesNotHoldAnObjectByAPointerJustPastItsEnd)
{
    for (const size_t bytes : {size_t{48}, 40 * KiB})
        EXPECT_FALSE(held_by_offset(bytes, test_size_for(0, bytes), false));
}

TEST_P(EveryPool, WithoutInteriorPointersHoldsByTheClientPointerPlusATagOnly)
{
    Options options;
    options.format.header = 8;
    reopen(options);
    use_pool({KEYWORD(MPS_KEY_INTERIOR, 0)});
    for (const bool old : {false, true}) {
        EXPECT_TRUE(held_by_offset(48, 8, old));
        EXPECT_TRUE(held_by_offset(48, 8 + 7, old));
        EXPECT_FALSE(held_by_offset(48, 32, old));
    }
}

TEST_P(EveryPool, DoesNotReviveADeadObjectThatAnAmbiguousWordLaterPointsAt)
{
    const auto &neighbour = root_to(make_in(ap, 1), mps_rank_ambig());
    mps_addr_t dead = make_in(ap, 2, 1);
    set(dead, 0, make(3));
    collect();
    static bool scanned;
    scanned = false;
    test_format.on_scan = [](mps_addr_t object) { scanned |= test_id(object) == 2; };

    root_to(dead, mps_rank_ambig());
    collect_minor();
    collect();

    EXPECT_FALSE(scanned);
    EXPECT_TRUE(is_object(neighbour, 1));
}

TEST_P(EveryPool, CountsItsObjectsAndItsBuffersAsInUse)
{
    mps_arena_park(arena);
    EXPECT_EQ(in_use(), 0U);
    size_t made = 0;
    for (size_t i = 0; i < 500; i++) {
        made += test_size(make_in(ap, i, 0, i % 100 == 50 ? 50 * KiB : i * 8));
        const auto room = static_cast<char *>(ap->limit) - static_cast<char *>(ap->init);
        ASSERT_EQ(in_use(), made + static_cast<size_t>(room)) << i;
    }
}

TEST_P(EveryPool, ReusesTheSpaceOfTheDead)
{
    mps_addr_t *kept = new_roots(500);
    for (size_t i = 0; i < 120000; i++) {
        mps_addr_t object = make_in(ap, i, 0, 16 + i % 400);
        if (i % 29 == 0)
            kept[i % 500] = object;
        if (i % 5000 == 0)
            collect();
    }

    EXPECT_LT(mps_pool_total_size(pool), 6 * MiB);
}

TEST_P(EveryPool, GivesUpAllItsBlocksWhenDestroyed)
{
    const size_t before = memory_in_use();
    Keywords keywords = {KEYWORD(MPS_KEY_FORMAT, format)};
    mps_pool_t doomed = nullptr;
    mps_ap_t doomed_ap = nullptr;
    ASSERT_OK(mps_pool_create_k(&doomed, arena, GetParam().get(), terminated(keywords)));
    ASSERT_OK(mps_ap_create_k(&doomed_ap, doomed, mps_args_none));
    mps_addr_t *kept = new_roots(400);
    for (size_t i = 0; i < 400; i++)
        kept[i] = make_in(doomed_ap, i, 0, i * 100);
    collect();
    mps_addr_t last = kept[399];
    std::fill(kept, kept + 400, nullptr);

    mps_ap_destroy(doomed_ap);
    mps_pool_destroy(doomed);

    EXPECT_EQ(mps_arena_has_addr(arena, last), 0);
    EXPECT_LT(memory_in_use(), before + MiB);
    auto &list = root_to(nullptr);
    grow_list(list, amc_ap, 30000);
    collect();
    EXPECT_EQ(list_length(list), 30000U);
}

TEST_P(EveryPool, IgnoresKeywordsThatItDoesNotUse)
{
    use_pool({KEYWORD(MPS_KEY_MEAN_SIZE, 7), KEYWORD(MPS_KEY_EXTEND_BY, 8192),
              KEYWORD(MPS_KEY_LARGE_SIZE, 8192)});

    EXPECT_TRUE(is_object(make_in(new_ap(pool, {KEYWORD(MPS_KEY_SPARE, 0.5)}), 1), 1));
}

using Pools = HeapTest;

TEST_F(Pools, AmcGivesExactRankWhenAskedForWeak)
{
    const auto &holder = root_to(make_in(new_ap(mps_class_amc(), mps_rank_weak()), 1, 1));
    set(holder, 0, make(2));

    collect();

    EXPECT_TRUE(is_object(test_get(holder, 0), 2));
}

TEST_F(Pools, AmsWithoutSupportForAmbiguousReferencesIsNotHeldByThem)
{
    mps_ap_t ap = new_ap(new_pool(mps_class_ams(), {KEYWORD(MPS_KEY_AMS_SUPPORT_AMBIGUOUS, 0)}));
    const auto &weak = root_to(make_in(ap, 1), mps_rank_weak());
    root_to(weak, mps_rank_ambig());

    collect();

    EXPECT_EQ(weak, nullptr);
}

TEST_F(Pools, AnAmsObjectOfAmbiguousRankHoldsItsTargetsInPlace)
{
    mps_ap_t ap = new_ap(mps_class_ams(), mps_rank_ambig());
    for (const bool old : {false, true}) {
        // The exact path to the target is shorter, so it would be followed first.
        auto &exact = root_to(nullptr);
        const auto &first = root_to(make(1, 1));
        set(first, 0, make_in(ap, 2, 3));
        if (old)
            make_everything_old();
        mps_addr_t target = exact = make(3, 0, 64);
        mps_addr_t only_ambiguous = make(4, 0, 64);
        set(test_get(first, 0), 0, target);
        set(test_get(first, 0), 1, static_cast<char *>(only_ambiguous) + 40);
        set(test_get(first, 0), 2, &target);

        collect_minor();
        collect_minor();
        collect();

        EXPECT_EQ(exact, target);
        EXPECT_TRUE(is_kept(target, 3));
        EXPECT_TRUE(is_kept(only_ambiguous, 4));
        EXPECT_EQ(test_get(test_get(first, 0), 2), &target);
    }
}

TEST_F(Pools, OnePoolMayHavePointsOfDifferentRanks)
{
    mps_pool_t pool = new_pool(mps_class_awl());
    const auto &strong = root_to(make_in(new_ap(pool), 1, 1));
    const auto &weak =
        root_to(make_in(new_ap(pool, {KEYWORD(MPS_KEY_RANK, mps_rank_weak())}), 2, 1));
    set(strong, 0, make(3));
    set(weak, 0, make(4));

    collect();

    EXPECT_TRUE(is_object(test_get(strong, 0), 3));
    EXPECT_EQ(test_get(weak, 0), nullptr);
}

TEST_F(Pools, ANonMovingPoolMayBeGivenAnyGenerationUpToTheArenasTop)
{
    for (const unsigned generation : {0U, 1U, 2U}) {
        mps_ap_t ap = new_ap(new_pool(mps_class_ams(), {KEYWORD(MPS_KEY_GEN, generation)}));
        auto &holder = root_to(make_in(ap, 1, 1));
        const auto &weak = root_to(holder, mps_rank_weak());
        set(holder, 0, make(2));
        collect_minor();
        collect_minor();
        EXPECT_TRUE(is_object(test_get(holder, 0), 2));

        holder = nullptr;
        collect();
        EXPECT_EQ(weak, nullptr);
    }
}

// A table of weak keys and its values are each other's dependent, named in their plain bytes.
class Dependents : public HeapTest
{
protected:
    static inline mps_addr_t *deleted; // A root that holds the marker.
    static inline mps_addr_t asked_about;
    static inline size_t unannounced_scans;

    static mps_addr_t &dependent_of(mps_addr_t object)
    {
        return *reinterpret_cast<mps_addr_t *>(test_bytes(object));
    }

    static mps_addr_t find_dependent(mps_addr_t object)
    {
        asked_about = object;
        return dependent_of(object);
    }

    static mps_res_t scan_table(mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
    {
        unannounced_scans += asked_about != base || test_skip(base) != limit ? 1 : 0;
        asked_about = nullptr;
        const bool had_key = test_get(base, 0) != nullptr;
        const mps_res_t res = test_scan(ss, base, limit);
        if (had_key && test_get(base, 0) == nullptr)
            test_slots(dependent_of(base))[0] = test_tagged(*deleted);
        return res;
    }

    void use_tables(const Options &options = {})
    {
        reopen(options);
        unannounced_scans = 0;
        deleted = new_roots(1);
        mps_fmt_t own = nullptr;
        Keywords methods = {KEYWORD(MPS_KEY_FMT_SCAN, scan_table),
                            KEYWORD(MPS_KEY_FMT_SKIP, test_skip),
                            KEYWORD(MPS_KEY_FMT_BARRIER, options.format.barrier)};
        require(mps_fmt_create_k(&own, arena, terminated(methods)), "mps_fmt_create_k");
        on_close([own] { mps_fmt_destroy(own); });
        mps_pool_t pool =
            new_pool(mps_class_awl(), {KEYWORD(MPS_KEY_FORMAT, own),
                                       KEYWORD(MPS_KEY_AWL_FIND_DEPENDENT, find_dependent)});
        weak_ap = new_ap(pool, {KEYWORD(MPS_KEY_RANK, mps_rank_weak())});
        exact_ap = new_ap(pool);
    }

    static mps_addr_t make_table(mps_ap_t ap, mps_addr_t dependent)
    {
        mps_addr_t table = make_in(ap, 1, 1, sizeof(mps_addr_t));
        dependent_of(table) = dependent;
        return table;
    }

    mps_ap_t weak_ap = nullptr, exact_ap = nullptr;
};

TEST_F(Dependents, AreAskedForBeforeEveryScanOfExactlyOneObject)
{
    use_tables();
    static mps_word_t outside;
    mps_addr_t *tables = new_roots(60);
    for (size_t i = 0; i < 60; i++)
        tables[i] = make_table(i % 2 == 0 ? weak_ap : exact_ap, i % 3 == 0 ? &outside : nullptr);

    collect_minor();
    make_everything_old();
    collect_minor();

    EXPECT_EQ(unannounced_scans, 0U);
}

TEST_F(Dependents, AreNotKeptAliveByTheLinkButCanBeWrittenAsTheyDie)
{
    use_tables();
    const auto &values = root_to(make_table(exact_ap, nullptr), mps_rank_weak());
    const auto &keys = root_to(make_table(weak_ap, values));
    set(keys, 0, make(2));

    collect();

    EXPECT_EQ(values, nullptr);
    EXPECT_EQ(test_get(keys, 0), nullptr);
}

TEST_F(Dependents, AYoungMarkerStoredInAnOldOneIsSeenByLaterCollections)
{
    for (const Options &options : each_barrier())
        for (const bool in_ams : {false, true}) {
            use_tables(options);
            const auto &values =
                root_to(make_table(in_ams ? new_ap(mps_class_ams()) : exact_ap, nullptr));
            const auto &keys = root_to(make_table(weak_ap, values));
            make_everything_old();
            *deleted = make(9);
            set(keys, 0, make(2));

            for (int i = 0; i < 4; i++) {
                collect_minor();
                ASSERT_EQ(test_get(values, 0), *deleted) << options.settings << " " << i;
            }
        }
}

using ObjectOfAddress = HeapTest;

TEST_F(ObjectOfAddress, IsTheClientPointerForEveryByteOfACommittedObject)
{
    Options options;
    options.format.header = 8;
    reopen(options);
    for (mps_ap_t ap : {amc_ap, new_ap(mps_class_amcz())}) {
        mps_addr_t *kept = new_roots(4);
        for (size_t i = 0; i < 4; i++)
            kept[i] = make_in(ap, i, 0, i == 1 ? 70 * KiB : 40);
        for (int age = 0; age < 3; age++, collect())
            for (size_t i = 0; i < 4; i++)
                for (const size_t offset : {size_t{0}, size_t{21}, test_size(kept[i]) - 1}) {
                    mps_addr_t found = nullptr;
                    EXPECT_OK(mps_addr_object(
                        &found, arena, reinterpret_cast<char *>(test_block(kept[i])) + offset));
                    EXPECT_EQ(found, kept[i]);
                }
    }
}

TEST_F(ObjectOfAddress, IsNotFoundInAnOldCopyOrAReservedBlock)
{
    root_to(make(1), mps_rank_ambig());
    const auto &moved = root_to(make(2));
    mps_addr_t old_copy = moved;
    mps_addr_t block = nullptr;
    mps_addr_t found = nullptr;
    collect();
    ASSERT_NE(moved, old_copy);
    EXPECT_EQ(mps_addr_object(&found, arena, old_copy), MPS_RES_FAIL);

    ASSERT_OK(mps_reserve(&block, amc_ap, 16));
    test_init(block, 16, TEST_PLAIN, 3, 0);
    EXPECT_EQ(mps_addr_object(&found, arena, block), MPS_RES_FAIL);

    EXPECT_TRUE(mps_commit(amc_ap, block, 16));
    EXPECT_EQ(found, nullptr);
}

TEST_F(ObjectOfAddress, IsNotOfferedByNonMovingClasses)
{
    for (mps_pool_class_t pool_class : {mps_class_ams(), mps_class_awl(), mps_class_lo()}) {
        mps_addr_t found = nullptr;
        EXPECT_EQ(mps_addr_object(&found, arena, make_in(new_ap(pool_class), 1)), MPS_RES_UNIMPL);
    }
}

} // namespace
