/* counted.c: closes files promptly by counting references, and leaves a cycle to the collector. */
#include "mps.h"
#include "mpsavm.h"
#include "mpscounted.h"

#include <stdio.h>
#include <stdlib.h>

typedef struct port_s {
    FILE *file;
    mps_addr_t peer; /* Null, or a port for which this one owns a count. */
} port_s;

static int open_files;

static void check(int holds, const char *claim)
{
    if (!holds) {
        (void)fprintf(stderr, "expected that %s\n", claim);
        exit(EXIT_FAILURE);
    }
}

static mps_addr_t skip(mps_addr_t object)
{
    return (port_s *)object + 1;
}

static mps_res_t scan(mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
{
    mps_res_t res = MPS_RES_OK;
    MPS_SCAN_BEGIN(ss)
    {
        for (port_s *port = base; res == MPS_RES_OK && port != limit; port++)
            res = MPS_FIX12(ss, &port->peer);
    }
    MPS_SCAN_END(ss);
    return res;
}

static void close_port(mps_addr_t object)
{
    (void)fclose(((port_s *)object)->file);
    open_files--;
}

static port_s *open_port(mps_ap_t ap)
{
    FILE *file = fopen("/dev/null", "r");
    check(file != NULL, "the file can be opened");
    open_files++;
    mps_addr_t block = NULL;
    do {
        check(mps_reserve(&block, ap, sizeof(port_s)) == MPS_RES_OK, "there is memory");
        *(port_s *)block = (port_s){file, NULL};
    } while (!mps_commit(ap, block, sizeof(port_s)));
    return block;
}

static void use_ports(mps_arena_t arena, mps_pool_t pool, mps_ap_t ap)
{
    port_s *first = open_port(ap);
    first->peer = open_port(ap); /* The new port's first count passes to the slot. */
    mps_counted_release(pool, first);
    check(open_files == 0, "both files are closed at once");

    port_s *loop = open_port(ap);
    mps_counted_retain(pool, loop);
    loop->peer = loop;
    mps_counted_release(pool, loop);
    check(open_files == 1, "counting cannot free a cycle");
    check(mps_arena_collect(arena) == MPS_RES_OK && open_files == 0, "a collection does");
}

int main(void)
{
    mps_arena_t arena = NULL;
    mps_fmt_t format = NULL;
    mps_pool_t pool = NULL;
    mps_ap_t ap = NULL;
    check(mps_arena_create_k(&arena, mps_arena_class_vm(), mps_args_none) == MPS_RES_OK,
          "the arena can be created");
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_FMT_SCAN, scan);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_SKIP, skip);
        check(mps_fmt_create_k(&format, arena, args) == MPS_RES_OK, "the format can be created");
    }
    MPS_ARGS_END(args);
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_FORMAT, format);
        MPS_ARGS_ADD(args, MPS_KEY_COUNTED_DESTRUCTOR, (mps_fun_t)close_port);
        check(mps_pool_create_k(&pool, arena, mps_class_counted(), args) == MPS_RES_OK &&
                  mps_ap_create_k(&ap, pool, mps_args_none) == MPS_RES_OK,
              "the pool can be created");
    }
    MPS_ARGS_END(args);

    use_ports(arena, pool, ap);

    mps_ap_destroy(ap);
    mps_pool_destroy(pool);
    mps_fmt_destroy(format);
    mps_arena_destroy(arena);
    puts("Every file was closed.");
    return EXIT_SUCCESS;
}
