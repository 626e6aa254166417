// Types, keyword arguments, the reporting of misuse, and what threads may do.
#include "../support/child.h"
#include "../support/heap.h"

#include "mpslib.h"
#include "mpstd.h"

#include <atomic>
#include <csignal>
#include <thread>
#include <type_traits>

using namespace support;

namespace
{

TEST(Types, HaveTheRepresentationsThatClientsRelyOn)
{
#ifndef _WIN32
    EXPECT_TRUE((std::is_same<mps_word_t, unsigned long>::value));
#endif
    EXPECT_TRUE((std::is_same<mps_clock_t, mps_word_t>::value));
    EXPECT_TRUE((std::is_same<mps_label_t, mps_word_t>::value));
    EXPECT_TRUE((std::is_same<mps_addr_t, void *>::value));
    EXPECT_TRUE((std::is_same<mps_align_t, size_t>::value));
    EXPECT_TRUE((std::is_same<mps_res_t, int>::value));
    EXPECT_TRUE((std::is_same<mps_bool_t, int>::value));
    EXPECT_TRUE((std::is_same<mps_rank_t, unsigned>::value));
    EXPECT_TRUE((std::is_same<mps_rm_t, unsigned>::value));
    EXPECT_TRUE((std::is_same<mps_fun_t, void (*)()>::value));
    EXPECT_TRUE((std::is_same<mps_key_t, const struct mps_key_s *>::value));
    EXPECT_TRUE((std::is_same<mps_class_t, mps_pool_class_t>::value));
    EXPECT_TRUE((std::is_same<mps_ss_t, struct mps_ss_s *>::value));
    EXPECT_EQ(sizeof(mps_word_t) * CHAR_BIT, size_t{MPS_WORD_WIDTH});
    EXPECT_EQ(1 << MPS_WORD_SHIFT, MPS_WORD_WIDTH);
}

TEST(ResultCodes, AreListedOnceEachInTheOrderOfTheirFixedValues)
{
    std::string listed;
#define LIST_CODE(X, name, description) (X) += #name "=" + std::to_string(MPS_RES_##name) + " ";
    _mps_RES_ENUM(LIST_CODE, listed);

    EXPECT_EQ(listed,
              "OK=0 FAIL=1 RESOURCE=2 MEMORY=3 LIMIT=4 UNIMPL=5 IO=6 COMMIT_LIMIT=7 PARAM=8 ");
}

TEST(KeywordArguments, AListIsTerminatedFromTheStartAndAfterEachAddition)
{
    size_t evaluations = 0;
    MPS_ARGS_BEGIN(args)
    {
        EXPECT_EQ(sizeof args / sizeof args[0], size_t{MPS_ARGS_MAX});
        EXPECT_EQ(args[0].key, MPS_KEY_ARGS_END);

        MPS_ARGS_ADD(args, MPS_KEY_ARENA_SIZE, ++evaluations);
        MPS_ARGS_ADD_FIELD(args, MPS_KEY_SPARE, d, 0.5);

        EXPECT_EQ(args[0].key, MPS_KEY_ARENA_SIZE);
        EXPECT_EQ(args[0].val.size, 1U);
        EXPECT_EQ(args[1].key, MPS_KEY_SPARE);
        EXPECT_EQ(args[1].val.d, 0.5);
        EXPECT_EQ(args[2].key, MPS_KEY_ARGS_END);
    }
    MPS_ARGS_END(args);
    EXPECT_EQ(evaluations, 1U);
}

TEST(KeywordArguments, ScopesNest)
{
    MPS_ARGS_BEGIN(outer)
    {
        MPS_ARGS_BEGIN(inner)
        {
            MPS_ARGS_ADD(inner, MPS_KEY_GEN, 1);
            MPS_ARGS_ADD(outer, MPS_KEY_GEN, 2);
            EXPECT_EQ(inner[0].val.u, 1U);
        }
        MPS_ARGS_END(inner);
        EXPECT_EQ(outer[0].val.u, 2U);
        EXPECT_EQ(outer[1].key, MPS_KEY_ARGS_END);
    }
    MPS_ARGS_END(outer);
}

TEST(KeywordArguments, AFullyUsedListComesBackEmpty)
{
    static mps_arg_s args[] = {
        {MPS_KEY_PAUSE_TIME, {}}, {MPS_KEY_SPARE, {}}, {MPS_KEY_ARGS_END, {}}};
    args[0].val.d = 0.25;
    args[1].val.d = 0.5;
    mps_arena_t arena = nullptr;

    ASSERT_OK(mps_arena_create_k(&arena, mps_arena_class_vm(), args));

    EXPECT_EQ(args[0].key, MPS_KEY_ARGS_END);
    mps_arena_destroy(arena);
}

TEST(KeywordArguments, AKeyThatDoesNotApplyStaysInTheList)
{
    Keywords keywords = {KEYWORD(MPS_KEY_SPARE, 0.5), KEYWORD(MPS_KEY_GEN, 7)};
    mps_arena_t arena = nullptr;

    ASSERT_OK(mps_arena_create_k(&arena, mps_arena_class_vm(), terminated(keywords)));

    EXPECT_EQ(keywords[0].key, MPS_KEY_GEN);
    EXPECT_EQ(keywords[0].val.u, 7U);
    EXPECT_EQ(keywords[1].key, MPS_KEY_ARGS_END);
    mps_arena_destroy(arena);
}

TEST(KeywordArguments, TheFirstOfARepeatedKeyIsUsed)
{
    Options options;
    options.arena_keywords = {KEYWORD(MPS_KEY_COMMIT_LIMIT, 64 * MiB),
                              KEYWORD(MPS_KEY_PAUSE_TIME, 0.25), KEYWORD(MPS_KEY_PAUSE_TIME, 0.5)};
    const Heap heap(options);

    EXPECT_EQ(mps_arena_pause_time(heap.arena), 0.25);
}

TEST(KeywordArguments, TheSharedEmptyListStaysEmpty)
{
    mps_arena_t arena = nullptr;
    ASSERT_OK(mps_arena_create_k(&arena, mps_arena_class_vm(), mps_args_none));
    EXPECT_EQ(mps_args_none[0].key, MPS_KEY_ARGS_END);
    mps_arena_destroy(arena);
}

using Misuse = HeapTest;

unsigned reports = 0;

void count_report(const char * /*file*/, unsigned /*line*/, const char * /*condition*/)
{
    reports++;
}

TEST_F(Misuse, InstallingAHandlerReturnsThePreviousOne)
{
    reports = 0;
    const mps_lib_assert_fail_t original = mps_lib_assert_fail_install(count_report);
    mps_lib_assert_fail("file", 1, "condition");

    EXPECT_NE(original, nullptr);
    EXPECT_EQ(reports, 1U);
    EXPECT_EQ(mps_lib_assert_fail_install(original), &count_report);
}

TEST_F(Misuse, TheDefaultHandlerPrintsItsArgumentsAndAborts)
{
    const Outcome outcome = run_in_child([] { mps_lib_assert_fail("some.c", 321, "it broke"); });

    EXPECT_TRUE(WIFSIGNALED(outcome.status) && WTERMSIG(outcome.status) == SIGABRT);
    EXPECT_TRUE(mentions(outcome.errors, "some.c"));
    EXPECT_TRUE(mentions(outcome.errors, "321"));
    EXPECT_TRUE(mentions(outcome.errors, "it broke"));
}

TEST_F(Misuse, AMissingRequiredKeyIsNamed)
{
    mps_pool_t pool = nullptr;
    mps_arena_t other = nullptr;
    EXPECT_MISUSE("MPS_KEY_FORMAT",
                  mps_pool_create_k(&pool, arena, mps_class_amc(), mps_args_none));
    EXPECT_MISUSE("MPS_KEY_ARENA_",
                  mps_arena_create_k(&other, mps_arena_class_cl(), mps_args_none));
}

TEST_F(Misuse, DestroyingWhatIsStillInUseIsReported)
{
    EXPECT_MISUSE("mps_pool_destroy", mps_pool_destroy(amc));
    EXPECT_MISUSE("mps_fmt_destroy", mps_fmt_destroy(format));
    EXPECT_MISUSE("mps_chain_destroy", mps_chain_destroy(chain));
    EXPECT_MISUSE("mps_arena_destroy", mps_arena_destroy(arena));
}

TEST_F(Misuse, DeregisteringAThreadThatStillHasARootIsReported)
{
    mps_thr_t thread = nullptr;
    mps_root_t root = nullptr;
    EXPECT_MISUSE("mps_thread_dereg", mps_thread_reg(&thread, arena),
                  mps_root_create_thread(&root, arena, thread, nullptr), mps_thread_dereg(thread));
}

TEST_F(Misuse, ReservingTwiceIsReported)
{
    mps_addr_t block = nullptr;
    EXPECT_MISUSE("reserv", (mps_reserve)(&block, amc_ap, 16), (mps_reserve)(&block, amc_ap, 16));
    EXPECT_MISUSE("reserv", mps_ap_fill(&block, amc_ap, 16), mps_ap_fill(&block, amc_ap, MiB));
}

TEST_F(Misuse, AMisalignedSizeIsReported)
{
    mps_addr_t block = nullptr;
    EXPECT_MISUSE("align", mps_ap_fill(&block, amc_ap, 20));
}

TEST_F(Misuse, DestroyingAnAllocationPointWithAReservationOpenIsReported)
{
    mps_addr_t block = nullptr;
    EXPECT_MISUSE("mps_ap_destroy", mps_ap_fill(&block, amc_ap, 16), mps_ap_destroy(amc_ap));
}

TEST_F(Misuse, ManualAllocationFromAnAutomaticPoolIsReported)
{
    mps_addr_t block = nullptr;
    EXPECT_MISUSE("mps_alloc", mps_alloc(&block, amc, 16));
    EXPECT_MISUSE("mps_free", mps_free(amc, make(1), 16));
}

TEST_F(Misuse, ExtendingAVirtualMemoryArenaIsReported)
{
    std::vector<char> block(MiB);
    EXPECT_MISUSE("mps_arena_extend", mps_arena_extend(arena, block.data(), block.size()));
}

TEST_F(Misuse, ARootAreaWhoseBoundsAreReversedIsReported)
{
    mps_root_t root = nullptr;
    mps_addr_t slot = nullptr;
    EXPECT_MISUSE("mps_root_create_area",
                  mps_root_create_area(&root, arena, mps_rank_exact(), 0, &slot + 1, &slot,
                                       mps_scan_area, nullptr));
}

TEST_F(Misuse, CallingTheLibraryFromAScannerIsReportedInsteadOfDeadlocking)
{
    const mps_root_scan_t reenter = [](mps_ss_t, void *owner, size_t) {
        return mps_arena_collect(static_cast<mps_arena_t>(owner));
    };
    mps_root_t root = nullptr;
    EXPECT_MISUSE("mps_arena_collect",
                  mps_root_create(&root, arena, mps_rank_exact(), 0, reenter, arena, 0), collect());
}

TEST_F(Misuse, AnAssertionHandlerMayFreezeTheArenaAndReadTheHeap)
{
    static mps_arena_t frozen;
    static mps_addr_t kept;
    frozen = arena;
    kept = make(7);
    const Outcome outcome = run_in_child([&] {
        mps_lib_assert_fail_install([](const char *, unsigned, const char *) {
            mps_arena_postmortem(frozen);
            _exit(static_cast<int>(test_id(kept)));
        });
        mps_fmt_destroy(format);
    });

    EXPECT_TRUE(WIFEXITED(outcome.status));
    EXPECT_EQ(WEXITSTATUS(outcome.status), 7);
}

using Threads = HeapTest;

TEST_F(Threads, RegisteringAThreadDoesNotMakeItsStackARoot)
{
    mps_thr_t thread = nullptr;
    ASSERT_OK(mps_thread_reg(&thread, arena));
    mps_addr_t volatile local = make(1);
    const auto &weak = root_to(local, mps_rank_weak());

    collect();

    EXPECT_EQ(weak, nullptr);
    mps_thread_dereg(thread);
}

TEST_F(Threads, AThreadMayBeRegisteredTwiceAndDeregisteredByAnother)
{
    mps_thr_t registrations[2] = {};
    std::atomic<int> stage{0};
    std::thread other([&] {
        for (mps_thr_t &registration : registrations)
            EXPECT_OK(mps_thread_reg(&registration, arena));
        for (stage = 1; stage != 2;)
            std::this_thread::yield();
    });
    while (stage != 1)
        std::this_thread::yield();
    const auto &kept = root_to(make(1));

    for (mps_thr_t registration : registrations) {
        collect();
        mps_thread_dereg(registration);
    }
    stage = 2;
    other.join();

    EXPECT_TRUE(is_object(kept, 1));
}

TEST_F(Threads, ASpinningThreadIsStoppedAndItsLocalsHoldTheirObjects)
{
    std::atomic<int> stage{0};
    auto &weak = root_to(nullptr, mps_rank_weak());
    std::thread spinner([&] {
        mps_thr_t thread = nullptr;
        mps_root_t stack = nullptr;
        ASSERT_OK(mps_thread_reg(&thread, arena));
        ASSERT_OK(mps_root_create_thread(&stack, arena, thread, nullptr));
        mps_addr_t held = weak = make(1);
        for (stage = 1; stage != 2;)
            continue;
        EXPECT_EQ(held, weak);
        EXPECT_TRUE(is_object(held, 1));
        mps_root_destroy(stack);
        mps_thread_dereg(thread);
    });
    while (stage != 1)
        std::this_thread::yield();

    collect_minor();
    collect();

    stage = 2;
    spinner.join();
}

#ifndef _WIN32
// The signals that have a handler, as bits.
uint64_t handled_signals()
{
    uint64_t handled = 0;
    for (int number = 1; number < 64; number++) {
        struct sigaction action = {};
        if (sigaction(number, nullptr, &action) == 0 && action.sa_handler != SIG_DFL)
            handled |= uint64_t{1} << number;
    }
    return handled;
}

TEST(Signals, ASingleThreadedClientLosesNone)
{
    EXPECT_TRUE(passes_in_child([] {
        (void)std::signal(SIGXCPU, SIG_DFL);
        (void)std::signal(SIGXFSZ, SIG_DFL);
        const uint64_t before = handled_signals();
        Heap heap;
        heap.scan_stack();
        heap.grow_list(heap.root_to(nullptr), heap.amc_ap, 20000);
        heap.collect();

        EXPECT_EQ(handled_signals(), before);
    }));
}

TEST(Signals, StoppingAThreadTakesOnlyTheTwoDocumentedOnesAndRestartsItsSystemCall)
{
    const uint64_t allowed = handled_signals() | uint64_t{1} << SIGXCPU | uint64_t{1} << SIGXFSZ;
    Heap heap;
    int ends[2];
    ASSERT_EQ(pipe(ends), 0);
    std::atomic<bool> registered{false};
    std::thread reader([&] {
        mps_thr_t thread = nullptr;
        char byte = 0;
        EXPECT_OK(mps_thread_reg(&thread, heap.arena));
        registered = true;
        EXPECT_EQ(read(ends[0], &byte, 1), 1);
        mps_thread_dereg(thread);
    });
    while (!registered)
        std::this_thread::yield();

    for (int i = 0; i < 20; i++)
        heap.collect_minor();
    EXPECT_EQ(write(ends[1], "x", 1), 1);
    reader.join();

    EXPECT_EQ(handled_signals() & ~allowed, 0U);
    close(ends[0]);
    close(ends[1]);
}
#endif

} // namespace
