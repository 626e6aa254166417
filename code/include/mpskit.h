/* mpskit.h: a ready-made heap, with an object format, conservative blocks and hash tables.
 *
 * These rules hold throughout.
 *   - An object lives while it can be reached from an attached thread's local variables, from a
 *     root added here, or from a live object. Static variables and malloc memory are not roots.
 *   - Objects move, unless a local variable or a conservative block points to or into them.
 *   - A constructor returns null if memory is short, and leaves the reason in kit->failure.
 *   - A new object's slots are null and its raw bytes zero, unless the call gives them values.
 *   - Only an attached thread may touch an object, and it passes its own kit. */
#ifndef _mps_kit_h
#define _mps_kit_h

#include "mps.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The library holds a linkable copy of each function marked so. */
#ifndef __GNUC__
#define _mps_KIT_INLINE static __inline
#elif defined(__GNUC_STDC_INLINE__) && !defined(__cplusplus)
#define _mps_KIT_INLINE __inline__
#else
#define _mps_KIT_INLINE extern __inline__ __attribute__((__gnu_inline__))
#endif

/* ---- Setting up ---- */

/* One thread's handle on a heap. The fields are read-only, and are there for a client that wants
 * the rest of mps.h. It must destroy whatever else it makes in the arena before the kit. */
typedef struct mps_kit_s {
    mps_arena_t arena;
    mps_fmt_t format;       /* Of everything but blocks. It makes all the promises of mps.h. */
    mps_fmt_t block_format; /* Blocks are written unseen, so are marked only in pauses. */
    mps_pool_t object_pool; /* AMC: objects with slots. */
    mps_pool_t leaf_pool;   /* AMCZ: objects without. */
    mps_pool_t block_pool;  /* AMS: conservative blocks. */
    mps_pool_t atomic_pool; /* LO: atomic blocks. */

    /* The rest belong to the thread. */
    mps_thr_t thread;
    mps_root_t stack;
    mps_ap_t object_ap, leaf_ap, block_ap, atomic_ap;
    mps_res_t failure; /* Why a constructor last returned null. */
} mps_kit_s, *mps_kit_t;

/* Makes an arena with those formats and pools, and attaches the calling thread. `args` holds the
 * keywords of a vm arena, such as MPS_KEY_COMMIT_LIMIT; it may be null or mps_args_none. */
mps_res_t mps_kit_create(mps_kit_t *kit_o, mps_arg_s args[]);

/* Attaches the calling thread to the heap of `other`, which is any thread's kit. */
mps_res_t mps_kit_attach(mps_kit_t *kit_o, mps_kit_t other);

/* Ends an attachment and frees `kit`; the objects stay. A thread must do this before it exits.
 * The heap's last kit must go to mps_kit_destroy instead. */
void mps_kit_detach(mps_kit_t kit);

/* Frees the heap, its roots and every object, finalizing none. All other kits must be detached. */
void mps_kit_destroy(mps_kit_t kit);

/* Runs a full collection now, and leaves the arena unclamped. No program has to call it. */
mps_res_t mps_kit_collect(mps_kit_t kit);

/* ---- Values ---- */

/* What a slot holds: null; an object; or an immediate, which is any word that is not a multiple
 * of 8. Odd words are small integers, and the other immediates are the client's to use.
 *
 * An object is the address of its first slot, so it can be used as a pointer to a struct that has
 * the strong slots, then the weak ones, then the raw fields. A slot may also hold an address
 * outside the heap, but no function here takes one as an object, a key or a value to hash. */
typedef void *mps_value_t;

/* The number in a small integer, and its range. The type is long, except that under Windows that
 * would be too narrow. */
typedef ptrdiff_t mps_int_t;
#define MPS_INT_MAX 0x3FFFFFFFFFFFFFFF
#define MPS_INT_MIN (-MPS_INT_MAX - 1)

/* Each object bears a tag, from 0 to this, whose meaning is the client's. */
#define MPS_TAG_MAX 4095u

