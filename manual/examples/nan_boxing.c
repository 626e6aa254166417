/* nan_boxing.c: values that are doubles, with references hidden among the NaNs.
 *
 * It holds pairs in each way that an interpreter does, collects, and checks every one. */
#include "mps.h"
#include "mpsavm.h"
#include "mpscamc.h"

#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef mps_word_t value_t;

#define TAG_MASK ((value_t)0xFFFF << 48)
#define OBJECT_TAG ((value_t)0xFFFC << 48)
#define NIL ((value_t)0xFFFD << 48)
#define THE_NAN ((value_t)0x7FF8 << 48)

static value_t from_double(double number)
{
    value_t bits = 0;
    memcpy(&bits, &number, sizeof bits);
    return isnan(number) ? THE_NAN : bits; /* Any other NaN might pass for an object. */
}

static double to_double(value_t value)
{
    double number = 0;
    memcpy(&number, &value, sizeof number);
    return number;
}

static bool is_object(value_t value)
{
    return (value & TAG_MASK) == OBJECT_TAG;
}

/* Every object is a pair. One that has moved has a tag that no value has, and its new address. */
#define FORWARDED_TAG ((value_t)0xFFFE << 48)

typedef struct pair_s {
    value_t first, rest;
} pair_s;

static pair_s *to_pair(value_t value)
{
    return (pair_s *)(value & ~TAG_MASK);
}

static mps_addr_t skip(mps_addr_t object)
{
    return (pair_s *)object + 1;
}

static mps_res_t scan(mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
{
    mps_scan_tag_s objects = {TAG_MASK, OBJECT_TAG};
    return mps_scan_area_tagged(ss, base, limit, &objects);
}

static void forward(mps_addr_t old, mps_addr_t moved)
{
    *(pair_s *)old = (pair_s){FORWARDED_TAG | (value_t)moved, NIL};
}

static mps_addr_t is_forwarded(mps_addr_t object)
{
    const value_t first = ((pair_s *)object)->first;
    return (first & TAG_MASK) == FORWARDED_TAG ? to_pair(first) : NULL;
}

static mps_arena_t arena;
static mps_fmt_t format;
static mps_pool_t pool;
static mps_ap_t point;
static mps_thr_t thread;
static mps_root_t stack_root, globals_root;

enum { GLOBAL_COUNT = 2 };
static value_t globals[GLOBAL_COUNT];

static void check(mps_res_t res)
{
    if (res != MPS_RES_OK) {
        (void)fprintf(stderr, "nan_boxing: %s\n", mps_res_text(res));
        exit(EXIT_FAILURE);
    }
}

static void set_up(void)
{
    check(mps_arena_create_k(&arena, mps_arena_class_vm(), mps_args_none));
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_FMT_ALIGN, sizeof(pair_s));
        MPS_ARGS_ADD(args, MPS_KEY_FMT_SCAN, scan);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_SKIP, skip);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_FWD, forward);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_ISFWD, is_forwarded);
        check(mps_fmt_create_k(&format, arena, args));
        MPS_ARGS_ADD(args, MPS_KEY_FORMAT, format);
        check(mps_pool_create_k(&pool, arena, mps_class_amc(), args));
    }
    MPS_ARGS_END(args);
    check(mps_ap_create_k(&point, pool, mps_args_none));
    check(mps_thread_reg(&thread, arena));
    check(mps_root_create_thread_tagged(&stack_root, arena, mps_rank_ambig(), 0, thread,
                                        mps_scan_area_masked, TAG_MASK, 0, NULL));
    check(mps_root_create_area_tagged(&globals_root, arena, mps_rank_exact(), 0, globals,
                                      globals + GLOBAL_COUNT, mps_scan_area_tagged, TAG_MASK,
                                      OBJECT_TAG));
}

static void tear_down(void)
{
    mps_arena_park(arena);
    mps_root_destroy(globals_root);
    mps_root_destroy(stack_root);
    mps_thread_dereg(thread);
    mps_ap_destroy(point);
    mps_pool_destroy(pool);
    mps_fmt_destroy(format);
    mps_arena_destroy(arena);
}

static __attribute__((noinline)) value_t cons(value_t first, value_t rest)
{
    mps_addr_t block = NULL;
    do {
        check(mps_reserve(&block, point, sizeof(pair_s)));
        *(pair_s *)block = (pair_s){first, rest};
    } while (!mps_commit(point, block, sizeof(pair_s)));
    return OBJECT_TAG | (value_t)block;
}

/* Returns whether pairs stay alive and in place that the C stack holds in just one form each. */
static bool locals_survive(void)
{
    enum { COUNT = 100 };
    static value_t watched[COUNT][3];
    mps_root_t watcher = NULL;
    check(mps_root_create_area_tagged(&watcher, arena, mps_rank_weak(), 0, watched, watched + COUNT,
                                      mps_scan_area_tagged, TAG_MASK, OBJECT_TAG));
    volatile value_t boxed[COUNT];
    pair_s *volatile unboxed[COUNT];
    value_t *volatile inside[COUNT];
    for (int i = 0; i < COUNT; i++) {
        boxed[i] = watched[i][0] = cons(NIL, NIL);
        unboxed[i] = to_pair(watched[i][1] = cons(NIL, NIL));
        inside[i] = &to_pair(watched[i][2] = cons(NIL, NIL))->rest;
    }
    check(mps_arena_collect(arena));
    mps_arena_release(arena);
    bool intact = true;
    for (int i = 0; i < COUNT; i++)
        intact = intact && boxed[i] == watched[i][0] && unboxed[i] == to_pair(watched[i][1]) &&
                 inside[i] - 1 == (value_t *)to_pair(watched[i][2]);
    mps_root_destroy(watcher);
    return intact;
}

int main(void)
{
    enum { LENGTH = 100000 };
    set_up();
    globals[0] = NIL;
    for (int i = 1; i <= LENGTH; i++)
        globals[0] = cons(from_double(i * 0.5), globals[0]);
    globals[1] = from_double(to_double(globals[0])); /* A NaN with the bits of a reference. */
    const bool intact = locals_survive() && !is_object(globals[1]);

    double sum = 0;
    for (value_t list = globals[0]; is_object(list); list = to_pair(list)->rest)
        sum += to_double(to_pair(list)->first);
    const mps_word_t collections = mps_collections(arena);
    tear_down();

    printf("The list adds up to %.1f after %zu collections.\n", sum, collections);
    return intact && collections > 0 && sum == 0.25 * LENGTH * (LENGTH + 1) ? 0 : 1;
}
