/* threads.c: several threads allocate from one pool, and hand their results over through a root. */
#include "mps.h"
#include "mpsavm.h"
#include "mpscams.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

enum { THREADS = 4, LINKS = 1000000, LIST_LENGTH = 1000 };

typedef struct link_s {
    mps_addr_t next;
    size_t number;
} link_s;

static mps_arena_t arena;
static mps_pool_t pool;
static mps_addr_t results[THREADS];

static void check(mps_res_t res)
{
    if (res != MPS_RES_OK) {
        (void)fprintf(stderr, "threads: failed with result %d\n", res);
        abort();
    }
}

static mps_addr_t skip(mps_addr_t link)
{
    return (link_s *)link + 1;
}

static mps_res_t scan(mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
{
    mps_res_t res = MPS_RES_OK;
    MPS_SCAN_BEGIN(ss)
    {
        for (link_s *link = base; link != limit && res == MPS_RES_OK; link++)
            res = MPS_FIX12(ss, &link->next);
    }
    MPS_SCAN_END(ss);
    return res;
}

/* Builds many lists, and keeps the last. */
static link_s *build_lists(mps_ap_t point)
{
    link_s *list = NULL;
    for (size_t i = 0; i < LINKS; i++) {
        mps_addr_t block = NULL;
        do {
            check(mps_reserve(&block, point, sizeof(link_s)));
            *(link_s *)block = (link_s){i % LIST_LENGTH == 0 ? NULL : list, i % LIST_LENGTH};
        } while (!mps_commit(point, block, sizeof(link_s)));
        list = block;
    }
    return list;
}

static void *work(void *result)
{
    mps_thr_t thread = NULL;
    mps_root_t stack = NULL;
    mps_ap_t point = NULL;
    check(mps_thread_reg(&thread, arena));
    check(mps_root_create_thread(&stack, arena, thread, NULL));
    check(mps_ap_create_k(&point, pool, mps_args_none));

    *(mps_addr_t *)result = build_lists(point);

    mps_ap_destroy(point);
    mps_root_destroy(stack);
    mps_thread_dereg(thread);
    return NULL;
}

int main(void)
{
    mps_fmt_t format = NULL;
    mps_root_t root = NULL;
    pthread_t threads[THREADS];
    check(mps_arena_create_k(&arena, mps_arena_class_vm(), mps_args_none));
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_FMT_SCAN, scan);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_SKIP, skip);
        check(mps_fmt_create_k(&format, arena, args));
        MPS_ARGS_ADD(args, MPS_KEY_FORMAT, format);
        check(mps_pool_create_k(&pool, arena, mps_class_ams(), args));
    }
    MPS_ARGS_END(args);
    check(mps_root_create_area(&root, arena, mps_rank_exact(), 0, (void *)results,
                               (void *)(results + THREADS), mps_scan_area, NULL));

    for (size_t i = 0; i < THREADS; i++)
        if (pthread_create(&threads[i], NULL, work, (void *)&results[i]) != 0)
            abort();
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);

    /* This thread is not registered, so it reads the heap only once the arena is parked. */
    check(mps_arena_collect(arena));
    size_t sum = 0;
    for (size_t i = 0; i < THREADS; i++)
        for (const link_s *link = results[i]; link != NULL; link = link->next)
            sum += link->number;
    printf("The lists of %d threads add up to %zu.\n", THREADS, sum);

    mps_root_destroy(root);
    mps_pool_destroy(pool);
    mps_fmt_destroy(format);
    mps_arena_destroy(arena);
    return sum == THREADS * LIST_LENGTH * (LIST_LENGTH - 1) / 2 ? EXIT_SUCCESS : EXIT_FAILURE;
}
