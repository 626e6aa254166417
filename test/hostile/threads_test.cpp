// Threads, signals and forks at awkward moments: nothing is lost, and nothing hangs.
#include "../support/process.h"
#include "crowd.h"

#include "mpsio.h"

#include <memory>
#include <mutex>

#include <fcntl.h>
#include <sys/time.h>

using namespace support;

namespace
{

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

// Not under AddressSanitizer, which does not follow the unwinding of a cancelled thread.
#ifndef __SANITIZE_ADDRESS__
TEST_F(Threads, OneThatIsCancelledWhileStoppedStaysStoppedUntilTheCollectionEnds)
{
    EXPECT_TRUE(passes_in_child([&] {
        static std::atomic<bool> reading;
        static std::atomic<bool> cleaning;
        // The first cancellation loads a library, which a stopped world could not.
        std::thread([] { pthread_cancel(pthread_self()); }).join();
        int ends[2];
        ASSERT_EQ(pipe(ends), 0);
        std::thread reader([&] {
            const Attachment attachment(*this);
            const std::shared_ptr<void> cleanup(nullptr, [](void *) { cleaning = true; });
            char byte = 0;
            reading = true;
            (void)!read(ends[0], &byte, 1);
        });
        wait_until([] { return reading.load(); });
        poll(nullptr, 0, 20);
        bool ran_while_stopped = false;
        in_each_collection(*this, [&] {
            pthread_cancel(reader.native_handle());
            poll(nullptr, 0, 20);
            ran_while_stopped |= cleaning;
        });
        make(1);

        collect();
        reader.join();

        EXPECT_FALSE(ran_while_stopped);
        EXPECT_TRUE(cleaning);
    }));
}
#endif

TEST_F(Threads, OneIsNotCancelledInsideACallbackEither)
{
    root_to(make(1));
    in_each_collection(*this, [] { pthread_testcancel(); });
    bool finished = false;

    std::thread([&] {
        pthread_cancel(pthread_self());
        collect();
        mps_arena_formatted_objects_walk(
            arena, [](mps_addr_t, mps_fmt_t, mps_pool_t, void *, size_t) { pthread_testcancel(); },
            nullptr, 0);
        finished = true;
    }).join();

    EXPECT_TRUE(finished);
}

TEST_F(Threads, OneIsStoppedAndScannedThroughEveryRoundOfItsKeyDestructors)
{
    static pthread_key_t key;
    static int rounds;
    rounds = 0;
    const Attachment first(*this); // So that the library's key is the older.
    ASSERT_EQ(pthread_key_create(&key,
                                 [](void *value) {
                                     auto *attachment = static_cast<Attachment *>(value);
                                     attachment->work(3000, [&] {
                                         attachment->heap.collect();
                                         std::thread([&] { attachment->heap.collect(); }).join();
                                         Heap::make_garbage(attachment->ap, MiB);
                                     });
                                     if (++rounds < PTHREAD_DESTRUCTOR_ITERATIONS)
                                         pthread_setspecific(key, value);
                                     else
                                         delete attachment;
                                 }),
              0);

    std::thread([&] { pthread_setspecific(key, new Attachment(*this)); }).join();

    EXPECT_EQ(rounds, PTHREAD_DESTRUCTOR_ITERATIONS);
    pthread_key_delete(key);
}

TEST_F(Threads, OneThatHasLeftTheFrameOfItsColdEndIsScannedInAKeyDestructor)
{
    static Heap *heap;
    static mps_thr_t thread;
    static mps_root_t root;
    heap = this;
    pthread_key_t key = {};
    ASSERT_EQ(pthread_key_create(&key,
                                 [](void *) {
                                     mps_addr_t volatile held = heap->make(7);
                                     heap->collect();
                                     EXPECT_TRUE(heap->is_kept(held, 7));
                                     mps_root_destroy(root);
                                     mps_thread_dereg(thread);
                                 }),
              0);

    EXPECT_TRUE(passes_in_child([&] {
        std::thread([&] {
            mps_word_t frame[8 * KiB] = {};
            ASSERT_OK(mps_thread_reg(&thread, arena));
            ASSERT_OK(mps_root_create_thread(&root, arena, thread, frame));
            pthread_setspecific(key, this);
        }).join();
    }));

    pthread_key_delete(key);
}

TEST_F(Threads, DetachedOnesMayEndStillRegisteredWhileAnotherCollects)
{
    std::vector<std::unique_ptr<Attachment>> abandoned(40);
    make(1);
    for (auto &attachment : abandoned) {
        std::atomic<bool> attached{false};
        std::thread([&] {
            attachment = std::make_unique<Attachment>(*this);
            attached = true;
        }).detach();
        while (!attached)
            std::this_thread::yield();
        collect();
    }
    EXPECT_GE(stats().collections, abandoned.size());
}

TEST_F(Threads, TheWorkersComeBackAfterARestAndDoNotKeepTheProcessFromEnding)
{
    EXPECT_TRUE(passes_in_child([&] {
        Options options;
        options.format.parallel = 1;
        options.settings = "threads=2";
        reopen(options);
        grow_list(root_to(nullptr), amc_ap, 10000, KiB);
        collect();
        wait_until([] { return process_status("Threads:") == 1; });

        collect();

        EXPECT_EQ(process_status("Threads:"), 2U);
    }));
}

class Fairness : public HeapTest
{
protected:
    // Repeats a request, whose collections are made slow, until another thread has done its work.
    void expect_another_to_get_on_amid(const std::function<void()> &request)
    {
        root_to(make(1));
        in_each_collection(*this, [] { poll(nullptr, 0, 40); });
        std::atomic<int> asked{0};
        std::atomic<bool> done{false};
        const int most = 100;
        // It must attach, allocate, and get through some naps without being stopped.
        const Crowd one(1, [&] {
            wait_until([&] { return asked > 0; });
            const Attachment attachment(*this);
            for (int naps = 0; naps < 20; naps += poll(nullptr, 0, 2) == 0 ? 1 : 0)
                attachment.work(100);
            done = true;
        });

        for (; !done && asked < most; asked++)
            request();

        EXPECT_LT(asked, most);
    }
};

TEST_F(Fairness, AThreadThatCollectsInALoopLetsAnotherGetOn)
{
    expect_another_to_get_on_amid([&] { collect(); });
}

TEST_F(Fairness, SoDoesOneThatFreezesAndThaws)
{
    expect_another_to_get_on_amid(
        [&] { EXPECT_OK(stats().frozen == 0 ? mps_arena_freeze(arena) : mps_arena_thaw(arena)); });
}

TEST_F(Fairness, AnObjectThatIsSlowToFillIsCommittedThoughOthersKeepCollecting)
{
    std::atomic<bool> done{false};
    const Attachment self(*this);
    const Crowd one(1, [&] {
        for (const Attachment attachment(*this); !done;)
            make_garbage(attachment.ap, MiB);
    });
    const size_t size = test_size_for(0, MiB);
    mps_addr_t block = nullptr;
    int tries = 0;

    // Filling takes many times as long as the other needs to set off a collection.
    do {
        ASSERT_OK(mps_reserve(&block, self.ap, size));
        const mps_word_t before = mps_collections(arena);
        for (int waits = 0; waits < 40; waits++)
            poll(nullptr, 0, 1);
        wait_until([&] { return tries > 0 || mps_collections(arena) != before; });
        test_init(block, size, TEST_PLAIN, 1, 0);
    } while (!mps_commit(self.ap, block, size) && ++tries < 12);

    done = true;
    EXPECT_GT(tries, 0);
    EXPECT_LT(tries, 12);
}

using Signals = HeapTest;

TEST_F(Signals, AThreadThatHasThemBlockedMayWaitForALockThatAStoppedOneHolds)
{
    EXPECT_TRUE(passes_in_child([&] {
        std::mutex lock;
        std::atomic<int> stage{0};
        const Crowd holder(1, [&] {
            const Attachment attachment(*this);
            const std::lock_guard<std::mutex> held(lock);
            for (stage++; poll(nullptr, 0, -1) == 0;) // Until it has been stopped once.
                continue;
        });
        wait_until([&] { return stage == 1; });
        const Crowd waiter(1, [&] {
            Attachment(*this).work(100, [&] {
                block_every_signal();
                stage++;
                const std::lock_guard<std::mutex> held(lock);
                unblock_every_signal();
            });
        });
        wait_until([&] { return stage == 2; });
        poll(nullptr, 0, 20);

        collect();
    }));
}

TEST_F(Signals, AThreadThatHasThemBlockedMayCallTheLibraryOrFork)
{
    EXPECT_TRUE(passes_in_child([&] {
        std::atomic<int> turns{0};
        make(1);
        const Crowd careful(1, [&] {
            const Attachment attachment(*this);
            for (; turns < 40; turns++) {
                block_every_signal();
                wait_until([&] { return mps_arena_busy(arena) != 0; });
                if (turns % 2 == 0)
                    mps_arena_release(arena);
                else
                    EXPECT_TRUE(passes_in_child([] {}));
                sigset_t now;
                pthread_sigmask(SIG_BLOCK, nullptr, &now);
                EXPECT_EQ(sigismember(&now, SIGXCPU), 1);
                unblock_every_signal();
            }
        });

        while (turns < 40)
            collect();
    }));
}

TEST_F(Signals, AThreadThatSwallowsTheStoppingSignalIsNamed)
{
    const std::string report = misuse_report([&] {
        std::atomic<bool> attached{false};
        const Crowd one(1, [&] {
            pthread_setname_np(pthread_self(), "dispatcher");
            const Attachment attachment(*this);
            sigset_t all;
            sigfillset(&all);
            sigdelset(&all, SIGALRM);
            pthread_sigmask(SIG_BLOCK, &all, nullptr);
            attached = true;
            for (int number = 0;;)
                sigwait(&all, &number);
        });
        wait_until([&] { return attached.load(); });
        collect();
    });

    EXPECT_TRUE(mentions(report, "(\"dispatcher\") has not stopped"));
    EXPECT_TRUE(mentions(report, "SIGXCPU"));
}

TEST_F(Signals, ACrashHandlerRunsOnATracingThreadAndMayFork)
{
    enum { HANDLED = 7 };
    static const pthread_t first = pthread_self();
    static bool on_helper;
    const mps_fmt_scan_t crash = [](mps_ss_t ss, mps_addr_t base, mps_addr_t limit) {
        if ((pthread_equal(pthread_self(), first) == 0) == on_helper)
            (void)std::raise(SIGSEGV);
        return test_scan(ss, base, limit);
    };
    for (const bool helper : {false, true}) {
        const Outcome outcome = run_in_child([&] {
            Options options;
            options.format.parallel = 1;
            options.settings = "threads=2";
            options.generations.clear();
            reopen(options);
            const Bystander bystander(*this);
            Keywords methods = {KEYWORD(MPS_KEY_FMT_SCAN, crash),
                                KEYWORD(MPS_KEY_FMT_SKIP, test_skip),
                                KEYWORD(MPS_KEY_FMT_PARALLEL, 1)};
            mps_fmt_t crashing = nullptr;
            ASSERT_OK(mps_fmt_create_k(&crashing, arena, terminated(methods)));
            on_helper = helper;
            handle(
                SIGSEGV,
                [](int) {
                    if (fork() != 0)
                        wait(nullptr);
                    _exit(HANDLED);
                },
                0);
            mps_ap_t ap = new_ap(new_pool(mps_class_ams(), {KEYWORD(MPS_KEY_FORMAT, crashing)}));
            mps_addr_t *lists = new_roots(2000);
            for (size_t i = 0; i < 2000; i++)
                grow_list(lists[i], ap, 100, 40);
            for (;;)
                collect();
        });

        EXPECT_EQ(outcome.status, HANDLED << 8) << helper << outcome.errors;
    }
}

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

// As a daemon does after it forks.
TEST_F(Signals, TheProgramMayResetThemAllAfterThreadsHaveBeenStopped)
{
    for (const auto disposition : {SIG_DFL, SIG_IGN}) {
        EXPECT_TRUE(passes_in_child([&] {
            const Bystander bystander(*this);
            collect();
            handle(SIGXCPU, disposition, 0);
            collect();
        }));
    }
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

// Makes a child as _Fork and clone do, and returns its wait status.
int run_without_fork_handlers(const std::function<void()> &body)
{
    (void)std::fflush(nullptr);
    const pid_t child = _Fork();
    if (child == 0) {
        alarm(120);
        body();
        (void)std::fflush(nullptr);
        _exit(testing::Test::HasFailure() ? 1 : 0);
    }
    int status = -1;
    while (waitpid(child, &status, 0) != child)
        continue;
    return status;
}

class Fork : public HeapTest
{
protected:
    // Forks so while another thread is held inside a collection. Only once for each heap.
    int run_without_handlers_in_mid_collection(const std::function<void()> &body)
    {
        make(1);
        in_each_collection(*this, [this] {
            collecting = true;
            wait_until([this] { return forked.load(); });
        });
        const Crowd one(1, [this] { collect(); });
        wait_until([this] { return collecting.load(); });
        const int status = run_without_fork_handlers(body);
        forked = true;
        return status;
    }

private:
    std::atomic<bool> collecting{false}, forked{false};
};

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

// The plain store is the first half of MPS_STORE, where a fork may catch another thread.
TEST_F(Fork, TheChildKeepsWhatAVanishedThreadHadStoredButNotYetRecorded)
{
    for (const bool frozen : {false, true}) {
        reopen(each_barrier()[0]);
        auto &holder = root_to(make(1, 1));
        make_everything_old();
        if (frozen) {
            ASSERT_OK(mps_arena_freeze(arena));
        }
        collect_minor();
        const Bystander storer(*this);
        mps_addr_t young = make(2);
        test_slots(holder)[0] = reinterpret_cast<mps_word_t>(young);

        EXPECT_TRUE(passes_in_child([&] {
            collect_minor();
            EXPECT_TRUE(is_kept(test_get(holder, 0), 2)) << frozen;
        }));

        set(holder, 0, young);
    }
}

TEST_F(Fork, AChildForWhichNoHandlerRanLosesNothingAndLeavesItsParentAlone)
{
    reopen(each_barrier()[1]);
    const Bystander bystander(*this);
    const size_t count = 2000;
    mps_addr_t *old = new_roots(count);
    for (size_t i = 0; i < count; i++)
        old[i] = make(i, 1, KiB);
    make_everything_old();
    for (int i = 0; i < 20; i++)
        collect_minor();
    const auto store_and_check = [&] {
        for (size_t i = 0; i < count; i += 100)
            set(old[i], 0, make(i + 1));
        make_garbage(amc_ap, 2 * MiB);
        for (size_t i = 0; i < count; i += 100)
            EXPECT_TRUE(is_object(test_get(old[i], 0), i + 1));
    };
    int flag = -1;
    ASSERT_OK(mps_message_fd(&flag, arena));

    EXPECT_EQ(run_without_fork_handlers([&] {
                  mps_message_type_enable(arena, mps_message_type_gc());
                  store_and_check();
              }),
              0);

    pollfd raised = {flag, POLLIN, 0};
    EXPECT_EQ(poll(&raised, 1, 0), 0);
    store_and_check();
}

TEST_F(Fork, AChildThatCaughtAnotherThreadCollectingWithNoHandlerIsToldSo)
{
    enum { TOLD = 7 };
    const int status = run_without_handlers_in_mid_collection([&] {
        mps_lib_assert_fail_install([](const char *, unsigned, const char *sentence) {
            _exit(std::strstr(sentence, "made by _Fork") != nullptr ? TOLD : 1);
        });
        collect();
    });

    EXPECT_EQ(status, TOLD << 8);
}

TEST_F(Fork, SuchAChildMayForkAgainAndItsOwnChildIsToldToo)
{
    const int status = run_without_handlers_in_mid_collection([&] {
        EXPECT_TRUE(passes_in_child([] {}));
        EXPECT_MISUSE("made by _Fork", collect());
    });

    EXPECT_EQ(status, 0);
}

TEST_F(Fork, TheChildMayDestroyAPointThatAVanishedThreadHadReservedOn)
{
    std::unique_ptr<Attachment> vanished;
    const size_t size = test_size_for(0, 0);
    mps_addr_t block = nullptr;
    std::thread([&] {
        vanished = std::make_unique<Attachment>(*this);
        EXPECT_OK(mps_reserve(&block, vanished->ap, size));
    }).join();

    EXPECT_TRUE(passes_in_child([&] {
        vanished.reset();
        collect();
    }));

    test_init(block, size, TEST_PLAIN, 1, 0);
    EXPECT_TRUE(mps_commit(vanished->ap, block, size));
}

TEST_F(Fork, AChildTakesOverTheLockOnNamesFromAThreadThatHeldIt)
{
    std::atomic<bool> done{false};
    const mps_label_t label = mps_telemetry_intern("busy");
    const Crowd crowd(2, [&] {
        while (!done)
            mps_telemetry_label(&done, label);
    });

    for (int i = 0; i < 20; i++)
        EXPECT_EQ(run_without_fork_handlers([&] { (void)mps_telemetry_name(&done); }), 0);

    done = true;
}

// Its handlers are older than any arena.
std::mutex *client_lock;
const int client_handlers =
    pthread_atfork([] { client_lock != nullptr ? client_lock->lock() : void(); }, nullptr, nullptr);

TEST_F(Fork, TheClientsHandlerMayTakeALockThatIsHeldAroundCallsToTheLibrary)
{
    ASSERT_EQ(client_handlers, 0);
    EXPECT_TRUE(passes_in_child([&] {
        static std::mutex lock;
        static std::atomic<bool> held;
        const Crowd holder(1, [&] {
            const std::lock_guard<std::mutex> guard(lock);
            held = true;
            poll(nullptr, 0, 30);
            mps_arena_release(arena);
        });
        wait_until([] { return held.load(); });
        client_lock = &lock;
        EXPECT_TRUE(passes_in_child([] {}));
    }));
}

using AddressSpace = HeapTest;

TEST_F(AddressSpace, IsChargedOnlyAsItIsUsed)
{
    const size_t before = process_status("VmData:") * KiB;
    Options options;
    options.arena_keywords = {KEYWORD(MPS_KEY_ARENA_SIZE, 16384 * MiB)};
    reopen(options);
    EXPECT_LE(process_status("VmData:") * KiB, before + 8 * MiB);

    grow_list(root_to(nullptr), new_ap(mps_class_ams()), 40, MiB);

    EXPECT_GE(process_status("VmData:") * KiB, before + 32 * MiB);
    EXPECT_LE(process_status("VmData:") * KiB, before + 160 * MiB);
}

using Descriptors = HeapTest;

TEST_F(Descriptors, NoneTakesTheNumberOfAStandardStream)
{
    const Outcome outcome = run_in_child([&] {
        for (int number = 0; number < 3; number++)
            close(number);
        Options options = each_barrier()[1];
        options.settings += ",trace=/dev/null";
        reopen(options);
        grow_list(root_to(nullptr), amc_ap, 20000, 100);
        make_everything_old();
        make_garbage(amc_ap, 4 * MiB);
        int flag = -1;
        mps_io_t io = nullptr;
        setenv("MPS_TELEMETRY_FILENAME", "/dev/null", 1);
        EXPECT_OK(mps_message_fd(&flag, arena));
        EXPECT_OK(mps_io_create(&io));

        for (int number = 0; number < 3; number++)
            EXPECT_EQ(fcntl(number, F_GETFD), -1);
    });

    EXPECT_EQ(outcome.status, 0);
}

} // namespace
