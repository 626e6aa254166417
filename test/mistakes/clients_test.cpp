// What programs that were written for MPS count on, and what their callbacks may ask.
#include "handles.h"

#include "mpscawl.h"

#include <array>
#include <atomic>
#include <thread>

extern "C" int ArenaDescribe(mps_arena_t arena, FILE *stream, size_t indent);

using namespace support;

namespace
{

class DueWork : public HeapTest
{
protected:
    // A dead registered object, beside enough live ones to take many slices if the pause is short.
    void open(double pause_time)
    {
        Options options;
        options.arena_keywords = {KEYWORD(MPS_KEY_PAUSE_TIME, pause_time)};
        reopen(options);
        grow_list(root_to(nullptr), amc_ap, 100000);
        auto &doomed = root_to(make(1));
        make_everything_old();
        mps_message_type_enable(arena, mps_message_type_finalization());
        require(mps_finalize(arena, &doomed), "mps_finalize");
        doomed = nullptr;
    }

    testing::AssertionResult finishes_a_collection(const std::function<void()> &call)
    {
        for (const double pause_time : {0.0, 10.0}) {
            open(pause_time);
            manual = new_pool(mps_class_mvff());
            require(mps_arena_start_collect(arena), "mps_arena_start_collect");
            for (long round = 0; round < 20000000 && !mps_message_poll(arena); round++)
                call();
            if (!mps_message_poll(arena))
                return testing::AssertionFailure() << "with a pause time of " << pause_time;
        }
        return testing::AssertionSuccess();
    }

    mps_pool_t manual = nullptr;
};

TEST_F(DueWork, IsDoneByRelease)
{
    EXPECT_TRUE(finishes_a_collection([&] { mps_arena_release(arena); }));
}

TEST_F(DueWork, IsDoneByManualAllocation)
{
    EXPECT_TRUE(finishes_a_collection([&] {
        mps_addr_t block = nullptr;
        require(mps_alloc(&block, manual, 256), "mps_alloc");
        mps_free(manual, block, 256);
    }));
}

TEST_F(DueWork, IsDoneAtTheEndOfAPattern)
{
    EXPECT_TRUE(finishes_a_collection([&] {
        mps_ap_alloc_pattern_begin(amc_ap, mps_alloc_pattern_ramp());
        mps_ap_alloc_pattern_end(amc_ap, mps_alloc_pattern_ramp());
    }));
}

TEST_F(DueWork, ThatPiledUpWhileParkedWaitsForRelease)
{
    mps_pool_t pool = new_pool(mps_class_mvff());
    mps_addr_t block = nullptr;
    mps_arena_park(arena);
    make_garbage(amc_ap, 2 * MiB);
    ASSERT_OK(mps_alloc(&block, pool, MiB));
    EXPECT_EQ(mps_collections(arena), 0U);
    mps_arena_release(arena);
    EXPECT_EQ(mps_collections(arena), 1U);
}

TEST_F(HeapTest, EmacsFindsItsNameForAwlAndADescription)
{
    EXPECT_EQ(mps_class_awl0(), mps_class_awl());
    FILE *stream = std::tmpfile();
    ASSERT_NE(stream, nullptr);
    EXPECT_OK(ArenaDescribe(arena, stream, 3));
    std::string text(1000, '\0');
    std::rewind(stream);
    text.resize(std::fread(text.data(), 1, text.size(), stream));
    (void)std::fclose(stream);
    EXPECT_EQ(text.rfind("   Arena ", 0), 0U);
    EXPECT_TRUE(mentions(text, "\n     AMC pool "));
}

TEST_F(HeapTest, MachineCodeRunsAfterItHasMoved)
{
#ifdef __aarch64__
    const std::array<uint32_t, 2> code = {0x52800540, 0xD65F03C0}; // mov w0, #42; ret
#else
    const std::array<unsigned char, 6> code = {0xB8, 42, 0, 0, 0, 0xC3}; // mov eax, 42; ret
#endif
    Options options;
    options.arena_keywords = {KEYWORD(MPS_KEY_ARENA_EXECUTABLE, 1)};
    reopen(options);
    const auto &object = root_to(make(1, 0, sizeof code));
    const mps_addr_t before = object;
    std::memcpy(test_bytes(object), code.data(), sizeof code);

    collect();

    ASSERT_NE(object, before);
    EXPECT_EQ(reinterpret_cast<int (*)()>(test_bytes(object))(), 42);
}

// A scan method that calls the library, on the collecting thread and on a worker.
class Callbacks : public HeapTest
{
protected:
    static inline std::function<bool()> question;
    static inline std::atomic<size_t> by_worker, by_collector, wrong;
    static inline std::thread::id collector;

