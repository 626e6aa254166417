// Idle threads under a commit limit: their buffers cost next to nothing, yet stay safe to write.
#include "crowd.h"

#include "mpscmvff.h"

#include <condition_variable>
#include <cstring>
#include <mutex>

#include <unistd.h>

using namespace support;

namespace
{

// Registered threads that each run `before`, one at a time, and sleep. When this ends they each run
// `after`, one at a time.
class Sleepers
{
public:
    using Step = std::function<void(mps_ap_t ap, size_t index)>;

    Sleepers(const Heap &heap, size_t count, const Step &before, const Step &after)
    {
        for (size_t index = 0; index < count; index++) {
            std::unique_lock<std::mutex> starting(lock);
            threads.emplace_back([this, &heap, index, before, after] {
                std::unique_lock<std::mutex> held(lock);
                const Attachment own(heap);
                before(own.ap, index);
                asleep++;
                fell_asleep.notify_one();
                woken.wait(held, [this] { return done; });
                after(own.ap, index);
            });
            fell_asleep.wait(starting, [&] { return asleep > index; });
        }
    }
    ~Sleepers()
    {
        lock.lock();
        done = true;
        lock.unlock();
        woken.notify_all();
        for (std::thread &thread : threads)
            thread.join();
    }
    Sleepers(const Sleepers &) = delete;
    Sleepers &operator=(const Sleepers &) = delete;

private:
    std::mutex lock;
    std::condition_variable fell_asleep, woken;
    size_t asleep = 0;
    bool done = false;
    std::vector<std::thread> threads;
};

class IdleThreads : public HeapTest
{
protected:
    static constexpr size_t limit = 4 * MiB, page = 4 * KiB;
    size_t at_first = 0; // The memory in use before any point had a buffer.

    void SetUp() override
    {
        if (static_cast<size_t>(sysconf(_SC_PAGESIZE)) != page)
            GTEST_SKIP() << "a buffer has too few pages";
        Options options;
        options.arena_keywords = {KEYWORD(MPS_KEY_COMMIT_LIMIT, limit)};
        options.generations = {};
        reopen(options);
        scan_stack();
        at_first = memory_in_use();
        make(0);
        if (static_cast<char *>(amc_ap->alloc) + 4 * page > amc_ap->limit)
            GTEST_SKIP() << "the settings cut buffers short";
    }

    // Takes manual blocks until one is refused, and returns the pool that has them.
    mps_pool_t exhaust() const
    {
        mps_pool_t pool = nullptr;
        require(mps_pool_create_k(&pool, arena, mps_class_mvff(), mps_args_none), "a pool");
        for (mps_addr_t block = nullptr; mps_alloc(&block, pool, page) == MPS_RES_OK;)
            std::memset(block, 1, page);
        EXPECT_LE(mps_arena_committed(arena), limit);
        return pool;
    }

