/* runtime.c: sets up a heap from a layout, and allocates in it. */
#include "runtime.h"

#include "mpsavm.h"
#include "mpscamc.h"
#include "mpsinspect.h"

#include <stdlib.h>
#include <string.h>

mps_arena_t arena;
mps_fmt_t format;
value_t globals[4];

static mps_pool_t pool;
static mps_ap_t point;
static mps_thr_t thread;
static mps_root_t stack, root;

void expect(int holds, const char *condition)
{
    if (!holds) {
        (void)fprintf(stderr, "Not so: %s\n", condition);
        exit(EXIT_FAILURE);
    }
}

static void check(mps_res_t res)
{
    EXPECT(res == MPS_RES_OK);
}

void set_up(const mps_layout_s *layout)
{
    check(mps_arena_create_k(&arena, mps_arena_class_vm(), mps_args_none));
    check(mps_fmt_create_layout(&format, arena, layout, NULL));
    mps_arg_s args[] = {{MPS_KEY_FORMAT, {.format = format}}, {MPS_KEY_ARGS_END, {0}}};
    check(mps_pool_create_k(&pool, arena, mps_class_amc(), args));
    check(mps_ap_create_k(&point, pool, mps_args_none));
    check(mps_thread_reg(&thread, arena));
    check(mps_root_create_thread_scanned(&stack, arena, mps_rank_ambig(), 0, thread,
                                         mps_scan_area_values, format, NULL));
    check(mps_root_create_area(&root, arena, mps_rank_exact(), 0, globals,
                               globals + LENGTH(globals), mps_scan_area_values, format));
}

void tear_down(void)
{
    mps_arena_park(arena);
    mps_root_destroy(root);
    mps_root_destroy(stack);
    mps_thread_dereg(thread);
    mps_ap_destroy(point);
    mps_pool_destroy(pool);
    mps_fmt_destroy(format);
    mps_arena_destroy(arena);
}

mps_word_t *allocate(size_t size, const mps_word_t *words, size_t count)
{
    mps_addr_t block = NULL;
    do {
        check(mps_reserve(&block, point, size));
        memset(block, 0, size);
        memcpy(block, words, count * sizeof *words);
    } while (!mps_commit(point, block, size));
    return block;
}

static __attribute__((noinline, no_sanitize("address"))) void wipe_stack(void)
{
    volatile mps_word_t words[4096];
    for (size_t i = 0; i < LENGTH(words); i++)
        words[i] = 0;
}

void run_and_collect(void (*step)(void))
{
    void (*volatile const out_of_line)(void) = step;
    out_of_line();
    wipe_stack();
    check(mps_arena_collect(arena));
    mps_arena_release(arena);
}

int have_moved(size_t bytes)
{
    mps_stats_s stats;
    mps_arena_stats(&stats, sizeof stats, arena);
    return stats.copied >= bytes;
}