    static void on_scan(mps_addr_t)
    {
        const bool own = std::this_thread::get_id() == collector;
        (own ? by_collector : by_worker)++;
        wrong += question() ? 0 : 1;
        if (own && by_worker == 0 && by_collector % 64 == 0)
            std::this_thread::yield();
    }

    // Collects until both have asked, and returns how many answers were wrong.
    size_t ask(std::function<bool()> what)
    {
        const Settings settings("verify=0");
        Options options;
        options.settings = "threads=2";
        options.format.parallel = 1;
        reopen(options);
        mps_addr_t *lists = new_roots(256);
        for (size_t index = 0; index < 256; index++)
            grow_list(lists[index], amc_ap, 200);
        question = std::move(what);
        collector = std::this_thread::get_id();
        by_worker = by_collector = wrong = 0;
        test_format.on_scan = on_scan;
        for (int round = 0; round < 1000 && (by_worker == 0 || by_collector == 0); round++)
            mps_arena_collect(arena);
        test_format.on_scan = nullptr;
        EXPECT_GT(by_worker, 0U);
        EXPECT_EQ(list_length(lists[0]), 200U);
        return wrong;
    }
};

TEST_F(Callbacks, GetAnswersOnEveryTracingThread)
{
    EXPECT_EQ(ask([&] {
                  return mps_arena_busy(arena) && !mps_arena_has_addr(arena, &wrong) &&
                         mps_pool_total_size(amc) > 0 &&
                         mps_pool_free_size(amc) <= mps_pool_total_size(amc) &&
                         mps_arena_pause_time(arena) > 0;
              }),
              0U);
}

TEST_F(Callbacks, AreRefusedAlikeOnEveryTracingThread)
{
    static std::atomic<size_t> reports;
    reports = 0;
    const auto before = mps_lib_assert_fail_install([](const char *, unsigned, const char *text) {
        reports += std::strstr(text, "mps_arena_collect: called from inside") != nullptr ? 1 : 0;
    });
    EXPECT_EQ(ask([&] { return mps_arena_collect(arena) == MPS_RES_PARAM; }), 0U);
    mps_lib_assert_fail_install(before);
    EXPECT_EQ(reports, by_worker + by_collector);
}

// The arena grows while old spans await sweeping, which a class's `swept` method shows.
TEST_F(HeapTest, AskingASizeFromACallbackDoesNotSweep)
{
    static mps_pool_t pool;
    static size_t swept, swept_while_asking, times_asked;
    mps_pool_class_s methods = *mps_class_lo();
    methods.swept = [](mps_span_t span) {
        swept++;
        mps_class_lo()->swept(span);
    };
    const mps_arena_extended_t ask = [](mps_arena_t, void *, size_t) {
        const size_t before = swept;
        if (pool != nullptr && mps_pool_total_size(pool) >= mps_pool_free_size(pool))
            times_asked++;
        swept_while_asking += swept - before;
    };
    Options options;
    options.settings = "verify=0,stress=0,threads=1";
    options.arena_keywords = {KEYWORD(MPS_KEY_ARENA_EXTENDED, reinterpret_cast<mps_fun_t>(ask)),
                              KEYWORD(MPS_KEY_PAUSE_TIME, 10)};
    reopen(options);
    mps_pool_t manual = new_pool(mps_class_mvff());
    pool = new_pool(&methods);
    mps_ap_t ap = new_ap(pool);
    const size_t count = 10000;
    mps_addr_t *kept = new_roots(count);
    mps_arena_park(arena);
    for (size_t index = 0; index < count; index++)
        kept[index] = make_in(ap, 1, 0, 7000);
    make_everything_old();
    ASSERT_OK(mps_arena_start_collect(arena));
    mps_arena_release(arena);
    mps_arena_clamp(arena);

    mps_addr_t block = nullptr;
    ASSERT_OK(mps_alloc(&block, manual, 256 * MiB));

    const size_t swept_so_far = swept;
    EXPECT_GT(times_asked, 0U);
    EXPECT_EQ(swept_while_asking, 0U);
    mps_pool_total_size(pool);
    EXPECT_GT(swept, swept_so_far) << "there was nothing to sweep";
    pool = nullptr;
    reopen();
}

} // namespace
