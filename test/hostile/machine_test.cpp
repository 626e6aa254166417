// What the library makes of its surroundings, on a machine that the test makes up.
#include "../core/steady_clock.h"
#include "../support/child.h"
#include "../support/heap.h"
#include "faults.h"

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <map>

// From code/os/linux/machine.c, whose header is not C++.
extern "C" unsigned os_processors(void);
extern "C" size_t os_memory_allowed(void);

using namespace support;

namespace
{

constexpr size_t no_limit = SIZE_MAX;
constexpr unsigned processors = 12;

class Machine : public HeapTest
{
protected:
    void SetUp() override
    {
        ASSERT_NE(mkdtemp(root.data()), nullptr);
        faults_machine = {root.c_str(), processors, false, false};
    }

    void TearDown() override
    {
        faults_machine = {};
        std::filesystem::remove_all(root);
    }

    // Replaces the process's list of control groups, and all the files of their hierarchies.
    void join(const std::string &groups, const std::map<std::string, std::string> &files) const
    {
        std::filesystem::remove_all(root + "/sys");
        put("/proc/self/cgroup", groups);
        for (const auto &[name, text] : files)
            put("/sys/fs/cgroup/" + name, text);
    }

    void limit_memory(const std::string &most) const
    {
        join("0::/\n", {{"memory.max", most}});
        SteadyClock::skip_a_second();
    }

    // With a nursery that only the group's limit keeps small.
    void reopen_with_big_nursery()
    {
        Options options;
        options.generations = {{96 * KiB, 0.9}};
        options.settings = "threads=1";
        reopen(options);
    }

    size_t peak_of_garbage(size_t mebibytes) const
    {
        size_t peak = 0;
        for (size_t i = 0; i < mebibytes; i++) {
            make_garbage(amc_ap, MiB);
            peak = std::max(peak, mps_arena_committed(arena));
        }
        return peak;
    }

