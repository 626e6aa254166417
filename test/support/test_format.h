/* test_format.h: the object format that tests, the stress client and benchmarks share. C and C++.
 *
 * A block is a descriptor word, an identity word, some slots, and then plain bytes:
 *
 *     | size, slot count, kind | id or forwarding address | slot 0 ... slot n-1 | bytes ... |
 *
 * Padding has only the descriptor. An object is known by its client pointer, which is the block's
 * base plus test_format.header. A slot holds zero, an odd immediate, or a client pointer plus
 * test_format.tag. Format methods take no closure, so one layout serves the whole process. */
#ifndef TEST_FORMAT_H
#define TEST_FORMAT_H

#include "mps.h"
#include "mpslayout.h"

#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum test_kind_e {
    TEST_PLAIN,     /* Every slot has the rank of the allocation point. */
    TEST_HALF_WEAK, /* Slots with an odd index are fixed by mps_fix_weak. */
    TEST_FORWARDING,
    TEST_PADDING
} test_kind_t;

typedef struct test_block_s {
    mps_word_t descriptor;
    mps_word_t id;
} test_block_s;

typedef struct test_format_s {
    size_t header;    /* A multiple of 4. */
    size_t alignment; /* At least a word. */
    mps_word_t tag;   /* 0 or 2. */
    mps_bool_t parallel, barrier, scan_part;
    void (*on_scan)(mps_addr_t object); /* If set, told of each real object that is scanned. */
    mps_bool_t declared;   /* It is a layout, with no methods. `header` is then whole words. */
    mps_bool_t concurrent; /* Its methods promise MPS_KEY_FMT_CONCURRENT. Needs `barrier`. */
} test_format_s;

/* Every file that includes this header shares the one definition. */
#ifdef _WIN32
__attribute__((selectany))
#else
__attribute__((weak))
#endif
test_format_s test_format = {0, sizeof(mps_word_t), 0, 0, 0, 0, NULL, 0, 0};

enum { TEST_KIND_BITS = 2, TEST_SLOT_BITS = 24 };

static inline test_block_s *test_block(mps_addr_t object)
{
    return (test_block_s *)(void *)((char *)object - test_format.header);
}

static inline mps_word_t test_descriptor(test_kind_t kind, size_t slots, size_t size)
{
    return (size << TEST_SLOT_BITS | slots) << TEST_KIND_BITS | (mps_word_t)kind;
}

static inline test_kind_t test_kind(mps_addr_t object)
{
    return (test_kind_t)(test_block(object)->descriptor & ((1U << TEST_KIND_BITS) - 1));
}

static inline mps_bool_t test_is_real(mps_addr_t object)
{
    return test_kind(object) == TEST_PLAIN || test_kind(object) == TEST_HALF_WEAK;
}

static inline size_t test_slot_count(mps_addr_t object)
{
    return (test_block(object)->descriptor >> TEST_KIND_BITS) & ((1U << TEST_SLOT_BITS) - 1);
}

static inline size_t test_size(mps_addr_t object)
{
    return test_block(object)->descriptor >> (TEST_KIND_BITS + TEST_SLOT_BITS);
}

static inline mps_word_t test_id(mps_addr_t object)
{
    return test_block(object)->id;
}

static inline mps_word_t *test_slots(mps_addr_t object)
{
    return (mps_word_t *)(test_block(object) + 1);
}

static inline unsigned char *test_bytes(mps_addr_t object)
{
    return (unsigned char *)(test_slots(object) + test_slot_count(object));
}

/* The size to reserve for an object with that many slots and at least that many bytes. */
static inline size_t test_size_for(size_t slots, size_t bytes)
{
    size_t size = sizeof(test_block_s) + slots * sizeof(mps_word_t) + bytes;
    if (size <= test_format.header)
        size = test_format.header + 1;
    return (size + test_format.alignment - 1) & ~(test_format.alignment - 1);
}

/* Makes a reserved block into an object whose slots are null, and returns its client pointer. */
static inline mps_addr_t test_init(mps_addr_t base, size_t size, test_kind_t kind, mps_word_t id,
                                   size_t slots)
{
    test_block_s *block = (test_block_s *)base;
    block->descriptor = test_descriptor(kind, slots, size);
    block->id = id;
    for (size_t i = 0; i < slots; i++)
        ((mps_word_t *)(block + 1))[i] = 0;
    return (char *)base + test_format.header;
}

