// Threads, signals and forks at awkward moments: nothing is lost, and nothing hangs.
#include "../support/child.h"
#include "../support/heap.h"

#include <atomic>
#include <csignal>
#include <memory>
#include <thread>

#include <poll.h>
#include <sys/time.h>

using namespace support;

namespace
{

// The calling thread's registration, stack root and allocation point.
struct Attachment {
    mps_thr_t thread = nullptr;
    mps_root_t stack = nullptr;
    mps_ap_t ap = nullptr;
    const Heap &heap;

    explicit Attachment(const Heap &owner) : heap(owner)
    {
        require(mps_thread_reg(&thread, heap.arena), "mps_thread_reg");
        require(mps_root_create_thread(&stack, heap.arena, thread, nullptr), "making a root");
        require(mps_ap_create_k(&ap, heap.amc, mps_args_none), "mps_ap_create_k");
    }
    ~Attachment()
    {
        mps_ap_destroy(ap);
        mps_root_destroy(stack);
        mps_thread_dereg(thread);
    }
    Attachment(const Attachment &) = delete;
    Attachment &operator=(const Attachment &) = delete;

    // Builds a list that only the stack holds, runs `pause`, and checks the list.
    void work(
        size_t length, const std::function<void()> &pause = [] {}) const
    {
        mps_addr_t list = nullptr;
        heap.grow_list(list, ap, length, 40);
        pause();
        EXPECT_EQ(Heap::list_length(list), length);
    }
};

class Crowd
{
public:
    Crowd(size_t count, const std::function<void()> &body)
    {
        for (size_t i = 0; i < count; i++)
            threads.emplace_back(body);
    }
    ~Crowd()
    {
        for (std::thread &thread : threads)
            thread.join();
    }
    Crowd(const Crowd &) = delete;
    Crowd &operator=(const Crowd &) = delete;

private:
    std::vector<std::thread> threads;
};

void wait_until(const std::function<bool()> &condition)
{
    while (!condition())
        poll(nullptr, 0, 1);
}

void handle(int number, void (*handler)(int), int flags)
{
    struct sigaction action = {};
    action.sa_handler = handler;
    action.sa_flags = flags;
    ASSERT_EQ(sigaction(number, &action, nullptr), 0);
}

using Threads = HeapTest;

TEST_F(Threads, MayStartAndExitWhileOthersCollect)
{
    const Crowd starters(4, [&] {
        for (int i = 0; i < 30; i++)
            const Crowd one(1, [&] { Attachment(*this).work(2000); });
    });
}

TEST_F(Threads, TwoHundredBlockedInSystemCallsAreAllScanned)
{
    const size_t count = 200;
    std::atomic<size_t> blocked{0};
    int ends[2];
    ASSERT_EQ(pipe(ends), 0);
    {
        const Crowd crowd(count, [&] {
            Attachment(*this).work(50, [&] {
                char byte = 0;
                blocked++;
                EXPECT_EQ(read(ends[0], &byte, 1), 0);
            });
        });
        wait_until([&] { return blocked == count; });

        Attachment(*this).work(20000);
        collect();
        close(ends[1]);
    }
    close(ends[0]);
}

TEST_F(Threads, OneThatExitsStillRegisteredDoesNotHangACollection)
{
    std::vector<std::unique_ptr<Attachment>> abandoned;
    auto &list = root_to(nullptr);
    for (size_t i = 1; i <= 3; i++) {
        std::thread([&] {
            abandoned.push_back(std::make_unique<Attachment>(*this));
            grow_list(list, abandoned.back()->ap, 10);
        }).join();

        collect();
        make_garbage(amc_ap, MiB);

        EXPECT_EQ(list_length(list), 10 * i);
    }
}

TEST_F(Threads, TwoArenasMayCollectAtOnceWithTheSameThreadsInBoth)
{
    const Heap other;
    std::atomic<size_t> turns{0};

    const Crowd crowd(4, [&] {
        const Attachment attachments[2] = {Attachment(*this), Attachment(other)};
        for (int i = 0; i < 30; i++) {
            const size_t first = turns++ % 2;
            attachments[first].work(2000, [&] { attachments[1 - first].work(3000); });
        }
    });
}

TEST_F(Threads, OneInsideMallocOrStdioDoesNotDeadlockACollection)
{
    Options options;
    options.format.parallel = 1;
    options.settings = "threads=3";
    reopen(options);
    std::atomic<bool> done{false};
    const Crowd crowd(2, [&] {
        const Attachment attachment(*this);
        for (size_t size = 0; !done; size++) {
            void *volatile block = std::malloc(2 * KiB + size % 999);
            std::free(block);
            (void)std::fflush(nullptr);
        }
    });

    Attachment(*this).work(100000);
    collect();
    done = true;
}

TEST_F(Threads, OneThatIsCancelledIsNotCancelledInsideTheLibrary)
{
    EXPECT_TRUE(passes_in_child([&] {
        reopen(each_barrier()[1]);
        std::atomic<bool> done{false};
        const Crowd bystander(1, [&] {
            Attachment(*this).work(1, [&] { wait_until([&] { return done.load(); }); });
        });
        bool finished = false;

        std::thread([&] {
            pthread_cancel(pthread_self());
            Attachment(*this).work(50000, [&] { collect(); });
            finished = true;
        }).join();

        EXPECT_TRUE(finished);
        done = true;
    }));
}

using Signals = HeapTest;

TEST_F(Signals, ErrnoSurvivesBeingStopped)
{
    std::atomic<bool> done{false};
    std::atomic<bool> watching{false};
    const Crowd one(1, [&] {
        const Attachment attachment(*this);
        volatile int *error = &errno;
        *error = EDOM;
        for (watching = true; !done && *error == EDOM;)
            continue;
        EXPECT_EQ(errno, EDOM);
    });
    wait_until([&] { return watching.load(); });

    for (int i = 0; i < 10; i++)
        collect_minor();
    done = true;
}

TEST_F(Signals, ErrnoSurvivesAllocatingAndCollecting)
{
    for (const Options &options : each_barrier()) {
        reopen(options);
        auto &list = root_to(nullptr);
        errno = EDOM;

        grow_list(list, amc_ap, 50000, 100);
        collect();

        EXPECT_EQ(errno, EDOM) << options.settings;
    }
}

TEST_F(Signals, ATimerThatInterruptsEverySystemCallMayFireThroughout)
{
    EXPECT_TRUE(passes_in_child([&] {
        static std::atomic<size_t> ticks;
        Options options = each_barrier()[1];
        options.format.parallel = 1;
        reopen(options);
        handle(
            SIGPROF, [](int) { ticks++; }, 0);
        const itimerval often = {{0, 100}, {0, 100}};
        ASSERT_EQ(setitimer(ITIMER_PROF, &often, nullptr), 0);

        const Crowd crowd(3, [&] {
            const Attachment attachment(*this);
            while (ticks < 40)
                attachment.work(30000);
        });
    }));
}

TEST_F(Signals, AStoppingSignalThatIsNotTheLibrarysReachesTheEarlierHandler)
{
    GTEST_FLAG_SET(death_test_style, "threadsafe"); // A process that has never stopped a thread.
    const auto count_strays = [&] {
        static std::atomic<int> strays;
        handle(
            SIGXCPU, [](int) { strays++; }, 0);
        const Attachment self(*this);
        self.work(100, [&] { const Crowd one(1, [&] { collect(); }); });
        (void)std::raise(SIGXCPU);
        kill(getpid(), SIGXCPU);
        _exit(strays);
    };

    EXPECT_EXIT(count_strays(), testing::ExitedWithCode(2), "");
}

using Fork = HeapTest;

TEST_F(Fork, BothSidesGoOnCollectingThoughOtherThreadsWereInTheLibrary)
{
    for (Options options : each_barrier()) {
        options.format.parallel = 1;
        reopen(options);
        const Attachment self(*this);
        auto &list = root_to(nullptr);
        grow_list(list, self.ap, 30000, 100);
        collect();
        std::atomic<bool> done{false};
        std::atomic<int> attached{0};
        const Crowd crowd(2, [&] {
            const Attachment attachment(*this);
            for (attached++; !done;)
                attachment.work(5000);
        });
        // A thread that is starting holds AddressSanitizer's locks, which a child would inherit.
        wait_until([&] { return attached == 2; });

        for (int i = 0; i < 4; i++) {
            self.work(3000, [&] {
                EXPECT_TRUE(passes_in_child([&] {
                    self.work(10000, [&] { collect(); });
                    EXPECT_EQ(list_length(list), 30000U);
                }));
            });
        }

        done = true;
        EXPECT_EQ(list_length(list), 30000U);
    }
}

TEST_F(Fork, TheChildMayStopTheForkingThreadAndDeregisterTheVanished)
{
    std::atomic<Attachment *> vanished{nullptr};
    std::atomic<bool> done{false};
    const Attachment self(*this);
    const Crowd one(1, [&] {
        Attachment attachment(*this);
        vanished = &attachment;
        wait_until([&] { return done.load(); });
    });
    wait_until([&] { return vanished != nullptr; });

    EXPECT_TRUE(passes_in_child([&] {
        vanished.load()->~Attachment();
        self.work(100, [&] { const Crowd other(1, [&] { Attachment(*this).work(20000); }); });
    }));

    done = true;
}

} // namespace
