// manual_pools.h: the fixture for tests of manual pools.
#ifndef TEST_MANUAL_POOLS_H
#define TEST_MANUAL_POOLS_H

#include "child.h"
#include "heap.h"

#include "mpscmfs.h"
#include "mpscmvff.h"
#include "mpscmvt.h"
#include "mpspool.h"

#include <cstring>

namespace support
{

class ManualTest : public HeapTest
{
public:
    static char *allocate(mps_pool_t pool, size_t size)
    {
        mps_addr_t block = nullptr;
        require(mps_alloc(&block, pool, size), "mps_alloc");
        return static_cast<char *>(block);
    }

    static char *allocate(mps_ap_t ap, size_t size)
    {
        mps_addr_t block = nullptr;
        require(mps_reserve(&block, ap, size), "mps_reserve");
        EXPECT_TRUE(mps_commit(ap, block, size));
        return static_cast<char *>(block);
    }

    static char *allocate(mps_sac_t cache, size_t size)
    {
        mps_addr_t block = nullptr;
        require(mps_sac_alloc(&block, cache, size, 0), "mps_sac_alloc");
        return static_cast<char *>(block);
    }

    static size_t in_use(mps_pool_t pool)
    {
        return mps_pool_total_size(pool) - mps_pool_free_size(pool);
    }

    static size_t buffered(mps_ap_t ap)
    {
        return static_cast<size_t>(static_cast<char *>(ap->limit) - static_cast<char *>(ap->init));
    }

    static bool is_aligned(const void *address, size_t alignment)
    {
        return reinterpret_cast<uintptr_t>(address) % alignment == 0;
    }

    // Lets the arena take only so much more memory.
    void limit_growth_to(size_t bytes) const
    {
        mps_arena_spare_set(arena, 0);
        require(mps_arena_commit_limit_set(arena, mps_arena_committed(arena) + bytes),
                "mps_arena_commit_limit_set");
    }

    mps_sac_t new_cache(mps_pool_t pool, std::vector<mps_sac_class_s> classes)
    {
        mps_sac_t cache = nullptr;
        require(mps_sac_create(&cache, pool, classes.size(), classes.data()), "mps_sac_create");
        on_close([cache] { mps_sac_destroy(cache); });
        return cache;
    }
};

} // namespace support

#endif
