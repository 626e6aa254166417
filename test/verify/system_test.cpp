// Corners of the system calls that the library relies on.
#ifdef __linux__

#include "../support/child.h"
#include "../support/heap.h"

#include <atomic>
#include <thread>

#include <poll.h>
#include <sys/eventfd.h>

using namespace support;

namespace
{

TEST(SystemCalls, AnEventfdThatReusesTheMessageDescriptorsNumberIsLeftAlone)
{
    Heap heap;
    int number = -1;
    ASSERT_OK(mps_message_fd(&number, heap.arena));
    const int own = eventfd(0, EFD_NONBLOCK);
    ASSERT_EQ(dup2(own, number), number);
    mps_message_type_enable(heap.arena, mps_message_type_gc());
    heap.make(1);

    heap.collect();
    heap.reopen();

    pollfd readable = {own, POLLIN, 0};
    EXPECT_EQ(poll(&readable, 1, 0), 0);
    EXPECT_EQ(close(number), 0);
    close(own);
}

TEST(SystemCalls, ThreadsAreStoppedEvenIfNoSignalMayBeQueued)
{
    EXPECT_TRUE(passes_in_child([] {
        const rlimit none = {0, 0};
        ASSERT_EQ(setrlimit(RLIMIT_SIGPENDING, &none), 0);
        Heap heap;
        const auto &kept = heap.root_to(heap.make(1));
        std::atomic<mps_thr_t> registered{nullptr};
        std::thread other([&] {
            mps_thr_t thread = nullptr;
            require(mps_thread_reg(&thread, heap.arena), "mps_thread_reg");
            for (registered = thread; registered != nullptr;)
                std::this_thread::yield();
            mps_thread_dereg(thread);
        });
        while (registered == nullptr)
            std::this_thread::yield();

        heap.collect();

        registered = nullptr;
        other.join();
        EXPECT_TRUE(Heap::is_object(kept, 1));
    }));
}

} // namespace

#endif
