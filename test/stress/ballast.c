/* ballast.c: a root holds every object, and each refers to the first of its group. */
#include "ballast.h"

#include "world.h"

#include <stdlib.h>

enum { BALLAST_BYTES = 1000, BALLAST_GROUP = 8 };

static mps_addr_t volatile *objects;
static size_t count;
static mps_root_t root;
static mps_ap_t point;
static bool full;

void ballast_create(void)
{
    count = world.pools[POOL_AMC] != NULL ? world.options.ballast : 0;
    /* If it filled the heap, the graphs would meet nothing but shortage. */
    const size_t limits[] = {world.options.commit_limit, world.options.client_arena};
    for (size_t i = 0; i < 2; i++)
        if (limits[i] != 0 && count > limits[i] / 2)
            count = limits[i] / 2;
    if (count == 0)
        return;
    objects = zeroed(count, sizeof *objects);
    require(mps_root_create_area(&root, world.arena, mps_rank_exact(), 0, (void *)objects,
                                 (void *)(objects + count), mps_scan_area, NULL),
            "mps_root_create_area");
    require(mps_ap_create_k(&point, world.pools[POOL_AMC], mps_args_none), "mps_ap_create_k");
}

void ballast_destroy(void)
{
    if (count == 0)
        return;
    mps_ap_destroy(point);
    mps_root_destroy(root);
    free((void *)objects);
}

static void check(size_t index)
{
    mps_addr_t volatile object = objects[index];
    if (object == NULL)
        return;
    mps_addr_t volatile first = test_is_real(object) ? test_get(object, 0) : NULL;
    if (test_id(object) != index || first != objects[index - index % BALLAST_GROUP])
        fail("ballast object %zu at %p is damaged", index, object);
}

void ballast_turn(void)
{
    for (size_t i = 0; i < count; i++) {
        check(i);
        mps_addr_t made = NULL;
        if (full && i % BALLAST_GROUP != 0) {
            objects[i] = NULL;
        } else if (objects[i] == NULL) {
            if (!succeeded(test_make(&made, point, i, 1, BALLAST_BYTES), "mps_reserve"))
                break;
            objects[i] = made;
            mps_addr_t volatile first = objects[i - i % BALLAST_GROUP];
            test_set(world.arena, made, 0, first);
            (void)first;
        }
    }
    full = !full;
}
