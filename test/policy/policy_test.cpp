// The tuning policies, fed with costs that were recorded from the benchmarks.
#include <gtest/gtest.h>

extern "C" {
#include "policy/policy.h"
}

namespace
{

constexpr size_t unlimited = SIZE_MAX / 4;

// How a program's minor collections depend on the size of its nursery. Times are milliseconds.
struct Program {
    double mutator_per_mib;
    double fixed;           // Rescanning.
    double survivors_mib;   // The most that survive,
    double survival;        // and the most as a fraction.
    double tracing_per_mib; // Of survivors.
    size_t live = 0;
};

constexpr Program short_lived_in_a_slow_interpreter{2.0, 0.02, 0.04, 1, 0.4};
constexpr Program trees{0.17, 0.03, 6, 1, 0.4, 32 * MIB};
constexpr Program server_with_rescan{0.5, 26, 1e9, 1.0 / 64, 1.2, 230 * MIB};
constexpr Program window_with_cards{0.1, 0.05, 1e9, 1, 0.05, 200 * MIB};

class Nursery : public testing::Test
{
protected:
    // Runs minor collections until the size has settled, and returns it.
    size_t settle(const Program &program)
    {
        for (int collection = 0; collection < 40; collection++)
            collect(program);
        return size;
    }

    void collect(const Program &program, double delay = 0)
    {
        const double mib = static_cast<double>(size) / MIB;
        const double survived = std::min(program.survivors_mib, program.survival * mib);
        const double tracing = survived * program.tracing_per_mib / 1e3;
        minor_sample sample{};
        sample.nursery = sample.allocated = size;
        sample.threads = threads;
        sample.survived = static_cast<size_t>(survived * MIB);
        sample.live = program.live;
        sample.room = room;
        sample.mutator = mib * program.mutator_per_mib / 1e3;
        sample.fixed = sample.scanning = program.fixed / 1e3;
        sample.pause = pause = sample.fixed + tracing + delay;
        sample.pause_goal = goal;
        size = policy_nursery(&history, &sample);
    }

