// The policy's smaller decisions.
#include <gtest/gtest.h>

extern "C" {
#include "policy/policy.h"
}

namespace
{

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

TEST(Promotion, HolesAreFilledOnlyWhenTheyAreAFairShareAndWouldHoldANursery)
{
    EXPECT_TRUE(policy_fill_holes(600 * MIB, 345 * MIB, 32 * MIB));
    EXPECT_FALSE(policy_fill_holes(55 * MIB, 345 * MIB, 32 * MIB));
    EXPECT_FALSE(policy_fill_holes(18 * MIB, 2 * MIB, 32 * MIB));
    EXPECT_TRUE(policy_fill_holes(18 * MIB, 2 * MIB, MIB));
}

TEST(Looking, ASteadyHeapIsLookedAtSeldomAndOneThatHasChangedSoon)
{
    const size_t live = 100 * MIB;
    unsigned patience = POLICY_FIRST_PATIENCE, looks = 0;
    for (unsigned allocated = 0; (allocated += patience) < 300; looks++)
        patience = policy_patience(patience, true, live, live);
    EXPECT_LE(looks, 6U);
    EXPECT_LT(policy_patience(patience, true, live, live / 2), 10U);
    EXPECT_LT(policy_patience(patience, false, live, live + live / 10), 10U);
}

TEST(Slices, ThePauseTimeIsALimitAndNotABudget)
{
    EXPECT_LT(policy_slice_duration(0.001, 0.001), 0.001);
    EXPECT_LE(policy_slice_duration(0.1, 0), 0.01);
    EXPECT_TRUE(policy_should_slice(0.09, 0, 0.1));
    EXPECT_FALSE(policy_should_slice(0.005, 0, 0.1));
}

TEST(Slices, AreNotUsedWhereRootsTakeLongerThanMarking)
{
    EXPECT_TRUE(policy_should_slice(0.02, 0.001, 0.01));
    EXPECT_FALSE(policy_should_slice(0.02, 0.05, 0.01));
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
    EXPECT_LE(collections_until_protected(1e-6, false, 512, false), 2U);
    EXPECT_LE(collections_until_protected(12e-6, false, 512, false), 5U);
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