/* The layout of the word before an object. format/layout.h explains it. */
#define _mps_KIT_HEADER(object) _mps_LOAD_WORD((const mps_word_t *)(object)-1)
#define _mps_KIT_FORM(header) ((unsigned)(header)&15u)
#define _mps_KIT_TAG(header) ((unsigned)(header) >> 4 & MPS_TAG_MAX)
#define _mps_KIT_STRONG(header) ((size_t)((header) >> 16 & 255u))
#define _mps_KIT_WEAK(header) ((size_t)((header) >> 24 & 15u))
#define _mps_KIT_BYTES(header) ((size_t)((header) >> 28 & 511u))
#define _mps_KIT_IS_PLAIN(header) (_mps_KIT_FORM(header) <= 5u)
#define _mps_KIT_BLOCK_EXTENT(header) ((size_t)((header) >> 21 << 4))
void _mps_kit_declare_blocks(mps_fmt_t format);
typedef mps_value_t _mps_ATTRIBUTE(__may_alias__) _mps_kit_slot_t;
#define _mps_KIT_DEAD_TAG 0xBEEu /* What TIDEPOOL=verify=1 leaves in a dead object. */
int _mps_kit_tag(mps_value_t object) _mps_ATTRIBUTE(__pure__);
size_t _mps_kit_slot_count(mps_value_t object) _mps_ATTRIBUTE(__pure__);
size_t _mps_kit_byte_count(mps_value_t object) _mps_ATTRIBUTE(__pure__);
void _mps_kit_refuse(const char *call, mps_value_t object, size_t index) _mps_ATTRIBUTE(__cold__);

/* A small integer. Bits of `n` beyond the range are lost. */
_mps_KIT_INLINE mps_value_t mps_from_int(mps_int_t n)
{
    return (mps_value_t)((mps_word_t)n << 1 | 1u);
}

/* The number in a small integer. */
_mps_KIT_INLINE mps_int_t mps_to_int(mps_value_t value)
{
    return (mps_int_t)value >> 1;
}

/* True of a small integer. */
_mps_KIT_INLINE mps_bool_t mps_is_int(mps_value_t value)
{
    return ((mps_word_t)value & 1u) != 0;
}

/* True of a value that is neither null nor an immediate. */
_mps_KIT_INLINE mps_bool_t mps_is_object(mps_value_t value)
{
    return value != NULL && ((mps_word_t)value & 7u) == 0;
}

/* An object's tag, or -1 for null or an immediate. */
_mps_KIT_INLINE int mps_tag(mps_value_t value)
{
    const int tag = mps_is_object(value) ? (int)_mps_KIT_TAG(_mps_KIT_HEADER(value)) : -1;
    return _mps_LIKELY(tag != (int)_mps_KIT_DEAD_TAG) ? tag : _mps_kit_tag(value);
}

/* The number of slots, strong and weak. Tables, blocks, immediates and null have none. */
_mps_KIT_INLINE size_t mps_slot_count(mps_value_t value)
{
    const mps_word_t header = mps_is_object(value) ? _mps_KIT_HEADER(value) : 0;
    return _mps_KIT_IS_PLAIN(header) ? _mps_KIT_STRONG(header) + _mps_KIT_WEAK(header)
                                     : _mps_kit_slot_count(value);
}

/* The number of raw bytes; of a block, the size that was asked for. */
_mps_KIT_INLINE size_t mps_byte_count(mps_value_t value)
{
    const mps_word_t header = mps_is_object(value) ? _mps_KIT_HEADER(value) : 0;
    return _mps_KIT_IS_PLAIN(header) ? _mps_KIT_BYTES(header) : _mps_kit_byte_count(value);
}

/* An object's raw bytes, aligned to 8. A local variable that points into them keeps the object
 * alive and in place, but that address is not a value and must not go in a slot. */
_mps_KIT_INLINE void *mps_bytes(mps_value_t object)
{
    return (mps_value_t *)object + mps_slot_count(object);
}

/* Reads a slot, which must exist. The weak slots are numbered after the strong. */
_mps_KIT_INLINE mps_value_t mps_get(mps_value_t object, size_t index)
{
    if (index < mps_slot_count(object))
        return ((_mps_kit_slot_t *)object)[index];
    _mps_kit_refuse("mps_get", object, index);
    return NULL;
}

/* Writes a slot, which must exist. The only other ways to write one are MPS_STORE and
 * mps_store_many: after a plain assignment, a collection may miss the reference. */
_mps_KIT_INLINE void mps_set(mps_kit_t kit, mps_value_t object, size_t index, mps_value_t value)
{
    if (index < mps_slot_count(object))
        MPS_STORE(kit->arena, ((_mps_kit_slot_t *)object)[index], value);
    else
        _mps_kit_refuse("mps_set", object, index);
}

