/* thrifty_client.c: checks that the manual's example class follows its own policy. */
#include "../../manual/examples/thrifty/thrifty.h"
#include "test_format.h"

#include "mpsavm.h"

#include <stdio.h>
#include <stdlib.h>

#define CHECK(claim) check(claim, #claim)

enum { OBJECTS = 8192, SIZE = 256, BUDGET = 16384 };

static mps_addr_t roots[OBJECTS], places[OBJECTS];

static void check(int holds, const char *claim)
{
    if (!holds) {
        (void)fprintf(stderr, "expected %s\n", claim);
        exit(EXIT_FAILURE);
    }
}

static void make(mps_ap_t ap, size_t index)
{
    CHECK(test_make(&roots[index], ap, index, 0, SIZE - sizeof(test_block_s)) == MPS_RES_OK);
    places[index] = roots[index];
}

static size_t bytes_moved_by_a_collection(mps_arena_t arena)
{
    size_t moved = 0;
    CHECK(mps_arena_collect(arena) == MPS_RES_OK);
    for (size_t i = 0; i < OBJECTS; i++) {
        CHECK(roots[i] == NULL || test_id(roots[i]) == i);
        moved += roots[i] != NULL && roots[i] != places[i] ? SIZE : 0;
        places[i] = roots[i];
    }
    return moved;
}

int main(void)
{
    mps_arena_t arena = NULL;
    mps_fmt_t format = NULL;
    mps_root_t root = NULL;
    mps_pool_t pool = NULL;
    mps_ap_t ap = NULL;
    CHECK(mps_arena_create_k(&arena, mps_arena_class_vm(), mps_args_none) == MPS_RES_OK);
    CHECK(test_format_create(&format, arena) == MPS_RES_OK);
    CHECK(mps_root_create_table(&root, arena, mps_rank_exact(), 0, roots, OBJECTS) == MPS_RES_OK);
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_FORMAT, format);
        MPS_ARGS_ADD(args, THRIFTY_KEY_BUDGET, BUDGET);
        CHECK(mps_pool_create_k(&pool, arena, thrifty_class(), args) == MPS_RES_OK);
    }
    MPS_ARGS_END(args);
    CHECK(mps_ap_create_k(&ap, pool, mps_args_none) == MPS_RES_OK);

    /* New objects are not copied. */
    for (size_t i = 0; i < OBJECTS; i++)
        make(ap, i);
    CHECK(bytes_moved_by_a_collection(arena) == 0);

    /* Sparse spans are emptied, within the budget. */
    for (size_t i = 0; i < OBJECTS; i++)
        roots[i] = i % 8 == 0 ? roots[i] : NULL;
    CHECK(bytes_moved_by_a_collection(arena) <= BUDGET);
    const thrifty_counts_s before = thrifty_counts(pool);
    const size_t moved = bytes_moved_by_a_collection(arena);
    CHECK(moved > 0 && moved <= BUDGET);
    CHECK(thrifty_counts(pool).sparse < before.sparse);

    /* Holes are filled before the pool grows. */
    for (size_t i = 1; i < OBJECTS; i += 2)
        make(ap, i);
    CHECK(thrifty_counts(pool).created == before.created);
    CHECK(thrifty_counts(pool).reused > before.reused);
    return EXIT_SUCCESS;
}