/* Reserves, initializes and commits a plain object. */
static inline mps_res_t test_make(mps_addr_t *object_o, mps_ap_t ap, mps_word_t id, size_t slots,
                                  size_t bytes)
{
    const size_t size = test_size_for(slots, bytes);
    mps_addr_t base = NULL;
    mps_addr_t volatile object = NULL;
    do {
        const mps_res_t res = mps_reserve(&base, ap, size);
        if (res != MPS_RES_OK)
            return res;
        object = test_init(base, size, TEST_PLAIN, id, slots);
    } while (!mps_commit(ap, base, size));
    *object_o = object;
    return MPS_RES_OK;
}

static inline mps_word_t test_tagged(mps_addr_t object)
{
    return object == NULL ? 0 : (mps_word_t)object + test_format.tag;
}

/* The object that a slot's word refers to; null for zero and for immediates. */
static inline mps_addr_t test_untagged(mps_word_t word)
{
    return word == 0 || (word & 1) != 0 ? NULL : (mps_addr_t)(word - test_format.tag);
}

static inline mps_addr_t test_get(mps_addr_t object, size_t index)
{
    return test_untagged(((volatile mps_word_t *)test_slots(object))[index]);
}

/* Stores into a committed object, keeping the barrier promise if the format made it. */
static inline void test_set_word(mps_arena_t arena, mps_addr_t object, size_t index,
                                 mps_word_t word)
{
    if (test_format.barrier) {
        MPS_STORE(arena, test_slots(object)[index], word);
    } else {
        ((volatile mps_word_t *)test_slots(object))[index] = word;
    }
}

static inline void test_set(mps_arena_t arena, mps_addr_t object, size_t index, mps_addr_t target)
{
    test_set_word(arena, object, index, test_tagged(target));
}

/* The format's methods. */

static inline mps_res_t test_scan_slots(mps_ss_t ss, mps_addr_t object, size_t first, size_t limit)
{
    mps_word_t *slots = test_slots(object);
    const mps_bool_t half_weak = test_kind(object) == TEST_HALF_WEAK;
    if (test_format.on_scan != NULL)
        test_format.on_scan(object);
    MPS_SCAN_BEGIN(ss)
    {
        for (size_t i = first; i < limit; i++) {
            const mps_word_t word = __atomic_load_n(slots + i, __ATOMIC_RELAXED);
            mps_addr_t target = test_untagged(word);
            mps_res_t res = MPS_RES_OK;
            if (target == NULL)
                continue;
            if (half_weak && i % 2 == 1) {
                MPS_FIX_CALL(ss, res = mps_fix_weak(ss, object, &target));
            } else if (MPS_FIX1(ss, word)) {
                res = MPS_FIX2(ss, &target);
            }
            if (res != MPS_RES_OK)
                return res;
            if (test_tagged(target) != word)
                slots[i] = test_tagged(target);
        }
    }
    MPS_SCAN_END(ss);
    return MPS_RES_OK;
}

static inline mps_addr_t test_skip(mps_addr_t object)
{
    return (char *)object + test_size(object);
}