/* A hash of a value's identity, which stays the same when an object moves. All its bits are
 * usable. Any number of threads may hash one object at once. */
mps_word_t mps_hash(mps_value_t value);

/* Names the objects with that tag, in every heap of the process, for the census and the chains of
 * mpsinspect.h. The name is copied, and must be shorter than 256 bytes. Until then they are "tag 7"
 * and so on. */
void mps_tag_name(unsigned tag, const char *name);

/* The `type` that mpsinspect.h reports for objects with that tag. */
mps_addr_t mps_tag_type(unsigned tag);

/* ---- Objects ---- */

/* An object with `strong` slots that keep their targets alive, `weak` slots that become null when
 * their targets die, and `bytes` raw bytes. Any count may be 0. */
mps_value_t mps_new_record(mps_kit_t kit, unsigned tag, size_t strong, size_t weak, size_t bytes);

/* The same on the client's own allocation point, of exact rank, in a pool that has kit->format.
 * In an AMS pool, for example, the object never moves. */
mps_value_t mps_new_record_in(mps_kit_t kit, mps_ap_t ap, unsigned tag, size_t strong, size_t weak,
                              size_t bytes);

/* A record of two strong slots. */
mps_value_t mps_new_pair(mps_kit_t kit, unsigned tag, mps_value_t first, mps_value_t second);

/* A record of `length` strong slots, each holding `fill`. */
mps_value_t mps_new_vector(mps_kit_t kit, unsigned tag, size_t length, mps_value_t fill);

/* A record of `size` raw bytes, copied from `from` unless that is null. */
mps_value_t mps_new_bytes(mps_kit_t kit, unsigned tag, const void *from, size_t size);

/* How long a key and a value stay together. While they do, both are kept alive, but not in a way
 * that counts here: so a value that refers to its own weak key does not keep it. Null and
 * immediates never die, and an object that awaits finalization has not died yet. */
typedef enum mps_weakness_e {
    MPS_STRONG,             /* For good. */
    MPS_WEAK_KEY,           /* While the key lives. */
    MPS_WEAK_VALUE,         /* While the value lives. */
    MPS_WEAK_KEY_AND_VALUE, /* While both live. */
    MPS_WEAK_KEY_OR_VALUE   /* While either lives. */
} mps_weakness_t;

/* An object with the key in slot 0 and the value in slot 1. When they part, both become null. */
mps_value_t mps_new_weak_pair(mps_kit_t kit, unsigned tag, mps_weakness_t weakness, mps_value_t key,
                              mps_value_t value);

/* An object with the key in slot 0 and the value in slot 1. When nothing but ephemerons keeps the
 * key alive it fires: it becomes an ordinary pair, and is queued for mps_kit_next_fired with both
 * slots intact. One that is itself unreachable does not fire. */
mps_value_t mps_new_ephemeron(mps_kit_t kit, unsigned tag, mps_value_t key, mps_value_t value);

/* Takes an ephemeron that has fired off the queue, or returns null. */
mps_value_t mps_kit_next_fired(mps_kit_t kit);

/* Asks that an object be queued for mps_kit_next_finalized, once, instead of dying. */
mps_res_t mps_kit_finalize(mps_kit_t kit, mps_value_t object);

/* Takes such an object off the queue, intact, or returns null. It is an ordinary object again. */
mps_value_t mps_kit_next_finalized(mps_kit_t kit);

/* ---- Blocks ---- */

/* A conservative block: `size` zeroed bytes, aligned to 16, that never move. It is written by
 * plain assignment. Each aligned word in it that points to or into an object keeps that object
 * alive and in place. A pointer just past a block's end counts as pointing into it. A block is an
 * object with raw bytes and no slots, so a slot may hold it. */
void *mps_new_block(mps_kit_t kit, unsigned tag, size_t size);

/* The same, but never scanned: for text, numbers and buffers. */
void *mps_new_atomic_block(mps_kit_t kit, unsigned tag, size_t size);

/* Like realloc: a block of `size` bytes with the same kind, tag and contents, and zeros beyond
 * them. It may be `block` itself, so use only the result from then on. A null `block` gives a new
 * conservative one with tag 0. If memory is short the result is null, and `block` is unchanged. */
void *mps_resize_block(mps_kit_t kit, void *block, size_t size);

/* ---- Roots ---- */

