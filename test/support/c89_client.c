/* c89_client.c: a small client, in the part of C89 that is also C++, that uses each kind of macro.
 * It collects a list, and prints the library's version if the list is intact. */
#include <mps.h>
#include <mpsavm.h>
#include <mpscams.h>

#include <stdio.h>
#include <stdlib.h>

#define MUST(call) ((call) == MPS_RES_OK ? (void)0 : abort())

enum { LENGTH = 1000 };

static mps_addr_t list;

/* An object is one word, which refers to the next. */
static mps_addr_t skip(mps_addr_t object)
{
    return (mps_addr_t *)object + 1;
}

static mps_res_t scan(mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
{
    mps_res_t res = MPS_RES_OK;
    MPS_SCAN_BEGIN(ss)
    {
        res = MPS_FIX12(ss, (mps_addr_t *)base);
        if (res == MPS_RES_OK && skip(base) != limit)
            MPS_FIX_CALL(ss, res = mps_scan_area(ss, skip(base), limit, NULL));
    }
    MPS_SCAN_END(ss);
    return res;
}

int main(void)
{
    mps_arena_t arena;
    mps_fmt_t format;
    mps_pool_t pool;
    mps_ap_t ap;
    mps_root_t root;
    mps_addr_t link;
    int count;
    MUST(mps_arena_create_k(&arena, mps_arena_class_vm(), mps_args_none));
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_FMT_SCAN, scan);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_SKIP, skip);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_BARRIER, 1);
        MUST(mps_fmt_create_k(&format, arena, args));
        MPS_ARGS_ADD(args, MPS_KEY_FORMAT, format);
        MUST(mps_pool_create_k(&pool, arena, mps_class_ams(), args));
    }
    MPS_ARGS_END(args);
    MUST(mps_ap_create_k(&ap, pool, mps_args_none));
    MUST(mps_root_create_table(&root, arena, mps_rank_exact(), 0, &list, 1));

    for (count = 0; count < LENGTH; count++) {
        do {
            MUST(mps_reserve(&link, ap, sizeof link));
            *(mps_addr_t *)link = NULL;
        } while (!mps_commit(ap, link, sizeof link));
        MPS_STORE(arena, *(mps_addr_t *)link, list);
        list = link;
    }
    MUST(mps_arena_collect(arena));
    for (link = list; link != NULL; link = *(mps_addr_t *)link)
        count--;
    if (count != 0)
        return EXIT_FAILURE;
    printf("%d.%d.%d\n", MPS_TIDEPOOL / 10000, MPS_TIDEPOOL / 100 % 100, MPS_TIDEPOOL % 100);
    return EXIT_SUCCESS;
}