    // The inline protocol, for a thread that was held up just after it passed the test of `limit`.
    static mps_addr_t finish_reserving(mps_ap_t ap, size_t size)
    {
        ap->alloc = static_cast<char *>(ap->alloc) + size;
        return ap->init;
    }
};

TEST_F(IdleThreads, GiveUpTheirBuffersBeforeAnythingIsRefused)
{
    const size_t count = 200; // Their buffers would take over 6 MiB.
    mps_addr_t *kept = new_roots(count, mps_rank_ambig());
    {
        const Sleepers sleepers(
            *this, count, [&](mps_ap_t ap, size_t i) { kept[i] = make_in(ap, i, 1, 100); },
            [&](mps_ap_t ap, size_t i) {
                EXPECT_TRUE(is_object(kept[i], i));
                kept[i] = nullptr;
                EXPECT_TRUE(is_object(make_in(ap, i, 1, 100), i));
                EXPECT_LE(mps_arena_committed(arena), limit);
            });
        make_garbage(amc_ap, 2 * limit);
        mps_pool_t pool = exhaust();
        EXPECT_GT(mps_pool_total_size(pool), limit / 2);
        mps_pool_destroy(pool);
    }
    collect();
    EXPECT_GE(memory_in_use(), at_first);
    EXPECT_LT(memory_in_use(), at_first + limit / 4);
}

TEST_F(IdleThreads, MayHavePassedTheTestOfTheLimitOrBeFurtherOn)
{
    const size_t size = 3 * page;
    const Bystander bystander(*this);
    for (mps_pool_class_t pool_class : {mps_class_amc(), mps_class_amcz(), mps_class_ams()}) {
        mps_pool_t pool = new_pool(pool_class);
        const bool leaf = pool_class == mps_class_amcz();
        mps_ap_t tested = new_ap(pool), reserved = new_ap(pool), stored = new_ap(pool);
        mps_addr_t *kept = new_roots(3, mps_rank_ambig());
        size_t made = 0;
        for (mps_ap_t ap : {tested, reserved, stored})
            kept[made++] = make_in(ap, 1);
        collect();
        const auto fill = [&](mps_ap_t ap) {
            mps_addr_t block = finish_reserving(ap, size);
            test_init(block, size, TEST_PLAIN, 2, 0);
            static_cast<char *>(block)[size - 1] = 3;
            return block;
        };
        mps_addr_t open = fill(reserved), committing = fill(stored);
        stored->init = stored->alloc;

        mps_pool_t manual = exhaust();
        mps_addr_t late = fill(tested);
        for (mps_addr_t block : {open, committing, late})
            EXPECT_EQ(static_cast<char *>(block)[size - 1], 3);
        EXPECT_EQ(mps_commit(tested, late, size) != 0, leaf);
        EXPECT_EQ(mps_commit(reserved, open, size) != 0, leaf);
        EXPECT_EQ(mps_ap_trip(stored, committing, size) != 0, leaf);
        EXPECT_LE(mps_arena_committed(arena), limit);

        auto &survivor = root_to(leaf ? late : nullptr);
        mps_pool_destroy(manual);
        mps_pool_destroy(exhaust());
        EXPECT_TRUE(!leaf ||
                    (is_object(survivor, 2) && static_cast<char *>(survivor)[size - 1] == 3));
        for (size_t i = 0; i < made; i++)
            EXPECT_TRUE(is_object(kept[i], 1));
    }
}

TEST_F(IdleThreads, GiveUpTheirBuffersToACallThatMayNotCollect)
{
    const Bystander bystander(*this);
    std::vector<mps_ap_t> points;
    std::vector<mps_addr_t> objects;
    const mps_word_t collections = mps_collections(arena);
    for (size_t i = 0; i < 20; i++) {
        points.push_back(new_ap(amc));
        objects.push_back(make_in(points[i], i));
    }
    const size_t lowered = memory_in_use();
    ASSERT_OK(mps_arena_commit_limit_set(arena, lowered));
    for (size_t i = 0; i < 400; i++) {
        new_ap(amc);
        new_roots(1);
    }

    mps_addr_t late = finish_reserving(points[0], 2 * page);
    test_init(late, 2 * page, TEST_PLAIN, 77, 0);
    EXPECT_TRUE(mps_commit(points[0], late, 2 * page));
    EXPECT_LE(mps_arena_committed(arena), lowered);
    EXPECT_EQ(mps_collections(arena), collections);
    ASSERT_OK(mps_arena_commit_limit_set(arena, limit));
    mps_arena_clamp(arena);
    for (size_t i = 0; i < points.size(); i++) {
        const size_t before = memory_in_use();
        make_in(points[i], 0, 0, page);
        EXPECT_GT(memory_in_use(), before + page);
        EXPECT_TRUE(is_object(objects[i], i));
    }
    collect();
    EXPECT_TRUE(is_object(late, 77));
}

} // namespace
