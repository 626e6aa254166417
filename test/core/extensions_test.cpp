// Promises that buy speed, settings from the environment, and what existing clients get away with.
#include "../support/child.h"
#include "../support/heap.h"
#include "../support/process.h"

#include <algorithm>
#include <atomic>
#include <csignal>
#include <cstring>
#include <thread>

using namespace support;

namespace
{

Options with_settings(const std::string &settings)
{
    Options options;
    options.settings = settings;
    return options;
}

class Promises : public HeapTest
{
protected:
    // Makes many lists, so that several threads can trace them.
    mps_addr_t *make_lists(mps_ap_t ap)
    {
        mps_addr_t *lists = new_roots(list_count);
        for (size_t i = 0; i < list_count; i++)
            grow_list(lists[i], ap, 2000, 40);
        return lists;
    }

    static constexpr size_t list_count = 100;
};

TEST_F(Promises, AStoreEvaluatesEachArgumentOnceAndTakesAnyWordSizedLvalueAnywhere)
{
    static mps_word_t in_static_data;
    const char *on_stack[2] = {};
    const std::vector<mps_arena_t> arenas = {arena};
    size_t arena_uses = 0;
    size_t index = 0;
    mps_word_t value = 41;

    MPS_STORE(arenas[arena_uses++], in_static_data, ++value);
    if (index == 0)
        MPS_STORE(arena, on_stack[index++], "text");
    else
        FAIL();

    EXPECT_EQ(arena_uses, 1U);
    EXPECT_EQ(index, 1U);
    EXPECT_EQ(in_static_data, 42U);
    EXPECT_EQ(value, 42U);
    EXPECT_STREQ(on_stack[0], "text");
}

TEST_F(Promises, StoreManyMovesOverlappingSlotsAndRecordsThemAll)
{
    Options options = each_barrier()[0];
    options.format.scan_part = 1;
    reopen(options);
    const size_t count = 3000;
    const auto &old = root_to(make(1, 4 * count));
    make_everything_old();
    mps_addr_t *young = new_roots(count);
    for (size_t i = 0; i < count; i++)
        young[i] = make(i);

    mps_store_many(arena, test_slots(old), static_cast<void *>(young), count * sizeof(mps_addr_t));
    mps_store_many(arena, test_slots(old) + count - 1, test_slots(old), count * sizeof(mps_addr_t));
    mps_store_many(arena, test_slots(old), static_cast<void *>(young), 0);
    std::fill(young, young + count, nullptr);
    collect_minor();
    collect_minor();

    for (size_t i = 0; i < count; i++)
        ASSERT_TRUE(is_object(test_get(old, count - 1 + i), i));
}

TEST_F(Promises, FormatsWithAndWithoutThemShareAnArena)
{
    reopen(with_settings("threads=3"));
    test_format.barrier = test_format.parallel = test_format.scan_part = 1;
    mps_fmt_t promising = nullptr;
    ASSERT_OK(test_format_create(&promising, arena));
    on_close([promising] { mps_fmt_destroy(promising); });
    const mps_ap_t aps[2] = {
        amc_ap, new_ap(new_pool(mps_class_amc(), {KEYWORD(MPS_KEY_FORMAT, promising)}))};
    mps_addr_t *holders = new_roots(40000);
    for (size_t i = 0; i < 40000; i++)
        holders[i] = make_in(aps[i % 2], i, 1, 100);
    make_everything_old();

    for (size_t i = 0; i < 40000; i++) {
        test_format.barrier = static_cast<mps_bool_t>(i % 2);
        set(holders[i], 0, make_in(aps[i / 2 % 2], i, 0, 100));
    }
    collect();

    for (size_t i = 0; i < 40000; i++)
        ASSERT_TRUE(is_object(test_get(holders[i], 0), i));
}

TEST_F(Promises, WithoutTheParallelOneNoTwoScansOverlap)
{
    static std::atomic<int> inside;
    static std::atomic<bool> overlapped;
    reopen(with_settings("threads=4"));
    make_lists(amc_ap);
    test_format.on_scan = [](mps_addr_t object) {
        overlapped = ++inside != 1 || overlapped;
        if (test_id(object) == 1000)
            std::this_thread::yield();
        inside--;
    };

    collect();

    EXPECT_FALSE(overlapped);
}

TEST_F(Promises, TheParallelOneStartsWorkersOnlyForABigCollection)
{
    Options options = with_settings("threads=4");
    options.format.parallel = 1;
    reopen(options);
    const size_t threads_before = process_status("Threads:");
    grow_list(root_to(nullptr), amc_ap, 100);
    collect();
    EXPECT_EQ(process_status("Threads:"), threads_before);

    mps_addr_t *lists = make_lists(amc_ap);
    collect();

    EXPECT_EQ(process_status("Threads:"), threads_before + 3);
    for (size_t i = 0; i < list_count; i++)
        ASSERT_EQ(list_length(lists[i]), 2000U);
}

#ifndef _WIN32
TEST_F(Promises, WorkersTakeNoneOfTheProgramsSignals)
{
    EXPECT_TRUE(passes_in_child([&] {
        Options options = with_settings("threads=4");
        options.format.parallel = 1;
        reopen(options);
        make_lists(amc_ap);
        collect();
        sigset_t fatal;
        int received = 0;
        sigemptyset(&fatal);
        sigaddset(&fatal, SIGTERM);
        pthread_sigmask(SIG_BLOCK, &fatal, nullptr);

        kill(getpid(), SIGTERM);

        EXPECT_EQ(sigwait(&fatal, &received), 0);
        EXPECT_GE(process_status("Threads:"), 4U);
    }));
}
#endif

TEST_F(Promises, WithCardsAndScanPartAMinorCollectionScansLittleOfAHugeObject)
{
    static size_t bytes_scanned;
    const mps_fmt_scan_part_t measure = [](mps_ss_t ss, mps_addr_t object, mps_addr_t base,
                                           mps_addr_t limit) {
        const auto from = reinterpret_cast<uintptr_t>(base);
        const auto to = reinterpret_cast<uintptr_t>(limit);
        bytes_scanned += (from | to) % sizeof(mps_word_t) == 0 ? to - from : MiB;
        return test_scan_part(ss, object, base, limit);
    };
    reopen(each_barrier()[0]);
    Keywords methods = {KEYWORD(MPS_KEY_FMT_SCAN, test_scan), KEYWORD(MPS_KEY_FMT_SKIP, test_skip),
                        KEYWORD(MPS_KEY_FMT_BARRIER, 1), KEYWORD(MPS_KEY_FMT_SCAN_PART, measure)};
    mps_fmt_t own = nullptr;
    ASSERT_OK(mps_fmt_create_k(&own, arena, terminated(methods)));
    on_close([own] { mps_fmt_destroy(own); });
    const auto &huge =
        root_to(make_in(new_ap(new_pool(mps_class_ams(), {KEYWORD(MPS_KEY_FORMAT, own)})), 1, MiB));
    make_everything_old();
    set(huge, MiB / 2, make(2));
    bytes_scanned = 0;

    collect_minor();

    EXPECT_TRUE(is_object(test_get(huge, MiB / 2), 2));
    EXPECT_GT(bytes_scanned, 0U);
    EXPECT_LT(bytes_scanned, 256 * KiB);
}

// What creating an arena prints, if it refuses these settings.
std::string refusal_of(const char *settings)
{
    const Outcome outcome = run_in_child([&] {
        mps_arena_t arena = nullptr;
        setenv("TIDEPOOL", settings, 1);
        EXPECT_EQ(mps_arena_create_k(&arena, mps_arena_class_vm(), mps_args_none), MPS_RES_PARAM);
    });
    const bool one_line = std::count(outcome.errors.begin(), outcome.errors.end(), '\n') == 1;
    return outcome.status == 0 && one_line ? outcome.errors : "";
}

using Environment = HeapTest;

TEST_F(Environment, AnUnknownNameIsRefusedInALineThatListsTheChoices)
{
    const std::string line = refusal_of("verify=1,colour=red");
    for (const char *word : {"colour", "barrier", "threads", "verify", "stress", "log", "trace"})
        EXPECT_TRUE(mentions(line, word));
}

TEST_F(Environment, ABadValueIsRefusedLikewise)
{
    const std::string line = refusal_of("barrier=moat");
    for (const char *word : {"moat", "auto", "pages", "rescan"})
        EXPECT_TRUE(mentions(line, word));
    for (const char *bad : {"threads=0", "threads=-1", "threads=2x", "threads=", "threads"})
        EXPECT_TRUE(mentions(refusal_of(bad), "threads")) << bad;
    EXPECT_TRUE(mentions(refusal_of("stress=99999999999999999999999"), "stress"));
}

TEST_F(Environment, StressOverridesTheChainAndMovesAllThatCanMove)
{
    reopen(with_settings("stress=4"));
    const auto &kept = root_to(make(1));
    make_garbage(amc_ap, 400 * KiB);
    EXPECT_GE(mps_collections(arena), 80U);
    EXPECT_LE(mps_collections(arena), 120U);

    for (int i = 0; i < 5; i++) {
        mps_addr_t address = kept;
        collect();
        EXPECT_NE(kept, address);
    }
}

TEST_F(Environment, LogPrintsALineForEachCollection)
{
    const Outcome outcome = run_in_child([&] {
        reopen(with_settings("log=1"));
        collect_minor();
        collect_minor();
        collect();
    });

    EXPECT_EQ(std::count(outcome.errors.begin(), outcome.errors.end(), '\n'), 3);
}

using Differences = HeapTest;

TEST_F(Differences, MemoryIsExecutableOnlyOnRequest)
{
    EXPECT_EQ(permissions_at(make(1)), "rw-p");

    Options options;
    options.arena_keywords = {KEYWORD(MPS_KEY_ARENA_EXECUTABLE, 1)};
    reopen(options);

    EXPECT_EQ(permissions_at(make(1)), "rwxp");
    EXPECT_EQ(permissions_at(make(1, 0, 300 * MiB)), "rwxp");
}

// Each of these also runs under the verifier, which must not object.
class ExistingClients : public HeapTest, public testing::WithParamInterface<const char *>
{
};

INSTANTIATE_TEST_SUITE_P(, ExistingClients, testing::Values("verify=0", "verify=1"));

TEST_P(ExistingClients, MayRewriteOneHugeObjectIntoManyWhileParked)
{
    for (const Options &options : each_barrier(with_settings(GetParam())))
        for (const size_t count : {size_t{100}, size_t{50000}}) {
            reopen(options);
            const size_t size = test_size_for(2, 8);
            mps_arena_park(arena);
            char *dump = static_cast<char *>(make(0, 0, count * size - sizeof(test_block_s)));
            auto &list = root_to(nullptr);
            for (size_t i = 0; i < count; i++) {
                mps_addr_t link = test_init(dump + i * size, size, TEST_PLAIN, i / 2 + 1, 2);
                if (i % 2 == 1) {
                    set(link, 0, list);
                    list = link;
                }
            }
            const auto &dead = root_to(dump + 2 * size, mps_rank_weak());
            const auto &held = root_to(dump + 4 * size, mps_rank_weak());
            root_to(dump + 4 * size + 17, mps_rank_ambig());
            mps_arena_release(arena);

            collect_minor();
            make_everything_old();
            set(list, 1, make(7));
            collect_minor();
            collect_minor();

            EXPECT_EQ(list_length(list), count / 2);
            EXPECT_TRUE(is_object(test_get(list, 1), 7));
            EXPECT_TRUE(is_object(held, 3));
            EXPECT_EQ(dead, nullptr);
        }
}

// Objects whose plain bytes point to one more slot, in malloc memory.
mps_addr_t *&outside_slot(mps_addr_t object)
{
    return *reinterpret_cast<mps_addr_t **>(test_bytes(object));
}

mps_res_t scan_outside_slots(mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
{
    mps_res_t res = MPS_RES_OK;
    for (; base < limit && res == MPS_RES_OK; base = test_skip(base))
        if (test_is_real(base))
            res = mps_scan_area(ss, static_cast<void *>(outside_slot(base)),
                                static_cast<void *>(outside_slot(base) + 1), nullptr);
    return res;
}

TEST_P(ExistingClients, MayFixSlotsInMallocMemoryThatAnObjectOwns)
{
    for (const char *barrier :
         {",verify_outside=0,barrier=pages", ",verify_outside=0,barrier=rescan"}) {
        reopen(with_settings(GetParam() + std::string(barrier)));
        Keywords methods = {
            KEYWORD(MPS_KEY_FMT_SCAN, scan_outside_slots), KEYWORD(MPS_KEY_FMT_SKIP, test_skip),
            KEYWORD(MPS_KEY_FMT_FWD, test_forward), KEYWORD(MPS_KEY_FMT_ISFWD, test_is_forwarded),
            KEYWORD(MPS_KEY_FMT_PAD, test_pad)};
        mps_fmt_t own = nullptr;
        ASSERT_OK(mps_fmt_create_k(&own, arena, terminated(methods)));
        on_close([own] { mps_fmt_destroy(own); });
        mps_ap_t ap = new_ap(new_pool(mps_class_amc(), {KEYWORD(MPS_KEY_FORMAT, own)}));
        std::vector<mps_addr_t> slot(1);
        const auto &owner = root_to(make_in(ap, 1, 0, sizeof(mps_addr_t)));
        outside_slot(owner) = slot.data();
        make_everything_old();

        // Writing to the owner is what gets it scanned.
        slot[0] = make(2);
        *const_cast<volatile mps_word_t *>(&test_block(owner)->id) = 1;
        for (int i = 0; i < 4; i++) {
            collect_minor();
            ASSERT_TRUE(is_kept(slot[0], 2)) << barrier << " " << i;
        }
        collect();

        EXPECT_TRUE(is_kept(slot[0], 2));
        mps_arena_park(arena);
    }
}

} // namespace
