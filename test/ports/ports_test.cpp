// What each back end must do in its own way, and all must do alike.
#include "../support/heap.h"

#include "mpskit.h"
#include "mpslib.h"
#include "mpstd.h"

#include <atomic>
#include <mutex>
#include <thread>

using namespace support;

namespace
{

using Ports = HeapTest;

// Runs `body` on a thread whose stack and registers are a root.
std::thread registered_thread(mps_arena_t arena, const std::function<void()> &body)
{
    return std::thread([arena, body] {
        mps_thr_t thread = nullptr;
        mps_root_t root = nullptr;
        require(mps_thread_reg(&thread, arena), "mps_thread_reg");
        require(mps_root_create_thread(&root, arena, thread, nullptr), "mps_root_create_thread");
        body();
        mps_root_destroy(root);
        mps_thread_dereg(thread);
    });
}

TEST_F(Ports, AWordAndASmallIntegerAreAsWideAsAPointer)
{
    EXPECT_TRUE((std::is_same<mps_word_t, MPS_T_WORD>::value));
    EXPECT_EQ(sizeof(mps_word_t), sizeof(void *));
    EXPECT_EQ(MPS_INT_MAX, INT64_MAX / 2);
    EXPECT_EQ(mps_to_int(mps_from_int(MPS_INT_MAX)), INT64_MAX / 2);
    EXPECT_EQ(mps_to_int(mps_from_int(MPS_INT_MIN)), INT64_MIN / 2);
}

TEST_F(Ports, TheQueueIsAnEventOrADescriptorAndTheOtherCallSaysSo)
{
    void *event = nullptr;
    int descriptor = -1;
#ifdef _WIN32
    EXPECT_OK(mps_message_event(&event, arena));
    EXPECT_EQ(mps_message_fd(&descriptor, arena), MPS_RES_UNIMPL);
    EXPECT_EQ(descriptor, -1);
#else
    EXPECT_OK(mps_message_fd(&descriptor, arena));
    EXPECT_EQ(mps_message_event(&event, arena), MPS_RES_UNIMPL);
    EXPECT_EQ(event, nullptr);
#endif
}

// A back end that has no futex has a limited number of semaphores for threads that it was never
// told of.
TEST_F(Ports, ManyThreadsThatNeverRegisteredCanWaitForTheLock)
{
    grow_list(root_to(nullptr), amc_ap, 20000);
    std::atomic<size_t> finished{0};
    std::vector<std::thread> threads(40);
    for (std::thread &thread : threads)
        thread = std::thread([&] { finished += mps_arena_collect(arena) == MPS_RES_OK ? 1 : 0; });
    for (std::thread &thread : threads)
        thread.join();
    EXPECT_EQ(finished, threads.size());
}

#ifdef __x86_64__

class StoppedThread : public HeapTest
{
protected:
    enum { HOLDING = 1, RELEASED = 2 };

    // Whether an object stays alive and in place while `hold` runs on another thread. That is given
    // the complement of its address, so that no stray copy can keep it.
    bool is_held_by(void (*hold)(mps_word_t complement, std::atomic<int> *stage))
    {
        mps_addr_t &strong = root_to(make(1)), &weak = root_to(strong, mps_rank_weak());
        const mps_word_t complement = ~reinterpret_cast<mps_word_t>(strong);
        std::atomic<int> stage{0};
        std::thread holder = registered_thread(arena, [&] { hold(complement, &stage); });
        while (stage != HOLDING)
            std::this_thread::yield();
        strong = nullptr;
        collect();
        stage = RELEASED;
        holder.join();
        return reinterpret_cast<mps_word_t>(weak) == ~complement;
    }
};

// The instructions put %rax somewhere else.
#define HOLD(instructions, ...)                                                                    \
    [](mps_word_t complement, std::atomic<int> *stage) {                                           \
        __asm__ __volatile__("notq %%rax;" instructions "; xorl %%eax, %%eax; movl $1, (%1);"      \
                             "1: pause; cmpl $2, (%1); jne 1b"                                     \
                             : "+a"(complement)                                                    \
                             : "d"(stage)                                                          \
                             : "cc", "memory", __VA_ARGS__);                                       \
    }

TEST_F(StoppedThread, DoesNotHoldWhatItHasDropped)
{
    EXPECT_FALSE(is_held_by(HOLD("nop", "r10")));
}

TEST_F(StoppedThread, HoldsWhatIsOnlyInAGeneralRegister)
{
    EXPECT_TRUE(is_held_by(HOLD("movq %%rax, %%r10", "r10")));
}

TEST_F(StoppedThread, HoldsWhatIsOnlyInAVectorRegister)
{
    EXPECT_TRUE(is_held_by(HOLD("movq %%rax, %%xmm13", "xmm13")));
}

TEST_F(StoppedThread, HoldsWhatIsOnlyInTheUpperHalfOfOne)
{
    if (!__builtin_cpu_supports("avx"))
        GTEST_SKIP() << "this processor has no AVX";
    EXPECT_TRUE(
        is_held_by(HOLD("vmovq %%rax, %%xmm2; vpxor %%xmm3, %%xmm3, %%xmm3;"
                        "vinsertf128 $1, %%xmm2, %%ymm3, %%ymm3; vpxor %%xmm2, %%xmm2, %%xmm2",
                        "xmm2", "xmm3")));
}

#endif

} // namespace