static inline mps_res_t test_scan(mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
{
    for (; (char *)base < (char *)limit; base = test_skip(base)) {
        if (test_is_real(base)) {
            const mps_res_t res = test_scan_slots(ss, base, 0, test_slot_count(base));
            if (res != MPS_RES_OK)
                return res;
        }
    }
    return MPS_RES_OK;
}

/* How many of an object's slots lie below `address`. */
static inline size_t test_slots_below(mps_addr_t object, mps_addr_t address)
{
    const mps_word_t *slots = test_slots(object);
    if ((mps_word_t *)address <= slots)
        return 0;
    const size_t count = (size_t)((mps_word_t *)address - slots);
    return count < test_slot_count(object) ? count : test_slot_count(object);
}

static inline mps_res_t test_scan_part(mps_ss_t ss, mps_addr_t object, mps_addr_t base,
                                       mps_addr_t limit)
{
    if (!test_is_real(object))
        return MPS_RES_OK;
    return test_scan_slots(ss, object, test_slots_below(object, base),
                           test_slots_below(object, limit));
}

static inline void test_forward(mps_addr_t old, mps_addr_t moved)
{
    test_block(old)->descriptor = test_descriptor(TEST_FORWARDING, 0, test_size(old));
    test_block(old)->id = (mps_word_t)moved;
}

static inline mps_addr_t test_is_forwarded(mps_addr_t object)
{
    return test_kind(object) == TEST_FORWARDING ? (mps_addr_t)test_id(object) : NULL;
}

static inline void test_pad(mps_addr_t base, size_t size)
{
    *(mps_word_t *)base = test_descriptor(TEST_PADDING, 0, size);
}

/* The same objects as a layout, which points into this structure. */
typedef struct test_layout_s {
    mps_layout_s layout;
    mps_kind_s kinds[2];   /* By test_kind_t. */
    mps_field_s fields[3]; /* All the slots; then the even ones, and the odd. */
    mps_number_s odd_one;
} test_layout_s;

static inline void test_layout_describe(test_layout_s *it)
{
    const long base = -(long)test_format.header;
    memset(it, 0, sizeof *it);
    for (int i = 0; i < 3; i++) {
        mps_field_s *const field = &it->fields[i];
        field->name = i < 2 ? "slots" : "weak slots";
        field->offset = base + (long)sizeof(test_block_s);
        field->count.at = base;
        field->count.shift = TEST_KIND_BITS + (i > 0);
        field->count.width = TEST_SLOT_BITS - (i > 0);
        field->stride.plus = i > 0 ? 2 * (long)sizeof(mps_word_t) : 0;
        field->bitmap.plus = i;
    }
    it->odd_one = it->fields[0].count;
    it->odd_one.width = 1;
    it->fields[1].count.next = &it->odd_one;
    it->fields[2].strength = MPS_FIELD_WEAK;
    for (int i = 0; i < 2; i++) {
        mps_kind_s *const kind = &it->kinds[i];
        kind->name = i == TEST_PLAIN ? "plain" : "half weak";
        kind->tag = (mps_word_t)i;
        kind->size.at = base;
        kind->size.shift = TEST_KIND_BITS + TEST_SLOT_BITS;
        kind->size.width = 64 - kind->size.shift;
        kind->fields = it->fields + i;
        kind->field_count = 1 + (size_t)i;
    }
    it->layout.kinds = it->kinds;
    it->layout.kind_count = 2;
    it->layout.tag.at = base;
    it->layout.tag.width = TEST_KIND_BITS;
    it->layout.spare_mask = it->layout.spare = TEST_FORWARDING; /* And so TEST_PADDING too. */
    it->layout.values.tag_mask = 3;
    it->layout.values.tags[0] = test_format.tag;
    it->layout.values.tag_count = 1;
    it->layout.alignment = test_format.alignment;
    it->layout.header_size = test_format.header;
}

/* Creates a format from a layout, with the promises of test_format. */
static inline mps_res_t test_layout_create(mps_fmt_t *format_o, mps_arena_t arena,
                                           const mps_layout_s *layout)
{
    mps_res_t res;
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_FMT_PARALLEL, test_format.parallel);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_BARRIER, test_format.barrier);
        res = mps_fmt_create_layout(format_o, arena, layout, args);
    }
    MPS_ARGS_END(args);
    return res;
}

/* Creates a format as test_format describes it: declared, or with every method. */
static inline mps_res_t test_format_create(mps_fmt_t *format_o, mps_arena_t arena)
{
    mps_res_t res;
    if (test_format.declared) {
        test_layout_s description;
        test_layout_describe(&description);
        return test_layout_create(format_o, arena, &description.layout);
    }
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_FMT_ALIGN, test_format.alignment);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_HEADER_SIZE, test_format.header);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_SCAN, test_scan);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_SKIP, test_skip);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_FWD, test_forward);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_ISFWD, test_is_forwarded);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_PAD, test_pad);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_PARALLEL, test_format.parallel);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_BARRIER, test_format.barrier);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_CONCURRENT, test_format.concurrent);
        if (test_format.scan_part)
            MPS_ARGS_ADD(args, MPS_KEY_FMT_SCAN_PART, test_scan_part);
        res = mps_fmt_create_k(format_o, arena, args);
    }
    MPS_ARGS_END(args);
    return res;
}

#ifdef __cplusplus
}
#endif

#endif
