// The cost model's claims, tried by simulation over a range of programs.
#include "simulation.h"

#include <gtest/gtest.h>

#include <vector>

using simulation::mib;
using simulation::Program;
using simulation::settled;

namespace
{

// Fast and slow, with little survival and much, in small heaps and big, with short pauses and long.
std::vector<Program> programs()
{
    std::vector<Program> all;
    for (const double mutator : {0.1, 2.0})
        for (const double kept : {0.0, 0.1, 1.0})
            for (const double in_flight : {0.0, 3.0})
                for (const double live : {1.0, 100.0, 4000.0})
                    for (const double pause_time : {10.0, 100.0}) {
                        Program program;
                        program.mutator = mutator;
                        program.kept = kept;
                        program.in_flight = in_flight;
                        program.live = live;
                        program.pause_time = pause_time;
                        all.push_back(program);
                    }
    return all;
}

std::string describe(const Program &program)
{
    return testing::PrintToString(std::vector<double>{
        program.mutator, program.kept, program.in_flight, program.live, program.pause_time});
}

TEST(Nursery, StaysInTheCacheIfNothingIsGainedByMore)
{
    EXPECT_LE(mib(settled({}).rooms.nursery), 4);
}

// Roots and big objects are told from copying only where survivors cannot account for the time.
TEST(Nursery, ADearerFixedCostNeverShrinksIt)
{
    for (double Program::*cost :
         {&Program::stopping, &Program::rescanned, &Program::roots, &Program::big_objects})
        for (Program program : programs()) {
            const bool plain = cost == &Program::stopping || cost == &Program::rescanned;
            if (!plain && (program.kept > 0 || program.in_flight > 0))
                continue;
            double before = 0;
            for (program.*cost = 0.125; program.*cost < 1000; program.*cost *= 2) {
                const double nursery = mib(settled(program).rooms.nursery);
                EXPECT_GE(nursery, before * 0.99) << describe(program) << " at " << program.*cost;
                before = nursery;
            }
        }
}

TEST(Nursery, AFixedCostBeyondThePauseTimeIsPaidSeldom)
{
    for (double Program::*cost : {&Program::stopping, &Program::roots, &Program::big_objects})
        for (const double kept : {0.0, 0.05}) {
            Program program;
            program.pause_time = 10;
            program.kept = kept;
            program.*cost = 30;
            EXPECT_GT(mib(settled(program).rooms.nursery), 20);
        }
}

TEST(Nursery, ASlightFixedCostIsNoReasonToRiskThePauseTime)
{
    Program program;
    program.mutator = 0.1;
    program.pause_time = 2;
    program.stopping = 0.3;
    simulation::Run run = settled(program);
    run.program.kept = 1;
    run.collect();
    EXPECT_LE(run.pause, 2 * program.pause_time);
}

TEST(Nursery, ACostInProportionToAllocationDoesNotGrowIt)
{
    Program finalizing, keeping;
    finalizing.weakness = 0.4;
    finalizing.in_flight = 1000;
    finalizing.tracing = 0;
    keeping.kept = 1;
    EXPECT_LE(mib(settled(finalizing).rooms.nursery), 4);
    EXPECT_LE(mib(settled(keeping).rooms.nursery), 4);
}

TEST(Nursery, IsNotTracedIfRescanningCostsMoreThanItsFewDeadAreWorth)
{
    Program program;
    program.kept = 0.8;
    program.live = 2000;
    program.pause_time = 1000;
    program.headroom = 0.25;
    const struct rooms traced = settled(program).rooms;
    program.rescanned = 1500;
    const struct rooms untraced = settled(program).rooms;
    EXPECT_FALSE(traced.futile);
    EXPECT_TRUE(untraced.futile);
    EXPECT_GT(untraced.growth, 0.95 * static_cast<double>(untraced.cap));

    program.kept = 0.6; // Too many holes would be left.
    EXPECT_FALSE(settled(program).rooms.futile);
}

TEST(Nursery, SurvivorsThatSoonDieDoGrowIt)
{
    Program program;
    program.in_flight = 8;
    EXPECT_GT(mib(settled(program).rooms.nursery), 3 * program.in_flight);
}

TEST(Nursery, ItsOwnWorkFitsThePauseTimeAndNearlySoIfEverythingSuddenlySurvives)
{
    for (const Program &program : programs()) {
        simulation::Run run = settled(program);
        EXPECT_LE(run.pause, program.pause_time) << describe(program);
        if (program.kept == 0 && program.in_flight == 0)
            continue;
        run.program.kept = 1;
        run.collect();
        EXPECT_LE(run.pause, 1.25 * program.pause_time) << describe(program);
        run.collect();
        EXPECT_LE(run.pause, program.pause_time) << describe(program);
    }
}

TEST(Nursery, ShrinksAgainWhenWhatGrewItHasPassed)
{
    Program program;
    program.stopping = 20;
    simulation::Run run = settled(program);
    ASSERT_GT(mib(run.rooms.nursery), 50);
    run.program.stopping = 0;
    for (int count = 0; count < 3; count++)
        run.collect();
    EXPECT_LE(mib(run.rooms.nursery), 4);
}

TEST(Rooms, OneFreakTimingChangesNothing)
{
    for (const Program &program : programs())
        for (const double delay : {0.01, 1000.0}) {
            simulation::Run run = settled(program);
            const rooms before = run.rooms;
            run.collect(delay);
            EXPECT_NEAR(mib(run.rooms.nursery), mib(before.nursery), mib(before.nursery) / 50);
            EXPECT_NEAR(mib(run.rooms.growth), mib(before.growth), mib(before.growth) / 50);
        }
}

TEST(Rooms, NotEvenIfItIsTheFirst)
{
    simulation::Run run({});
    run.collect(10000);
    EXPECT_LE(mib(run.rooms.nursery), 4);
    EXPECT_EQ(run.rooms.least_nursery, 0U);
}

TEST(Rooms, KeepTheHeapNearItsLiveSize)
{
    for (Program program : programs()) {
        program.rescanned = program.live;
        const rooms rooms = settled(program).rooms;
        EXPECT_LE(mib(rooms.nursery + rooms.growth), 0.7 * program.live + 50) << describe(program);
    }
}

TEST(Rooms, ABiggerHeapTakesNoBiggerShareOfTheTime)
{
    Program program;
    program.kept = 0.2;
    program.live = 1000;
    const double overhead = settled(program).overhead();
    program.live = 100000;
    EXPECT_LT(settled(program).overhead(), 1.1 * overhead);
}

TEST(Rooms, MoreHeadroomNeverCostsTimeAndLessNeverCostsMemory)
{
    for (Program program : programs()) {
        program.headroom = 0.25;
        simulation::Run before = settled(program);
        for (program.headroom = 0.5; program.headroom <= 8; program.headroom *= 2) {
            const simulation::Run run = settled(program);
            EXPECT_LE(run.overhead(), before.overhead() * 1.001) << describe(program);
            EXPECT_GT(run.rooms.nursery + run.rooms.growth,
                      before.rooms.nursery + before.rooms.growth);
            before = run;
        }
    }
}

TEST(Rooms, FitWhatALimitLeavesButNeverVanish)
{
    for (Program program : programs()) {
        program.stopping = 50;
        program.available = size_from(program.live * MIB / 2);
        const rooms near = settled(program).rooms;
        EXPECT_LE(near.nursery + near.growth, program.available) << describe(program);
        program.available = 0;
        const rooms at = settled(program).rooms;
        EXPECT_GT(at.nursery, 0U);
        EXPECT_GT(mib(at.growth), program.live / 100);
    }
}

TEST(Rooms, HaveNoCliffInThePauseTime)
{
    for (Program program : programs()) {
        program.stopping = 3;
        program.pause_time = 1;
        rooms before = settled(program).rooms;
        while ((program.pause_time *= 1.1) < 300) {
            const rooms rooms = settled(program).rooms;
            EXPECT_GE(mib(rooms.nursery), 0.99 * mib(before.nursery)) << describe(program);
            EXPECT_LE(mib(rooms.nursery), 1.25 * mib(before.nursery)) << describe(program);
            before = rooms;
        }
    }
}

TEST(Chains, AreOverruledOnlyByWhatHasBeenSeen)
{
    Program program;
    program.pause_time = 10;
    EXPECT_GT(mib(simulation::Run(program).rooms.most_nursery), 10000);
    EXPECT_GT(mib(settled(program).rooms.most_nursery), 10000);
    EXPECT_EQ(settled(program).rooms.least_nursery, 0U);
    program.kept = 0.5;
    EXPECT_LT(mib(settled(program).rooms.most_nursery), 20);
    program.rescanned = 100;
    EXPECT_GT(mib(settled(program).rooms.least_nursery), 10);
}

} // namespace
