/* own_format.c: a format of one's own, for pairs, vectors and small integers.
 *
 * It keeps a list in a vector while the collector moves both, and checks the result. */
#include "mps.h"
#include "mpsavm.h"
#include "mpscamc.h"

#include <stdio.h>
#include <stdlib.h>

/* A value is null, an integer with its low bit set, or the address of an object. */
typedef mps_word_t value_t;

enum { PAIR, VECTOR, FORWARDED, PADDING, KIND_BITS = 2 };

/* Every object is at least two words long, so it has room for a forwarding address. */
typedef struct object_s {
    mps_word_t header; /* The size in bytes, then the kind. */
    value_t slots[];
} object_s;

static mps_word_t header(size_t size, int kind)
{
    return size << KIND_BITS | (mps_word_t)kind;
}

static size_t size_of(const object_s *object)
{
    return object->header >> KIND_BITS;
}

static int kind_of(const object_s *object)
{
    return (int)(object->header & ((1U << KIND_BITS) - 1));
}

static mps_addr_t skip(mps_addr_t object)
{
    return (char *)object + size_of(object);
}

static mps_res_t scan(mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
{
    MPS_SCAN_BEGIN(ss)
    {
        for (object_s *object = base; object != limit; object = skip(object)) {
            if (kind_of(object) == FORWARDED || kind_of(object) == PADDING)
                continue;
            const value_t *end = skip(object);
            for (value_t *slot = object->slots; slot < end; slot++) {
                if ((*slot & 1) == 0 && MPS_FIX1(ss, *slot)) {
                    mps_addr_t target = (mps_addr_t)*slot;
                    const mps_res_t res = MPS_FIX2(ss, &target);
                    if (res != MPS_RES_OK)
                        return res;
                    if (*slot != (value_t)target) /* Leave a page clean if nothing moved. */
                        *slot = (value_t)target;
                }
            }
        }
    }
    MPS_SCAN_END(ss);
    return MPS_RES_OK;
}

static void forward(mps_addr_t old, mps_addr_t moved)
{
    object_s *object = old;
    object->header = header(size_of(object), FORWARDED);
    object->slots[0] = (value_t)moved;
}

static mps_addr_t is_forwarded(mps_addr_t address)
{
    const object_s *object = address;
    return kind_of(object) == FORWARDED ? (mps_addr_t)object->slots[0] : NULL;
}

static void pad(mps_addr_t base, size_t size)
{
    ((object_s *)base)->header = header(size, PADDING);
}

static mps_arena_t arena;
static mps_fmt_t format;
static mps_pool_t pool;
static mps_ap_t point;
static mps_thr_t thread;
static mps_root_t stack;

static void check(mps_res_t res)
{
    if (res != MPS_RES_OK) {
        (void)fprintf(stderr, "own_format: %s\n", mps_res_text(res));
        exit(EXIT_FAILURE);
    }
}

static void set_up(void)
{
    check(mps_arena_create_k(&arena, mps_arena_class_vm(), mps_args_none));
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_FMT_SCAN, scan);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_SKIP, skip);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_FWD, forward);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_ISFWD, is_forwarded);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_PAD, pad);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_PARALLEL, 1);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_BARRIER, 1);
        check(mps_fmt_create_k(&format, arena, args));
    }
    MPS_ARGS_END(args);
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_FORMAT, format);
        check(mps_pool_create_k(&pool, arena, mps_class_amc(), args));
    }
    MPS_ARGS_END(args);
    check(mps_ap_create_k(&point, pool, mps_args_none));
    check(mps_thread_reg(&thread, arena));
    check(mps_root_create_thread(&stack, arena, thread, NULL));
}

static void tear_down(void)
{
    mps_arena_park(arena);
    mps_root_destroy(stack);
    mps_thread_dereg(thread);
    mps_ap_destroy(point);
    mps_pool_destroy(pool);
    mps_fmt_destroy(format);
    mps_arena_destroy(arena);
}

/* Makes an object whose first slot is `first` and whose others are `rest`. */
static object_s *make(int kind, size_t count, value_t first, value_t rest)
{
    const size_t size = sizeof(object_s) + count * sizeof(value_t);
    mps_addr_t block = NULL;
    do {
        check(mps_reserve(&block, point, size));
        object_s *object = block;
        object->header = header(size, kind);
        for (size_t i = 0; i < count; i++)
            object->slots[i] = i == 0 ? first : rest;
    } while (!mps_commit(point, block, size));
    return block;
}

int main(void)
{
    enum { LISTS = 100, PUSHES = 3000000, PUSHES_IN_LIFE = 100000 };
    set_up();
    object_s *lists = make(VECTOR, LISTS, 0, 0);
    for (value_t i = 0; i < PUSHES; i++) {
        value_t *head = &lists->slots[i % LISTS];
        const value_t tail = i % PUSHES_IN_LIFE < LISTS ? 0 : *head;
        MPS_STORE(arena, *head, (value_t)make(PAIR, 2, i << 1 | 1, tail));
    }

    value_t sum = 0;
    for (size_t i = 0; i < LISTS; i++)
        for (value_t pair = lists->slots[i]; pair != 0; pair = ((object_s *)pair)->slots[1])
            sum += ((object_s *)pair)->slots[0] >> 1;
    const mps_word_t collections = mps_collections(arena);
    tear_down();

    printf("The lists add up to %zu after %zu collections.\n", sum, collections);
    const value_t expected = (value_t)PUSHES_IN_LIFE * (2 * PUSHES - PUSHES_IN_LIFE - 1) / 2;
    return sum == expected && collections > 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
