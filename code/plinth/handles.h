/* handles.h: tells a live handle from anything else, and checks the client's other pointers.
 *
 * A handle has a member `seal`, which while it lives holds a mixture of its address and its kind.
 * The memory of a dead one may be unmapped, so the process counts the blocks where handles may lie,
 * and no seal is read outside those. A check costs two loads and takes no lock.
 *
 * Blocks 8 GiB apart share a count. That never condemns a live handle, but a wild pointer at just
 * such a distance from one is read.
 *
 * Each check reports what it finds as misuse by `call`, and then returns false. */
#ifndef PLINTH_HANDLES_H
#define PLINTH_HANDLES_H

#include "base/base.h"

enum handle_kind {
    HANDLE_ARENA,
    HANDLE_POOL,
    HANDLE_FORMAT,
    HANDLE_CHAIN,
    HANDLE_ROOT,
    HANDLE_THREAD,
    HANDLE_STACK,
    HANDLE_POINT,
    HANDLE_TRANSFORM,
    HANDLE_KIND_COUNT
};

/* A kind is known by the address of its name. Pool classes add their own: see mps_handle_seal. */
typedef char handle_name[24];
MPS_INTERNAL const handle_name *handle_names(void);

/* As a block begins and ceases to hold handles. */
MPS_INTERNAL void handles_add_block(const void *block);
MPS_INTERNAL void handles_remove_block(const void *block);

/* Whether the word at that offset from a supposed handle may be read. */
MPS_INTERNAL bool handle_is_readable(const void *handle, size_t offset);
/* mps_handle_check and mps_pointer_check, in forms that the compiler can expand. */
MPS_INTERNAL bool handle_check(const void *handle, size_t offset, const char *kind,
                               const char *call);
MPS_INTERNAL bool pointer_check(const void *pointer, size_t alignment, const char *name,
                                const char *call);
/* The library's name for what a pointer is a live handle to, or null. */
MPS_INTERNAL const char *handle_identify(const void *handle);

/* clang-format off */
#define HANDLE_KIND_OF(handle)                                                                     \
    handle_names()[_Generic((handle),                                                              \
        mps_arena_t: HANDLE_ARENA, mps_pool_t: HANDLE_POOL, mps_fmt_t: HANDLE_FORMAT,              \
        mps_chain_t: HANDLE_CHAIN, mps_root_t: HANDLE_ROOT, mps_thr_t: HANDLE_THREAD,              \
        mps_stack_t: HANDLE_STACK, struct point *: HANDLE_POINT,                                   \
        mps_transform_t: HANDLE_TRANSFORM)]
/* clang-format on */

struct point;

/* Begin and end a handle's life. */
#define HANDLE_OPEN(handle) ((handle)->seal = mps_handle_seal((handle), HANDLE_KIND_OF(handle)))
#define HANDLE_CLOSE(handle) STORE_RELAXED((handle)->seal, 0)

#define HANDLE_CHECK(handle, call)                                                                 \
    LIKELY(handle_check((handle), offsetof(__typeof__(*(handle)), seal), HANDLE_KIND_OF(handle),   \
                        (call)))

/* The same for a handle that must belong to an arena, which is known to be live. */
#define HANDLE_CHECK_IN(handle, owner, call)                                                       \
    (HANDLE_CHECK(handle, call) &&                                                                 \
     ((handle)->arena == (owner) || handle_refuse_foreign(handle, HANDLE_KIND_OF(handle), call)))

MPS_INTERNAL bool handle_refuse_foreign(const void *handle, const char *kind, const char *call);

/* Checks that a parameter points somewhere; and in the checking build, that it is word-aligned. */
#define POINTER_CHECK(pointer, call)                                                               \
    LIKELY(pointer_check((pointer), size_min(__alignof__(*(pointer)), sizeof(mps_word_t)),         \
                         #pointer, (call)))

/* Checks that a function, or a pointer of no particular type, is not null. */
#define NONNULL_CHECK(pointer, call)                                                               \
    LIKELY((pointer) != NULL || pointer_check(NULL, 1, #pointer, (call)))

/* Checks a list of keyword arguments. */
MPS_INTERNAL bool arguments_check(const mps_arg_s args[], const char *call);

#endif
