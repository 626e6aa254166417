/* runtime.c: the format and the heap behind runtime.h. */
#include "runtime.h"

#include "mpsavm.h"
#include "mpscamc.h"

#include <stdio.h>
#include <stdlib.h>

mps_arena_t arena;
mps_fmt_t format;
object_s *roots[ROOT_COUNT];
static mps_ap_t moving_ap;

void check(int holds, const char *text)
{
    if (!holds) {
        (void)fprintf(stderr, "failed: %s\n", text);
        abort();
    }
}

size_t slot_count(const object_s *object)
{
    return (object->size - sizeof *object) / sizeof object->slots[0];
}

mps_res_t scan_slots(mps_ss_t ss, object_s *object, size_t first, size_t limit)
{
    return mps_scan_area(ss, (void *)&object->slots[first], (void *)&object->slots[limit], NULL);
}

static mps_addr_t skip(mps_addr_t object)
{
    return (char *)object + ((object_s *)object)->size;
}

static mps_res_t scan(mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
{
    mps_res_t res = MPS_RES_OK;
    for (object_s *object = base; object != limit && res == MPS_RES_OK; object = skip(object)) {
        if (object->kind == PLAIN)
            res = scan_slots(ss, object, 0, slot_count(object));
        else if (object->kind > PLAIN)
            res = scan_special(ss, object);
    }
    return res;
}

static void forward(mps_addr_t old, mps_addr_t moved)
{
    ((object_s *)old)->kind = FORWARDED;
    ((object_s *)old)->number = (mps_word_t)moved;
}

static mps_addr_t is_forwarded(mps_addr_t address)
{
    const object_s *object = address;
    return object->kind == FORWARDED ? (mps_addr_t)object->number : NULL;
}

static void pad(mps_addr_t base, size_t size)
{
    ((object_s *)base)->size = (unsigned)size;
    ((object_s *)base)->kind = PADDING;
}

void start_runtime(void)
{
    mps_fmt_A_s methods = {sizeof(mps_word_t), scan, skip, NULL, forward, is_forwarded, pad};
    mps_pool_t pool = NULL;
    mps_root_t root = NULL;
    MUST(mps_arena_create_k(&arena, mps_arena_class_vm(), mps_args_none));
    mps_arena_park(arena);
    MUST(mps_root_create_area(&root, arena, mps_rank_exact(), 0, (void *)roots,
                              (void *)(roots + ROOT_COUNT), mps_scan_area, NULL));
    MUST(mps_fmt_create_A(&format, arena, &methods));
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_FORMAT, format);
        MUST(mps_pool_create_k(&pool, arena, mps_class_amc(), args));
        MUST(mps_ap_create_k(&moving_ap, pool, mps_args_none));
    }
    MPS_ARGS_END(args);
}

object_s *make_in(mps_ap_t ap, int kind, mps_word_t number, size_t slots)
{
    const size_t size = sizeof(object_s) + slots * sizeof(mps_addr_t);
    mps_addr_t block = NULL;
    do {
        MUST(mps_reserve(&block, ap, size));
        *(object_s *)block = (object_s){(unsigned)size, kind, number};
        for (size_t i = 0; i < slots; i++)
            ((object_s *)block)->slots[i] = NULL;
    } while (!mps_commit(ap, block, size));
    return block;
}

object_s *make(int kind, mps_word_t number, size_t slots)
{
    return make_in(moving_ap, kind, number, slots);
}

void collect(void)
{
    MUST(mps_arena_collect(arena));
}
