// What mpspool.h promises to a collected class that is not one of the library's own.
#include "../support/heap.h"
#include "steady_clock.h"

#include "mpspool.h"

#include <set>

using namespace support;

namespace
{

using OutsideClass = HeapTest;

TEST_F(OutsideClass, IsAskedAboutEachYoungSpanThoughEverythingSurvives)
{
    static size_t asked;
    static mps_pool_class_s methods = *mps_class_amc();
    methods.condemn = [](mps_span_t, const mps_advice_s *) {
        asked++;
        return MPS_TREAT_EVACUATE_TENURE;
    };
    const SteadyClock clock;
    mps_ap_t ap = new_ap(new_pool(&methods));
    auto &list = root_to(nullptr);

    for (int round = 0; round < 30; round++) {
        asked = 0;
        for (const mps_word_t before = stats().collections; stats().collections == before;)
            grow_list(list, ap, 100, 40);
        ASSERT_GT(asked, 0U) << round;
    }
}

TEST_F(OutsideClass, HasASpanForEachLargeObjectThoughItBorrowsItsSupplyMethod)
{
    static mps_pool_class_s methods = *mps_class_ams();
    mps_pool_t pool = new_pool(&methods);
    mps_ap_t ap = new_ap(pool);
    mps_arena_park(arena);

    const size_t count = 200;
    std::set<mps_span_t> spans;
    for (size_t i = 0; i < count; i++) {
        mps_addr_t object = make_in(ap, i, 0, MPS_BLOCK_SIZE + KiB);
        mps_pool_enter(pool, "the test");
        spans.insert(mps_span_of(pool, object));
        mps_pool_leave(pool);
    }

    EXPECT_EQ(spans.size(), count);
}

} // namespace
