// background_test.cpp: marking beside the client.
#include "child.h"
#include "heap.h"

#include "mpslib.h"

#include <atomic>
#include <chrono>
#include <fstream>
#include <iterator>
#include <thread>

using namespace support;

namespace
{

constexpr size_t LINKS = 60000;

// What the scan method has seen of threads other than the test's.
struct Spy {
    std::thread::id client;
    std::atomic<size_t> scans{0};
    std::atomic<mps_word_t> gate{0}; // The id of an object whose scan waits until this changes.
    std::atomic<bool> waiting{false};
    std::atomic<bool> dragging{false}; // The marker then needs a second or more for the list.
};

Spy spy;

void rest(int milliseconds)
{
    std::this_thread::sleep_for(std::chrono::milliseconds(milliseconds));
}

void spy_on(mps_addr_t object)
{
    if (std::this_thread::get_id() == spy.client)
        return;
    if (++spy.scans % 64 == 0 && spy.dragging)
        rest(1);
    for (; spy.gate == test_id(object) && spy.gate != 0; std::this_thread::yield())
        spy.waiting = true;
}

bool eventually(const std::function<bool()> &holds)
{
    for (int tries = 0; tries < 20000 && !holds(); tries++)
        rest(1);
    return holds();
}

Options concurrent(const std::string &settings = "threads=2", bool declared = false)
{
    Options options;
    options.format.barrier = 1;
    options.format.concurrent = 1;
    options.format.declared = declared ? 1 : 0;
    options.format.on_scan = spy_on;
    options.settings = settings;
    options.arena_keywords = {KEYWORD(MPS_KEY_PAUSE_TIME, 0)};
    return options;
}

// An old list that is live, and another that is dead. Weak roots watch both.
class Background : public HeapTest
{
protected:
    mps_addr_t *list = nullptr, *doomed = nullptr, *tail = nullptr;

    void open(const Options &options)
    {
        reopen(options);
        spy.client = std::this_thread::get_id();
        spy.scans = spy.gate = 0;
        spy.waiting = spy.dragging = false;
        list = new_roots(2);
        doomed = new_roots(1, mps_rank_weak());
        mps_arena_park(arena);
        grow_list(list[0], amc_ap, LINKS);
        grow_list(list[1], amc_ap, 100);
        make_everything_old();
        *doomed = list[1];
        list[1] = nullptr;
        tail = &root_to(link_with(*list, 1), mps_rank_weak());
    }

    // Runs the first slice, which gets nowhere near the end of the list.
    void begin()
    {
        ended = stats().pauses_by_kind[MPS_PAUSE_LAST_SLICE];
        EXPECT_OK(mps_arena_start_collect(arena));
        mps_arena_step(arena, 0, 0);
        EXPECT_NE(*doomed, nullptr);
    }

    void finish_in_steps()
    {
        while (stats().pauses_by_kind[MPS_PAUSE_LAST_SLICE] == ended) {
            rest(1);
            mps_arena_step(arena, 0, 0);
        }
    }

    void expect_collected() const
    {
        EXPECT_EQ(*doomed, nullptr);
        EXPECT_NE(*tail, nullptr);
        make_garbage(amc_ap, MiB);
        EXPECT_EQ(list_length(*list), LINKS);
    }

