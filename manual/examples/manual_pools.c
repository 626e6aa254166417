/* manual_pools.c: allocates and frees by hand, directly and through a cache. */
#include "mps.h"
#include "mpsavm.h"
#include "mpscmvff.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void check(int holds, const char *claim)
{
    if (!holds) {
        (void)fprintf(stderr, "expected that %s\n", claim);
        exit(EXIT_FAILURE);
    }
}

static void use_a_cache(mps_pool_t pool)
{
    static const char greeting[] = "a block of 21 bytes.";
    /* Block size, how many to keep, and a hint of how often the class is used. */
    mps_sac_class_s classes[] = {{16, 4096, 1}, {32, 4096, 1}, {64, 2048, 1}, {256, 512, 1}};
    mps_sac_t cache = NULL;
    mps_res_t res = mps_sac_create(&cache, pool, sizeof classes / sizeof classes[0], classes);
    check(res == MPS_RES_OK, "the cache can be created");

    mps_addr_t block = NULL;
    MPS_SAC_ALLOC_FAST(res, block, cache, sizeof greeting, 0);
    check(res == MPS_RES_OK, "there is memory");
    memcpy(block, greeting, sizeof greeting);
    MPS_SAC_FREE_FAST(cache, block, sizeof greeting);

    mps_sac_destroy(cache);
}

int main(void)
{
    mps_arena_t arena = NULL;
    mps_pool_t pool = NULL;
    check(mps_arena_create_k(&arena, mps_arena_class_vm(), mps_args_none) == MPS_RES_OK &&
              mps_pool_create_k(&pool, arena, mps_class_mvff(), mps_args_none) == MPS_RES_OK,
          "the pool can be created");

    mps_addr_t buffer = NULL;
    check(mps_alloc(&buffer, pool, 4096) == MPS_RES_OK, "there is memory");
    mps_free(pool, (char *)buffer + 1024, 3072); /* Keep only the first quarter. */
    check(mps_pool_total_size(pool) - mps_pool_free_size(pool) == 1024, "1 KiB is in use");
    mps_free(pool, buffer, 1024);

    use_a_cache(pool);
    check(mps_pool_free_size(pool) == mps_pool_total_size(pool), "everything is free");

    mps_pool_destroy(pool);
    mps_arena_destroy(arena);
    puts("Every block went back to the pool.");
    return EXIT_SUCCESS;
}
