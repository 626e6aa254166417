// settings_test.cpp: TIDEPOOL as people type it, and holding collections off.
#include "kit_fixture.h"

#include <filesystem>

using support::KiB;
using support::MiB;

namespace
{

// What a short run prints under these settings, and these alone.
std::string output_under(const std::string &settings, const std::string &folder = ".")
{
    return support::run_in_child([&] {
               setenv("TIDEPOOL", settings.c_str(), 1);
               mps_kit_t kit = nullptr;
               if (chdir(folder.c_str()) != 0 || mps_kit_create(&kit, nullptr) != MPS_RES_OK)
                   return;
               for (size_t size = 0; size < 200 * KiB; size += 24)
                   mps_new_pair(kit, 0, nullptr, nullptr);
               (void)fprintf(stderr, "collections %zu, limit %zu, pause %g, ",
                             mps_collections(kit->arena), mps_arena_commit_limit(kit->arena),
                             mps_arena_pause_time(kit->arena));
               mps_addr_t fresh = nullptr;
               support::require(mps_reserve(&fresh, kit->leaf_ap, 16), "mps_reserve");
               const bool poisoned = *static_cast<mps_word_t *>(fresh) == 0xBADC0DE0BADC0DE0;
               (void)fprintf(stderr, "verify %d", poisoned);
           })
        .errors;
}

void expect_each(std::initializer_list<const char *> spellings, const char *words)
{
    for (const char *settings : spellings)
        EXPECT_TRUE(support::mentions(output_under(settings), words)) << settings;
}

} // namespace

TEST(Settings, ASwitchTakesAnyPlainWordInAnyCaseOrNone)
{
    expect_each({"stress=64,LOG=1", "stress=64,log=true", "stress=64,Log=ON", "stress=64,log"},
                "#1 ");
    expect_each({"verify", "verify=yes", "VERIFY: 1"}, "verify 1");
    expect_each({"", " ,; ", "verify=off", "verify,verify=False", "# verify"}, "verify 0");
}

TEST(Settings, CommasSpacesSemicolonsAndLinesAllSeparate)
{
    expect_each({"pause=1s,verify", "verify pause=1s", "pause = 1 s ; verify;",
                 "\"verify pause=1s\"", "\xEF\xBB\xBFverify # check\r\npause='1s'\r\n",
                 "verify\xC2\xA0pause=1s"},
                "pause 1, verify 1");
}

TEST(Settings, SizesAndTimesTakeUnits)
{
    expect_each({"stress=64", "stress=64K", "stress=64 kb", "stress=65536B", "stress=.0625MiB"},
                "collections 3,");
    expect_each({"stress=0", "stress=off"}, "collections 0,");
    expect_each({"limit=1.5G", "limit=1536m", "memory_limit=1.5 GiB", "Commit-Limit=1.5gb"},
                "limit 1610612736,");
    expect_each({"pause=2.5ms", "pause_time=0.0025s", "pause=2500 us", "pause=2500\xC2\xB5s"},
                "pause 0.0025,");
    expect_each({"pause=0"}, "pause 0,");
    expect_each({"pause=none"}, "pause inf,");
}

TEST(Settings, WhatCouldMeanTwoThingsIsRefusedWithAnExample)
{
    expect_each({"limit=512", "limit=1,5G", "limit=0", "limit=-1G", "limit", "limit=5ms"}, "512M");
    expect_each({"pause=10", "pause=1m", "pause=1.2.3s", "pause=ms"}, "10ms");
    expect_each({"threads=2.5", "threads=257", "threads=2K"}, "from 1 to 256");
    expect_each({"log=", "log=2", "log= verify"}, "log can be");
    expect_each({"stress=1,024", "verify off", "=1", "trace=gc.json lgo=1"}, "the names are");
}