    static mps_addr_t link_with(mps_addr_t head, mps_word_t id)
    {
        while (test_id(head) != id)
            head = test_get(head, 0);
        return head;
    }

private:
    mps_word_t ended = 0;
};

TEST_F(Background, MarksWhileTheClientMakesNoCall)
{
    open(concurrent());
    begin();
    ASSERT_TRUE(eventually([] { return spy.scans > LINKS / 2; }));
    finish_in_steps();
    expect_collected();
    EXPECT_GT(stats().background_marked, LINKS / 2 * test_size_for(1, 0));
    EXPECT_GT(stats().background_time, 0);
}

TEST_F(Background, IsTheDefaultForALayoutWithABarrier)
{
    Options options = concurrent("threads=2", true);
    options.format.concurrent = 0;
    open(options);
    EXPECT_TRUE(eventually([this] {
        *doomed = *list;
        begin();
        finish_in_steps();
        return stats().background_marked > 0;
    }));
    EXPECT_EQ(list_length(*list), LINKS);
}

TEST_F(Background, NeedsASecondThreadAndThePromise)
{
    std::vector<Options> all = {concurrent("threads=1"), concurrent("threads=1", true),
                                concurrent(), concurrent("threads=2", true)};
    all[2].format.concurrent = 0;
    all[3].format.concurrent = all[3].format.barrier = 0;
    for (const Options &options : all) {
        open(options);
        begin();
        finish_in_steps();
        expect_collected();
        EXPECT_EQ(stats().background_time, 0);
        EXPECT_EQ(spy.scans, 0U);
    }
}

TEST_F(Background, AReferenceThatMovesBehindTheMarkerIsFound)
{
    open(concurrent());
    mps_addr_t behind = *list, gate = link_with(behind, 200), ahead = link_with(gate, 101);
    mps_addr_t &watched = root_to(test_get(ahead, 0), mps_rank_weak());
    spy.gate = 200;
    begin();
    ASSERT_TRUE(eventually([] { return spy.waiting.load(); }));
    set(behind, 0, watched);
    set(ahead, 0, nullptr);
    spy.gate = 0;
    finish_in_steps();
    ASSERT_NE(watched, nullptr);
    EXPECT_EQ(list_length(watched), 100U);
    EXPECT_EQ(*doomed, nullptr);
}

mps_res_t scan_in_pauses(mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
{
    EXPECT_EQ(std::this_thread::get_id(), spy.client);
    return test_scan(ss, base, limit);
}

mps_addr_t skip_in_pauses(mps_addr_t object)
{
    EXPECT_EQ(std::this_thread::get_id(), spy.client);
    return test_skip(object);
}

TEST_F(Background, LeavesObjectsOfOtherFormatsToThePauses)
{
    open(concurrent());
    mps_fmt_t plain = nullptr;
    Keywords methods = {
        KEYWORD(MPS_KEY_FMT_SCAN, scan_in_pauses), KEYWORD(MPS_KEY_FMT_SKIP, skip_in_pauses),
        KEYWORD(MPS_KEY_FMT_FWD, test_forward), KEYWORD(MPS_KEY_FMT_ISFWD, test_is_forwarded),
        KEYWORD(MPS_KEY_FMT_PAD, test_pad)};
    ASSERT_OK(mps_fmt_create_k(&plain, arena, terminated(methods)));
    on_close([plain] { mps_fmt_destroy(plain); });
    mps_ap_t other = new_ap(new_pool(mps_class_amc(), {KEYWORD(MPS_KEY_FORMAT, plain)}));
    mps_addr_t &mixed = root_to(nullptr);
    list[1] = *doomed;
    for (int runs = 0; runs < 10; runs++) {
        grow_list(mixed, other, 3);
        grow_list(mixed, amc_ap, 5000);
    }
    make_everything_old();
    list[1] = nullptr;
    begin();
    ASSERT_TRUE(eventually([] { return spy.scans > 0; }));
    finish_in_steps();
    expect_collected();
    EXPECT_EQ(list_length(mixed), 50030U);
}

TEST_F(Background, AClientThatOutrunsTheMarkerIsSlowedBySlices)
{
    open(concurrent("threads=2,headroom=0.25"));
    spy.dragging = true;
    const mps_stats_s before = stats();
    begin();
    for (size_t made = 0; *doomed != nullptr && made < 1024 * MiB; made += 64 * KiB)
        grow_list(list[1], amc_ap, 64, KiB);
    expect_collected();
    EXPECT_LT(stats().in_use, 48 * MiB);
    EXPECT_GT(stats().pauses_by_kind[MPS_PAUSE_SLICE], before.pauses_by_kind[MPS_PAUSE_SLICE] + 1);
}

TEST_F(Background, AnIdleProgramUsesNoProcessor)
{
    open(concurrent());
    begin();
    EXPECT_TRUE(eventually([] {
        const mps_clock_t before = mps_clock();
        rest(50);
        return spy.scans > LINKS / 2 && mps_clock() - before < mps_clocks_per_sec() / 2000;
    }));
}

TEST_F(Background, ShowsInTheTimelineAndTheSummary)
{
    const std::string path = testing::TempDir() + "background-" + std::to_string(getpid());
    open(concurrent("threads=2,trace=\"" + path + "\""));
    begin();
    ASSERT_TRUE(eventually([] { return spy.scans > 0; }));
    finish_in_steps();
    FILE *summary = std::fopen((path + ".text").c_str(), "w");
    ASSERT_NE(summary, nullptr);
    EXPECT_OK(mps_arena_stats_print(arena, summary));
    (void)std::fclose(summary);
    reopen();
    for (const auto &[name, words] : {std::pair{path, R"("name":"marking","cat":"background")"},
                                      std::pair{path + ".text", "In the background: "}}) {
        std::ifstream file(name);
        const std::string text(std::istreambuf_iterator<char>(file), {});
        EXPECT_NE(text.find(words), std::string::npos) << text;
        (void)std::remove(name.c_str());
    }
}

// Each of these interrupts a marker that jitter keeps in the middle of the list.
class Interrupted : public Background, public testing::WithParamInterface<const char *>
{
protected:
    void SetUp() override
    {
        open(concurrent(std::string("threads=2,jitter=1") + GetParam()));
        begin();
        ASSERT_TRUE(eventually([] { return spy.scans > 0; }));
    }
};

INSTANTIATE_TEST_SUITE_P(Settings, Interrupted, testing::Values("", ",verify=1"));

TEST_P(Interrupted, ParkingEndsTheCollectionAndTheMarker)
{
    mps_arena_park(arena);
    const size_t scans = spy.scans;
    rest(5);
    EXPECT_EQ(spy.scans, scans);
    expect_collected();
}

TEST_P(Interrupted, WhileClampedNothingMovesOrDies)
{
    mps_arena_clamp(arena);
    mps_addr_t young = list[1] = make(7);
    make_garbage(amc_ap, 2 * MiB);
    EXPECT_EQ(list[1], young);
    EXPECT_NE(*doomed, nullptr);
    mps_arena_release(arena);
    finish_in_steps();
    expect_collected();
}

TEST_P(Interrupted, ATransformReachesMarkedAndUnmarkedObjects)
{
    mps_arena_park(arena);
    mps_addr_t old = link_with(*list, 5), replacement = list[1] = make(5, 1);
    set(replacement, 0, test_get(old, 0));
    mps_transform_t transform = nullptr;
    mps_bool_t applied = 0;
    ASSERT_OK(mps_transform_create(&transform, arena));
    ASSERT_OK(mps_transform_add_oldnew(transform, &old, &replacement, 1));
    ASSERT_OK(mps_transform_apply(&applied, transform));
    mps_transform_destroy(transform);
    EXPECT_EQ(link_with(*list, 5), list[1]);
    expect_collected();
}

TEST_P(Interrupted, ACensusCountsEveryObject)
{
    mps_census_entry_s entry = {};
    size_t count = 0;
    ASSERT_OK(mps_arena_census(&count, &entry, 1, arena));
    EXPECT_EQ(entry.objects, LINKS + 100);
    finish_in_steps();
    expect_collected();
}

TEST_P(Interrupted, APoolCanBeDestroyed)
{
    mps_pool_t pool = nullptr;
    mps_ap_t ap = nullptr;
    Keywords keywords = {KEYWORD(MPS_KEY_FORMAT, format)};
    ASSERT_OK(mps_pool_create_k(&pool, arena, mps_class_ams(), terminated(keywords)));
    ASSERT_OK(mps_ap_create_k(&ap, pool, mps_args_none));
    grow_list(list[1], ap, 20000);
    list[1] = nullptr;
    mps_ap_destroy(ap);
    mps_pool_destroy(pool);
    collect();
    expect_collected();
}

TEST_P(Interrupted, ShortageLosesNothing)
{
    ASSERT_OK(mps_arena_commit_limit_set(arena, mps_arena_committed(arena) + MiB));
    mps_addr_t link = nullptr;
    for (mps_word_t id = 1; test_make(&link, amc_ap, id, 1, KiB) == MPS_RES_OK; id++) {
        set(link, 0, list[1]);
        list[1] = link;
    }
    EXPECT_NE(list_length(list[1]), SIZE_MAX);
    list[1] = nullptr;
    expect_collected();
}

#ifndef _WIN32

TEST_P(Interrupted, BothSidesOfAForkFinishTheCollection)
{
    for (pid_t (*make_child)() : {fork, _Fork}) {
        SetUp();
        const pid_t child = make_child();
        if (child == 0) {
            mps_arena_park(arena);
            _exit(*doomed == nullptr && *tail != nullptr ? 0 : 1);
        }
        int status = -1;
        ASSERT_EQ(waitpid(child, &status, 0), child);
        EXPECT_EQ(status, 0);
        finish_in_steps();
        expect_collected();
    }
}

#endif

} // namespace