/* Makes a root of `count` values outside the heap, such as a static variable. They must be valid
 * already, and are written by plain assignment. `name` appears in the chains of mpsinspect.h; it
 * may be null, and is otherwise copied and kept for the life of the process. */
mps_res_t mps_kit_add_root(mps_kit_t kit, const char *name, mps_value_t *values, size_t count);

/* Makes a root of `size` bytes outside the heap, which act like a conservative block's. */
mps_res_t mps_kit_add_conservative_root(mps_kit_t kit, const char *name, void *base, size_t size);

/* Makes a conservative root of all the static variables of the executable, if `variable` is null,
 * or of the shared library that defines it. See mps_root_create_static. `variable` is its base. */
mps_res_t mps_kit_add_static_root(mps_kit_t kit, void *variable);

/* Ends the root that was added at `base`, which must exist. Adding and removing take constant time
 * on average, in any order. */
void mps_kit_remove_root(mps_kit_t kit, void *base);

/* ---- Coroutines ---- */

/* Declares `size` bytes at `base`, which may be an atomic block, as a coroutine's stack. Its local
 * variables then hold objects as a thread's do. If `owner` is null, that lasts until
 * mps_stack_destroy. Otherwise the stack is part of that object, and dies with it. */
mps_res_t mps_kit_add_stack(mps_stack_t *stack_o, mps_kit_t kit, void *base, size_t size,
                            mps_value_t owner);

/* mps_stack_switch, for the thread whose kit this is. If another thread resumes the caller, it is
 * that thread's kit that the caller must use from then on. */
void mps_kit_switch(mps_kit_t kit, mps_stack_t to, mps_stack_jump_t jump, void *closure);

/* ---- Hash tables ---- */

/* An empty table, whose keys are compared with ==. Any value may be a key, null included. An entry
 * vanishes when its key and value part. No collection ever makes a table rehash. While one thread
 * changes a table, no other may use it. */
mps_value_t mps_new_table(mps_kit_t kit, unsigned tag, mps_weakness_t weakness);

/* Two objects have equal content if they have the same tag, the same raw bytes, and slots that are
 * ==. A table, a weak pair, a record with weak slots and an immediate equal only themselves. */
mps_bool_t mps_content_equal(mps_value_t left, mps_value_t right);

/* A hash that agrees with that. It is not keyed, so it does not resist chosen keys. */
mps_word_t mps_content_hash(mps_value_t value);

/* A table whose keys are compared by content, such as strings. A key must not change while it is in
 * the table. An entry keeps the key that it was added with, and weakness concerns that object. */
mps_value_t mps_new_content_table(mps_kit_t kit, unsigned tag, mps_weakness_t weakness);

/* A client's own notion of a key. Equal keys must have equal hashes, which must not depend on an
 * address: use mps_hash. Both may allocate or longjmp, but must not change the table. */
typedef mps_word_t (*mps_hash_t)(mps_value_t key);
typedef mps_bool_t (*mps_equal_t)(mps_value_t left, mps_value_t right);

/* Like mps_new_content_table, with keys compared by those functions. */
mps_value_t mps_new_custom_table(mps_kit_t kit, unsigned tag, mps_weakness_t weakness,
                                 mps_hash_t hash, mps_equal_t equal);

/* If the key is present, stores its value and returns true. */
mps_bool_t mps_table_get(mps_value_t *value_o, mps_value_t table, mps_value_t key);

/* The same in a content table, for the key that mps_new_bytes would make. Allocates nothing. */
mps_bool_t mps_table_get_bytes(mps_value_t *value_o, mps_value_t table, unsigned tag,
                               const void *bytes, size_t size);

/* Adds an entry or replaces its value. If memory is short, the table is left as it was. */
mps_res_t mps_table_put(mps_kit_t kit, mps_value_t table, mps_value_t key, mps_value_t value);

/* Removes an entry, and returns whether there was one. */
mps_bool_t mps_table_remove(mps_kit_t kit, mps_value_t table, mps_value_t key);

/* The number of entries, in constant time. */
size_t mps_table_count(mps_value_t table);

/* Stores the next entry and returns true, or returns false at the end. *cursor_io starts at 0.
 * Between calls the client may collect, remove entries and replace values, but adding a key may
 * make the walk miss or repeat entries. */
mps_bool_t mps_table_next(mps_value_t *key_o, mps_value_t *value_o, size_t *cursor_io,
                          mps_value_t table);

#ifdef __cplusplus
}
#endif

#endif
