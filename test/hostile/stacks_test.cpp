// A thread that runs away from its cold end, on a signal stack or a coroutine's, loses nothing.
#include "../support/heap.h"

#include <array>
#include <climits>
#include <csignal>
#include <thread>

#include <sys/mman.h>
#include <ucontext.h>

using namespace support;

namespace
{

using Action = std::function<void()>;

constexpr size_t stack_size = 256 * KiB;
#ifdef CONFIG_OS_POSIX
constexpr int disarming = 0; // Only the Linux back end knows of it.
#else
constexpr int disarming = static_cast<int>(1U << 31); // SS_AUTODISARM
#endif

// Memory for a stack, between pages that cannot be read.
class Guarded
{
public:
    Guarded() { EXPECT_EQ(mprotect(base, stack_size, PROT_READ | PROT_WRITE), 0); }
    ~Guarded() { munmap(base - stack_size, 3 * stack_size); }
    Guarded(const Guarded &) = delete;
    Guarded &operator=(const Guarded &) = delete;

    char *const base = static_cast<char *>(mmap(nullptr, 3 * stack_size, PROT_NONE,
                                                MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)) +
                       stack_size;
};

const Action *next_action;

void in_handler(char *stack, int flags, const Action &action)
{
    const stack_t alternate = {stack, flags, stack_size};
    stack_t usual = {};
    struct sigaction handling = {};
    handling.sa_handler = [](int) { (*next_action)(); };
    handling.sa_flags = SA_ONSTACK;
    next_action = &action;
    ASSERT_EQ(sigaltstack(&alternate, &usual), 0);
    ASSERT_EQ(sigaction(SIGUSR1, &handling, nullptr), 0);
    (void)std::raise(SIGUSR1);
    sigaltstack(&usual, nullptr);
}

void in_coroutine(char *stack, const Action &action, size_t size = stack_size)
{
    ucontext_t caller = {};
    ucontext_t coroutine = {};
    ASSERT_EQ(getcontext(&coroutine), 0);
    coroutine.uc_stack = {stack, 0, size};
    coroutine.uc_link = &caller;
    next_action = &action;
    makecontext(
        &coroutine, [] { (*next_action)(); }, 0);
    ASSERT_EQ(swapcontext(&caller, &coroutine), 0);
}

// Runs an action with a variable of the thread's own stack as memory for another.
__attribute__((no_sanitize_address)) void
with_local_stack(const std::function<void(char *)> &action)
{
    char stack[stack_size];
    action(stack);
}

// The parameters: whether the thread is the process's first, and whether it collects for itself.
class Stacks : public HeapTest, public testing::WithParamInterface<std::tuple<bool, bool>>
{
protected:
    static void on_the_thread(const Action &action)
    {
        if (std::get<0>(GetParam()))
            action();
        else
            std::thread(action).join();
    }

    void with_root(void *cold, const Action &action, mps_area_scan_t scan = mps_scan_area)
    {
        mps_thr_t thread = nullptr;
        mps_root_t root = nullptr;
        ASSERT_OK(mps_thread_reg(&thread, arena));
        ASSERT_OK(mps_root_create_thread_scanned(&root, arena, mps_rank_ambig(), 0, thread, scan,
                                                 nullptr, cold));
        action();
        mps_root_destroy(root);
        mps_thread_dereg(thread);
    }

    // Runs an action beneath the only frame that refers to a new object, which must survive.
    __attribute__((no_sanitize_address)) void holding(const Action &action)
    {
        mps_addr_t *weak = new_roots(1, mps_rank_weak());
        mps_addr_t volatile held = nullptr;
        std::thread([&] { held = *weak = make(1); }).join();
        action();
        EXPECT_EQ(*weak, held);
    }

    void collect_now()
    {
        if (std::get<1>(GetParam()))
            collect();
        else
            std::thread([this] { collect(); }).join();
    }

