// What the Windows back end assumes of the system, and what it offers that no other does.
#include "../../support/child.h"
#include "../../support/heap.h"

#include "mpswin.h"

#include <atomic>
#include <fstream>
#include <sstream>
#include <thread>

#include <io.h>

using namespace support;

namespace
{

using Windows = HeapTest;

size_t committed_in_process()
{
    size_t total = 0;
    MEMORY_BASIC_INFORMATION run;
    for (const char *next = nullptr; VirtualQuery(next, &run, sizeof run) != 0;
         next += run.RegionSize)
        total += run.State == MEM_COMMIT ? run.RegionSize : 0;
    return total;
}

TEST_F(Windows, ABigArenaIsReservedAndNotCharged)
{
    const size_t before = committed_in_process();
    Options options;
    options.arena_keywords = {KEYWORD(MPS_KEY_ARENA_SIZE, size_t{8192} * MiB)};
    reopen(options);
    grow_list(root_to(nullptr), amc_ap, 1000);
    collect();
    EXPECT_GE(mps_arena_reserved(arena), size_t{8192} * MiB);
    EXPECT_LT(committed_in_process(), before + 32 * MiB);
}

TEST_F(Windows, ADestroyedArenaGivesEverythingBack)
{
    reopen();
    const size_t before = committed_in_process();
    root_to(make(1, 0, 64 * MiB));
    EXPECT_GT(committed_in_process(), before + 64 * MiB);
    reopen();
    EXPECT_LT(committed_in_process(), before + 4 * MiB);
}

TEST_F(Windows, TheEventIsSetExactlyWhileTheQueueIsNotEmpty)
{
    root_to(make(1));
    mps_message_type_enable(arena, mps_message_type_gc());
    collect();
    collect();
    HANDLE event = nullptr, again = nullptr;
    ASSERT_OK(mps_message_event(&event, arena));
    ASSERT_OK(mps_message_event(&again, arena));
    EXPECT_EQ(again, event);
    for (int left = 2; left > 0; left--) {
        EXPECT_EQ(WaitForSingleObject(event, 0), WAIT_OBJECT_0);
        mps_message_t message = nullptr;
        ASSERT_TRUE(mps_message_get(&message, arena, mps_message_type_gc()));
        mps_message_discard(arena, message);
    }
    EXPECT_EQ(WaitForSingleObject(event, 0), DWORD{WAIT_TIMEOUT});
    collect();
    EXPECT_EQ(WaitForSingleObject(event, 0), WAIT_OBJECT_0);
}

class WriteWatch : public HeapTest
{
protected:
    static constexpr size_t slots = MiB / 2, page_slots = 512;

    WriteWatch()
    {
        reopen(each_barrier()[1]);
        old = &root_to(make_in(new_ap(mps_class_ams()), 1, slots));
        make_everything_old();
        collect_minor();
        collect_minor();
    }

    mps_addr_t *old;
};

TEST_F(WriteWatch, IsThePageBarrier)
{
    EXPECT_EQ(stats().barrier, mps_barrier_t{MPS_BARRIER_PAGES});
}

// More pages than one call of GetWriteWatch is asked for, and none next to another.
TEST_F(WriteWatch, FindsEveryOneOfManyScatteredPages)
{
    for (size_t index = 0; index < slots; index += 2 * page_slots)
        set(*old, index, make(index));
    collect_minor();
    collect_minor();
    for (size_t index = 0; index < slots; index += 2 * page_slots)
        ASSERT_TRUE(is_object(test_get(*old, index), index));
}

TEST_F(WriteWatch, SeesWhatTheSystemWrites)
{
    HANDLE reader = nullptr, writer = nullptr;
    ASSERT_TRUE(CreatePipe(&reader, &writer, nullptr, 0));
    mps_addr_t young = make(7);
    DWORD size = 0;
    ASSERT_TRUE(WriteFile(writer, &young, sizeof young, &size, nullptr));
    ASSERT_TRUE(ReadFile(reader, test_slots(*old) + slots / 2, sizeof young, &size, nullptr));
    collect_minor();
    collect_minor();
    EXPECT_NE(test_get(*old, slots / 2), young);
    EXPECT_TRUE(is_object(test_get(*old, slots / 2), 7));
    CloseHandle(reader);
    CloseHandle(writer);
}

// A registered thread of the system's own, which no threads library knows of.
struct Guest {
    Guest(mps_arena_t its_arena, std::function<void()> its_body)
        : arena(its_arena), body(std::move(its_body)),
          handle(CreateThread(nullptr, 0, run, this, 0, nullptr))
    {
        while (!registered)
            SwitchToThread();
    }

    ~Guest()
    {
        WaitForSingleObject(handle, INFINITE);
        CloseHandle(handle);
        mps_root_destroy(root);
        mps_thread_dereg(thread);
    }

    static DWORD WINAPI run(void *closure)
    {
        Guest &self = *static_cast<Guest *>(closure);
        require(mps_thread_reg(&self.thread, self.arena), "mps_thread_reg");
        require(mps_root_create_thread(&self.root, self.arena, self.thread, nullptr), "the root");
        self.registered = true;
        self.body();
        return 0;
    }