    void put(const std::string &name, const std::string &text) const
    {
        const std::filesystem::path path = root + name;
        std::filesystem::create_directories(path.parent_path());
        std::ofstream(path) << text;
    }

private:
    std::string root = testing::TempDir() + "tidepool-machine-XXXXXX";
};

TEST_F(Machine, WithoutControlGroupsOnlyAffinityLimitsIt)
{
    EXPECT_EQ(os_processors(), processors);
    EXPECT_EQ(os_memory_allowed(), no_limit);
}

TEST_F(Machine, TheTightestOfNestedUnifiedGroupsCounts)
{
    join("0::/outer/middle/inner\n", {{"outer/middle/inner/memory.max", "max\n"},
                                      {"outer/middle/memory.max", "9000000\n"},
                                      {"outer/memory.max", "7000000\n"},
                                      {"outer/sibling/memory.max", "1000000\n"},
                                      {"outer/middle/inner/cpu.max", "250000 100000\n"},
                                      {"outer/middle/cpu.max", "max 100000\n"},
                                      {"outer/cpu.max", "40000 10000\n"}});

    EXPECT_EQ(os_memory_allowed(), 7000000U);
    EXPECT_EQ(os_processors(), 3U);
}

TEST_F(Machine, TheLowerOfTheHardAndTheSoftLimitCounts)
{
    for (const auto &[most, high] : std::map<std::string, std::string>{
             {"max", "5000000"}, {"5000000", "6000000"}, {"6000000", "5000000"}}) {
        join("0::/\n", {{"memory.max", most + "\n"}, {"memory.high", high + "\n"}});
        EXPECT_EQ(os_memory_allowed(), 5000000U) << most << " " << high;
    }
}

TEST_F(Machine, EachLegacyControllerHasAGroupOfItsOwn)
{
    join("5:cpuset:/wrong\n4:cpuacct,cpu:/a:b\n3:memory:/c/d\n1:name=systemd:/wrong\n0::/\n",
         {{"cpu/wrong/cpu.cfs_quota_us", "1000\n"},
          {"cpu/wrong/cpu.cfs_period_us", "100000\n"},
          {"cpu/a:b/cpu.cfs_quota_us", "200000\n"},
          {"cpu/a:b/cpu.cfs_period_us", "100000\n"},
          {"cpu/cpu.cfs_quota_us", "-1\n"},
          {"cpu/cpu.cfs_period_us", "100000\n"},
          {"memory/wrong/memory.limit_in_bytes", "4096\n"},
          {"memory/c/d/memory.limit_in_bytes", "9223372036854771712\n"},
          {"memory/c/memory.limit_in_bytes", "8000000\n"}});

    EXPECT_EQ(os_processors(), 2U);
    EXPECT_EQ(os_memory_allowed(), 8000000U);
}

TEST_F(Machine, AContainerThatIsToldItsHostsLongPathsFindsItsLimitAtTheRoot)
{
    const std::string path = ":/kubepods.slice/" + std::string(190, 'f') + ".scope\n";
    std::string groups;
    for (int hierarchy = 13; hierarchy > 1; hierarchy--)
        groups += std::to_string(hierarchy) + ":other" + path;
    join(groups + "1:memory" + path, {{"memory/memory.limit_in_bytes", "8000000\n"}});

    EXPECT_EQ(os_memory_allowed(), 8000000U);
}

TEST_F(Machine, ALimitAboveWhatThereIsChangesNothing)
{
    join("0::/\n", {{"memory.max", "9223372036854771712\n"}, {"cpu.max", "6400000 100000\n"}});

    EXPECT_EQ(os_memory_allowed(), no_limit);
    EXPECT_EQ(os_processors(), processors);
}

TEST_F(Machine, ALimitThatIsGarbageIsNone)
{
    for (const std::string &text : std::vector<std::string>{"", "\n", "-5", "12abc", "1e9 1e5",
                                                            "0 0", " ", std::string(100, '9')}) {
        join("0::/\n", {{"memory.max", text}, {"cpu.max", text}});
        EXPECT_EQ(os_memory_allowed(), no_limit) << text;
        EXPECT_EQ(os_processors(), processors) << text;
    }
    for (const char *text : {"100000\n", "100000 0\n", "18446744073709551609 100000\n"}) {
        join("0::/\n", {{"cpu.max", text}});
        EXPECT_EQ(os_processors(), processors) << text;
    }
}

TEST_F(Machine, LinesThatAreGarbageArePassedOver)
{
    for (const std::string &line :
         std::vector<std::string>{"", ":", "::", "0:", "words", "0::/" + std::string(3000, 'x')}) {
        join(line + "\n0::/group\n", {{"group/memory.max", "8000000\n"}});
        EXPECT_EQ(os_memory_allowed(), 8000000U) << line;
    }
}

TEST_F(Machine, AnArenaCollectsHarderToStayWithinItsGroupsMemory)
{
    const auto peak_in_use = [&] {
        Options options; // Whatever the machine's speed, garbage gathers in the old generation.
        options.generations = {{1024, 0.9}, {1024 * KiB, 0.5}};
        reopen(options);
        mps_addr_t *window = new_roots(200);
        size_t peak = 0;
        for (size_t i = 0; i < 4000; i++) {
            window[i % 200] = make(i, 0, 10000);
            peak = std::max(peak, memory_in_use());
        }
        return peak;
    };
    ASSERT_GT(peak_in_use(), 24 * MiB);

    join("0::/\n", {{"memory.max", std::to_string(24 * MiB)}});

    EXPECT_LT(peak_in_use(), 24 * MiB);
}

TEST_F(Machine, AChainsFirstNurseryIsCutDownToItsGroupsMemory)
{
    join("0::/\n", {{"memory.max", std::to_string(24 * MiB)}});
    Options options;
    options.generations = {{256 * KiB, 0.9}};
    reopen(options);

    for (int i = 0; i < 40; i++) {
        make_garbage(amc_ap, MiB);
        ASSERT_LT(memory_in_use(), 24 * MiB);
    }
}

TEST_F(Machine, ALimitThatFallsIsHeededBeforeTheNurseryHasFilled)
{
    const SteadyClock clock;
    reopen_with_big_nursery();
    peak_of_garbage(8);

    limit_memory(std::to_string(32 * MiB));

    EXPECT_LT(peak_of_garbage(64), 32 * MiB);
}

TEST_F(Machine, ALimitThatFallsBelowWhatIsHeldHasTheRestGivenBack)
{
    const SteadyClock clock;
    reopen_with_big_nursery();
    ASSERT_GT(peak_of_garbage(64), 60 * MiB);

    limit_memory(std::to_string(32 * MiB));

    peak_of_garbage(32);
    EXPECT_LT(peak_of_garbage(16), 32 * MiB);
}

TEST_F(Machine, ALimitThatIsLiftedLetsTheNurseryGrowAgain)
{
    const SteadyClock clock;
    limit_memory(std::to_string(32 * MiB));
    reopen_with_big_nursery();
    ASSERT_LT(peak_of_garbage(40), 32 * MiB);

    limit_memory("max");

    EXPECT_GT(peak_of_garbage(96), 48 * MiB);
}

TEST_F(Machine, ALimitIsNotForgottenWhileThereIsNoDescriptorToReadItWith)
{
    const SteadyClock clock;
    limit_memory(std::to_string(32 * MiB));
    reopen_with_big_nursery();
    peak_of_garbage(8);

    EXPECT_TRUE(passes_in_child([&] {
        rlimit descriptors = {};
        ASSERT_EQ(getrlimit(RLIMIT_NOFILE, &descriptors), 0);
        descriptors.rlim_cur = 0;
        ASSERT_EQ(setrlimit(RLIMIT_NOFILE, &descriptors), 0);
        SteadyClock::skip_a_second();
        EXPECT_LT(peak_of_garbage(96), 32 * MiB);
    }));
}

TEST_F(Machine, ALegacyGroupIsStillFoundOnceTheFirstThreadHasEnded)
{
    join("3:memory:/\n", {{"memory/service/memory.limit_in_bytes", "8000000\n"}});
    put("/proc/thread-self/cgroup", "3:memory:/service\n");

    EXPECT_EQ(os_memory_allowed(), 8000000U);
}

TEST_F(Machine, ASetUserIdProgramIgnoresTheSettings)
{
    const Settings settings("colour=red");
    mps_arena_t other = nullptr;
    ASSERT_EQ(mps_arena_create_k(&other, mps_arena_class_vm(), mps_args_none), MPS_RES_PARAM);

    faults_machine.set_user_id = true;

    ASSERT_OK(mps_arena_create_k(&other, mps_arena_class_vm(), mps_args_none));
    mps_arena_destroy(other);
}

} // namespace
