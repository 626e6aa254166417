// Arenas: their creation, accounts, limits, states and answers about addresses.
#include "../support/child.h"
#include "../support/heap.h"

#include <algorithm>
#include <cmath>

using namespace support;

namespace
{

constexpr size_t no_limit = SIZE_MAX;

Options with_keywords(Keywords keywords)
{
    Options options;
    options.arena_keywords = std::move(keywords);
    return options;
}

// The result of an attempt that must fail, and so leave its out parameter alone.
mps_res_t failure_to_create(mps_arena_class_t arena_class, Keywords keywords)
{
    mps_arena_t arena = nullptr;
    const mps_res_t res = mps_arena_create_k(&arena, arena_class, terminated(keywords));
    EXPECT_EQ(arena, nullptr);
    return res;
}

class Arena : public HeapTest
{
protected:
    // Adds links to the list until allocation fails, and returns the result code.
    mps_res_t fill(mps_addr_t &head, mps_ap_t ap, size_t bytes) const
    {
        for (;;) {
            mps_addr_t link = nullptr;
            const mps_res_t res =
                test_make(&link, ap, head == nullptr ? 1 : test_id(head) + 1, 1, bytes);
            if (res != MPS_RES_OK)
                return res;
            set(link, 0, head);
            head = link;
        }
    }

    void expect_consistent_accounts() const
    {
        EXPECT_LE(mps_arena_spare_committed(arena), mps_arena_committed(arena));
        EXPECT_LE(mps_arena_committed(arena), mps_arena_commit_limit(arena));
        EXPECT_LE(mps_arena_committed(arena), mps_arena_reserved(arena));
    }

