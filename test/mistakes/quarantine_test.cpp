// Blocks that are freed by hand are reused without harm, though dead old objects refer into them.
#include "../support/heap.h"

#include "mpscmvff.h"

#include <cstring>

using namespace support;

namespace
{

// The pattern that new objects are filled with. As a descriptor it would send `skip` far away.
constexpr int filling = 0x70;
constexpr size_t payload = 4000;

class Quarantine : public HeapTest
{
protected:
    static Options client_arena()
    {
        Options options;
        options.client_size = 16 * MiB;
        return options;
    }

    // Leaves a dead old object with references all over a block of that size, which is then freed.
    void free_under_a_dead_object(size_t size)
    {
        const size_t count = 64;
        mps_pool_t manual = new_pool(mps_class_mvff(), {KEYWORD(MPS_KEY_SPARE, 0.0)});
        mps_addr_t block = nullptr;
        require(mps_alloc(&block, manual, size), "mps_alloc");
        auto &holder = root_to(make(1, count));
        for (size_t index = 0; index < count; index++)
            set(holder, index, static_cast<char *>(block) + size / count * index + 128);
        make_everything_old();
        holder = nullptr;
        mps_free(manual, block, size);
    }

    // The same, but the dead object is an ordinary one that a dead frozen one keeps alive. Returns
    // the middle of the block, which is all that it refers to.
    char *free_under_a_dead_frozen_object(size_t size)
    {
        mps_pool_t manual = new_pool(mps_class_mvff(), {KEYWORD(MPS_KEY_SPARE, 0.0)});
        mps_addr_t block = nullptr;
        require(mps_alloc(&block, manual, size), "mps_alloc");
        char *const middle = static_cast<char *>(block) + size / 2 + 128;
        auto &frozen = root_to(make(1, 1));
        require(mps_arena_freeze(arena), "mps_arena_freeze");
        mps_addr_t ordinary = make(2, 1);
        set(ordinary, 0, middle);
        set(frozen, 0, ordinary);
        frozen = nullptr;
        mps_free(manual, block, size);
        return middle;
    }

    // Adds filled objects to a list, and returns how many there was memory for.
    size_t fill(mps_addr_t &head, size_t bytes) const
    {
        size_t count = 0;
        for (mps_addr_t link = nullptr; count < bytes / payload; count++) {
            if (test_make(&link, amc_ap, head == nullptr ? 1 : test_id(head) + 1, 1, payload) !=
                MPS_RES_OK)
                break;
            std::memset(test_bytes(link), filling, payload);
            set(link, 0, head);
            head = link;
        }
        return count;
    }

    void make_and_destroy_a_pool() const
    {
        Keywords keywords = {KEYWORD(MPS_KEY_FORMAT, format)};
        mps_pool_t pool = nullptr;
        mps_ap_t ap = nullptr;
        require(mps_pool_create_k(&pool, arena, mps_class_ams(), terminated(keywords)),
                "mps_pool_create_k");
        require(mps_ap_create_k(&ap, pool, mps_args_none), "mps_ap_create_k");
        make_in(ap, 1);
        mps_ap_destroy(ap);
        mps_pool_destroy(pool);
    }