TEST(Settings, AFileNameRunsOnUntilTheNextSetting)
{
    std::string folder = testing::TempDir() + "tidepool-XXXXXX";
    ASSERT_NE(mkdtemp(folder.data()), nullptr);
    for (const auto &[settings, name] :
         {std::pair{"trace=Gc.json verify", "Gc.json"},
          {"trace=my run;2.json;verify", "my run;2.json"},
          {"trace=a n=2.json ,verify", "a n=2.json"},
          {"trace=out verify=1", "out"},
          {"trace=out;verify", "out"},
          {"trace=out verify pause=1s", "out"},
          {"pause=1s trace=out verify", "out"},
          {"verify,trace=gc.json # why", "gc.json"},
          // These are names and values between commas.
          {"verify=1,trace=my log", "my log"},
          {"verify=1, trace = no memory limit", "no memory limit"},
          {"verify=1,trace=a stress test.json", "a stress test.json"},
          {"verify=1,trace=my.app log 2", "my.app log 2"},
          {"verify=1,trace=run n=2", "run n=2"},
          {"verify=1,trace=run # 2", "run # 2"},
          {"verify=1,trace=error log:2.json", "error log:2.json"},
          {"trace='a' b.json,verify=01", "'a' b.json"},
          {"trace=\"a, log\" verify", "a, log"}}) {
        EXPECT_TRUE(support::mentions(output_under(settings, folder), "verify 1"));
        EXPECT_TRUE(std::filesystem::remove(folder + "/" + name)) << settings;
    }
    std::filesystem::remove_all(folder);
}

TEST_F(Kit, TheLimitAndThePauseTimeOverrideTheProgramsOwn)
{
    support::Keywords keywords = {{MPS_KEY_COMMIT_LIMIT, {}}};
    keywords[0].val.size = 512 * MiB;
    reopen("limit=8M pause=10ms", keywords);
    EXPECT_EQ(mps_arena_commit_limit(kit->arena), 8 * MiB);
    EXPECT_EQ(mps_arena_commit_limit_set(kit->arena, SIZE_MAX), MPS_RES_OK);
    mps_arena_pause_time_set(kit->arena, 5);
    EXPECT_EQ(mps_arena_pause_time(kit->arena), 0.01);
    EXPECT_EQ(mps_new_bytes(kit, 0, nullptr, 16 * MiB), nullptr);
    EXPECT_EQ(kit->failure, MPS_RES_COMMIT_LIMIT);
}

class Hold : public Kit
{
public:
    Hold() { reopen("stress=64"); }

    bool allocation_collects() const
    {
        const mps_word_t before = mps_collections(kit->arena);
        for (int i = 0; i < 30000; i++)
            box(i);
        return mps_collections(kit->arena) != before;
    }
};

TEST_F(Hold, HoldsNestAndOutlastARelease)
{
    mps_arena_hold(kit->arena);
    mps_arena_hold(kit->arena);
    mps_arena_unhold(kit->arena);
    EXPECT_FALSE(allocation_collects());
    collect(); // It ends with a release.
    EXPECT_FALSE(allocation_collects());
    mps_arena_unhold(kit->arena);
    EXPECT_TRUE(allocation_collects());
    EXPECT_MISUSE("not held", mps_arena_unhold(kit->arena));
}

TEST_F(Hold, TheLastToEndLeavesAClampOrAParkInForce)
{
    mps_arena_hold(kit->arena);
    mps_arena_clamp(kit->arena);
    mps_arena_unhold(kit->arena);
    EXPECT_FALSE(allocation_collects());
    mps_arena_park(kit->arena);
    mps_arena_hold(kit->arena);
    mps_arena_unhold(kit->arena);
    EXPECT_FALSE(allocation_collects());
}

TEST_F(Hold, AProgramThatAllocatesOnlyUnderHoldsStillRunsInLittleMemory)
{
    reopen("limit=32M");
    for (int i = 0; i < 20000; i++) {
        mps_arena_hold(kit->arena);
        ASSERT_NE(mps_new_bytes(kit, 0, nullptr, 4 * KiB), nullptr);
        mps_arena_unhold(kit->arena);
    }
}