    mps_arena_t arena;
    std::function<void()> body;
    mps_thr_t thread = nullptr;
    mps_root_t root = nullptr;
    std::atomic<bool> registered{false};
    HANDLE handle;
};

TEST_F(Windows, AThreadMayEndWhileItIsRegisteredAndACollectionBegins)
{
    mps_addr_t &list = root_to(nullptr);
    grow_list(list, amc_ap, 10);
    for (int round = 0; round < 100; round++) {
        const Guest guest(arena, [] {});
        for (int collections = 0; collections < 3; collections++)
            collect();
    }
    EXPECT_EQ(list_length(list), 10U);
}

TEST_F(Windows, AThreadThatTheProgramHasSuspendedIsScannedAndStaysSuspended)
{
    mps_addr_t &weak = root_to(nullptr, mps_rank_weak());
    std::atomic<bool> holding{false}, done{false};
    const Guest guest(arena, [&] {
        mps_addr_t volatile held = weak = make(1);
        for (holding = true; !done;)
            Sleep(1);
        (void)held;
    });
    while (!holding)
        SwitchToThread();
    ASSERT_EQ(SuspendThread(guest.handle), 0U);
    collect();
    EXPECT_TRUE(is_object(weak, 1));
    EXPECT_EQ(ResumeThread(guest.handle), 1U);
    done = true;
}

size_t recurse(size_t depth) // NOLINT(misc-no-recursion)
{
    volatile char frame[1000] = {1};
    return depth == 0 ? 0 : recurse(depth - 1) + frame[0];
}

// The thread's own stack is scanned whole meanwhile, but its guard page must be left alone.
TEST_F(Windows, AnUndeclaredFiberAndTheStackThatItLeftAreBothScanned)
{
    static struct {
        Heap *heap;
        mps_addr_t *weak;
        void *home;
        std::atomic<bool> holding, done;
    } shared;
    shared.heap = this;
    shared.weak = new_roots(2, mps_rank_weak());
    const Guest guest(arena, [&] {
        mps_addr_t volatile held = shared.weak[0] = make(1);
        shared.home = ConvertThreadToFiber(nullptr);
        void *const fiber = CreateFiber(
            0,
            [](void *) {
                mps_addr_t volatile on_fiber = shared.weak[1] = shared.heap->make(2);
                for (shared.holding = true; !shared.done;)
                    Sleep(1);
                (void)on_fiber;
                SwitchToFiber(shared.home);
            },
            nullptr);
        SwitchToFiber(fiber);
        DeleteFiber(fiber);
        EXPECT_EQ(recurse(500), 500U);
        (void)held;
    });
    while (!shared.holding)
        SwitchToThread();
    collect();
    EXPECT_TRUE(is_object(shared.weak[0], 1));
    EXPECT_TRUE(is_object(shared.weak[1], 2));
    shared.done = true;
}

TEST_F(Windows, TheLastErrorOutlastsAllocationAndCollection)
{
    reopen(each_barrier()[1]);
    std::atomic<bool> done{false};
    const Guest guest(arena, [&] {
        while (!done)
            Sleep(1);
    });
    mps_addr_t &list = root_to(nullptr);
    SetLastError(12345);
    grow_list(list, amc_ap, 20000, KiB);
    list = nullptr;
    collect();
    EXPECT_EQ(GetLastError(), 12345U);
    done = true;
}

TEST_F(Windows, TheClockCountsMicrosecondsOfProcessorTime)
{
    const auto used = [] {
        FILETIME unused, system, user;
        GetProcessTimes(GetCurrentProcess(), &unused, &unused, &system, &user);
        return (mps_clock_t{system.dwLowDateTime} + user.dwLowDateTime) / 10;
    };
    while (used() == 0)
        collect();
    const mps_clock_t before = used(), now = mps_clock(), after = used();
    EXPECT_EQ(mps_clocks_per_sec(), 1000000U);
    EXPECT_LE(before, now + 1);
    EXPECT_LE(now, after);
}

std::string contents_of(const std::wstring &path)
{
    std::string text;
    FILE *const file = _wfopen(path.c_str(), L"rb");
    for (int next = 0; file != nullptr && (next = std::fgetc(file)) != EOF;)
        text += static_cast<char>(next);
    if (file != nullptr)
        (void)std::fclose(file);
    return text;
}

// The variable is set behind the C library's back, as another one in the process would set it.
TEST_F(Windows, ATimelineMayHaveAnyNameAndIsCompleteJson)
{
    const std::wstring path = L"timeline-\u00e9\u4e16.json";
    (void)DeleteFileW(path.c_str());
    ASSERT_TRUE(passes_in_child([&] {
        SetEnvironmentVariableW(L"TIDEPOOL", (L"trace=" + path).c_str());
        mps_arena_t traced = nullptr;
        ASSERT_OK(mps_arena_create_k(&traced, mps_arena_class_vm(), mps_args_none));
        ASSERT_OK(mps_arena_collect(traced));
    }));
    const std::string text = contents_of(path);
    EXPECT_TRUE(mentions(text, "\"tidepool_timeline\""));
    EXPECT_TRUE(mentions(text, "\"survived\""));
    EXPECT_EQ(text.find_last_not_of('\n'), text.rfind(']'));
    EXPECT_TRUE(DeleteFileW(path.c_str()));
}

TEST_F(Windows, ATimelineThatCannotBeOpenedIsExplained)
{
    const Outcome outcome = run_in_child([&] {
        Options options;
        options.settings = "trace=no\\such\\folder.json";
        reopen(options);
        collect();
    });
    EXPECT_EQ(outcome.status, 0);
    EXPECT_TRUE(mentions(outcome.errors, "No such file or directory"));
}

} // namespace