    // One object is held on the stack that `leave` leaves, and one on that which it goes to.
    void expect_both_to_be_scanned(const std::function<void(const Action &)> &leave)
    {
        holding([&] { leave([&] { holding([&] { collect_now(); }); }); });
    }
};

INSTANTIATE_TEST_SUITE_P(, Stacks, testing::Combine(testing::Bool(), testing::Bool()));

TEST_P(Stacks, ASignalStackIsScannedWithTheOneThatItInterrupted)
{
    const Guarded elsewhere;
    const auto interrupt = [&](char *stack) {
        for (const int flags : {0, disarming})
            with_root(nullptr, [&] {
                expect_both_to_be_scanned(
                    [&](const Action &action) { in_handler(stack, flags, action); });
            });
    };

    on_the_thread([&] {
        interrupt(elsewhere.base);
        with_local_stack(interrupt);
    });
}

TEST_P(Stacks, ACoroutinesIsScannedWithTheThreadsOwn)
{
    const Guarded stack;

    on_the_thread([&] {
        with_root(nullptr, [&] {
            expect_both_to_be_scanned(
                [&](const Action &action) { in_coroutine(stack.base, action); });
        });
    });
}

TEST_P(Stacks, AColdEndMayBeOnACoroutinesStackWhereverTheThreadGoesFromThere)
{
    const std::array<Guarded, 2> stacks;
    const auto leave_for = [&](char *other) {
        expect_both_to_be_scanned([](const Action &action) { action(); });
        expect_both_to_be_scanned([&](const Action &action) { in_coroutine(other, action); });
        for (const int flags : {0, disarming})
            expect_both_to_be_scanned(
                [&](const Action &action) { in_handler(other, flags, action); });
    };

    on_the_thread([&] {
        for (size_t i = 0; i < 2; i++)
            in_coroutine(stacks[i].base, [&] {
                with_root(__builtin_frame_address(0), [&] { leave_for(stacks[1 - i].base); });
            });
    });
}

// Runs an action beneath a frame that is so many bytes long.
__attribute__((no_sanitize_address, noinline)) void beneath(size_t size, const Action &action)
{
    volatile char *frame = static_cast<char *>(alloca(size));
    frame[0] = 0;
    action();
    frame[size - 1] = 0;
}

TEST_P(Stacks, ACoroutinesIsScannedHoweverDeepItIsAndInHoweverManyMappings)
{
    const size_t size = 12 * MiB;
    auto *stack = static_cast<char *>(
        mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    ASSERT_EQ(madvise(stack + size / 2, MiB, MADV_DONTDUMP), 0);
    const Action deep = [&] { holding([&] { beneath(size - MiB, [&] { collect_now(); }); }); };

    on_the_thread([&] { with_root(nullptr, [&] { in_coroutine(stack, deep, size); }); });

    munmap(stack, size);
}

TEST_P(Stacks, NoValueOfAVariableDecidesWhereAStackEnds)
{
    const Guarded stack;
    const Action lookalike = [&] {
        const volatile stack_t variable = {&next_action, disarming, SIZE_MAX};
        collect_now();
        EXPECT_EQ(variable.ss_flags, disarming);
    };

    on_the_thread([&] {
        with_root(nullptr, [&] {
            holding(lookalike);
            in_coroutine(stack.base, [&] { holding(lookalike); });
        });
    });
}

TEST_P(Stacks, MemoryAboveACoroutinesMayVanishWhileThatIsScanned)
{
    static char *neighbour;
    const mps_area_scan_t unmap_first = [](mps_ss_t ss, void *base, void *limit, void *closure) {
        mprotect(neighbour, stack_size / 2, PROT_NONE);
        return mps_scan_area(ss, base, limit, closure);
    };
    const Guarded stack;
    neighbour = stack.base + stack_size / 2;
    const Action body = [&] { holding([&] { collect_now(); }); };

    on_the_thread([&] {
        with_root(
            nullptr, [&] { in_coroutine(stack.base, body, stack_size / 2); }, unmap_first);
    });
}

TEST_P(Stacks, TheUsualRootHeedsAWordThatIsNotAligned)
{
    on_the_thread([&] {
        mps_addr_t *weak = new_roots(1, mps_rank_weak());
        mps_thr_t thread = nullptr;
        mps_root_t root = nullptr;
        ASSERT_OK(mps_thread_reg(&thread, arena));
        ASSERT_OK(mps_root_create_thread(&root, arena, thread, nullptr));
        unsigned char *volatile cursor = nullptr;
        std::thread([&] { cursor = test_bytes(*weak = make(1, 0, 16)) + 3; }).join();

        collect_now();

        EXPECT_TRUE(*weak != nullptr && test_bytes(*weak) + 3 == cursor);
        mps_root_destroy(root);
        mps_thread_dereg(thread);
    });
}

TEST_P(Stacks, AFalseColdEndGoesToTheScannerWithTheHotEndOfACoroutine)
{
    static const auto false_cold = reinterpret_cast<void *>(~uintptr_t{7});
    static char *hot;
    static size_t other_areas;
    const mps_area_scan_t note = [](mps_ss_t, void *base, void *limit, void *) -> mps_res_t {
        hot = static_cast<char *>(base);
        other_areas += limit != false_cold ? 1 : 0;
        return MPS_RES_OK;
    };
    const Guarded stack;
    hot = nullptr;
    make(1);

    on_the_thread([&] {
        with_root(
            false_cold, [&] { in_coroutine(stack.base, [&] { collect_now(); }); }, note);
    });

    EXPECT_TRUE(hot > stack.base && hot < stack.base + stack_size);
    EXPECT_EQ(other_areas, 0U);
}

} // namespace
