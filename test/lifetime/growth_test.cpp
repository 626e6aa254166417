// growth_test.cpp: shapes that take a moment in linear time, and many minutes in quadratic time.
#include "heap.h"

#include "mpscounted.h"

#include <algorithm>
#include <numeric>
#include <random>

using namespace support;

namespace
{

class Growth : public Heap, public testing::Test
{
protected:
    Growth()
    {
        mps_arena_park(arena);
        mps_message_type_enable(arena, mps_message_type_finalization());
    }
};

TEST_F(Growth, OneObjectMayHaveVeryManyRegistrationsInAnIndex)
{
    constexpr size_t COUNT = 400000;
    mps_addr_t &object = root_to(make_in(amc_ap, 1));
    for (size_t i = 0; i < COUNT; i++)
        ASSERT_OK(mps_finalize(arena, &object));
    ASSERT_OK(mps_definalize(arena, &object)); // This builds the index.

    ASSERT_OK(mps_arena_collect(arena));
    ASSERT_OK(mps_definalize(arena, &object));
    object = nullptr;
    ASSERT_OK(mps_arena_collect(arena));

    EXPECT_EQ(discard_finalized(), COUNT - 2);
}

class GrowthOfTies : public Growth
{
protected:
    static constexpr size_t COUNT = 100000;
    static inline size_t destroyed = 0;

    GrowthOfTies()
    {
        destroyed = 0;
        void (*const destructor)(mps_addr_t) = [](mps_addr_t) { destroyed++; };
        Keywords keywords = {
            KEYWORD(MPS_KEY_FORMAT, format),
            KEYWORD(MPS_KEY_COUNTED_DESTRUCTOR, reinterpret_cast<mps_fun_t>(destructor))};
        require(mps_pool_create_k(&pool, arena, mps_class_counted(), terminated(keywords)),
                "mps_pool_create_k");
        on_close([this_pool = pool] { mps_pool_destroy(this_pool); });
        ap = new_ap(pool);
    }

    // Gives `holder` the only count of a new counted object, which refers to `target`.
    void tie(mps_addr_t holder, mps_addr_t target) const
    {
        mps_addr_t object = make_in(ap, 0, 1);
        test_set(arena, object, 0, target);
        require(mps_counted_retain_for(pool, object, &holder), "mps_counted_retain_for");
        mps_counted_release(pool, object);
    }

    // Links holders through counted objects, in no order, and returns the one in the middle.
    mps_addr_t make_chain(size_t length) const
    {
        std::vector<mps_addr_t> holders(length + 1);
        for (size_t i = 0; i < length; i++)
            holders[i] = make_in(amc_ap, i);
        std::vector<size_t> order(length);
        std::iota(order.begin(), order.end(), 0);
        std::shuffle(order.begin(), order.end(), std::mt19937(length));
        for (const size_t i : order)
            tie(holders[i], holders[i + 1]);
        return holders[length / 2];
    }

    mps_pool_t pool = nullptr;
    mps_ap_t ap = nullptr;
};

TEST_F(GrowthOfTies, HoldersMayBeFinalizedInOrder)
{
    for (size_t i = 0; i < COUNT; i++) {
        mps_addr_t holder = make_in(amc_ap, i);
        tie(holder, nullptr);
        ASSERT_OK(mps_finalize_ordered(arena, &holder));
    }

    ASSERT_OK(mps_arena_collect(arena));
    EXPECT_EQ(destroyed, 0U);
    EXPECT_EQ(discard_finalized(), COUNT);
    ASSERT_OK(mps_arena_collect(arena));
    EXPECT_EQ(destroyed, COUNT);
}

TEST_F(GrowthOfTies, AChainOfThemMayBeMadeInAnyOrder)
{
    mps_addr_t &head = root_to(make_chain(COUNT));

    for (int i = 0; i < 2; i++) { // The second needs the addresses that the first left in the ties.
        ASSERT_OK(mps_arena_collect(arena));
        EXPECT_EQ(destroyed, COUNT / 2);
    }
    head = nullptr;
    ASSERT_OK(mps_arena_collect(arena));
    EXPECT_EQ(destroyed, COUNT);
}

TEST_F(GrowthOfTies, AChainOfThemStillComesOutRightWithNoMemoryForNotes)
{
    constexpr size_t LENGTH = 1000;
    root_to(make_chain(LENGTH));
    mps_arena_spare_set(arena, 0);
    ASSERT_OK(mps_arena_commit_limit_set(arena, mps_arena_committed(arena)));

    ASSERT_OK(mps_arena_collect(arena));

    EXPECT_EQ(destroyed, LENGTH / 2);
}

} // namespace
