/* frozen.c: what frozen data costs a full collection, and a forked worker.
 *
 *     frozen [MiB frozen] [cards|pages]
 *
 * Beside 10 MiB of busy data, it times full collections without the frozen part and with it. Then a
 * forked child collects, and reports how much more memory it has unshared for the frozen part. */
#define _POSIX_C_SOURCE 200809L

#include "mps.h"
#include "mpsavm.h"
#include "mpscamc.h"
#include "mpsinspect.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { BUSY_MIB = 10, COLLECTIONS = 15 };

/* A forwarded node has only `moved`. */
typedef struct node_s {
    struct node_s *moved, *child[2];
    mps_word_t payload[5];
} node_s;

static mps_arena_t arena;
static mps_ap_t point;
static node_s *roots[2];

static void require(int holds, const char *what)
{
    if (!holds) {
        (void)fprintf(stderr, "frozen: cannot %s\n", what);
        exit(1);
    }
}

/* As most do, it stores back whatever passes MPS_FIX1. */
static mps_res_t scan(mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
{
    MPS_SCAN_BEGIN(ss)
    {
        for (node_s *node = base; node < (node_s *)limit; node++) {
            for (int side = 0; side < 2; side++) {
                mps_addr_t child = node->child[side];
                if (!MPS_FIX1(ss, child))
                    continue;
                const mps_res_t res = MPS_FIX2(ss, &child);
                if (res != MPS_RES_OK)
                    return res;
                node->child[side] = child;
            }
        }
    }
    MPS_SCAN_END(ss);
    return MPS_RES_OK;
}

static mps_addr_t skip(mps_addr_t node)
{
    return (node_s *)node + 1;
}

static void forward(mps_addr_t node, mps_addr_t copy)
{
    ((node_s *)node)->moved = copy;
}

static mps_addr_t is_forwarded(mps_addr_t node)
{
    return ((node_s *)node)->moved;
}

/* The arena is clamped. */
static node_s *make_tree(size_t nodes)
{
    if (nodes == 0)
        return NULL;
    const node_s made = {.child = {make_tree(nodes / 2), make_tree(nodes - 1 - nodes / 2)}};
    mps_addr_t node = NULL;
    do {
        require(mps_reserve(&node, point, sizeof made) == MPS_RES_OK, "allocate");
        *(node_s *)node = made;
    } while (!mps_commit(point, node, sizeof made));
    return node;
}

static void plant(node_s **root, size_t mib)
{
    mps_arena_clamp(arena);
    *root = make_tree((mib << 20) / sizeof(node_s));
    mps_arena_release(arena);
}

static double time_in_pauses(void)
{
    mps_stats_s stats;
    mps_arena_stats(&stats, sizeof stats, arena);
    return stats.pause_total;
}

/* The shortest of several, in milliseconds. */
static double collect(void)
{
    double least = INFINITY;
    for (int count = 0; count < COLLECTIONS; count++) {
        const double before = time_in_pauses();
        mps_arena_start_collect(arena);
        const double taken = time_in_pauses() - before;
        least = taken < least ? taken : least;
    }
    return least * 1e3;
}

static double unshared_mib(void)
{
    FILE *const file = fopen("/proc/self/smaps_rollup", "r");
    require(file != NULL, "read /proc/self/smaps_rollup");
    static const char name[] = "Private_Dirty:";
    double kib = 0;
    for (char line[256]; fgets(line, sizeof line, file) != NULL;)
        if (strncmp(line, name, strlen(name)) == 0)
            kib = strtod(line + strlen(name), NULL);
    (void)fclose(file);
    return kib / 1024;
}

static void measure(const char *label)
{
    printf("%-14s a full collection takes %.2f ms; ", label, collect());
    (void)fflush(stdout);
    const pid_t child = fork();
    if (child == 0) {
        const double taken = collect();
        printf("in a forked worker %.2f ms, and it unshares %.1f MiB\n", taken, unshared_mib());
        (void)fflush(stdout);
        _exit(0);
    }
    int status = -1;
    require(child > 0 && waitpid(child, &status, 0) == child && status == 0, "run a worker");
}

int main(int count, char **arguments)
{
    const size_t frozen_mib = count > 1 ? strtoul(arguments[1], NULL, 10) : 1024;
    mps_fmt_t format = NULL;
    mps_pool_t pool = NULL;
    mps_root_t root = NULL;
    require(mps_arena_create_k(&arena, mps_arena_class_vm(), mps_args_none) == MPS_RES_OK,
            "make an arena");
    mps_arena_pause_time_set(arena, INFINITY);
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_FMT_SCAN, scan);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_SKIP, skip);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_FWD, forward);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_ISFWD, is_forwarded);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_BARRIER, count < 3 || strcmp(arguments[2], "pages") != 0);
        require(mps_fmt_create_k(&format, arena, args) == MPS_RES_OK, "make a format");
    }
    MPS_ARGS_END(args);
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_FORMAT, format);
        require(mps_pool_create_k(&pool, arena, mps_class_amc(), args) == MPS_RES_OK,
                "make a pool");
    }
    MPS_ARGS_END(args);
    require(mps_ap_create_k(&point, pool, mps_args_none) == MPS_RES_OK &&
                mps_root_create_area(&root, arena, mps_rank_exact(), 0, roots, roots + 2,
                                     mps_scan_area, NULL) == MPS_RES_OK,
            "make a point and a root");

    plant(&roots[0], BUSY_MIB);
    measure("Alone:");
    roots[0] = NULL;
    plant(&roots[1], frozen_mib);
    require(mps_arena_freeze(arena) == MPS_RES_OK, "freeze");
    plant(&roots[0], BUSY_MIB);
    measure("Beside frozen:");
    return 0;
}