    // Leaves half of 8 MiB dead, and so some memory spare.
    void make_spare_memory()
    {
        auto &dropped = root_to(nullptr);
        grow_list(root_to(nullptr), amc_ap, 4096, 1000);
        grow_list(dropped, amc_ap, 4096, 1000);
        dropped = nullptr;
        collect();
    }
};

TEST_F(Arena, HasTheDocumentedDefaults)
{
    EXPECT_EQ(mps_arena_commit_limit(arena), no_limit);
    EXPECT_EQ(mps_arena_spare(arena), 0.75);
    EXPECT_EQ(mps_arena_pause_time(arena), 0.1);
    EXPECT_GE(mps_arena_reserved(arena), 256 * MiB);
    EXPECT_LT(mps_arena_committed(arena), MiB);
    EXPECT_EQ(mps_collections(arena), 0U);
}

TEST_F(Arena, TakesItsSettingsFromKeywords)
{
    reopen(with_keywords({KEYWORD(MPS_KEY_ARENA_SIZE, 300 * MiB),
                          KEYWORD(MPS_KEY_COMMIT_LIMIT, 9999999), KEYWORD(MPS_KEY_SPARE, 0.5),
                          KEYWORD(MPS_KEY_PAUSE_TIME, 2.0), KEYWORD(MPS_KEY_ARENA_ZONED, 0),
                          KEYWORD(MPS_KEY_VMW3_TOP_DOWN, 1)}));

    EXPECT_GE(mps_arena_reserved(arena), 300 * MiB);
    EXPECT_EQ(mps_arena_commit_limit(arena), 9999999U);
    EXPECT_EQ(mps_arena_spare(arena), 0.5);
    EXPECT_EQ(mps_arena_pause_time(arena), 2.0);
}

TEST_F(Arena, GrowsBeyondItsInitialSizeWhateverTheGrain)
{
    for (const size_t grain : {size_t{8}, 4 * KiB, 128 * KiB}) {
        reopen(with_keywords(
            {KEYWORD(MPS_KEY_ARENA_SIZE, 1), KEYWORD(MPS_KEY_ARENA_GRAIN_SIZE, grain)}));
        EXPECT_GE(mps_arena_reserved(arena), 64 * std::max(grain, 4 * KiB));
        EXPECT_OK(mps_arena_vm_growth(arena, 4 * MiB, MiB));
        auto &list = root_to(nullptr);

        grow_list(list, amc_ap, 1200, 10000);

        EXPECT_EQ(list_length(list), 1200U);
        expect_consistent_accounts();
    }
}

TEST_F(Arena, CreationFailsWithTheDocumentedCodes)
{
    static char block[4096];
    EXPECT_EQ(failure_to_create(mps_arena_class_vm(), {KEYWORD(MPS_KEY_ARENA_SIZE, SIZE_MAX / 2)}),
              MPS_RES_RESOURCE);
    EXPECT_EQ(failure_to_create(mps_arena_class_vm(), {KEYWORD(MPS_KEY_COMMIT_LIMIT, 16 * KiB)}),
              MPS_RES_COMMIT_LIMIT);
    EXPECT_EQ(failure_to_create(mps_arena_class_cl(), {KEYWORD(MPS_KEY_ARENA_CL_BASE, block),
                                                       KEYWORD(MPS_KEY_ARENA_SIZE, sizeof block)}),
              MPS_RES_MEMORY);
}

TEST_F(Arena, DoesNotTraceOrOwnTheObjectsOfAnother)
{
    Heap other;
    mps_addr_t foreign = other.make(2);
    const auto &weak = other.root_to(foreign, mps_rank_weak());
    const auto &holder = root_to(make(1, 1));
    set(holder, 0, foreign);

    collect();
    EXPECT_EQ(test_get(holder, 0), foreign);
    EXPECT_EQ(mps_arena_has_addr(arena, foreign), 0);
    EXPECT_EQ(mps_arena_has_addr(other.arena, holder), 0);

    other.collect();
    EXPECT_EQ(weak, nullptr);
}

using ClientArena = Arena;

Options client_of(size_t size)
{
    Options options;
    options.client_size = size;
    return options;
}

TEST_F(ClientArena, WorksInHalfAMebibyte)
{
    reopen(client_of(512 * KiB));
    auto &list = root_to(nullptr);
    grow_list(list, amc_ap, 100);

    make_garbage(amc_ap, 4 * MiB);

    EXPECT_EQ(list_length(list), 100U);
    EXPECT_LE(mps_arena_reserved(arena), 512 * KiB);
    expect_consistent_accounts();
}

TEST_F(ClientArena, AcceptsAnUnalignedBlockAndAllocatesWithinIt)
{
    std::vector<char> block(2 * MiB);
    Keywords keywords = {KEYWORD(MPS_KEY_ARENA_CL_BASE, block.data() + 3),
                         KEYWORD(MPS_KEY_ARENA_SIZE, block.size() - 3)};
    mps_arena_t client = nullptr;
    mps_fmt_t client_format = nullptr;
    mps_pool_t pool = nullptr;
    mps_ap_t ap = nullptr;
    ASSERT_OK(mps_arena_create_k(&client, mps_arena_class_cl(), terminated(keywords)));
    ASSERT_OK(test_format_create(&client_format, client));
    keywords = {KEYWORD(MPS_KEY_FORMAT, client_format)};
    ASSERT_OK(mps_pool_create_k(&pool, client, mps_class_amc(), terminated(keywords)));
    ASSERT_OK(mps_ap_create_k(&ap, pool, mps_args_none));

    for (int i = 0; i < 1000; i++) {
        const char *object = static_cast<char *>(make_in(ap, 1, 0, 5000));
        ASSERT_TRUE(object > block.data() && object + 5016 <= block.data() + block.size());
    }

    mps_ap_destroy(ap);
    mps_pool_destroy(pool);
    mps_fmt_destroy(client_format);
    mps_arena_destroy(client);
}

TEST_F(ClientArena, ReportsThatItIsFullAndGoesOnOnceExtended)
{
    std::vector<char> extension(2 * MiB);
    reopen(client_of(2 * MiB));
    auto &list = root_to(nullptr);
    EXPECT_EQ(fill(list, amc_ap, 1000), MPS_RES_RESOURCE);
    const size_t length = list_length(list);
    const size_t reserved = mps_arena_reserved(arena);

    ASSERT_OK(mps_arena_extend(arena, extension.data() + 1, extension.size() - 1));
    grow_list(list, amc_ap, 1000, 1000);

    EXPECT_EQ(list_length(list), length + 1000);
    EXPECT_GT(mps_arena_reserved(arena), reserved + MiB);
    EXPECT_LE(mps_arena_reserved(arena), 4 * MiB);
    reopen();
}

TEST_F(ClientArena, HasNoSpareMemory)
{
    reopen(client_of(32 * MiB));
    mps_arena_spare_set(arena, 0.9);
    make_spare_memory();

    EXPECT_EQ(mps_arena_spare_committed(arena), 0U);
    EXPECT_EQ(mps_arena_spare(arena), 0.9);
    EXPECT_LT(mps_arena_committed(arena), 7 * MiB);
}

using Accounts = Arena;

TEST_F(Accounts, CommittedMemoryFollowsTheLiveData)
{
    auto &list = root_to(nullptr);
    grow_list(list, amc_ap, 8192, 1000);
    EXPECT_GE(memory_in_use(), 8 * MiB);
    expect_consistent_accounts();

    list = nullptr;
    collect();

    EXPECT_LT(memory_in_use(), MiB);
    EXPECT_LE(static_cast<double>(mps_arena_spare_committed(arena)),
              0.75 * static_cast<double>(mps_arena_committed(arena)));
    expect_consistent_accounts();
}

TEST_F(Accounts, LoweringTheSpareFractionReleasesTheExcessAtOnce)
{
    make_spare_memory();
    const size_t before = mps_arena_committed(arena), spare = mps_arena_spare_committed(arena);
    ASSERT_GT(spare, before / 10);

    mps_arena_spare_set(arena, 0.1);
    EXPECT_LE(mps_arena_spare_committed(arena), mps_arena_committed(arena) / 10);
    EXPECT_LE(mps_arena_committed(arena), (before - spare) / 9 * 10 + KiB);
    mps_arena_spare_set(arena, 0.0);
    EXPECT_LE(mps_arena_committed(arena), before - spare);
    EXPECT_EQ(mps_arena_spare_committed(arena), 0U);
    EXPECT_EQ(mps_arena_spare(arena), 0.0);
}

using CommitLimit = Arena;

TEST_F(CommitLimit, CanBeLoweredToWhatIsInUseAndNoFurther)
{
    make_spare_memory();
    const size_t in_use = memory_in_use();

    EXPECT_EQ(mps_arena_commit_limit_set(arena, in_use - 1), MPS_RES_FAIL);
    EXPECT_EQ(mps_arena_commit_limit(arena), no_limit);

    EXPECT_OK(mps_arena_commit_limit_set(arena, in_use));
    EXPECT_EQ(mps_arena_commit_limit(arena), in_use);
    expect_consistent_accounts();
}

Options limited_to_4_mib()
{
    Options options = with_keywords({KEYWORD(MPS_KEY_COMMIT_LIMIT, 4 * MiB)});
    options.generations = {};
    return options;
}

TEST_F(CommitLimit, NeverFailsAProgramThatMakesOnlyGarbage)
{
    reopen(limited_to_4_mib());
    for (mps_ap_t ap : {amc_ap, new_ap(mps_class_ams()), new_ap(mps_class_lo())})
        for (const size_t bytes : {size_t{200}, 10 * KiB, MiB})
            for (size_t made = 0; made < 12 * MiB; made += bytes) {
                mps_addr_t object = nullptr;
                ASSERT_OK(test_make(&object, ap, 0, 0, bytes));
            }
    expect_consistent_accounts();
}

TEST_F(CommitLimit, FailsAnAllocationInAParkedArenaRatherThanCollect)
{
    reopen(limited_to_4_mib());
    mps_arena_park(arena);
    mps_addr_t object = nullptr;
    mps_res_t res = MPS_RES_OK;
    for (int i = 0; i < 5000 && res == MPS_RES_OK; i++)
        res = test_make(&object, amc_ap, 0, 0, 1000);

    EXPECT_EQ(res, MPS_RES_COMMIT_LIMIT);
    EXPECT_EQ(mps_collections(arena), 0U);
    mps_arena_release(arena);
    EXPECT_OK(test_make(&object, amc_ap, 0, 0, 1000));
}

TEST_F(CommitLimit, LiveDataFillsNineTenthsOfItAndFreeingSomeLetsTheProgramGoOn)
{
    for (mps_pool_class_t pool_class : {mps_class_amc(), mps_class_ams()}) {
        reopen(limited_to_4_mib());
        mps_ap_t ap = new_ap(pool_class);
        auto &dropped = root_to(nullptr);
        auto &list = root_to(nullptr);
        grow_list(dropped, ap, 8192, 40);

        EXPECT_EQ(fill(list, ap, 40), MPS_RES_COMMIT_LIMIT);
        EXPECT_OK(mps_arena_collect(arena));
        mps_arena_release(arena);
        const size_t length = list_length(list);
        ASSERT_NE(length, SIZE_MAX);
        EXPECT_GT((length + list_length(dropped)) * test_size(list), 4 * MiB * 9 / 10);
        expect_consistent_accounts();

        dropped = nullptr;
        grow_list(list, ap, 6000, 40);
        EXPECT_EQ(list_length(list), length + 6000);
    }
}

TEST_F(CommitLimit, RaisingItLetsAFailedAllocationSucceed)
{
    reopen(limited_to_4_mib());
    mps_addr_t object = nullptr;
    EXPECT_EQ(test_make(&object, amc_ap, 1, 0, 5 * MiB), MPS_RES_COMMIT_LIMIT);
    EXPECT_EQ(object, nullptr);

    EXPECT_OK(mps_arena_commit_limit_set(arena, no_limit));

    EXPECT_OK(test_make(&object, amc_ap, 1, 0, 5 * MiB));
}

using States = Arena;

TEST_F(States, NothingMovesOrDiesWhileClampedOrParked)
{
    for (const auto hold : {mps_arena_clamp, mps_arena_park}) {
        reopen();
        const auto &kept = root_to(make(1));
        const auto &weak = root_to(make(2), mps_rank_weak());
        mps_addr_t address = kept;

        hold(arena);
        make_garbage(amc_ap, 4 * MiB);

        EXPECT_EQ(kept, address);
        EXPECT_TRUE(is_object(weak, 2));
        EXPECT_EQ(mps_collections(arena), 0U);
    }
}

TEST_F(States, DoNotNest)
{
    mps_arena_clamp(arena);
    mps_arena_park(arena);
    mps_arena_park(arena);
    mps_arena_release(arena);
    make_garbage(amc_ap, MiB);
    const mps_word_t collections = mps_collections(arena);
    EXPECT_GT(collections, 0U);

    mps_arena_release(arena);
    mps_arena_release(arena);
    mps_arena_clamp(arena);
    const mps_word_t when_clamped = mps_collections(arena);
    make_garbage(amc_ap, MiB);
    EXPECT_EQ(mps_collections(arena), when_clamped);
}

TEST_F(States, CollectLeavesTheArenaParked)
{
    const auto &weak = root_to(make(1), mps_rank_weak());
    mps_arena_clamp(arena);

    EXPECT_OK(mps_arena_collect(arena));
    EXPECT_EQ(weak, nullptr);
    EXPECT_EQ(mps_collections(arena), 1U);

    make_garbage(amc_ap, MiB);
    EXPECT_EQ(mps_collections(arena), 1U);
}

TEST_F(States, StartCollectCountsACollectionAndLeavesTheArenaUnclamped)
{
    const auto &weak = root_to(make(1), mps_rank_weak());
    mps_arena_park(arena);

    EXPECT_OK(mps_arena_start_collect(arena));
    EXPECT_GE(mps_collections(arena), 1U);

    make_garbage(amc_ap, 2 * MiB);
    EXPECT_GT(mps_collections(arena), 2U);
    EXPECT_EQ(weak, nullptr);
}

TEST_F(States, CollectingAnEmptyHeapSucceeds)
{
    EXPECT_OK(mps_arena_collect(arena));
    EXPECT_OK(mps_arena_start_collect(arena));
}

TEST_F(States, StepStartsADueCollectionEvenWhenParkedAndLeavesTheArenaClamped)
{
    mps_arena_park(arena);
    const auto &weak = root_to(make(1), mps_rank_weak());
    make_garbage(amc_ap, MiB);

    EXPECT_EQ(mps_arena_step(arena, 0.01, 0.0), 1);
    for (int steps = 0; mps_arena_step(arena, 0.0, 0.0) != 0; steps++)
        ASSERT_LT(steps, 10000);
    EXPECT_EQ(weak, nullptr);

    const mps_word_t collections = mps_collections(arena);
    make_garbage(amc_ap, MiB);
    EXPECT_EQ(mps_collections(arena), collections);
}

TEST_F(States, StepRunsOutOfWorkAndLeavesAnUnclampedArenaSo)
{
    EXPECT_EQ(mps_arena_step(arena, 0.0, 0.0), 0);
    grow_list(root_to(nullptr), amc_ap, 10000);
    for (int steps = 0; mps_arena_step(arena, 1.0, 1000.0) != 0; steps++)
        ASSERT_LT(steps, 100);

    const mps_word_t collections = mps_collections(arena);
    make_garbage(amc_ap, MiB);
    EXPECT_GT(mps_collections(arena), collections);
}

TEST_F(States, PostmortemStopsCollectionAndLeavesTheHeapReadable)
{
    EXPECT_TRUE(passes_in_child([&] {
        auto &list = root_to(nullptr);
        grow_list(list, amc_ap, 20000);
        const mps_word_t collections = mps_collections(arena);

        mps_arena_postmortem(arena);

        EXPECT_EQ(list_length(list), 20000U);
        EXPECT_EQ(mps_collections(arena), collections);
    }));
}

TEST_F(States, ThePauseTimeIsReadBackAsSet)
{
    for (const double seconds : {0.0, 0.005, HUGE_VAL}) {
        mps_arena_pause_time_set(arena, seconds);
        EXPECT_EQ(mps_arena_pause_time(arena), seconds);
    }
}

TEST_F(States, OnlyAllocationAndAskingForWorkCollectInASingleThreadedClient)
{
    Options options;
    options.settings = "stress=1";
    reopen(options);
    auto &kept = root_to(make(1, 0, 4 * KiB));
    const mps_word_t collections = mps_collections(arena);

    for (int i = 0; i < 200; i++) {
        new_roots(1);
        new_ap(mps_class_ams());
        EXPECT_OK(mps_finalize(arena, &kept));
        EXPECT_OK(mps_pin(arena, &kept));
        EXPECT_OK(mps_unpin(arena, &kept));
    }
    EXPECT_OK(mps_arena_commit_limit_set(arena, memory_in_use()));
    mps_arena_pause_time_set(arena, HUGE_VAL);

    EXPECT_EQ(mps_collections(arena), collections);
}

TEST_F(States, TheCountOfCollectionsStaysAtZeroWithoutAMovingPool)
{
    Options options;
    options.with_amc = false;
    reopen(options);
    mps_ap_t ap = new_ap(mps_class_ams());
    const auto &weak = root_to(make_in(ap, 1), mps_rank_weak());

    make_garbage(ap, MiB);
    collect();

    EXPECT_EQ(weak, nullptr);
    EXPECT_EQ(mps_collections(arena), 0U);
}

using Addresses = Arena;

TEST_F(Addresses, EveryByteOfAnObjectBelongsToItsArenaPoolAndFormat)
{
    mps_arena_park(arena);
    for (mps_pool_class_t pool_class :
         {mps_class_amc(), mps_class_amcz(), mps_class_ams(), mps_class_lo(), mps_class_awl()}) {
        mps_pool_t pool = new_pool(pool_class);
        mps_ap_t ap = new_ap(pool);
        for (const size_t bytes : {size_t{8}, 3 * MiB}) {
            char *object = static_cast<char *>(make_in(ap, 1, 0, bytes));
            for (char *byte : {object, object + bytes / 2 + 1, object + test_size(object) - 1}) {
                mps_pool_t its_pool = nullptr;
                mps_fmt_t its_format = nullptr;
                EXPECT_EQ(mps_arena_has_addr(arena, byte), 1);
                EXPECT_EQ(mps_addr_pool(&its_pool, arena, byte), 1);
                EXPECT_EQ(mps_addr_fmt(&its_format, arena, byte), 1);
                EXPECT_EQ(its_pool, pool);
                EXPECT_EQ(its_format, format);
            }
        }
    }
}

TEST_F(Addresses, NullWildAndUnusedOnesBelongToNothing)
{
    char local = 0;
    const auto unused = reinterpret_cast<uintptr_t>(make(1)) + 64 * MiB;
    for (const uintptr_t bits : {uintptr_t{0}, uintptr_t{1}, UINTPTR_MAX, uintptr_t{1} << 47,
                                 uintptr_t{1} << 63, unused, reinterpret_cast<uintptr_t>(&local)}) {
        auto *address = reinterpret_cast<mps_addr_t>(bits);
        mps_pool_t pool = nullptr;
        mps_fmt_t its_format = nullptr;
        mps_addr_t object = nullptr;

        EXPECT_EQ(mps_arena_has_addr(arena, address), 0);
        EXPECT_EQ(mps_addr_pool(&pool, arena, address), 0);
        EXPECT_EQ(mps_addr_fmt(&its_format, arena, address), 0);
        EXPECT_EQ(mps_addr_object(&object, arena, address), MPS_RES_FAIL);
        EXPECT_TRUE(pool == nullptr && its_format == nullptr && object == nullptr);
    }
}

TEST_F(Arena, IsBusyInsideAScannerAndNotOutside)
{
    static mps_bool_t busy_in_scanner;
    const mps_root_scan_t ask = [](mps_ss_t, void *owner, size_t) -> mps_res_t {
        busy_in_scanner = mps_arena_busy(static_cast<mps_arena_t>(owner));
        return MPS_RES_OK;
    };
    mps_root_t root = nullptr;
    ASSERT_OK(mps_root_create(&root, arena, mps_rank_exact(), 0, ask, arena, 0));
    make(1);

    collect();

    EXPECT_EQ(busy_in_scanner, 1);
    EXPECT_EQ(mps_arena_busy(arena), 0);
    mps_root_destroy(root);
}

std::vector<std::pair<char *, size_t>> ranges;

void note_extension(mps_arena_t /*arena*/, void *base, size_t size)
{
    ranges.emplace_back(static_cast<char *>(base), size);
}

void note_contraction(mps_arena_t /*arena*/, void *base, size_t size)
{
    const auto range =
        std::find(ranges.begin(), ranges.end(), std::make_pair(static_cast<char *>(base), size));
    ASSERT_NE(range, ranges.end());
    ranges.erase(range);
}

TEST_F(Arena, TellsOfEachRangeThatItTakesAndGivesBack)
{
    reopen(with_keywords(
        {KEYWORD(MPS_KEY_ARENA_SIZE, MiB),
         KEYWORD(MPS_KEY_ARENA_EXTENDED, reinterpret_cast<mps_fun_t>(note_extension)),
         KEYWORD(MPS_KEY_ARENA_CONTRACTED, reinterpret_cast<mps_fun_t>(note_contraction))}));
    const size_t at_first = ranges.size();
    EXPECT_GE(at_first, 1U);

    const char *object = static_cast<char *>(make(1, 0, 100 * MiB));
    EXPECT_GT(ranges.size(), at_first);
    EXPECT_TRUE(std::any_of(ranges.begin(), ranges.end(), [&](const auto &range) {
        return range.first <= object && object + 100 * MiB <= range.first + range.second;
    }));

    collect();
    reopen();
    EXPECT_TRUE(ranges.empty());
}

} // namespace