    nursery_history history{};
    size_t size = policy_first_nursery(unlimited, 0.1), room = unlimited, threads = 1;
    double goal = 0.1, pause = 0;
};

TEST_F(Nursery, StaysSmallWhileCollectionsCostNothing)
{
    EXPECT_EQ(settle(short_lived_in_a_slow_interpreter), 4 * MIB);
}

TEST_F(Nursery, GrowsToLetSurvivorsDieAndShrinksAfterwards)
{
    EXPECT_EQ(settle(trees), 32 * MIB);
    EXPECT_EQ(settle(short_lived_in_a_slow_interpreter), 4 * MIB);
}

TEST_F(Nursery, MayGrowFurtherForEachThread)
{
    threads = 2;
    EXPECT_EQ(settle(trees), 64 * MIB);
}

TEST_F(Nursery, GrowsBeyondItsBaseOnlyToSpreadTheCostOfScanning)
{
    EXPECT_EQ(settle(window_with_cards), 32 * MIB);
    EXPECT_GT(settle(server_with_rescan), 64 * MIB);
    EXPECT_LT(size, 100 * MIB);
}

TEST_F(Nursery, FitsAShortPauseEvenIfEverythingSurvives)
{
    goal = 0.01;
    settle(trees);
    Program all_surviving = trees;
    all_surviving.survivors_mib = 1e9;
    collect(all_surviving);
    EXPECT_LT(pause, 1.05 * goal);
    EXPECT_GT(pause, goal / 2);
}

TEST_F(Nursery, IsNotStarvedByAPauseTimeThatRescanningAloneExceeds)
{
    goal = 0.01;
    EXPECT_GT(settle(server_with_rescan), 16 * MIB);
}

TEST_F(Nursery, RecoversFromOneFreakPause)
{
    goal = 0.01;
    const size_t before = settle(trees);
    collect(trees, 1.0);
    EXPECT_GT(size, before / 4);
    EXPECT_EQ(settle(trees), before);
}

TEST_F(Nursery, LeavesRoomToCopyIntoUnderALimit)
{
    room = 6 * MIB;
    EXPECT_EQ(settle(trees), 2 * MIB);
}

// Of 32 MiB, `survival` survives, in spans that hold the fraction `spread` of it.
bool keeps_nursery(bool keeping, double survival, double spread = 1)
{
    const double condemned = 32 * MIB;
    const survival_sample sample{static_cast<size_t>(condemned),
                                 static_cast<size_t>(survival * condemned),
                                 static_cast<size_t>(spread * condemned)};
    return policy_keep_nursery(keeping, &sample);
}

TEST(Promotion, InPlaceBeginsAtHighSurvivalAndDoesNotFlap)
{
    EXPECT_FALSE(keeps_nursery(false, 0.7));
    EXPECT_TRUE(keeps_nursery(false, 0.99));
    EXPECT_TRUE(keeps_nursery(true, 0.7));
    EXPECT_FALSE(keeps_nursery(true, 1.0 / 64));
}

TEST(Promotion, SurvivorsThatLieTogetherStayUnlessCopyingThemIsCheap)
{
    EXPECT_TRUE(keeps_nursery(false, 0.2, 0.22));
    EXPECT_FALSE(keeps_nursery(false, 0.01, 0.011));
}

TEST(Promotion, EarlyTenureIsTriedAgainstAgeingNowAndThen)
{
    EXPECT_FALSE(policy_tenure_early(0.3, 0));
    EXPECT_TRUE(policy_tenure_early(1, 1));
    EXPECT_FALSE(policy_tenure_early(1, 100));
}

TEST(Promotion, HolesAreFilledOnlyWhenTheyAreManyAndAFairShare)
{
    EXPECT_TRUE(policy_fill_holes(1000 * MIB, 345 * MIB));
    EXPECT_FALSE(policy_fill_holes(400 * MIB, 345 * MIB));
    EXPECT_FALSE(policy_fill_holes(20 * MIB, 2 * MIB));
}

TEST(OldGeneration, KeepsItsPeakWhileSteadyAndForgetsItWhenTheLiveDataShrinks)
{
    const size_t peak = 900 * MIB, live = 340 * MIB;
    EXPECT_GT(policy_peak(peak, live, live), peak - peak / 10);
    EXPECT_LT(policy_peak(peak, live, 2 * live), peak);
    EXPECT_LT(policy_peak(peak, live, live / 10), peak / 10);
}

TEST(OldGeneration, GetsMoreHeadroomWhenMarkingIsDearButNeverDoubles)
{
    const size_t live = 200 * MIB;
    const size_t cheap = policy_headroom(live, 0.01, 10), dear = policy_headroom(live, 0.15, 0.3);
    EXPECT_GE(cheap, live / 2);
    EXPECT_GT(dear, cheap + live / 4);
    EXPECT_LT(dear, live);
}

TEST(OldGeneration, SharesItsHeadroomWithTheNursery)
{
    const growth_sample sample{200 * MIB, 170 * MIB, 32 * MIB, unlimited};
    EXPECT_EQ(policy_old_growth(&sample), 138 * MIB);
}

TEST(OldGeneration, IsCollectedSoonerNearALimitButNotConstantly)
{
    const growth_sample near{200 * MIB, 170 * MIB, 4 * MIB, 40 * MIB};
    const growth_sample at{200 * MIB, 170 * MIB, 4 * MIB, 0};
    EXPECT_EQ(policy_old_growth(&near), 20 * MIB);
    EXPECT_GT(policy_old_growth(&at), 4 * MIB);
}

TEST(Slices, ArePacedToEndBeforeTheGrowthIsUsedUp)
{
    const size_t progress = 25 * MIB, work = 1000 * MIB, growth = 500 * MIB;
    const size_t allocated = policy_slice_interval(progress, work, growth) * (work / progress);
    EXPECT_LT(allocated, growth / 2);
    EXPECT_GT(allocated, growth / 10);
}

// Pages take 0.5 us to rescan. A fault takes 1 us on one host, and 12 us on another.
unsigned collections_until_protected(double fault, bool hot, size_t pages, bool splits,
                                     bool urgent = false)
{
    protection_sample sample{};
    sample.scan_cost = 0.5e-6;
    sample.fault_cost = fault;
    sample.hot = hot;
    sample.pages = pages;
    sample.splits = splits;
    sample.urgent = urgent;
    while (!policy_should_protect(&sample))
        sample.waited++;
    return sample.waited;
}

TEST(Barrier, AWholeQuietChunkIsProtectedSoon)
{
    EXPECT_EQ(collections_until_protected(1e-6, false, 512, false), 1U);
    EXPECT_EQ(collections_until_protected(12e-6, false, 512, false), 4U);
}

TEST(Barrier, PagesThatAreSeenToBeBusyAreNeverProtected)
{
    protection_sample sample{};
    sample.scan_cost = 0.5e-6;
    sample.fault_cost = 1e-6;
    sample.pages = 512;
    sample.waited = 1000;
    sample.seen_written = 0.2;
    EXPECT_TRUE(policy_should_protect(&sample));
    sample.seen_written = 0.8;
    EXPECT_FALSE(policy_should_protect(&sample));
}

TEST(Barrier, BusyPagesAreRescannedForLongerWhereFaultsAreSlow)
{
    EXPECT_LE(collections_until_protected(1e-6, true, 512, false), 3U);
    EXPECT_GE(collections_until_protected(12e-6, true, 512, false), 24U);
}

TEST(Barrier, AHugePageIsSplitReluctantlyUnlessThePauseTimeDemandsIt)
{
    EXPECT_GT(collections_until_protected(12e-6, false, 256, true), 20U);
    EXPECT_EQ(collections_until_protected(12e-6, false, 256, true, true), 1U);
}

} // namespace
