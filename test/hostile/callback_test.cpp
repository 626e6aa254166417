// The callback for a shortage, among threads that crowd into it, are cancelled or fork.
#include "crowd.h"

#include "mpscmvff.h"

using namespace support;

namespace
{

class ShortageCallback : public HeapTest
{
protected:
    void SetUp() override
    {
        pool = new_pool(mps_class_mvff());
        ASSERT_OK(mps_arena_commit_limit_set(arena, 4 * MiB));
        mps_arena_shortage_set(
            arena,
            [](mps_arena_t, size_t, void *closure) -> mps_bool_t {
                auto *test = static_cast<ShortageCallback *>(closure);
                test->calls++;
                test->meanwhile();
                return false;
            },
            this);
    }

    void ask_too_much() const
    {
        mps_addr_t block = nullptr;
        EXPECT_EQ(mps_alloc(&block, pool, 8 * MiB), MPS_RES_COMMIT_LIMIT);
    }

    mps_pool_t pool = nullptr;
    std::atomic<int> calls{0};
    std::function<void()> meanwhile = [] {};
};

TEST_F(ShortageCallback, TellsEveryThreadHoweverManyAreInIt)
{
    const int count = 100;
    std::atomic<int> refused{0};
    meanwhile = [&] { wait_until([&] { return calls + refused >= count; }); };
    {
        const Crowd crowd(count, [&] {
            ask_too_much();
            refused++;
        });
    }

    EXPECT_EQ(calls, count);
}

TEST_F(ShortageCallback, DoesNotMakeAnAllocationAPointOfCancellation)
{
    bool returned = false;
    meanwhile = [] { pthread_testcancel(); };

    std::thread([&] {
        pthread_cancel(pthread_self());
        ask_too_much();
        pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, nullptr);
        returned = true;
    }).join();

    EXPECT_EQ(calls, 1);
    EXPECT_TRUE(returned);
}

// The C library gives the child's new thread the stack, and so the identity, of the vanished one.
TEST_F(ShortageCallback, TellsAChildsThreadThoughAnotherWasInItAtTheFork)
{
    std::atomic<bool> done{false};
    meanwhile = [&] { wait_until([&] { return done.load(); }); };
    const Crowd one(1, [&] { ask_too_much(); });
    wait_until([&] { return calls == 1; });

    EXPECT_TRUE(passes_in_child([&] {
        done = true;
        std::thread([&] { ask_too_much(); }).join();
        EXPECT_EQ(calls, 2);
    }));

    done = true;
}

} // namespace
