// The collector reads ahead of a scan method, but not where that could cost much or fault.
#include "../support/heap.h"

#include <sys/mman.h>
#include <unistd.h>

using namespace support;

namespace
{

class Foresight : public HeapTest
{
protected:
    const size_t page = static_cast<size_t>(sysconf(_SC_PAGESIZE));

    char *page_after(unsigned char *address) const
    {
        return reinterpret_cast<char *>(address) + (-reinterpret_cast<uintptr_t>(address) % page);
    }

    // Has the last two slots scanned, with targets that move, as `holder` goes from young to old.
    void refer_to_young_objects(const mps_addr_t &holder)
    {
        const size_t slot = test_slot_count(holder) - 1;
        for (mps_word_t id = 10; id < 14; id++) {
            set(holder, slot - 1, make(0));
            set(holder, slot, make(id));
            collect_minor();
            EXPECT_TRUE(is_kept(test_get(holder, slot), id));
        }
    }
};

TEST_F(Foresight, PassesOverTheGuardPageOfAStackInAnObjectWithReferences)
{
    for (const mps_bool_t scan_part : {0, 1}) {
        Options common;
        common.format.scan_part = scan_part;
        for (const Options &options : each_barrier(common)) {
            reopen(options);
            // The last slot lies just short of a page.
            const size_t slots = page / sizeof(mps_word_t) - 4;
            auto &holder = root_to(make(1, slots, 256 * KiB));
            char *guard = page_after(test_bytes(holder));
            mps_stack_t stack = nullptr;
            ASSERT_OK(mps_stack_create(&stack, arena, guard, guard + 128 * KiB));
            ASSERT_EQ(mprotect(guard, page, PROT_NONE), 0);

            refer_to_young_objects(holder);

            ASSERT_EQ(mprotect(guard, page, PROT_READ | PROT_WRITE), 0);
            mps_stack_destroy(stack);
        }
    }
}

// A read would take a fault for each page, in the pause. Here it cannot be made at all.
TEST_F(Foresight, DoesNotGoThroughThePlainBytesOfABigObject)
{
    for (const Options &options : each_barrier()) {
        reopen(options);
        auto &holder = root_to(make(1, 2, 2 * MiB));
        char *far = page_after(test_bytes(holder) + MiB);
        ASSERT_EQ(mprotect(far, page, PROT_NONE), 0);

        refer_to_young_objects(holder);

        ASSERT_EQ(mprotect(far, page, PROT_READ | PROT_WRITE), 0);
    }
}

} // namespace
