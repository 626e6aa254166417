// growth_test.cpp: shapes that take a moment in linear time, and many minutes in quadratic time.
#include "heap.h"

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

    size_t discard_finalized() const
    {
        size_t count = 0;
        for (mps_message_t message = nullptr;
             mps_message_get(&message, arena, mps_message_type_finalization()) != 0; count++)
            mps_message_discard(arena, message);
        return count;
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

} // namespace