    mps_word_t pauses(mps_pause_kind_t kind) const { return stats().pauses_by_kind[kind]; }
};

TEST_F(Quarantine, GivesWayInAStoppedArenaAndTheNextCollectionIsAWholeOne)
{
    for (const auto stop : {mps_arena_park, mps_arena_clamp}) {
        Options options = client_arena();
        options.arena_keywords = {KEYWORD(MPS_KEY_PAUSE_TIME, 0)};
        reopen(options);
        free_under_a_dead_object(8 * MiB);
        auto &list = root_to(nullptr);
        stop(arena);
        const mps_word_t minor = pauses(MPS_PAUSE_MINOR), full = pauses(MPS_PAUSE_FULL);

        EXPECT_EQ(fill(list, 11 * MiB), 11 * MiB / payload);
        mps_arena_release(arena);

        EXPECT_EQ(pauses(MPS_PAUSE_MINOR), minor);
        EXPECT_EQ(pauses(MPS_PAUSE_FULL), full + 1);
        collect_minor();
        EXPECT_EQ(list_length(list), 11 * MiB / payload);
    }
}

TEST_F(Quarantine, LetsAnUnclampedArenaFillUp)
{
    reopen(client_arena());
    free_under_a_dead_object(8 * MiB);
    auto &list = root_to(nullptr);

    EXPECT_EQ(fill(list, 13 * MiB), 13 * MiB / payload);
    EXPECT_EQ(list_length(list), 13 * MiB / payload);
}

TEST_F(Quarantine, KeepsOnlyWhatADeadFrozenObjectLeadsToAndOnlyUntilTheThaw)
{
    for (const bool collect_first : {true, false}) {
        reopen(client_arena());
        char *const middle = free_under_a_dead_frozen_object(8 * MiB);
        auto &list = root_to(nullptr);
        if (collect_first)
            collect();

        EXPECT_EQ(fill(list, 13 * MiB), 13 * MiB / payload);
        ASSERT_FALSE(mps_arena_has_addr(arena, middle));
        collect();
        EXPECT_EQ(list_length(list), 13 * MiB / payload);

        list = nullptr;
        ASSERT_OK(mps_arena_thaw(arena));
        mps_arena_park(arena);
        fill(list, 16 * MiB);
        EXPECT_TRUE(mps_arena_has_addr(arena, middle));
    }
}

TEST_F(Quarantine, GivesWayInAParkedArenaWithFrozenDataOnlyAfterACollection)
{
    reopen(client_arena());
    char *const middle = free_under_a_dead_frozen_object(8 * MiB);
    auto &list = root_to(nullptr);
    mps_arena_park(arena);

    const size_t first = fill(list, 13 * MiB) * payload;
    ASSERT_FALSE(mps_arena_has_addr(arena, middle));
    ASSERT_OK(mps_arena_collect(arena));
    EXPECT_EQ(fill(list, 13 * MiB - first), (13 * MiB - first) / payload);
    EXPECT_FALSE(mps_arena_has_addr(arena, middle));
}

TEST_F(Quarantine, DoesNotEatAddressSpaceBesideFrozenData)
{
    for (const double pause_time : {0.0, 1.0}) {
        Options options;
        options.arena_keywords = {KEYWORD(MPS_KEY_ARENA_SIZE, 32 * MiB),
                                  KEYWORD(MPS_KEY_PAUSE_TIME, pause_time)};
        reopen(options);
        char *const middle = free_under_a_dead_frozen_object(MiB);
        const size_t before = mps_arena_reserved(arena);

        for (int request = 0; request < 3000; request++) {
            make_and_destroy_a_pool();
            ASSERT_EQ(mps_arena_reserved(arena), before) << request;
        }
        EXPECT_FALSE(mps_arena_has_addr(arena, middle));
    }
}

TEST_F(Quarantine, CoversAGiftOfMemoryThatADeadObjectPointsInto)
{
    std::vector<char> gift(16 * MiB);
    for (const bool frozen : {false, true}) {
        Options options;
        options.client_size = 2 * MiB;
        options.settings = "barrier=rescan";
        reopen(options);
        const size_t count = 64;
        auto &image = root_to(make(1, 1));
        if (frozen)
            require(mps_arena_freeze(arena), "mps_arena_freeze");
        mps_addr_t holder = make(2, count);
        for (size_t index = 0; index < count; index++)
            set(holder, index, gift.data() + gift.size() / count * index + 128);
        set(image, 0, holder);
        make_everything_old();
        image = nullptr;

        ASSERT_OK(mps_arena_extend(arena, gift.data(), gift.size()));

        auto &list = root_to(nullptr);
        EXPECT_EQ(fill(list, 10 * MiB), 10 * MiB / payload);
        collect();
        EXPECT_EQ(list_length(list), 10 * MiB / payload);
    }
    reopen();
}

TEST_F(Quarantine, EndsWithTheLastOldObject)
{
    reopen(client_arena());
    Keywords keywords = {KEYWORD(MPS_KEY_FORMAT, format)};
    mps_pool_t pool = nullptr;
    mps_ap_t ap = nullptr;
    ASSERT_OK(mps_pool_create_k(&pool, arena, mps_class_ams(), terminated(keywords)));
    ASSERT_OK(mps_ap_create_k(&ap, pool, mps_args_none));
    auto &list = root_to(nullptr);
    grow_list(list, ap, 12 * MiB / payload, payload);
    make_everything_old();
    list = nullptr;
    mps_ap_destroy(ap);
    mps_pool_destroy(pool);
    const mps_word_t before = mps_collections(arena);

    mps_addr_t big = nullptr;
    EXPECT_OK(test_make(&big, amc_ap, 1, 0, 12 * MiB));
    EXPECT_EQ(mps_collections(arena), before);
}

TEST_F(Quarantine, DoesNotEatAddressSpaceInAnyState)
{
    for (const auto set_state : {mps_arena_release, mps_arena_park}) {
        for (const double pause_time : {0.0, 1.0}) {
            Options options;
            options.arena_keywords = {KEYWORD(MPS_KEY_ARENA_SIZE, 32 * MiB),
                                      KEYWORD(MPS_KEY_PAUSE_TIME, pause_time)};
            reopen(options);
            const auto &old = root_to(make(1, 1));
            make_everything_old();
            set_state(arena);
            const size_t before = mps_arena_reserved(arena);

            for (int request = 0; request < 3000; request++) {
                make_and_destroy_a_pool();
                ASSERT_EQ(mps_arena_reserved(arena), before) << request;
            }
            EXPECT_TRUE(is_object(old, 1));
        }
    }
}

TEST_F(Quarantine, CoversTheRecordsThatADeadObjectHeldHandlesTo)
{
    const size_t count = 20000;
    reopen(client_arena());
    auto &holder = root_to(make(1, count));
    std::vector<mps_root_t> roots(count);
    mps_addr_t nothing = nullptr;
    for (size_t index = 0; index < count; index++) {
        ASSERT_OK(mps_root_create_table(&roots[index], arena, mps_rank_exact(), 0, &nothing, 0));
        set(holder, index, roots[index]);
    }
    make_everything_old();
    holder = nullptr;
    for (mps_root_t root : roots)
        mps_root_destroy(root);

    EXPECT_EQ(fill(holder, 4 * MiB), 4 * MiB / payload);
    EXPECT_EQ(list_length(holder), 4 * MiB / payload);
}

} // namespace
