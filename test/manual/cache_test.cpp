// cache_test.cpp: segregated allocation caches. The checking build's caches keep nothing, so these
// tests run against both libraries.
#include "manual_pools.h"

#include <random>

using namespace support;

namespace
{

#ifdef TEST_CACHES_KEEP_BLOCKS
constexpr bool caches_keep_blocks = true;
#else
constexpr bool caches_keep_blocks = false;
#endif

class Cache : public ManualTest
{
public:
    mps_pool_t pool = new_pool(mps_class_mvff());
};

TEST_F(Cache, GivesTheSmallestClassThatFitsAndSendsLargerSizesToThePool)
{
    mps_sac_t cache = new_cache(pool, {{16, 0, 1}, {64, 10, 1}, {4096, 10, 1}, {8192, 1, 1}});
    for (auto [size, given] : {std::pair<size_t, size_t>{1, 16},
                               {16, 16},
                               {17, 64},
                               {65, 4096},
                               {4096, 4096},
                               {4097, 8192},
                               {8193, 8200}}) {
        char *block = allocate(cache, size);
        mps_sac_flush(cache);
        EXPECT_EQ(in_use(pool), given);
        mps_sac_free(cache, block, size);
        EXPECT_EQ(in_use(pool), caches_keep_blocks && given > 16 && given <= 8192 ? given : 0);
        mps_sac_flush(cache);
    }
}

TEST_F(Cache, KeepsBlocksDistinctAndNoMoreOfThemThanAdvised)
{
    for (mps_pool_t behind : {pool, new_pool(mps_class_mvff_debug()),
                              new_pool(mps_class_mvff(), {KEYWORD(MPS_KEY_MVFF_FIRST_FIT, 0),
                                                          KEYWORD(MPS_KEY_MVFF_SLOT_HIGH, 1)})}) {
        mps_sac_t cache = new_cache(behind, {{8, 1, 1}, {40, 2, 1}, {256, 30, 1}, {3000, 5, 1}});
        std::seed_seq seed = {1};
        std::mt19937 random(seed);
        std::vector<std::pair<mps_addr_t, size_t>> blocks(500);
        for (size_t step = 0; step < 20000 + blocks.size(); step++) {
            const size_t index = step < 20000 ? random() % blocks.size() : step - 20000;
            auto &[block, size] = blocks[index];
            if (block != nullptr) {
                const auto *bytes = static_cast<char *>(block);
                ASSERT_TRUE(bytes[0] == static_cast<char>(index) && bytes[size - 1] == bytes[0]);
                MPS_SAC_FREE_FAST(cache, block, size);
                block = nullptr;
            } else if (step < 20000) {
                mps_res_t res = MPS_RES_FAIL;
                size = 1 + random() % (4U << random() % 11);
                MPS_SAC_ALLOC_FAST(res, block, cache, size, 0);
                ASSERT_OK(res);
                std::memset(block, static_cast<int>(index), size);
            }
        }
        EXPECT_LE(in_use(behind), 8U + 2 * 40 + 30 * 256 + 5 * 3000);
        mps_sac_flush(cache);
        EXPECT_EQ(in_use(behind), 0U);
    }
}

TEST_F(Cache, ServesMfsAndTakesBlocksFromATwinAndFlushesWhenDestroyed)
{
    pool = new_pool(mps_class_mfs(), {KEYWORD(MPS_KEY_MFS_UNIT_SIZE, 24)});
    mps_sac_classes_s classes[] = {{24, 100, 1}};
    mps_sac_t caches[2];
    for (mps_sac_t &cache : caches)
        ASSERT_OK(mps_sac_create(&cache, pool, 1, classes));
    classes[0].mps_block_size = 0; // They have their own copies.
    for (int i = 0; i < 1000; i++) {
        mps_res_t res = MPS_RES_FAIL;
        mps_addr_t block = nullptr;
        MPS_SAC_ALLOC(res, block, caches[0], 20, 0);
        ASSERT_OK(res);
        MPS_SAC_FREE(caches[1], block, 20);
    }
    allocate(caches[0], 24);
    for (mps_sac_t cache : caches)
        mps_sac_destroy(cache);
    EXPECT_EQ(in_use(pool), 24U);
}

TEST_F(Cache, GivesUpWhatItHoldsBeforeItFails)
{
    mps_sac_t cache = new_cache(pool, {{64, SIZE_MAX, 1}, {1024, 4, 1}});
    limit_growth_to(256 * KiB);
    std::vector<mps_addr_t> blocks;
    mps_addr_t block = nullptr;
    mps_res_t res = MPS_RES_OK;
    while ((res = mps_sac_alloc(&block, cache, 64, 0)) == MPS_RES_OK)
        blocks.push_back(block);
    EXPECT_EQ(res, MPS_RES_COMMIT_LIMIT);
    EXPECT_EQ(block, blocks.back());
    for (mps_addr_t small : blocks)
        mps_sac_free(cache, small, 64);
    EXPECT_OK(mps_sac_alloc(&block, cache, 1024, 0));
}

TEST_F(Cache, MayBeUsedByTheCallbackForAShortageThatItMeets)
{
    struct Hoard {
        mps_sac_t cache;
        std::vector<mps_addr_t> blocks;
    } hoard = {new_cache(pool, {{64, 1000, 1}}), {}};
    while (hoard.blocks.size() < 100)
        hoard.blocks.push_back(allocate(hoard.cache, 64));
    limit_growth_to(0);
    const auto drop = [](mps_arena_t short_of_memory, size_t, void *closure) -> mps_bool_t {
        auto *dropped = static_cast<Hoard *>(closure);
        for (; !dropped->blocks.empty(); dropped->blocks.pop_back())
            mps_sac_free(dropped->cache, dropped->blocks.back(), 64);
        return mps_arena_commit_limit_set(short_of_memory, SIZE_MAX) == MPS_RES_OK;
    };
    mps_arena_shortage_set(arena, drop, &hoard);

    size_t count = 0;
    for (; !hoard.blocks.empty(); count++)
        allocate(hoard.cache, 64);

    mps_sac_flush(hoard.cache);
    EXPECT_EQ(in_use(pool), count * 64);
}

TEST_F(Cache, AsksTheCallbackForAShortageOnceIfItHasNothingToGiveUp)
{
    mps_sac_t cache = new_cache(pool, {{64, 1000, 1}});
    limit_growth_to(0);
    int calls = 0;
    const auto refuse = [](mps_arena_t, size_t, void *closure) -> mps_bool_t {
        ++*static_cast<int *>(closure);
        return false;
    };
    mps_arena_shortage_set(arena, refuse, &calls);

    mps_addr_t block = nullptr;
    EXPECT_EQ(mps_sac_alloc(&block, cache, 64, 0), MPS_RES_COMMIT_LIMIT);
    EXPECT_EQ(calls, 1);
}

TEST_F(Cache, AcceptsFortyEightClassesAndNoMore)
{
    std::vector<mps_sac_class_s> classes;
    for (size_t i = 1; i <= 49; i++)
        classes.push_back({8 * i, 0, 1});
    mps_sac_t cache = nullptr;
    EXPECT_EQ(mps_sac_create(&cache, pool, classes.size(), classes.data()), MPS_RES_LIMIT);
    classes.pop_back();
    allocate(new_cache(pool, classes), 377);
    EXPECT_EQ(in_use(pool), 384U);
}

TEST_F(Cache, NamesMisuse)
{
    EXPECT_MISUSE("no size classes", new_cache(pool, {}));
    EXPECT_MISUSE("bad size", new_cache(pool, {{12, 1, 1}}));
    EXPECT_MISUSE("out of order", new_cache(pool, {{16, 1, 1}, {16, 1, 1}}));
    EXPECT_MISUSE("lacks mps_alloc", new_cache(new_pool(mps_class_mvt()), {{16, 1, 1}}));
    mps_sac_t cache = new_cache(pool, {{16, 100, 1}});
    char *blocks[] = {allocate(cache, 16), allocate(cache, 16)};
    mps_sac_free(cache, blocks[0], 16);
    EXPECT_MISUSE("double free", MPS_SAC_FREE_FAST(cache, blocks[0], 16));
    EXPECT_MISUSE("mps_alloc", allocate(cache, 0));
    EXPECT_MISUSE("mps_sac_destroy", mps_pool_destroy(pool));
    mps_sac_free(cache, blocks[1], 16);
    // A cache that keeps blocks finds these only when it hands them to the pool.
    const auto free_and_flush = [&](mps_addr_t block) {
        mps_sac_free(cache, block, 16);
        if (caches_keep_blocks)
            mps_sac_flush(cache);
    };
    mps_word_t foreign[2];
    EXPECT_MISUSE("double free", free_and_flush(blocks[0]));
    EXPECT_MISUSE("foreign pointer", free_and_flush(foreign));
}

} // namespace
