// The arena grows without harm, though dead objects point into memory that has been unmapped.
#include "../core/steady_clock.h"
#include "../support/heap.h"
#include "faults.h"

#include <cstring>

#include <sys/mman.h>

using namespace support;

namespace
{

class Placement : public HeapTest
{
protected:
    static constexpr size_t payload = 4000, growth = 24 * MiB, size = 256 * MiB;

    ~Placement() override { faults_machine = {}; }

    // Leaves an old object in `holder`, with references all over a mapping.
    void open_with_a_mapping(bool frozen = false)
    {
        Options options;
        options.settings = "barrier=rescan";
        options.arena_keywords = {KEYWORD(MPS_KEY_ARENA_SIZE, 4 * MiB)};
        reopen(options);
        holder = &root_to(make(1, 1));
        if (frozen)
            require(mps_arena_freeze(arena), "mps_arena_freeze");
        mapping =
            static_cast<char *>(mmap(nullptr, size, PROT_NONE, MAP_PRIVATE | MAP_ANON, -1, 0));
        require(mapping == MAP_FAILED ? MPS_RES_RESOURCE : MPS_RES_OK, "mmap");
        mps_addr_t pointers = make(2, size / MiB);
        for (size_t index = 0; index < size / MiB; index++)
            set(pointers, index, mapping + index * MiB + 128);
        set(*holder, 0, pointers);
        make_everything_old();
    }

    void abandon_the_mapping() const
    {
        *holder = nullptr;
        munmap(mapping, size);
    }

    // As a descriptor, the filling would send `skip` far away. Returns the links that were made
    // where the mapping was.
    size_t grow(mps_addr_t &list) const
    {
        size_t within = 0;
        for (size_t id = 1; id <= growth / payload; id++) {
            mps_addr_t link = make(id, 1, payload);
            std::memset(test_bytes(link), 0x70, payload);
            set(link, 0, list);
            list = link;
            within += link >= mapping && link < mapping + size;
        }
        EXPECT_EQ(list_length(list), growth / payload);
        return within;
    }

    mps_addr_t *holder = nullptr;
    char *mapping = nullptr;
};

TEST_F(Placement, RegionsKeepAwayFromWhereTheSystemPutsMappings)
{
    open_with_a_mapping();
    abandon_the_mapping();
    EXPECT_EQ(grow(root_to(nullptr)), 0U);
}

TEST_F(Placement, GrowingOwesNoFullCollection)
{
    open_with_a_mapping();
    const size_t reserved = mps_arena_reserved(arena);
    mps_arena_clamp(arena);
    make_garbage(amc_ap, 5 * MiB);
    ASSERT_GT(mps_arena_reserved(arena), reserved);
    const mps_word_t full = stats().pauses_by_kind[MPS_PAUSE_FULL];
    mps_arena_release(arena);
    collect_minor();
    EXPECT_EQ(stats().pauses_by_kind[MPS_PAUSE_FULL], full);
    abandon_the_mapping();
}

TEST_F(Placement, AnArenaThatGrowsAndShrinksUsesTheSameAddressesAgain)
{
    open_with_a_mapping();
    abandon_the_mapping();
    mps_arena_spare_set(arena, 0);
    const size_t reserved = mps_arena_reserved(arena);
    mps_addr_t first = nullptr;
    for (int round = 0; round < 20; round++) {
        mps_addr_t big = make(3, 0, 16 * MiB);
        first = round == 0 ? big : first;
        ASSERT_EQ(big, first) << round;
        collect();
        ASSERT_EQ(mps_arena_reserved(arena), reserved);
    }
}

TEST_F(Placement, IsSafeWhereTheSystemTakesNoHint)
{
    faults_machine.ignores_hints = true;
    enum Moment { IDLE, MARKING, FROZEN };
    for (const Moment moment : {IDLE, MARKING, FROZEN}) {
        const SteadyClock clock;
        open_with_a_mapping(moment == FROZEN);
        if (moment == MARKING) {
            mps_arena_pause_time_set(arena, 0);
            ASSERT_OK(mps_arena_start_collect(arena));
        }
        abandon_the_mapping();
        if (moment == MARKING)
            make(3, 0, 5 * MiB);
        grow(root_to(nullptr));
        collect();
        EXPECT_LT(mps_arena_reserved(arena), 8 * growth) << moment;
    }
}

} // namespace
