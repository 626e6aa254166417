// What only sets in as a heap grows or settles: promotion in place, protecting quiet pages, marking
// in batches and on several threads, and touching memory ahead of its use.
#include "../support/child.h"
#include "../support/heap.h"
#include "../support/process.h"
#include "steady_clock.h"
#include "thread_count.h"

#include <random>
#include <set>
#include <thread>

using namespace support;

namespace
{

class Adaptation : public HeapTest
{
protected:
    static Options with_nursery(size_t size, const std::string &settings = "")
    {
        Options options;
        options.generations = {{size / KiB, 0.9}, {1024 * KiB, 0.5}};
        options.settings = settings;
        options.arena_keywords = {KEYWORD(MPS_KEY_PAUSE_TIME, 1000.0)};
        return options;
    }

    // Keeps `kept` small objects and then drops `dropped`, over and over. Returns the fraction of
    // the later survivors that was copied.
    double fraction_copied(size_t kept, size_t dropped)
    {
        reopen(with_nursery(8 * MiB));
        auto &list = root_to(nullptr);
        const auto run_until = [&](mps_word_t collections) {
            while (stats().collections < collections) {
                grow_list(list, amc_ap, kept, 40);
                for (size_t i = 0; i < dropped; i++)
                    make(0, 1, 40);
            }
            return stats();
        };
        const mps_stats_s early = run_until(2);
        const mps_stats_s late = run_until(5);
        EXPECT_NE(list_length(list), SIZE_MAX);
        return static_cast<double>(late.copied - early.copied) /
               static_cast<double>(late.survived - early.survived);
    }
};

TEST_F(Adaptation, SurvivorsThatLieTogetherStayAndScatteredOnesAreCopied)
{
    EXPECT_LT(fraction_copied(8000, 24000), 0.1);
    EXPECT_GT(fraction_copied(1, 3), 0.9);
}

TEST_F(Adaptation, APoolThatCopiesNothingMakesNewObjectsInItsHoles)
{
    const SteadyClock clock;
    reopen(with_nursery(8 * MiB));
    const size_t count = 250000;
    const size_t size = 512;
    mps_addr_t *kept = new_roots(count);
    for (size_t i = 0; i < count; i++)
        kept[i] = make(i, 1, size);

    // Blocks stay too full to be worth emptying.
    std::set<mps_addr_t> holes;
    for (size_t i = 0; i < count; i++) {
        if (i % 5 < 2) {
            holes.insert(kept[i]);
            kept[i] = nullptr;
        }
    }
    ASSERT_EQ(mps_arena_start_collect(arena), MPS_RES_OK);
    mps_arena_park(arena);
    mps_arena_release(arena);

    size_t refilled = 0;
    for (size_t i = 0; i < count; i++) {
        if (kept[i] == nullptr) {
            kept[i] = make(i, 1, size);
            set(kept[i], 0, kept[i - i % 5 + 2]);
            refilled += holes.count(kept[i]);
        }
    }
    collect_minor();
    EXPECT_GT(refilled, holes.size() / 10);
    for (size_t i = 0; i < count; i++) {
        ASSERT_TRUE(is_object(kept[i], i));
        ASSERT_EQ(test_get(kept[i], 0), i % 5 < 2 ? kept[i - i % 5 + 2] : nullptr);
    }
}

TEST_F(Adaptation, VectorsThatAreCopiedAreTenuredApartFromSmallObjects)
{
    reopen(with_nursery(MiB, "barrier=pages"));
    const size_t count = 2000;
    const size_t slots = 200;
    mps_addr_t *vectors = new_roots(count);
    for (size_t i = 0; i < count; i++) {
        vectors[i] = make(i, slots);
        for (size_t slot = 0; slot < slots; slot++) {
            set(vectors[i], slot, make(i * slots + slot, 1));
            make(0, 1, 100);
        }
    }
    collect_minor();
    collect_minor();

    std::set<uintptr_t> blocks_of_vectors;
    for (size_t i = 0; i < count; i++)
        blocks_of_vectors.insert(reinterpret_cast<uintptr_t>(vectors[i]) / (32 * KiB));
    size_t among_vectors = 0;
    for (size_t i = 0; i < count * slots; i++) {
        mps_addr_t small = test_get(vectors[i / slots], i % slots);
        ASSERT_TRUE(is_object(small, i));
        among_vectors += blocks_of_vectors.count(reinterpret_cast<uintptr_t>(small) / (32 * KiB));
    }
    if (stats().barrier != MPS_BARRIER_PAGES)
        GTEST_SKIP() << stats().barrier_reason;
    EXPECT_LT(among_vectors, count * slots / 4);
}

TEST_F(Adaptation, QuietPagesComeToBeProtectedAndAStoreToOneIsStillSeen)
{
    reopen(with_nursery(256 * KiB, "barrier=pages"));
    root_to(make(1, 10000));
    make_everything_old();
    if (stats().barrier != MPS_BARRIER_PAGES)
        GTEST_SKIP() << stats().barrier_reason;
    reopen(with_nursery(256 * KiB));
    auto &list = root_to(nullptr);
    grow_list(list, amc_ap, 200000, 40);
    make_everything_old();

    for (int rounds = 0; stats().barrier != MPS_BARRIER_PAGES; rounds++) {
        ASSERT_LT(rounds, 100000) << stats().barrier_reason;
        collect_minor();
    }
    mps_addr_t tail = list;
    while (test_get(tail, 0) != nullptr)
        tail = test_get(tail, 0);
    const auto &holder = root_to(tail);
    set(holder, 0, make(7));
    collect_minor();
    collect_minor();

    EXPECT_TRUE(is_kept(test_get(holder, 0), 7));
}

// The heap is over 32 MiB, from where marks are batched and the sweep is shared.
TEST_F(Adaptation, ABigGraphKeepsExactlyWhatIsReachableOnAnyNumberOfThreads)
{
    const size_t count = 200000;
    for (const unsigned threads : {1U, 4U}) {
        SCOPED_TRACE("threads, and seed: " + std::to_string(threads));
        std::mt19937 random(threads);
        Options options = with_nursery(4 * MiB, "threads=" + std::to_string(threads));
        options.format.parallel = 1;
        reopen(options);
        const mps_ap_t aps[] = {amc_ap, new_ap(mps_class_ams()), new_ap(mps_class_amcz())};
        mps_addr_t *nodes = new_roots(count);
        std::vector<size_t> sizes(count);
        std::vector<std::vector<size_t>> edges(count);
        for (size_t i = 0; i < count; i++) {
            edges[i].resize(i % 3 == 2 ? 0 : 3);
            nodes[i] = make_in(aps[i % 3], i, edges[i].size(), random() % 2 * (random() % 800));
            sizes[i] = test_size(nodes[i]);
        }
        for (size_t i = 0; i < count; i++) // Some edges lead to neighbours, which share mark words.
            for (size_t slot = 0; slot < edges[i].size(); slot++) {
                edges[i][slot] = (slot == 0 ? random() : i + 3 * slot + random() % 2) % count;
                set(nodes[i], slot, nodes[edges[i][slot]]);
            }
        collect();
        ASSERT_GT(stats().in_use, 36 * MiB);

        std::fill(nodes + 10, nodes + count, nullptr);
        collect();

        std::vector<std::pair<size_t, mps_addr_t>> pending;
        for (size_t i = 0; i < 10; i++)
            pending.emplace_back(i, nodes[i]);
        std::vector<bool> seen(count);
        size_t reachable = 0;
        while (!pending.empty()) {
            const auto [id, object] = pending.back();
            pending.pop_back();
            ASSERT_TRUE(is_object(object, id));
            if (seen[id])
                continue;
            seen[id] = true;
            reachable += sizes[id];
            for (size_t slot = 0; slot < edges[id].size(); slot++)
                pending.emplace_back(edges[id][slot], test_get(object, slot));
        }
        EXPECT_GT(reachable, 10 * MiB);
        EXPECT_EQ(stats().in_use, reachable);
    }
}

using Prefaulting = Adaptation;

TEST_F(Prefaulting, NeedsNoThreadIfTheSettingsAllowOnlyOne)
{
    const auto threads_started_with = [&](const std::string &settings) {
        Options options;
        options.generations = {};
        options.settings = settings;
        reopen(options);
        const size_t before = threads_started();
        grow_list(root_to(nullptr), amc_ap, 80000, 1000);
        return threads_started() - before;
    };

    EXPECT_EQ(threads_started_with("threads=1"), 0U);
    EXPECT_GT(threads_started_with("threads=2"), 0U);
}

TEST_F(Prefaulting, KeepsWithinTheCommitLimit)
{
    Options options = with_nursery(64 * MiB, "threads=2");
    options.arena_keywords.push_back(KEYWORD(MPS_KEY_COMMIT_LIMIT, 48 * MiB));
    reopen(options);
    auto &list = root_to(nullptr);

    for (int i = 0; i < 36; i++) {
        grow_list(list, amc_ap, 1000, 1000);
        ASSERT_LE(mps_arena_committed(arena), 48 * MiB);
    }

    // That nursery was cut to fit. Here the room for survivors is planned before the limit falls.
    reopen(with_nursery(8 * MiB, "threads=1"));
    grow_list(root_to(nullptr), amc_ap, 3000, 1000);
    collect_minor();
    ASSERT_GT(stats().copied, 2 * MiB);
    const size_t limit = memory_in_use() + MiB;
    ASSERT_OK(mps_arena_commit_limit_set(arena, limit - MiB)); // Leaves no spare block.
    ASSERT_OK(mps_arena_commit_limit_set(arena, limit));

    mps_arena_release(arena); // Unlike an allocation, it takes no block, and so trims no excess.

    EXPECT_LE(mps_arena_committed(arena), limit);
}

TEST_F(Prefaulting, MayBeUnderWayAtAForkACollectionOrTheEndOfTheArena)
{
    for (size_t size = 18000; size < 34000; size += 4000) {
        Options options;
        options.generations = {};
        options.settings = "threads=2";
        reopen(options);
        auto &list = root_to(nullptr);
#ifdef __SANITIZE_ADDRESS__
        const size_t threads = process_status("Threads:");
#endif
        grow_list(list, amc_ap, size, 1000);
#ifdef __SANITIZE_ADDRESS__
        // A thread that is starting or ending holds the sanitizer's locks, which a child inherits.
        while (process_status("Threads:") > threads)
            std::this_thread::yield();
#endif

        EXPECT_TRUE(passes_in_child([&] {
            collect();
            grow_list(list, amc_ap, 10000, 1000);
            EXPECT_EQ(list_length(list), size + 10000);
            reopen();
        }));
        EXPECT_EQ(list_length(list), size);
    }
}

} // namespace
