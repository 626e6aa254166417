// crowd.h: threads that use a heap, for the tests of this folder.
#ifndef TEST_CROWD_H
#define TEST_CROWD_H

#include "../support/child.h"
#include "../support/heap.h"

#include <atomic>
#include <csignal>
#include <thread>

#include <poll.h>

namespace support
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

inline void wait_until(const std::function<bool()> &condition)
{
    while (!condition())
        poll(nullptr, 0, 1);
}

inline void handle(int number, void (*handler)(int), int flags)
{
    struct sigaction action = {};
    action.sa_handler = handler;
    action.sa_flags = flags;
    ASSERT_EQ(sigaction(number, &action, nullptr), 0);
}

inline void block_every_signal()
{
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, nullptr);
}

inline void unblock_every_signal()
{
    sigset_t none;
    sigemptyset(&none);
    pthread_sigmask(SIG_SETMASK, &none, nullptr);
}

// Calls `action` each time that a collection scans the roots, and so with the world stopped.
inline void in_each_collection(Heap &heap, const std::function<void()> &action)
{
    auto *kept = new std::function<void()>(action);
    const mps_root_scan_t call = [](mps_ss_t, void *closure, size_t) -> mps_res_t {
        (*static_cast<std::function<void()> *>(closure))();
        return MPS_RES_OK;
    };
    mps_root_t root = nullptr;
    require(mps_root_create(&root, heap.arena, mps_rank_exact(), 0, call, kept, 0), "a root");
    heap.on_close([root, kept] {
        mps_root_destroy(root);
        delete kept;
    });
}

// A registered thread that waits for as long as this lasts.
class Bystander
{
public:
    explicit Bystander(const Heap &heap)
        : thread([&] {
              Attachment(heap).work(10, [this] {
                  attached = true;
                  wait_until([this] { return done.load(); });
              });
          })
    {
        wait_until([this] { return attached.load(); });
    }
    ~Bystander()
    {
        done = true;
        thread.join();
    }
    Bystander(const Bystander &) = delete;
    Bystander &operator=(const Bystander &) = delete;

private:
    std::atomic<bool> attached{false}, done{false};
    std::thread thread;
};

} // namespace support

#endif
