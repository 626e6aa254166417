// counters_test.cpp: the counters, the log and the telemetry calls.
#include "child.h"
#include "heap.h"

#include "mpscmvff.h"
#include "mpsinspect.h"

#include <algorithm>
#include <numeric>
#include <set>

namespace
{

using namespace support;

class Counters : public HeapTest
{
protected:
    mps_stats_s stats()
    {
        mps_stats_s result;
        EXPECT_EQ(mps_arena_stats(&result, sizeof result, arena), sizeof result);
        return result;
    }

    static mps_pool_stats_s stats(mps_pool_t pool)
    {
        mps_pool_stats_s result;
        EXPECT_EQ(mps_pool_stats(&result, sizeof result, pool), sizeof result);
        return result;
    }
};

template <typename Number, size_t length> Number sum(const Number (&numbers)[length])
{
    return std::accumulate(numbers, numbers + length, Number{});
}

TEST_F(Counters, AllocatedAndLiveBytesAgreeWithTheClientsOwnCount)
{
    size_t all_allocated = 0;
    size_t all_kept = 0;
    for (mps_pool_class_t pool_class :
         {mps_class_amc(), mps_class_amcz(), mps_class_ams(), mps_class_awl(), mps_class_lo()}) {
        mps_pool_t pool = new_pool(pool_class);
        mps_ap_t ap = new_ap(pool);
        mps_addr_t *roots = new_roots(2000);
        size_t allocated = 0;
        size_t kept = 0;
        for (size_t i = 0; i < 20000; i++) {
            mps_addr_t object = make_in(ap, i, 0, i % 995 == 0 ? 40 * KiB : i % 200);
            allocated += test_size(object);
            if (i % 10 == 0) {
                roots[i / 10] = object;
                kept += test_size(object);
            }
        }
        EXPECT_EQ(stats(pool).allocated, allocated);
        make_everything_old();

        const mps_pool_stats_s after = stats(pool);
        EXPECT_EQ(after.allocated, allocated);
        EXPECT_EQ(after.live, kept);
        EXPECT_EQ(after.in_use, kept);
        EXPECT_EQ(after.generation[2], kept);
        EXPECT_EQ(after.promoted, kept);
        EXPECT_EQ(after.resident, mps_pool_total_size(pool));
        all_allocated += allocated;
        all_kept += kept;
    }
    EXPECT_EQ(stats().allocated, all_allocated);
    EXPECT_EQ(stats().live, all_kept);
    EXPECT_EQ(stats().promoted, all_kept);
    EXPECT_EQ(stats().resident, mps_arena_committed(arena));
}

TEST_F(Counters, ANewObjectIsInUseAndYoungButNotYetLive)
{
    const size_t size = test_size(root_to(make(1, 0, 100)));
    const mps_stats_s now = stats();
    EXPECT_EQ(now.in_use, size);
    EXPECT_EQ(now.generation[0], size);
    EXPECT_EQ(sum(now.generation), size);
    EXPECT_EQ(now.live, 0U);
    EXPECT_EQ(now.pause_max, 0);
    EXPECT_EQ(now.pause_p50, 0);
}

TEST_F(Counters, TheArenaRemembersWhatADestroyedPoolAllocated)
{
    Keywords keywords = {KEYWORD(MPS_KEY_FORMAT, format)};
    mps_pool_t pool = nullptr;
    mps_ap_t ap = nullptr;
    ASSERT_OK(mps_pool_create_k(&pool, arena, mps_class_ams(), terminated(keywords)));
    ASSERT_OK(mps_ap_create_k(&ap, pool, mps_args_none));
    mps_telemetry_label(pool, mps_telemetry_intern("doomed"));
    const size_t size = test_size(make_in(ap, 1, 0, 100));
    mps_ap_destroy(ap);
    mps_pool_destroy(pool);
    EXPECT_EQ(stats().allocated, size);
    EXPECT_EQ(stats().in_use, 0U);
    EXPECT_EQ(mps_telemetry_name(pool), nullptr);
}

TEST_F(Counters, AManualPoolIsCountedApart)
{
    mps_pool_t pool = new_pool(mps_class_mvff());
    mps_addr_t block = nullptr;
    ASSERT_OK(mps_alloc(&block, pool, 4 * KiB));
    EXPECT_EQ(stats(pool).in_use, 4 * KiB);
    EXPECT_EQ(stats().manual, mps_pool_total_size(pool));
    EXPECT_EQ(stats().in_use, 0U);
}

TEST_F(Counters, CollectionsAgreeWithTheirMessages)
{
    mps_message_type_enable(arena, mps_message_type_gc());
    grow_list(root_to(nullptr), amc_ap, 100);
    for (int i = 0; i < 3; i++)
        collect_minor();
    collect();
    size_t condemned = 0;
    size_t survived = 0;
    for (mps_message_t message; mps_message_get(&message, arena, mps_message_type_gc()) != 0;) {
        condemned += mps_message_gc_condemned_size(arena, message);
        survived += mps_message_gc_live_size(arena, message);
        mps_message_discard(arena, message);
    }

    const mps_stats_s now = stats();
    EXPECT_EQ(now.collections, 4U);
    EXPECT_EQ(now.collections_by_cause[MPS_CAUSE_NURSERY], 3U);
    EXPECT_EQ(now.collections_by_cause[MPS_CAUSE_COLLECT], 1U);
    EXPECT_EQ(now.pauses_by_kind[MPS_PAUSE_MINOR], 3U);
    EXPECT_EQ(now.pauses_by_kind[MPS_PAUSE_FULL], 1U);
    EXPECT_EQ(now.condemned, condemned);
    EXPECT_EQ(now.survived, survived);
    EXPECT_GT(now.copied, 0U);
}

TEST_F(Counters, ACollectionInSlicesIsCountedOnce)
{
    grow_list(root_to(nullptr), amc_ap, 200000);
    make_everything_old();
    const mps_stats_s before = stats();
    mps_arena_pause_time_set(arena, 0);
    ASSERT_OK(mps_arena_start_collect(arena));
    mps_arena_park(arena);
    const mps_stats_s after = stats();
    EXPECT_EQ(after.collections, before.collections + 1);
    EXPECT_EQ(after.collections_by_cause[MPS_CAUSE_START], 1U);
    EXPECT_EQ(after.pauses, sum(after.pauses_by_kind));
}

TEST_F(Counters, APercentileIsWithinAThirtySecondOfThePausesMeasuredOneByOne)
{
    mps_addr_t &head = root_to(nullptr);
    std::vector<double> pauses;
    for (int i = 0; i < 100; i++) {
        mps_arena_park(arena);
        grow_list(head, amc_ap, 100);
        const double before = stats().pause_total;
        collect();
        pauses.push_back(stats().pause_total - before);
    }
    std::sort(pauses.begin(), pauses.end());

    const mps_stats_s now = stats();
    const double rounding = 1e-9;
    ASSERT_EQ(now.pauses, 100U);
    const std::pair<double, double> cases[] = {{now.pause_p50, pauses[49]},
                                               {now.pause_p90, pauses[89]},
                                               {now.pause_p99, pauses[98]},
                                               {now.pause_p999, pauses[99]}};
    for (const auto &reported_and_true : cases) {
        EXPECT_GE(reported_and_true.first, reported_and_true.second - rounding);
        EXPECT_LE(reported_and_true.first, reported_and_true.second * 33 / 32 + rounding);
    }
    EXPECT_NEAR(now.pause_max, pauses[99], rounding);
    EXPECT_GT(now.time_by_phase[MPS_PHASE_TRACE], 0);
    EXPECT_LE(sum(now.time_by_phase), now.pause_total + rounding);
    EXPECT_LE(now.pause_total, now.elapsed);
}

TEST_F(Counters, PinnedObjectsAreThoseOfTheLastCollection)
{
    mps_addr_t &ambiguous = root_to(make(1), mps_rank_ambig());
    mps_addr_t pinned = make(2);
    ASSERT_OK(mps_pin(arena, &pinned));
    collect();
    EXPECT_EQ(stats().pinned, 2U);
    ambiguous = nullptr;
    ASSERT_OK(mps_unpin(arena, &pinned));
    collect();
    EXPECT_EQ(stats().pinned, 0U);
}

TEST_F(Counters, TheBarrierIsNamedWithAReason)
{
    for (const mps_barrier_t barrier : {MPS_BARRIER_CARDS, MPS_BARRIER_RESCAN}) {
        Options options;
        options.format.barrier = barrier == MPS_BARRIER_CARDS;
        options.settings = barrier == MPS_BARRIER_RESCAN ? "barrier=rescan" : "barrier=auto";
        reopen(options);
        mps_addr_t &head = root_to(nullptr);
        grow_list(head, amc_ap, 1000);
        make_everything_old();
        mps_addr_t young = make(0);
        set(head, 0, young);
        collect_minor();
        EXPECT_EQ(stats().barrier, barrier);
        EXPECT_STRNE(stats().barrier_reason, "");
        EXPECT_GT(stats().scanned_by_barrier[barrier], 0U);
    }
}

TEST_F(Counters, OlderAndNewerCallersEachGetWhatFits)
{
    struct {
        mps_stats_s known;
        mps_word_t added_later;
    } room;
    make(1);
    std::memset(&room, 0xFF, sizeof room);
    EXPECT_EQ(mps_arena_stats(&room.known, sizeof(mps_word_t), arena), sizeof(mps_word_t));
    EXPECT_EQ(room.known.allocated, test_size_for(0, 0));
    EXPECT_EQ(room.known.promoted, ~mps_word_t{0});
    EXPECT_EQ(mps_arena_stats(&room.known, sizeof room, arena), sizeof room.known);
    EXPECT_EQ(room.added_later, 0U);
}

TEST_F(Counters, ThePrintedFormNamesEachPool)
{
    mps_telemetry_label(amc, mps_telemetry_intern("conses"));
    new_pool(mps_class_lo());
    collect_minor();
    const std::string text = run_in_child([&] { mps_arena_stats_print(arena, stderr); }).errors;
    EXPECT_TRUE(mentions(text, "conses"));
    EXPECT_TRUE(mentions(text, "LO"));
    EXPECT_TRUE(mentions(text, "nursery 1"));
}

TEST(Names, EveryValueHasItsOwnAndAnyOtherIsUnknown)
{
    std::set<std::string> names;
    for (int i = 0; i <= MPS_PAUSE_KIND_COUNT; i++)
        names.insert(mps_pause_kind_name(static_cast<mps_pause_kind_t>(i)));
    for (int i = 0; i <= MPS_CAUSE_COUNT; i++)
        names.insert(mps_cause_name(static_cast<mps_cause_t>(i)));
    for (int i = 0; i <= MPS_PHASE_COUNT; i++)
        names.insert(mps_phase_name(static_cast<mps_phase_t>(i)));
    for (int i = 0; i <= MPS_BARRIER_COUNT; i++)
        names.insert(mps_barrier_name(static_cast<mps_barrier_t>(i)));
    EXPECT_EQ(names.erase("unknown"), 1U);
    EXPECT_EQ(names.size(), size_t{MPS_PAUSE_KIND_COUNT} + size_t{MPS_CAUSE_COUNT} +
                                size_t{MPS_PHASE_COUNT} + size_t{MPS_BARRIER_COUNT});
}

TEST(Log, PrintsOneLineForEachCollectionAndOnlyIfAsked)
{
    const auto log_with = [](const char *settings) {
        const Outcome outcome = run_in_child([&] {
            Options options;
            options.settings = settings;
            const Heap heap(options);
            heap.collect_minor();
            heap.collect();
        });
        return outcome.errors;
    };
    const std::string log = log_with("log=1");
    EXPECT_EQ(std::count(log.begin(), log.end(), '\n'), 2);
    EXPECT_TRUE(mentions(log, "#1 minor (nursery)"));
    EXPECT_TRUE(mentions(log, "#2 full (collect)"));
    EXPECT_EQ(log_with(""), "");
}

TEST(Log, ACollectionInSlicesGetsOneLineThatCountsThem)
{
    const Outcome outcome = run_in_child([] {
        Options options;
        options.settings = "log=1";
        Heap heap(options);
        mps_arena_park(heap.arena);
        heap.grow_list(heap.root_to(nullptr), heap.amc_ap, 200000);
        heap.make_everything_old();
        mps_arena_pause_time_set(heap.arena, 0);
        mps_arena_start_collect(heap.arena);
        for (int steps = 0; steps < 100000 && mps_arena_step(heap.arena, 0, 0) != 0;)
            steps++;
    });
    const size_t line = outcome.errors.find("full (start)");
    ASSERT_NE(line, std::string::npos) << outcome.errors;
    EXPECT_EQ(line, outcome.errors.rfind("full (start)"));
    EXPECT_TRUE(mentions(outcome.errors.substr(line), " slices; "));
}

TEST(Telemetry, SetAndResetChangeOnlyTheBitsOfTheirMask)
{
    EXPECT_TRUE(passes_in_child([] {
        mps_telemetry_reset(~mps_word_t{0});
        mps_telemetry_set(0x1005);
        mps_telemetry_set(0x2);
        mps_telemetry_reset(0x9);
        EXPECT_EQ(mps_telemetry_get(), 0x1006U);
    }));
}

TEST(Telemetry, TheControlVariableIsANumberOrNamesInAnyCase)
{
    const std::pair<const char *, unsigned long> cases[] = {
        {"", 0},           {"12", 12},           {"0x41", 0x41},      {"010", 8},
        {"Arena", 1},      {" uSER  pool ", 66}, {"bogus Seg se", 8}, {"Trace Ref Object", 52},
        {"Ref ALL", ~0UL}, {"Users", 0}};
    EXPECT_TRUE(passes_in_child([&] {
        for (const auto &text_and_filter : cases) {
            setenv("MPS_TELEMETRY_CONTROL", text_and_filter.first, 1);
            EXPECT_EQ(mps_lib_telemetry_control(), text_and_filter.second) << text_and_filter.first;
        }
    }));
}

TEST(Telemetry, EachInternGivesANewLabelForACopyOfTheString)
{
    char text[] = "first";
    const mps_label_t label = mps_telemetry_intern(text);
    EXPECT_NE(label, 0U);
    EXPECT_NE(label, mps_telemetry_intern(text));
    text[0] = 'F';
    mps_telemetry_label(text, label);
    EXPECT_STREQ(mps_telemetry_name(text), "first");
    mps_telemetry_label(text, 0);
    EXPECT_EQ(mps_telemetry_name(text), nullptr);
    EXPECT_MISUSE("mps_telemetry_intern", mps_telemetry_intern(nullptr));
}

TEST(Telemetry, ThousandsOfAddressesEachKeepTheirLastName)
{
    static char places[5000];
    for (int round = 0; round < 2; round++)
        for (int i = 0; i < 5000; i++) {
            const mps_label_t label = mps_telemetry_intern(std::to_string(i + round).c_str());
            mps_telemetry_label(&places[i], round == 1 && i % 3 == 0 ? 0 : label);
        }
    for (int i = 0; i < 5000; i++)
        ASSERT_STREQ(mps_telemetry_name(&places[i]),
                     i % 3 == 0 ? nullptr : std::to_string(i + 1).c_str());
}

} // namespace
