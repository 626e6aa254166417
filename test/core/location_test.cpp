// Location dependencies.
#include "../support/heap.h"

using namespace support;

namespace
{

class Dependency : public HeapTest
{
protected:
    mps_ld_s on(mps_addr_t address) const
    {
        mps_ld_s dependency;
        mps_ld_reset(&dependency, arena);
        mps_ld_add(&dependency, arena, address);
        return dependency;
    }

    bool is_stale(mps_ld_s &dependency) const
    {
        const mps_bool_t any = mps_ld_isstale_any(&dependency, arena);
        EXPECT_EQ(mps_ld_isstale(&dependency, arena, nullptr), any);
        EXPECT_TRUE(any == 0 || any == 1);
        return any != 0;
    }
};

TEST_F(Dependency, IsTwoWords)
{
    EXPECT_EQ(sizeof(mps_ld_s), 2 * sizeof(mps_word_t));
}

TEST_F(Dependency, IsNeverStaleWhileEmpty)
{
    mps_ld_s dependency = on(root_to(make(1)));
    collect();
    mps_ld_reset(&dependency, arena);

    collect_minor();
    collect();

    EXPECT_FALSE(is_stale(dependency));
}

TEST_F(Dependency, AcceptsAnyValueAndIsFreshUntilACollection)
{
    mps_ld_s dependency = on(make(1));
    for (const uintptr_t bits : {uintptr_t{0}, uintptr_t{3}, UINTPTR_MAX})
        mps_ld_add(&dependency, arena, reinterpret_cast<mps_addr_t>(bits));

    EXPECT_FALSE(is_stale(dependency));
}

TEST_F(Dependency, StaysStaleHoweverManyCollectionsPass)
{
    mps_ld_s dependency = on(root_to(make(1)));
    for (int i = 0; i < 300; i++) {
        collect_minor();
        ASSERT_TRUE(is_stale(dependency));
        mps_ld_add(&dependency, arena, make(2));
        ASSERT_TRUE(is_stale(dependency));
    }
}

TEST_F(Dependency, IsStaleWheneverItsObjectHasMovedWhateverItsAge)
{
    for (const double pause_time : {0.1, 0.0}) {
        reopen();
        mps_arena_pause_time_set(arena, pause_time);
        const size_t count = 200;
        mps_addr_t *kept = new_roots(count);
        mps_addr_t *filler = new_roots(20 * count);
        std::vector<mps_addr_t> addresses(count);
        std::vector<mps_ld_s> dependencies(count);
        size_t moves = 0;
        for (size_t round = 0; round < count; round++) {
            kept[round] = make(round);
            addresses[round] = kept[round];
            dependencies[round] = on(kept[round]);
            for (size_t i = 0; i < 100; i++) { // Survivors that lay together would stay put.
                filler[(round * 100 + i) % (20 * count)] = make(0, 0, 200);
                make_garbage(amc_ap, 3 * KiB);
            }
            if (round % 16 == 0)
                require(mps_arena_start_collect(arena), "mps_arena_start_collect");
            for (size_t i = 0; i <= round; i++)
                if (kept[i] != addresses[i]) {
                    ASSERT_TRUE(is_stale(dependencies[i])) << round << " " << i;
                    dependencies[i] = on(addresses[i] = kept[i]);
                    moves++;
                }
        }
        EXPECT_GT(moves, count / 2);
    }
}

TEST_F(Dependency, StaysFreshWhenOnlyNonMovingPoolsAreCollected)
{
    Options options;
    options.with_amc = false;
    reopen(options);
    mps_ld_s dependency = on(root_to(make_in(new_ap(mps_class_ams()), 1)));

    collect();

    EXPECT_FALSE(is_stale(dependency));
}

TEST_F(Dependency, OnOldObjectsIsNotMadeStaleByMinorCollections)
{
    const auto &kept = root_to(make(1));
    make_everything_old();
    mps_ld_s dependency = on(kept);

    collect_minor();

    EXPECT_FALSE(is_stale(dependency));
}

TEST_F(Dependency, MergingAddsTheAddressesAndTheStalenessOfTheSource)
{
    mps_ld_s stale = on(root_to(make(1)));
    collect();
    mps_ld_s fresh = on(root_to(make(2)));
    mps_ld_s from_stale = on(nullptr);
    mps_ld_s from_fresh;
    mps_ld_reset(&from_fresh, arena);

    mps_ld_merge(&from_stale, arena, &stale);
    mps_ld_merge(&from_fresh, arena, &fresh);

    EXPECT_TRUE(is_stale(from_stale));
    EXPECT_TRUE(is_stale(stale));
    EXPECT_FALSE(is_stale(from_fresh));
    collect_minor();
    EXPECT_TRUE(is_stale(from_fresh));
}

TEST_F(Dependency, MayLieInAnObjectThatMoves)
{
    const auto &table = root_to(make(1, 1, sizeof(mps_ld_s)));
    set(table, 0, make(2));
    const auto embedded = [&] { return reinterpret_cast<mps_ld_t>(test_bytes(table)); };
    mps_ld_reset(embedded(), arena);
    mps_ld_add(embedded(), arena, test_get(table, 0));

    collect();

    EXPECT_EQ(mps_ld_isstale(embedded(), arena, test_get(table, 0)), 1);
}

} // namespace
