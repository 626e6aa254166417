/* mps.h: the client interface of Tidepool, a garbage collector that is source-compatible with
 * the Memory Pool System 1.118.
 *
 * These rules hold throughout.
 *   - Sizes are in bytes and times in seconds.
 *   - A parameter named *_o or *_io is written only on success, and *_o is never read.
 *   - A shortage gives a result code and loses nothing. Breaking a "must" below is misuse, which
 *     goes to the assertion handler of mpslib.h where the library notices it.
 *   - Any thread may make any call, but an allocation point or a cache serves one at a time.
 *   - The library is not re-entrant: a callback may call only what its contract allows.
 *   - A "client pointer" is the base of an object's block plus its format's header size.
 *   - Names that start with _mps_ are private, and change between versions. */
#ifndef _mps_h
#define _mps_h

#include <limits.h>
#include <stdarg.h>
#include <stddef.h>

#if !defined(__GNUC__) && !defined(_MSC_VER)
#error "Tidepool's macros must hold the compiler back, and know how only for GCC, Clang and MSVC."
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* The version of Tidepool, as major * 10000 + minor * 100 + patch. MPS does not define it. */
#define MPS_TIDEPOOL 100

/* ---- Basic types ---- */

typedef size_t mps_word_t;           /* An unsigned integer as wide as a pointer. */
typedef mps_word_t mps_clock_t;      /* Processor time, in the ticks of mps_clock. */
typedef mps_word_t mps_label_t;      /* An interned telemetry string. */
typedef void *mps_addr_t;            /* An address. No block is at null. */
typedef size_t mps_align_t;          /* A power of two. */
typedef int mps_res_t;               /* One of the result codes below. */
typedef int mps_bool_t;              /* Going in, all but 0 is true. Coming out, 0 or 1. */
typedef unsigned mps_rank_t;         /* How strongly a reference holds its target. */
typedef unsigned mps_rm_t;           /* A set of root modes. */
typedef unsigned mps_message_type_t; /* What a message is about. */
typedef void (*mps_fun_t)(void);     /* Any function, cast so that a keyword can carry it. */

typedef struct mps_arena_s *mps_arena_t;                 /* A heap and its collector. */
typedef struct mps_arena_class_s *mps_arena_class_t;     /* Where an arena gets its memory. */
typedef struct mps_pool_s *mps_pool_t;                   /* Blocks under one policy. */
typedef struct mps_pool_class_s *mps_pool_class_t;       /* Such a policy. */
typedef struct mps_chain_s *mps_chain_t;                 /* A sequence of generations. */
typedef struct mps_fmt_s *mps_fmt_t;                     /* The layout of a client's objects. */
typedef struct mps_root_s *mps_root_t;                   /* References that tracing starts from. */
typedef struct mps_thr_s *mps_thr_t;                     /* One registration of a thread. */
typedef struct mps_stack_s *mps_stack_t;                 /* The stack of a coroutine. */
typedef struct mps_ap_s *mps_ap_t;                       /* An allocation point. */
typedef struct mps_ld_s *mps_ld_t;                       /* A location dependency. */
typedef struct mps_ss_s *mps_ss_t;                       /* The state of a scan. */
typedef struct mps_message_s *mps_message_t;             /* News from the collector. */
typedef struct mps_alloc_pattern_s *mps_alloc_pattern_t; /* A hint about coming allocation. */
typedef struct mps_frame_s *mps_frame_t;                 /* A mark among a point's allocations. */
typedef struct mps_transform_s *mps_transform_t;         /* A bulk replacement of objects. */

/* clang-format off */

/* Bracket several statements into one, which takes a semicolon. */
#define MPS_BEGIN do {
#define MPS_END } while (0)

/* clang-format on */

/* ---- Private: not for clients ---- */

/* Marks the declaration of a function that only the library's own files share. */
#ifdef MPS_SINGLE_FILE
#define MPS_INTERNAL static __attribute__((__unused__))
#elif defined(_WIN32)
#define MPS_INTERNAL
#else
#define MPS_INTERNAL __attribute__((__visibility__("hidden")))
#endif

/* All that the headers need of a compiler beyond C89.
 *   _mps_INLINE            The body of a macro, as a function that never becomes a symbol.
 *   _mps_IMPORT            Marks a variable of the library's, which for MSVC is always in a DLL.
 *   _mps_COMPILER_BARRIER  A thread that is stopped shows its stores in program order. So only the
 *                          compiler has to be held back, and no fence is needed.
 *   _mps_HOLD              Makes a word be in the thread's registers or stack at this point. */
#ifdef __GNUC__
#define _mps_ATTRIBUTE(name) __attribute__((name))
#define _mps_INLINE extern __inline__ __attribute__((__gnu_inline__, __always_inline__))
#define _mps_IMPORT
#define _mps_LIKELY(condition) __builtin_expect(!!(condition), 1)
#define _mps_PREFETCH_TO_WRITE(address) __builtin_prefetch((address), 1)
#define _mps_LOAD_WORD(address) __atomic_load_n((address), __ATOMIC_RELAXED)
#define _mps_COMPILER_BARRIER() __asm__ __volatile__("" : : : "memory")
#define _mps_HOLD(word) __asm__ __volatile__("" : : "r"(word) : "memory")
#else
void _ReadWriteBarrier(void);
#pragma intrinsic(_ReadWriteBarrier)
#define _mps_ATTRIBUTE(name)
#define _mps_INLINE static __forceinline
#define _mps_IMPORT __declspec(dllimport)
#define _mps_LIKELY(condition) (condition)
#define _mps_PREFETCH_TO_WRITE(address) ((void)0)
#define _mps_LOAD_WORD(address) (*(const volatile mps_word_t *)(address))
#define _mps_COMPILER_BARRIER() _ReadWriteBarrier()
#define _mps_HOLD(word)                                                                            \
    do {                                                                                           \
        volatile mps_addr_t _mps_held;                                                             \
        _mps_COMPILER_BARRIER();                                                                   \
        _mps_held = (mps_addr_t)(word);                                                            \
        (void)_mps_held;                                                                           \
    } while (0)
#endif

/* Clients cast the address of any pointer to mps_addr_t *, so it is accessed through this type. */
typedef mps_addr_t _mps_ATTRIBUTE(__may_alias__) _mps_any_pointer_t;

/* Another thread may look at a committed object while this one runs. Where stores can pass one
 * another, and the system cannot fence this thread when asked, the commit must keep them in order.
 */
#if defined(__aarch64__) && (!defined(__linux__) || defined(CONFIG_OS_POSIX))
#define _mps_PUBLISH(place, address) __atomic_store_n(&(place), (address), __ATOMIC_RELEASE)
#else
#define _mps_PUBLISH(place, address) (*(volatile mps_addr_t *)(void *)&(place) = (address))
#endif

/* The table behind MPS_FIX1 has a byte for each 1 << _mps_ZONE_SHIFT bytes of address space. */
#define _mps_ZONE_SHIFT 15

struct mps_ss_s {
    const unsigned char *_mps_zones;
    mps_word_t _mps_zone_mask;
    mps_res_t (*_mps_fix)(struct mps_ss_s *, mps_addr_t *);
};

/* The card table lies at a fixed distance from the arena's handle, and its index wraps. */
#define _mps_CARD_OFFSET 65536
#define _mps_CARD_SHIFT 9
#define _mps_CARD_MASK 0xFFFFFF

/* Threads may mark one card at once, and the collector may read a slot while it is written. A race
 * detector must be told that this is meant. */
#if defined(__SANITIZE_THREAD__)
#define _mps_RACES_ARE_WATCHED 1
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define _mps_RACES_ARE_WATCHED 1
#endif
#endif
#ifdef _mps_RACES_ARE_WATCHED
#define _mps_MARK_CARD(card) __atomic_store_n(&(card), 1, __ATOMIC_RELAXED)
#define _mps_SET_SLOT(slot, value) __atomic_store(slot, &(value), __ATOMIC_RELAXED)
#else
#define _mps_RACES_ARE_WATCHED 0
#define _mps_MARK_CARD(card) ((card) = 1)
#define _mps_SET_SLOT(slot, value) (*(slot) = (value))
#endif

struct mps_key_s {
    const char *_mps_name;
};

/* ---- Result codes ---- */

#define MPS_RES_OK 0           /* It worked. */
#define MPS_RES_FAIL 1         /* It did not, for a reason that has no code of its own. */
#define MPS_RES_RESOURCE 2     /* Address space, or something like it, ran out. */
#define MPS_RES_MEMORY 3       /* Memory ran out. */
#define MPS_RES_LIMIT 4        /* The request is beyond what the library can do. */
#define MPS_RES_UNIMPL 5       /* This class does not have the operation. */
#define MPS_RES_IO 6           /* A file could not be opened or written. */
#define MPS_RES_COMMIT_LIMIT 7 /* The arena would have passed its commit limit. */
#define MPS_RES_PARAM 8        /* An argument is not acceptable. */

/* Applies R(X, suffix, description) to each result code, in order of value. */
#define _mps_RES_ENUM(R, X)                                                                        \
    R(X, OK, "success")                                                                            \
    R(X, FAIL, "the operation failed")                                                             \
    R(X, RESOURCE, "out of address space or another resource")                                     \
    R(X, MEMORY, "out of memory")                                                                  \
    R(X, LIMIT, "beyond a limit of the library")                                                   \
    R(X, UNIMPL, "the operation is not offered")                                                   \
    R(X, IO, "input or output failed")                                                             \
    R(X, COMMIT_LIMIT, "the commit limit was reached")                                             \
    R(X, PARAM, "an argument is not acceptable")

/* What a result code means, in a few words of English. The text is constant, and never null. */
const char *mps_res_text(mps_res_t res);

/* ---- Format methods ----
 *
 * Methods and scanners may run on any thread while the others are stopped. So they must take no
 * locks, call neither malloc nor stdio, never longjmp, use little stack, and touch no managed
 * memory but what they are given. Of the library they may use the scanning protocol, the area
 * scanners and mps_arena_busy. All addresses are client pointers, except that given to `pad`. */

/* Fixes the references in a gapless run of whole objects, stepping over padding and forwarding
 * objects. `limit` is what skip returns for the last. */
typedef mps_res_t (*mps_fmt_scan_t)(mps_ss_t ss, mps_addr_t base, mps_addr_t limit);

/* Fixes the references that `obj` stores from `base` up to `limit`, which are word-aligned, and
 * each pair that has a slot there. For an ephemeron it fixes the whole object. */
typedef mps_res_t (*mps_fmt_scan_part_t)(mps_ss_t ss, mps_addr_t obj, mps_addr_t base,
                                         mps_addr_t limit);

/* Returns `obj` plus the size of its block, be it an ordinary, padding or forwarding object. */
typedef mps_addr_t (*mps_fmt_skip_t)(mps_addr_t obj);

/* Turns `old`, which has already been copied, into a forwarding object of the same size. */
typedef void (*mps_fmt_fwd_t)(mps_addr_t old, mps_addr_t moved);

/* Returns where a forwarding object leads, and null for any other object. */
typedef mps_addr_t (*mps_fmt_isfwd_t)(mps_addr_t obj);

/* Fills a block with one padding object. The size is any positive multiple of the alignment. */
typedef void (*mps_fmt_pad_t)(mps_addr_t base, size_t size);

/* Returns an address that stands for the object's type, or null. Used only in reports. */
typedef mps_addr_t (*mps_fmt_class_t)(mps_addr_t obj);

/* ---- Keyword arguments ---- */

/* Names an argument. Each MPS_KEY_X is a constant, and MPS_KEY_X_FIELD is its member of `val`. */
typedef const struct mps_key_s *mps_key_t;

struct mps_pool_debug_option_s;

/* One entry of a list, which is a writable array ending in the key MPS_KEY_ARGS_END. A call
 * removes the entries that it uses, taking the first if a key is repeated, and leaves the others.
 * It keeps no pointer to the list. */
typedef struct mps_arg_s {
    mps_key_t key;
    union {
        mps_bool_t b;
        char c;
        const char *string;
        int i;
        unsigned u;
        long l;
        unsigned long ul;
        float f;
        double d;
        size_t size;
        mps_fun_t fun;
        mps_addr_t addr;
        mps_fmt_t format;
        mps_chain_t chain;
        struct mps_pool_debug_option_s *pool_debug_options;
        mps_addr_t (*addr_method)(mps_addr_t);
        mps_align_t align;
        mps_word_t count;
        void *p;
        mps_rank_t rank;
        mps_fmt_scan_t fmt_scan;
        mps_fmt_scan_part_t fmt_scan_part;
        mps_fmt_skip_t fmt_skip;
        mps_fmt_fwd_t fmt_fwd;
        mps_fmt_isfwd_t fmt_isfwd;
        mps_fmt_pad_t fmt_pad;
        mps_fmt_class_t fmt_class;
        mps_pool_t pool;
    } val;
} mps_arg_s;

/* The empty list, shared by all. It must stay empty. */
extern _mps_IMPORT mps_arg_s mps_args_none[];

/* The room in a list made by MPS_ARGS_BEGIN, counting its terminator. */
#define MPS_ARGS_MAX 32

/* Private: adds an entry with that key to a list made by MPS_ARGS_BEGIN, and returns it. */
mps_arg_s *_mps_args_append(mps_arg_s args[], mps_key_t key);

/* clang-format off */

/* Open and close a scope in which `name` is a list, at first empty. A semicolon follows the
 * close. Scopes nest, and may be left early. */
#define MPS_ARGS_BEGIN(name) do { mps_arg_s name[MPS_ARGS_MAX] = {{MPS_KEY_ARGS_END, {0}}};
#define MPS_ARGS_END(name) (void)(name); } while (0)

/* clang-format on */

/* A statement that adds an entry, evaluating `value` once. `key` must be spelled MPS_KEY_X. */
#define MPS_ARGS_ADD(name, key, value) MPS_ARGS_ADD_FIELD(name, key, key##_FIELD, value)

/* The same for any key expression, with the member of `val` named. */
#define MPS_ARGS_ADD_FIELD(name, key, field, value)                                                \
    do {                                                                                           \
        _mps_args_append((name), (key))->val.field = (value);                                      \
    } while (0)

/* Ends a list. */
extern _mps_IMPORT const struct mps_key_s _mps_key_ARGS_END;
#define MPS_KEY_ARGS_END (&_mps_key_ARGS_END)
#define MPS_KEY_ARGS_END_FIELD p

/* ---- Arenas ----
 *
 * An arena is unclamped, clamped or parked. Only while it is unclamped do collections start by
 * themselves. In the other states the heap just grows, and nothing moves or dies unasked; when
 * parked, no collection is under way either. The calls that set a state do not nest.
 *
 * With several threads, objects may move between any two instructions. With one, they move or die
 * only in a call that allocates, parks, releases, ends a pattern or asks for a collection. */

/* Told of each range of address space that a vm arena has just taken, the first included, or is
 * about to give back. The calls pair up exactly. They must leave the library and its heap alone. */
typedef void (*mps_arena_extended_t)(mps_arena_t arena, void *base, size_t size);
typedef void (*mps_arena_contracted_t)(mps_arena_t arena, void *base, size_t size);

/* For a vm arena, the address space to take at first, which is not a limit; 256 MiB by default. For
 * a client arena, the size of its block; required. */
extern _mps_IMPORT const struct mps_key_s _mps_key_ARENA_SIZE;
#define MPS_KEY_ARENA_SIZE (&_mps_key_ARENA_SIZE)
#define MPS_KEY_ARENA_SIZE_FIELD size

/* The least unit in which the arena deals out memory; a power of two. */
extern _mps_IMPORT const struct mps_key_s _mps_key_ARENA_GRAIN_SIZE;
#define MPS_KEY_ARENA_GRAIN_SIZE (&_mps_key_ARENA_GRAIN_SIZE)
#define MPS_KEY_ARENA_GRAIN_SIZE_FIELD size

/* The first value of mps_arena_commit_limit. By default there is no limit. */
extern _mps_IMPORT const struct mps_key_s _mps_key_COMMIT_LIMIT;
#define MPS_KEY_COMMIT_LIMIT (&_mps_key_COMMIT_LIMIT)
#define MPS_KEY_COMMIT_LIMIT_FIELD size

/* The first value of mps_arena_spare; or the fraction of an MVFF pool that may be free before it
 * gives memory back. 0.75 by default. */
extern _mps_IMPORT const struct mps_key_s _mps_key_SPARE;
#define MPS_KEY_SPARE (&_mps_key_SPARE)
#define MPS_KEY_SPARE_FIELD d

/* The first value of mps_arena_pause_time; 0.1 by default. */
extern _mps_IMPORT const struct mps_key_s _mps_key_PAUSE_TIME;
#define MPS_KEY_PAUSE_TIME (&_mps_key_PAUSE_TIME)
#define MPS_KEY_PAUSE_TIME_FIELD d

/* The first value of mps_arena_headroom; 1 by default. */
extern _mps_IMPORT const struct mps_key_s _mps_key_HEADROOM;
#define MPS_KEY_HEADROOM (&_mps_key_HEADROOM)
#define MPS_KEY_HEADROOM_FIELD d

/* An mps_arena_extended_t, cast to mps_fun_t. */
extern _mps_IMPORT const struct mps_key_s _mps_key_ARENA_EXTENDED;
#define MPS_KEY_ARENA_EXTENDED (&_mps_key_ARENA_EXTENDED)
#define MPS_KEY_ARENA_EXTENDED_FIELD fun

/* An mps_arena_contracted_t, cast to mps_fun_t. */
extern _mps_IMPORT const struct mps_key_s _mps_key_ARENA_CONTRACTED;
#define MPS_KEY_ARENA_CONTRACTED (&_mps_key_ARENA_CONTRACTED)
#define MPS_KEY_ARENA_CONTRACTED_FIELD fun

/* Whether a vm arena's memory can hold machine code; false by default. */
extern _mps_IMPORT const struct mps_key_s _mps_key_ARENA_EXECUTABLE;
#define MPS_KEY_ARENA_EXECUTABLE (&_mps_key_ARENA_EXECUTABLE)
#define MPS_KEY_ARENA_EXECUTABLE_FIELD b

/* A hint about placement, which Tidepool ignores. */
extern _mps_IMPORT const struct mps_key_s _mps_key_ARENA_ZONED;
#define MPS_KEY_ARENA_ZONED (&_mps_key_ARENA_ZONED)
#define MPS_KEY_ARENA_ZONED_FIELD b

/* A hint for Windows, which Tidepool ignores. */
extern _mps_IMPORT const struct mps_key_s _mps_key_VMW3_TOP_DOWN;
#define MPS_KEY_VMW3_TOP_DOWN (&_mps_key_VMW3_TOP_DOWN)
#define MPS_KEY_VMW3_TOP_DOWN_FIELD b

/* Creates an unclamped arena, of a class from mpsavm.h or mpsacl.h. Gives MPS_RES_PARAM, and
 * prints why, if the environment variable TIDEPOOL holds a bad setting. */
mps_res_t mps_arena_create_k(mps_arena_t *arena_o, mps_arena_class_t cls, mps_arg_s args[]);

/* Releases an arena, with any messages. Its pools, formats, chains, roots and threads must be
 * gone. A safe order is: park; roots and threads; points and caches; pools; chains and formats. */
void mps_arena_destroy(mps_arena_t arena);

/* Gives a client arena one more block of memory, anywhere. Misuse on a vm arena. */
mps_res_t mps_arena_extend(mps_arena_t arena, mps_addr_t base, size_t size);

/* The address space that the arena holds; never less than what is committed. */
size_t mps_arena_reserved(mps_arena_t arena);

/* The memory that the arena holds, with its own records and its spare memory. */
size_t mps_arena_committed(mps_arena_t arena);

/* The part of that which is free and kept for reuse. A client arena has none. */
size_t mps_arena_spare_committed(mps_arena_t arena);

/* The most that may be committed, just as it was set. */
size_t mps_arena_commit_limit(mps_arena_t arena);

/* Sets that, releasing spare memory if need be; (size_t)-1 lifts it. If more than `limit` is in
 * use, gives MPS_RES_FAIL and changes nothing. */
mps_res_t mps_arena_commit_limit_set(mps_arena_t arena, size_t limit);

/* Get and set the largest fraction of committed memory, from 0 to 1, that may be spare. Setting it
 * releases any excess at once. */
double mps_arena_spare(mps_arena_t arena);
void mps_arena_spare_set(mps_arena_t arena, double spare);

/* Get and set the goal for the longest pause. 0 asks for the shortest slices of work, and infinity
 * for whole collections. It must not be negative. */
double mps_arena_pause_time(mps_arena_t arena);
void mps_arena_pause_time_set(mps_arena_t arena, double pause_time);

/* Get and set the factor, from 0.1 to 100, that trades memory against time. At 2 the heap has twice
 * as much room beyond its live size as at 1, and collects half as often. */
double mps_arena_headroom(mps_arena_t arena);
void mps_arena_headroom_set(mps_arena_t arena, double headroom);

/* Report that objects in the heap have come to own so many more bytes outside the arena, such as
 * from malloc, or that those have been released. The bytes hasten collections as if they were in
 * the heap. Neither call collects: the next allocation does. Any thread may make them. */
void mps_arena_outside_gain(mps_arena_t arena, size_t size);
void mps_arena_outside_release(mps_arena_t arena, size_t size);

/* The bytes that have been so gained, and not released. */
size_t mps_arena_outside(mps_arena_t arena);

/* Told that mps_reserve or mps_alloc is about to be refused `size` bytes, for want of memory, when
 * collecting has not helped. It runs on the thread that asked, with no lock held, so it may drop
 * caches, run finalizers or raise the commit limit. It must return: true to collect and try again,
 * or false to let the call fail. An allocation that it makes itself just fails. */
typedef mps_bool_t (*mps_arena_shortage_t)(mps_arena_t arena, size_t size, void *closure);

/* Sets that callback; null removes it. */
void mps_arena_shortage_set(mps_arena_t arena, mps_arena_shortage_t callback, void *closure);

/* Clamps the arena: until it is released, every reference keeps its value. */
void mps_arena_clamp(mps_arena_t arena);

/* Finishes any collection, and parks the arena. */
void mps_arena_park(mps_arena_t arena);

/* Unclamps the arena. May collect before it returns. */
void mps_arena_release(mps_arena_t arena);

/* Hold collections off, and let them go on. These nest, across threads too: while any hold lasts,
 * an unclamped arena acts as a clamped one, whoever releases it. As under a clamp, a call that asks
 * for a collection still gets one. Ending the last hold may collect. */
void mps_arena_hold(mps_arena_t arena);
void mps_arena_unhold(mps_arena_t arena);

/* Stops collection for ever, so that a debugger or a crash handler can read the heap. It does not
 * block on a thread that is already inside the library, as an assertion handler is. */
void mps_arena_postmortem(mps_arena_t arena);

/* Runs a full collection, after finishing any under way, and leaves the arena PARKED. */
mps_res_t mps_arena_collect(mps_arena_t arena);

/* Collects, and then freezes every object that is left, as after loading an image or before forking
 * workers. No later collection marks, moves or writes to a frozen object. The client may still
 * write to one, and whatever it refers to, even weakly, stays alive and in place. May be repeated,
 * to freeze more. Leaves the arena's state as it was. */
mps_res_t mps_arena_freeze(mps_arena_t arena);
/* Makes all frozen objects ordinary again, and if there were any, collects. */
mps_res_t mps_arena_thaw(mps_arena_t arena);

/* Starts a full collection, after finishing any under way, and leaves the arena unclamped. It need
 * not wait for the end. */
mps_res_t mps_arena_start_collect(mps_arena_t arena);

/* Offers about `interval` of idle time, in which the arena does work that is due, or starts a full
 * collection that it expects to take under `interval * multiplier`. Neither may be negative.
 * Returns whether there was work, so repeated calls end in false. It collects even in a clamped or
 * parked arena, and leaves that clamped. */
mps_bool_t mps_arena_step(mps_arena_t arena, double interval, double multiplier);

/* The number of collections begun that could move objects. */
mps_word_t mps_collections(mps_arena_t arena);

/* Whether an operation on the arena is half done, as it is during a callback. Never blocks. The
 * answer is reliable only if no other thread runs. */
mps_bool_t mps_arena_busy(mps_arena_t arena);

/* Whether the arena manages `addr`, which may be any value. This answer and the next three stay
 * true only while the arena is parked. */
mps_bool_t mps_arena_has_addr(mps_arena_t arena, mps_addr_t addr);

/* Finds the pool of the block around `addr`. False outside the arena; either for free space. */
mps_bool_t mps_addr_pool(mps_pool_t *pool_o, mps_arena_t arena, mps_addr_t addr);

/* Likewise finds that pool's format. False if it has none. */
mps_bool_t mps_addr_fmt(mps_fmt_t *fmt_o, mps_arena_t arena, mps_addr_t addr);

/* Finds the client pointer of the committed object around `addr`, or gives MPS_RES_FAIL. Works in
 * moving pools and their tenure pools, and gives MPS_RES_UNIMPL in others. Not for callbacks. */
mps_res_t mps_addr_object(mps_addr_t *p_o, mps_arena_t arena, mps_addr_t addr);

/* ---- Generation chains ---- */

/* One generation. It is due for collection when more than its capacity has entered it. */
typedef struct mps_gen_param_s {
    size_t mps_capacity;  /* In KiB; above 0. A trigger, not a limit. */
    double mps_mortality; /* A guess, from 0 to 1, at the fraction that each collection frees. */
} mps_gen_param_s;

/* Creates a chain from a copy of one or more generations, youngest first. */
mps_res_t mps_chain_create(mps_chain_t *chain_o, mps_arena_t arena, size_t gen_count,
                           mps_gen_param_s *params);

/* Destroys a chain. No pool may use it, and no collection of it be under way. */
void mps_chain_destroy(mps_chain_t chain);

/* ---- Threads ---- */

/* Lets collections stop the calling thread, by SIGXCPU, which it must leave unblocked. Every thread
 * that touches a collected pool must register, and may do so more than once. This does not make
 * its stack a root: see mps_root_create_thread. */
mps_res_t mps_thread_reg(mps_thr_t *thr_o, mps_arena_t arena);

/* Ends a registration, from any thread. Do it after destroying the thread's root, and before the
 * thread exits. */
void mps_thread_dereg(mps_thr_t thr);

/* ---- Formats ---- */

/* The alignment of each block's base and size; MPS_PF_ALIGN by default. */
extern _mps_IMPORT const struct mps_key_s _mps_key_FMT_ALIGN;
#define MPS_KEY_FMT_ALIGN (&_mps_key_FMT_ALIGN)
#define MPS_KEY_FMT_ALIGN_FIELD align

/* How far a client pointer lies past its block's base; 0 by default. Every real object must be
 * longer than this. */
extern _mps_IMPORT const struct mps_key_s _mps_key_FMT_HEADER_SIZE;
#define MPS_KEY_FMT_HEADER_SIZE (&_mps_key_FMT_HEADER_SIZE)
#define MPS_KEY_FMT_HEADER_SIZE_FIELD size

/* The scan method, for pools that hold references. */
extern _mps_IMPORT const struct mps_key_s _mps_key_FMT_SCAN;
#define MPS_KEY_FMT_SCAN (&_mps_key_FMT_SCAN)
#define MPS_KEY_FMT_SCAN_FIELD fmt_scan

/* The skip method, for every formatted pool. */
extern _mps_IMPORT const struct mps_key_s _mps_key_FMT_SKIP;
#define MPS_KEY_FMT_SKIP (&_mps_key_FMT_SKIP)
#define MPS_KEY_FMT_SKIP_FIELD fmt_skip

/* The forward method, for moving pools. */
extern _mps_IMPORT const struct mps_key_s _mps_key_FMT_FWD;
#define MPS_KEY_FMT_FWD (&_mps_key_FMT_FWD)
#define MPS_KEY_FMT_FWD_FIELD fmt_fwd

/* The is-forwarded method, for moving pools. */
extern _mps_IMPORT const struct mps_key_s _mps_key_FMT_ISFWD;
#define MPS_KEY_FMT_ISFWD (&_mps_key_FMT_ISFWD)
#define MPS_KEY_FMT_ISFWD_FIELD fmt_isfwd

/* The pad method. MPS needs it for moving pools and SNC; Tidepool leaves no gap to pad. */
extern _mps_IMPORT const struct mps_key_s _mps_key_FMT_PAD;
#define MPS_KEY_FMT_PAD (&_mps_key_FMT_PAD)
#define MPS_KEY_FMT_PAD_FIELD fmt_pad

/* The class method, which is optional. */
extern _mps_IMPORT const struct mps_key_s _mps_key_FMT_CLASS;
#define MPS_KEY_FMT_CLASS (&_mps_key_FMT_CLASS)
#define MPS_KEY_FMT_CLASS_FIELD fmt_class

/* Promises that the methods can run on several threads at once, on different objects, and write to
 * nothing else but an AWL dependent. Tracing can then be parallel. False by default. */
extern _mps_IMPORT const struct mps_key_s _mps_key_FMT_PARALLEL;
#define MPS_KEY_FMT_PARALLEL (&_mps_key_FMT_PARALLEL)
#define MPS_KEY_FMT_PARALLEL_FIELD b

/* Promises that once an object is committed, references are stored in it only by MPS_STORE and
 * mps_store_many. Minor collections then look only where those wrote. False by default. */
extern _mps_IMPORT const struct mps_key_s _mps_key_FMT_BARRIER;
#define MPS_KEY_FMT_BARRIER (&_mps_key_FMT_BARRIER)
#define MPS_KEY_FMT_BARRIER_FIELD b

/* With MPS_KEY_FMT_BARRIER, a promise that `scan`, `scan_part` and `skip` may run on other threads
 * while the client does. They read each slot once, store only a reference that has changed, read
 * nothing outside the object, and call nothing of the library's but the fixes. An object's size,
 * and which of its words are references, change only while the arena is parked. Old objects are
 * then marked in the background. True by default for a layout with no methods; otherwise false. */
extern _mps_IMPORT const struct mps_key_s _mps_key_FMT_CONCURRENT;
#define MPS_KEY_FMT_CONCURRENT (&_mps_key_FMT_CONCURRENT)
#define MPS_KEY_FMT_CONCURRENT_FIELD b

/* An optional method that lets a huge object be scanned in pieces. */
extern _mps_IMPORT const struct mps_key_s _mps_key_FMT_SCAN_PART;
#define MPS_KEY_FMT_SCAN_PART (&_mps_key_FMT_SCAN_PART)
#define MPS_KEY_FMT_SCAN_PART_FIELD fmt_scan_part

/* Creates a format. Every key is optional here, but each pool class needs certain methods. */
mps_res_t mps_fmt_create_k(mps_fmt_t *fmt_o, mps_arena_t arena, mps_arg_s args[]);

/* Destroys a format, which no pool may still use. */
void mps_fmt_destroy(mps_fmt_t fmt);

/* A statement that assigns `value` to the word-sized `lvalue` and records the store, as
 * MPS_KEY_FMT_BARRIER promises. The lvalue may be anywhere, in the heap or out of it. Each argument
 * is evaluated once, and `value` before `lvalue`, so it may allocate.
 *
 * The first asm puts the store before the mark. The second keeps the slot and the value in
 * registers, so that a collection which comes between the two pins both.
 *
 * MSVC's C cannot name the type of `lvalue`, which there must be a pointer or an integer. */
#ifdef __GNUC__
#define MPS_STORE(arena, lvalue, value)                                                            \
    do {                                                                                           \
        __typeof__(lvalue) _mps_value = (value);                                                   \
        const mps_arena_t _mps_arena = (arena);                                                    \
        __typeof__(lvalue) *const _mps_slot = &(lvalue);                                           \
        volatile unsigned char *const _mps_cards = (unsigned char *)_mps_arena + _mps_CARD_OFFSET; \
        (void)sizeof(char[sizeof _mps_value == sizeof(mps_word_t) ? 1 : -1]);                      \
        _mps_SET_SLOT(_mps_slot, _mps_value);                                                      \
        __asm__ __volatile__("" : : "m"(*_mps_slot));                                              \
        _mps_MARK_CARD(_mps_cards[((mps_word_t)_mps_slot >> _mps_CARD_SHIFT) & _mps_CARD_MASK]);   \
        __asm__ __volatile__("" : : "r"(_mps_slot), "r"(_mps_value));                              \
    } while (0)
#elif defined(__cplusplus)
extern "C++" template <class _mps_T> _mps_T _mps_copy_of(const volatile _mps_T &);
#define MPS_STORE(arena, lvalue, value)                                                            \
    do {                                                                                           \
        decltype(_mps_copy_of(lvalue)) _mps_value = (value);                                       \
        const mps_arena_t _mps_arena = (arena);                                                    \
        static_assert(sizeof _mps_value == sizeof(mps_word_t), "MPS_STORE stores one word");       \
        _mps_store(_mps_arena, &(lvalue), *(const mps_word_t *)(const void *)&_mps_value);         \
    } while (0)
#else
#define MPS_STORE(arena, lvalue, value)                                                            \
    do {                                                                                           \
        const mps_word_t _mps_value = (mps_word_t)(value);                                         \
        const mps_arena_t _mps_arena = (arena);                                                    \
        (void)sizeof(char[sizeof((lvalue) = (value)) == sizeof((mps_addr_t)(lvalue)) ? 1 : -1]);   \
        _mps_store(_mps_arena, &(lvalue), _mps_value);                                             \
    } while (0)
#endif

/* MPS_STORE, for a compiler that has no asm. */
#ifndef __GNUC__
_mps_INLINE void _mps_store(mps_arena_t _mps_arena, volatile void *_mps_slot, mps_word_t _mps_word)
{
    volatile unsigned char *const _mps_cards = (unsigned char *)_mps_arena + _mps_CARD_OFFSET;
    _mps_COMPILER_BARRIER();
    *(volatile mps_word_t *)_mps_slot = _mps_word;
    _mps_cards[((mps_word_t)_mps_slot >> _mps_CARD_SHIFT) & _mps_CARD_MASK] = 1;
    _mps_HOLD(_mps_slot);
    _mps_HOLD(_mps_word);
}
#endif

/* Copies like memmove, and records the stores like MPS_STORE. */
void mps_store_many(mps_arena_t arena, void *to, const void *from, size_t size);

/* ---- Ranks ---- */

/* The word may be anything, and is never changed. What it points to survives and stays put. */
mps_rank_t mps_rank_ambig(void);

/* The target survives, and the reference follows it when it moves. */
mps_rank_t mps_rank_exact(void);

/* The reference follows a target that survives by other means, and is otherwise set to null. It
 * stays good while the target awaits finalization. */
mps_rank_t mps_rank_weak(void);

/* ---- The scanning protocol ---- */

/* clang-format off */

/* Open and close the block in which the fix macros may be used. A semicolon follows the close. It
 * is a do-while statement that runs once and costs two loads, and it may be left early. */
#define MPS_SCAN_BEGIN(ss)                                                                         \
    do {                                                                                           \
        _Pragma("GCC diagnostic push")                                                             \
        _Pragma("GCC diagnostic ignored \"-Wshadow\"")                                             \
        const unsigned char *const _mps_scan_zones = (ss)->_mps_zones;                             \
        const mps_word_t _mps_scan_mask = (ss)->_mps_zone_mask;                                    \
        _Pragma("GCC diagnostic pop")
#define MPS_SCAN_END(ss) (void)_mps_scan_zones; (void)_mps_scan_mask; } while (0)

/* clang-format on */

/* False if the reference needs no fixing; true may be a false alarm. `ref` is a pointer or an
 * integer with any bits, and a low tag may be left on. */
#define MPS_FIX1(ss, ref)                                                                          \
    (_mps_scan_zones[((mps_word_t)(ref) >> _mps_ZONE_SHIFT) & _mps_scan_mask] != 0)

/* Fixes the untagged client pointer *ref_io, which may be a local copy for the scanner to store
 * back. Null and addresses outside collected pools are left alone. If the result is not MPS_RES_OK
 * the scanner must return it. */
#define MPS_FIX2(ss, ref_io) ((ss)->_mps_fix((ss), (ref_io)))

/* MPS_FIX2 if MPS_FIX1 passes, and otherwise MPS_RES_OK. May evaluate `ref_io` twice. */
#define MPS_FIX12(ss, ref_io)                                                                      \
    (MPS_FIX1(ss, *(const _mps_any_pointer_t *)(ref_io)) ? MPS_FIX2(ss, ref_io) : MPS_RES_OK)

/* A statement that evaluates `call`, which passes `ss` to another function, within a scan block. */
#define MPS_FIX_CALL(ss, call)                                                                     \
    do {                                                                                           \
        (void)(call);                                                                              \
    } while (0)

/* MPS_FIX12 for use outside a scan block, as a function and as an expression. The macro may
 * evaluate both arguments more than once. */
mps_res_t mps_fix_reference(mps_ss_t ss, mps_addr_t *ref_io);
#define MPS_FIX_REFERENCE(ss, ref_io)                                                              \
    ((ss)->_mps_zones[((mps_word_t) * (const _mps_any_pointer_t *)(ref_io) >> _mps_ZONE_SHIFT) &   \
                      (ss)->_mps_zone_mask] != 0                                                   \
         ? MPS_FIX2(ss, ref_io)                                                                    \
         : MPS_RES_OK)

/* Says that the object being scanned has slots outside it, as in malloc memory that it owns. Plain
 * stores to those are then safe, for every collection scans the object. A scan method must call
 * this each time that it scans an object that has such slots or may gain some, even if all are
 * null. It may do so inside a scan block or out of one. */
void mps_scan_outside(mps_ss_t ss);

/* Fixes the references from `base` up to `limit`. The four below need word-aligned bounds. */
typedef mps_res_t (*mps_area_scan_t)(mps_ss_t ss, void *base, void *limit, void *closure);

/* The closure of the three tagged scanners. A word's tag is `word & mask`. They fix the word
 * without its tag and then put the tag back, even on a weak reference that has become null. */
typedef struct mps_scan_tag_s {
    mps_word_t mask;
    mps_word_t pattern;
} mps_scan_tag_s, *mps_scan_tag_t;

/* Fixes every word as it stands, and ignores `closure`. */
mps_res_t mps_scan_area(mps_ss_t ss, void *base, void *limit, void *closure);

/* Fixes every word, whatever its tag. */
mps_res_t mps_scan_area_masked(mps_ss_t ss, void *base, void *limit, void *closure);

/* Fixes the words whose tag is the pattern. */
mps_res_t mps_scan_area_tagged(mps_ss_t ss, void *base, void *limit, void *closure);

/* Fixes the words whose tag is the pattern or 0. */
mps_res_t mps_scan_area_tagged_or_zero(mps_ss_t ss, void *base, void *limit, void *closure);

/* ---- Weak slots and ephemerons ----
 *
 * A scanner of exact rank calls these within MPS_FIX_CALL, so one object can mix strong and weak
 * slots. `obj` is the object being scanned, and is ignored in a root. Slots are passed as to
 * MPS_FIX2; pass null for an immediate value, and do not filter pairs or keys with MPS_FIX1.
 *
 * An object may be scanned several times in a collection, and only the last scan settles these
 * slots, so the scanner must not follow them. It may store a marker in place of a null. A marker
 * that is itself collected must come from a root. */

/* A slot of weak rank: null once its target is dead, but good while that awaits finalization. */
mps_res_t mps_fix_weak(mps_ss_t ss, mps_addr_t obj, mps_addr_t *ref_io);

/* A slot that becomes null even if finalization or mourning goes on to preserve its target. */
mps_res_t mps_fix_weak_early(mps_ss_t ss, mps_addr_t obj, mps_addr_t *ref_io);

/* Keeps the value while the key is live by other means than this value; else nulls both. */
mps_res_t mps_fix_weak_pair(mps_ss_t ss, mps_addr_t obj, mps_addr_t *key_io, mps_addr_t *value_io);

/* Keeps both while either is live; else nulls both. */
mps_res_t mps_fix_weak_or_pair(mps_ss_t ss, mps_addr_t obj, mps_addr_t *key_io,
                               mps_addr_t *value_io);

/* Keeps neither, and nulls both when either dies. */
mps_res_t mps_fix_weak_and_pair(mps_ss_t ss, mps_addr_t obj, mps_addr_t *key_io,
                                mps_addr_t *value_io);

/* What the scanner must do with the rest of an ephemeron. */
typedef enum mps_ephemeron_e {
    MPS_EPHEMERON_LIVE,    /* The key is fixed. Fix the other slots. */
    MPS_EPHEMERON_WAITING, /* Skip the slots that depend on the key. Another scan will come. */
    MPS_EPHEMERON_FIRED    /* As for LIVE; and mark the object, never to make this call again. */
} mps_ephemeron_t;

/* Fixes the key of an ephemeron, at most once in each scan. When only ephemerons hold the key,
 * those that are reachable all fire, and each is posted intact in a message. While that message
 * type is disabled, and always in a root, the answer is LIVE. */
mps_res_t mps_fix_ephemeron(mps_ephemeron_t *state_o, mps_ss_t ss, mps_addr_t obj,
                            mps_addr_t *key_io);

/* ---- Roots ----
 *
 * Nothing is a root until it is registered, not even a stack. From then on it may be scanned at
 * any moment, so it must already hold safe values, and its memory and closure must outlive it.
 * Roots must not overlap, nor lie in collected pools. Areas are word-aligned. Making and
 * destroying one take constant time, and only a shortage makes it fail. */

/* Modes that would let the library write-protect a root's pages. Tidepool ignores them. */
#define MPS_RM_PROT ((mps_rm_t)2)
#define MPS_RM_PROT_INNER ((mps_rm_t)2)

/* Fixes whatever references the client likes. `p` and `s` are those given with it. */
typedef mps_res_t (*mps_root_scan_t)(mps_ss_t ss, void *p, size_t s);

/* A root that is whatever `scan` fixes. */
mps_res_t mps_root_create(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank, mps_rm_t rm,
                          mps_root_scan_t scan, void *p, size_t s);

/* A root that is a run of formatted objects. */
mps_res_t mps_root_create_fmt(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank, mps_rm_t rm,
                              mps_fmt_scan_t scan, mps_addr_t base, mps_addr_t limit);

/* A root that is an area, always given whole to one call of `scan`. */
mps_res_t mps_root_create_area(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank, mps_rm_t rm,
                               void *base, void *limit, mps_area_scan_t scan, void *closure);

/* The same, with an mps_scan_tag_s that the library keeps as the closure. */
mps_res_t mps_root_create_area_tagged(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank,
                                      mps_rm_t rm, void *base, void *limit, mps_area_scan_t scan,
                                      mps_word_t mask, mps_word_t pattern);

/* An ambiguous root that is all the writable static data of one executable or shared library: the
 * one that defines `variable`, which should be declared `static`, or for null the executable. It
 * leaves out thread-local variables. It may overlap other roots, and makes a weak one strong.
 * Destroy it before the library is unloaded. */
mps_res_t mps_root_create_static(mps_root_t *root_o, mps_arena_t arena, const void *variable);

/* An ambiguous root that is every word in a thread's registers, and in its stack up to but
 * excluding `cold`. That is a word-aligned address in a frame older than any that holds a
 * reference, or null for the whole stack. */
mps_res_t mps_root_create_thread(mps_root_t *root_o, mps_arena_t arena, mps_thr_t thr, void *cold);

/* A thread root with the client's own scanner, which gets the registers as one more area. */
mps_res_t mps_root_create_thread_scanned(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank,
                                         mps_rm_t rm, mps_thr_t thr, mps_area_scan_t scan,
                                         void *closure, void *cold);

/* The same, with an mps_scan_tag_s that the library keeps as the closure. */
mps_res_t mps_root_create_thread_tagged(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank,
                                        mps_rm_t rm, mps_thr_t thr, mps_area_scan_t scan,
                                        mps_word_t mask, mps_word_t pattern, void *cold);

/* A statement that keeps `ref`, a pointer or a word, in the thread's stack or registers up to this
 * point. Otherwise the compiler may drop it after its last use, and its object be finalized while
 * the code is still using something that the object owns. With GCC and Clang it emits no code. */
#define MPS_KEEP_ALIVE(ref) _mps_HOLD(ref)

/* Ends a root, at any time. Its memory and its scanner are never used again. */
void mps_root_destroy(mps_root_t root);

/* ---- Stacks ----
 *
 * For coroutines, fibers and green threads. The client makes the stacks and jumps between them in
 * any way that it likes; these calls say where they are, and when it jumps. A declared stack acts
 * as an ambiguous root, from its stack pointer up. A minor collection passes over one that has been
 * parked for a while. Each call takes constant time, and none collects. */

/* Declares a stack that grows down from `limit` towards `base`, and has no frames yet. It may lie
 * anywhere, even in another stack or in a collected object, which it then holds alive and in place.
 * Both bounds may be null until they are known: see mps_stack_set_bounds. */
mps_res_t mps_stack_create(mps_stack_t *stack_o, mps_arena_t arena, void *base, void *limit);

/* The same, with the client's own scanner for its frames and registers. That may be given a copy,
 * and be called more than once in a collection. */
mps_res_t mps_stack_create_scanned(mps_stack_t *stack_o, mps_arena_t arena, void *base, void *limit,
                                   mps_area_scan_t scan, void *closure);

/* Retires a stack that no thread is running on, finished or not. Do it before its memory goes.
 * Destroying the arena retires any that are left. */
void mps_stack_destroy(mps_stack_t stack);

/* Gives a stack new bounds. Called on that stack, as a Windows fiber does to say where the system
 * has put it, this keeps its frames. Otherwise it must not be running, and is left with none. */
void mps_stack_set_bounds(mps_stack_t stack, void *base, void *limit);

/* Makes a stack part of the collected object `*owner_p`, in place of a root: what it refers to,
 * the owner included, lives only while the owner does or the stack is running. When the owner dies,
 * after any finalization, the stack is retired and its handle must not be used again. A null
 * `*owner_p` makes it a root once more. The handle holds nothing, so keep the owner alive for as
 * long as a call is using it: for a switch, until the jump. */
void mps_stack_set_owner(mps_stack_t stack, mps_addr_t *owner_p);

/* Leaves one stack for another, as swapcontext or SwitchToFiber does. */
typedef void (*mps_stack_jump_t)(void *closure);

/* Parks the stack that the caller is on, and calls `jump`, which must go to `to`; null means the
 * calling thread's own stack. `thr` is that thread's registration. Returns when the parked stack is
 * resumed, perhaps by another thread. Takes no lock and makes no system call.
 *
 * Every jump to or from a declared stack must be made so, except that one that has finished may
 * return to the stack that last switched to it, as by `uc_link`. */
void mps_stack_switch(mps_thr_t thr, mps_stack_t to, mps_stack_jump_t jump, void *closure);

/* The stack that the calling thread, whose registration is `thr`, is on; or null for its own. */
mps_stack_t mps_stack_current(mps_thr_t thr);

/* Stores a reference, or any word, in a variable of a parked stack, as a channel does to hand a
 * value to a waiting coroutine. A plain assignment might go unseen. Takes no lock. */
void mps_stack_store(mps_stack_t stack, mps_addr_t *slot, mps_addr_t value);

/* ---- Pools ---- */

/* The format of a pool's objects. Formatted classes require it, and pools may share one. */
extern _mps_IMPORT const struct mps_key_s _mps_key_FORMAT;
#define MPS_KEY_FORMAT (&_mps_key_FORMAT)
#define MPS_KEY_FORMAT_FIELD format

/* The generations of a collected pool. The default chain sizes itself. */
extern _mps_IMPORT const struct mps_key_s _mps_key_CHAIN;
#define MPS_KEY_CHAIN (&_mps_key_CHAIN)
#define MPS_KEY_CHAIN_FIELD chain

/* The generation of the client's chain whose capacity a non-moving pool's allocation counts
 * against: by default 0. The chain's length means the arena's top generation. */
extern _mps_IMPORT const struct mps_key_s _mps_key_GEN;
#define MPS_KEY_GEN (&_mps_key_GEN)
#define MPS_KEY_GEN_FIELD u

/* Whether an ambiguous pointer to any byte of an object holds it, as by default, or only its client
 * pointer. */
extern _mps_IMPORT const struct mps_key_s _mps_key_INTERIOR;
#define MPS_KEY_INTERIOR (&_mps_key_INTERIOR)
#define MPS_KEY_INTERIOR_FIELD b

/* An AMS pool in which an AMC pool's long-lived objects end up, never to move again. It must have
 * the same format, and outlive the AMC pool. */
extern _mps_IMPORT const struct mps_key_s _mps_key_TENURE_POOL;
#define MPS_KEY_TENURE_POOL (&_mps_key_TENURE_POOL)
#define MPS_KEY_TENURE_POOL_FIELD pool

/* The alignment of a manual pool's blocks, from a pointer's size to the arena's grain size;
 * MPS_PF_ALIGN by default. */
extern _mps_IMPORT const struct mps_key_s _mps_key_ALIGN;
#define MPS_KEY_ALIGN (&_mps_key_ALIGN)
#define MPS_KEY_ALIGN_FIELD align

/* The least that a manual pool should take from the arena at once. AMC ignores it. */
extern _mps_IMPORT const struct mps_key_s _mps_key_EXTEND_BY;
#define MPS_KEY_EXTEND_BY (&_mps_key_EXTEND_BY)
#define MPS_KEY_EXTEND_BY_FIELD size

/* A hint, which Tidepool ignores: the size from which an AMC object counts as large. */
extern _mps_IMPORT const struct mps_key_s _mps_key_LARGE_SIZE;
#define MPS_KEY_LARGE_SIZE (&_mps_key_LARGE_SIZE)
#define MPS_KEY_LARGE_SIZE_FIELD size

/* A hint: the size of a manual pool's smallest blocks. */
extern _mps_IMPORT const struct mps_key_s _mps_key_MIN_SIZE;
#define MPS_KEY_MIN_SIZE (&_mps_key_MIN_SIZE)
#define MPS_KEY_MIN_SIZE_FIELD size

/* A hint: the mean size of a manual pool's blocks. */
extern _mps_IMPORT const struct mps_key_s _mps_key_MEAN_SIZE;
#define MPS_KEY_MEAN_SIZE (&_mps_key_MEAN_SIZE)
#define MPS_KEY_MEAN_SIZE_FIELD size

/* A hint: the size of a manual pool's largest blocks. */
extern _mps_IMPORT const struct mps_key_s _mps_key_MAX_SIZE;
#define MPS_KEY_MAX_SIZE (&_mps_key_MAX_SIZE)
#define MPS_KEY_MAX_SIZE_FIELD size

/* Creates a pool. The class's header lists its keywords; leaving out a required one is misuse. */
mps_res_t mps_pool_create_k(mps_pool_t *pool_o, mps_arena_t arena, mps_pool_class_t cls,
                            mps_arg_s args[]);

/* Frees all of a pool's blocks, and finalizes none. Its points and caches must be gone. If any of
 * its objects is still reachable or registered, the arena must stay parked from then on. */
void mps_pool_destroy(mps_pool_t pool);

/* The memory that a pool holds, without its bookkeeping. */
size_t mps_pool_total_size(mps_pool_t pool);

/* The part of that which is neither in a block nor in an allocation point's buffer. */
size_t mps_pool_free_size(mps_pool_t pool);

/* Allocates an uninitialized block from a manual pool. `size` must be above 0, and is rounded up
 * to the pool's alignment. May collect. */
mps_res_t mps_alloc(mps_addr_t *p_o, mps_pool_t pool, size_t size);

/* Frees a block of a manual pool, given the size that was asked for. */
void mps_free(mps_pool_t pool, mps_addr_t addr, size_t size);

/* The patterns of a debugging pool. The templates must outlive it; a size of 0 turns one off. */
typedef struct mps_pool_debug_option_s {
    const void *fence_template; /* Repeated on both sides of each block from mps_alloc. */
    size_t fence_size;
    const void *free_template; /* Repeated over memory as it is freed or reclaimed. */
    size_t free_size;
} mps_pool_debug_option_s;

/* The patterns of a debugging pool; by default "POST" for fenceposts and "DEAD" for free space. */
extern _mps_IMPORT const struct mps_key_s _mps_key_POOL_DEBUG_OPTIONS;
#define MPS_KEY_POOL_DEBUG_OPTIONS (&_mps_key_POOL_DEBUG_OPTIONS)
#define MPS_KEY_POOL_DEBUG_OPTIONS_FIELD pool_debug_options

/* Report any damage to a debugging pool's fenceposts, or to its free space, to the assertion
 * handler. They do nothing to other pools. */
void mps_pool_check_fenceposts(mps_pool_t pool);
void mps_pool_check_free_space(mps_pool_t pool);

/* Gives `scan_area` runs of objects, as a scan method would get them, until each committed object
 * has been seen once or it returns a failure, which is then the result. Dead objects and padding
 * may be among them. The arena must be parked. The callback fixes every reference, which changes
 * nothing, and may first replace it. */
mps_res_t mps_pool_walk(mps_pool_t pool, mps_area_scan_t scan_area, void *closure);

/* ---- Allocation points ---- */

/* The public part of an allocation point, for compilers that emit the protocol themselves.
 *
 * To reserve, add the size to `alloc`. If that neither wraps nor passes `limit`, store it, and the
 * block is at `init`; otherwise call mps_ap_fill. To commit an initialized block, copy `alloc` to
 * `init` and then read `limit`; if it is null, mps_ap_trip decides. Behind its owner's back, the
 * library only ever sets `limit` to null. */
typedef struct mps_ap_s {
    mps_addr_t init;  /* The end of the committed blocks. */
    mps_addr_t alloc; /* The end of the reserved block, or `init` if there is none. */
    mps_addr_t limit; /* The end of the buffer, or null to make the client call in. */
} mps_ap_s;

/* The rank of the references in a point's objects, in AMS, AWL and SNC; exact by default. */
extern _mps_IMPORT const struct mps_key_s _mps_key_RANK;
#define MPS_KEY_RANK (&_mps_key_RANK)
#define MPS_KEY_RANK_FIELD rank

/* If true, an AMC point's allocation does not bring a collection nearer, so that rebuilding a table
 * of addresses does not itself make the table stale. */
extern _mps_IMPORT const struct mps_key_s _mps_key_AP_HASH_ARRAYS;
#define MPS_KEY_AP_HASH_ARRAYS (&_mps_key_AP_HASH_ARRAYS)
#define MPS_KEY_AP_HASH_ARRAYS_FIELD b

/* If true, promises that only the thread that creates the point allocates from it, which
 * TIDEPOOL=verify=1 then checks. */
extern _mps_IMPORT const struct mps_key_s _mps_key_AP_ONE_THREAD;
#define MPS_KEY_AP_ONE_THREAD (&_mps_key_AP_ONE_THREAD)
#define MPS_KEY_AP_ONE_THREAD_FIELD b

/* Creates an allocation point, for one thread at a time to allocate from without locking. */
mps_res_t mps_ap_create_k(mps_ap_t *ap_o, mps_pool_t pool, mps_arg_s args[]);

/* Destroys one, which must have no reservation open. */
void mps_ap_destroy(mps_ap_t ap);

/* Reserves an uninitialized block, and gives its base. `size` must be a positive multiple of the
 * pool's alignment. May collect. The block stays put and unscanned until mps_commit, which must
 * come before the next reserve on this point. No exact reference to it may be stored until then. */
mps_res_t mps_reserve(mps_addr_t *p_o, mps_ap_t ap, size_t size);

/* Makes the reserved block, by now a valid object, part of the pool. False means that a collection
 * came between and may have left its references stale: the block is gone, so reserve again. */
mps_bool_t mps_commit(mps_ap_t ap, mps_addr_t p, size_t size);

/* The slow half of reserving: finds a new buffer and reserves the block at its `init`. */
mps_res_t mps_ap_fill(mps_addr_t *p_o, mps_ap_t ap, size_t size);

/* The slow half of committing: true unless a collection began before the store to `init`. */
mps_bool_t mps_ap_trip(mps_ap_t ap, mps_addr_t p, size_t size);

_mps_INLINE mps_res_t _mps_reserve(mps_addr_t *_mps_p_o, mps_ap_t _mps_ap, size_t _mps_size)
{
    char *_mps_block = (char *)_mps_ap->alloc;
    /* Addresses lie in the lower half, so a size that passes the first test cannot make the sum
     * wrap. For most sizes the compiler can drop that test. */
    if (_mps_LIKELY(_mps_size - 1 < (size_t)-1 / 2) &&
        _mps_LIKELY((mps_word_t)_mps_block + _mps_size <= (mps_word_t)_mps_ap->limit)) {
        _mps_ap->alloc = _mps_block + _mps_size;
    } else {
        /* The result equals `init` anyway, and receiving it there lets the client's own variable
         * stay in a register. */
        const mps_res_t _mps_res = mps_ap_fill(&_mps_ap->init, _mps_ap, _mps_size);
        if (_mps_res != MPS_RES_OK)
            return _mps_res;
        _mps_block = (char *)_mps_ap->init;
    }
    *(_mps_any_pointer_t *)_mps_p_o = _mps_block;
    return MPS_RES_OK;
}

_mps_INLINE mps_bool_t _mps_commit(mps_ap_t _mps_ap, mps_addr_t _mps_p, size_t _mps_size)
{
    const mps_addr_t _mps_end = _mps_ap->alloc;
    _mps_COMPILER_BARRIER(); /* The object is whole before it is committed. */
    _mps_PUBLISH(_mps_ap->init, _mps_end);
    _mps_COMPILER_BARRIER(); /* It is committed before `limit` is read or it is published. */
    return _mps_LIKELY(_mps_ap->limit != NULL) || mps_ap_trip(_mps_ap, _mps_p, _mps_size);
}

/* The two functions are also macros, which call nothing on the fast path. */
#define mps_reserve(p_o, ap, size) _mps_reserve((p_o), (ap), (size_t)(size))
#define mps_commit(ap, p, size) _mps_commit((ap), (p), (size_t)(size))

/* mps_reserve as a statement that assigns to the lvalues `res_v` and, on success, `p_v`. */
#define MPS_RESERVE_BLOCK(res_v, p_v, ap, size)                                                    \
    do {                                                                                           \
        (res_v) = _mps_reserve(&(p_v), (ap), (size_t)(size));                                      \
    } while (0)

/* The hint that most of what is about to be built will be dead when the pattern ends, so that
 * collecting it sooner would be wasted. */
mps_alloc_pattern_t mps_alloc_pattern_ramp(void);

/* The same, and the next collection after the outermost ramp should be a full one. */
mps_alloc_pattern_t mps_alloc_pattern_ramp_collect_all(void);

/* Begins a pattern on a point of any pool. Patterns nest. */
mps_res_t mps_ap_alloc_pattern_begin(mps_ap_t ap, mps_alloc_pattern_t pattern);

/* Ends the innermost, whatever `pattern` is; MPS_RES_FAIL if none is open. May collect. */
mps_res_t mps_ap_alloc_pattern_end(mps_ap_t ap, mps_alloc_pattern_t pattern);

/* Ends all that are open. */
mps_res_t mps_ap_alloc_pattern_reset(mps_ap_t ap);

/* Marks the present place in a point's allocations. A frame needs no freeing. This call and the
 * next give MPS_RES_FAIL while a reservation is open. */
mps_res_t mps_ap_frame_push(mps_frame_t *frame_o, mps_ap_t ap);

/* Declares dead all that the point has allocated since that mark, and ends the frame and any later
 * ones. SNC frees the blocks; other pools free nothing. */
mps_res_t mps_ap_frame_pop(mps_ap_t ap, mps_frame_t frame);

/* ---- Messages ----
 *
 * Each arena has one queue. A collection posts in the order: start, ephemeron, mourning, splat,
 * finalization, end. A message holds its object strongly until it is discarded. An accessor must
 * be given a fetched message of its own type. */

#define mps_message_type_finalization() ((mps_message_type_t)0) /* A registered object died. */
#define mps_message_type_gc() ((mps_message_type_t)1)           /* A collection ended. */
#define mps_message_type_gc_start() ((mps_message_type_t)2)     /* A collection began. */
#define mps_message_type_ephemeron() ((mps_message_type_t)3)    /* An ephemeron fired. */
#define mps_message_type_mourning() ((mps_message_type_t)4)     /* A mourner had losses. */
#define mps_message_type_splat() ((mps_message_type_t)5)        /* Anything had losses. */

/* Starts posting a type; all begin disabled. The client must then fetch and discard them. */
void mps_message_type_enable(mps_arena_t arena, mps_message_type_t type);

/* Stops posting a type, and discards any of it that are still queued. */
void mps_message_type_disable(mps_arena_t arena, mps_message_type_t type);

/* Whether any message is queued. */
mps_bool_t mps_message_poll(mps_arena_t arena);

/* Gives a descriptor that polls readable just while a message is queued. It belongs to the arena:
 * do not read or close it. A forked child has its own, with the same number. Windows has no
 * such descriptors, and gets MPS_RES_UNIMPL. */
mps_res_t mps_message_fd(int *fd_o, mps_arena_t arena);

/* The same for Windows: the HANDLE of an event that is set just while a message is queued. Wait on
 * it, but do not set, reset or close it. Other systems get MPS_RES_UNIMPL. */
mps_res_t mps_message_event(void **handle_o, mps_arena_t arena);

/* Gives the type of the first message, which stays queued. False if there is none. */
mps_bool_t mps_message_queue_type(mps_message_type_t *type_o, mps_arena_t arena);

/* Takes the oldest message of that type out of the queue. False if there is none. */
mps_bool_t mps_message_get(mps_message_t *message_o, mps_arena_t arena, mps_message_type_t type);

/* Frees a fetched message. Its object, if any, is an ordinary one again. */
void mps_message_discard(mps_arena_t arena, mps_message_t message);

/* The type of any message. */
mps_message_type_t mps_message_type(mps_arena_t arena, mps_message_t message);

/* The value of mps_clock when it was posted; 0 for a finalization message. */
mps_clock_t mps_message_clock(mps_arena_t arena, mps_message_t message);

/* Why the collection began, in English. The text lasts until the message is discarded. */
const char *mps_message_gc_start_why(mps_arena_t arena, mps_message_t message);

/* Roughly how much the collection could have freed, how much of that survived, and how much of the
 * collected pools it left out. */
size_t mps_message_gc_condemned_size(mps_arena_t arena, mps_message_t message);
size_t mps_message_gc_live_size(mps_arena_t arena, mps_message_t message);
size_t mps_message_gc_not_condemned_size(mps_arena_t arena, mps_message_t message);

/* Give the present address of the finalized object, the fired ephemeron or the mourner. No
 * collection can come between reading it and storing it. */
void mps_message_finalization_ref(mps_addr_t *ref_o, mps_arena_t arena, mps_message_t message);
void mps_message_ephemeron_ref(mps_addr_t *ref_o, mps_arena_t arena, mps_message_t message);
void mps_message_mourning_ref(mps_addr_t *ref_o, mps_arena_t arena, mps_message_t message);

/* A mourner's losses since its last message: weak slots set to null, and pairs broken. */
size_t mps_message_mourning_count(mps_arena_t arena, mps_message_t message);

/* The losses of the whole arena in that collection. */
size_t mps_message_splat_count(mps_arena_t arena, mps_message_t message);

/* ---- Finalization, mourning and pinning ----
 *
 * `*ref_p` must be the untagged client pointer of an object in a collected pool of this arena. It
 * is passed by address so that it can be read with no collection under way. */

/* Adds a registration. When the object is found dead it is preserved, with all that it reaches,
 * and the registration becomes a message. All that die together are posted together, in no order.
 * If the message type is disabled, the registration is used up in silence. */
mps_res_t mps_finalize(mps_arena_t arena, mps_addr_t *ref_p);

/* The same, but parents come first: the object waits while a message, a rescued mourner or another
 * dead registered object reaches it. A cycle gives up one member to each full collection. */
mps_res_t mps_finalize_ordered(mps_arena_t arena, mps_addr_t *ref_p);

/* Removes one registration of either kind, or gives MPS_RES_FAIL. Posted messages stay. */
mps_res_t mps_definalize(mps_arena_t arena, mps_addr_t *ref_p);

/* For shutdown: turns every registration into a message, ordered ones parents first. Finding
 * that order takes memory; without it, nothing is posted and a failure is returned. */
mps_res_t mps_arena_finalize_all(mps_arena_t arena);

/* Makes the object a mourner, without keeping it alive. It gets one message from each collection
 * in which it has losses, and is rescued for that message if it was itself dead. */
mps_res_t mps_mourn(mps_arena_t arena, mps_addr_t *ref_p);

/* Ends that, or gives MPS_RES_FAIL if the object is not a mourner. */
mps_res_t mps_unmourn(mps_arena_t arena, mps_addr_t *ref_p);

/* Keeps the object alive and in place until it has been unpinned as many times. */
mps_res_t mps_pin(mps_arena_t arena, mps_addr_t *ref_p);

/* Removes one pin, or gives MPS_RES_FAIL if there is none. */
mps_res_t mps_unpin(mps_arena_t arena, mps_addr_t *ref_p);

/* ---- Location dependencies ----
 *
 * For tables that hash addresses: add each address before hashing it, and after a miss, rehash if
 * the dependency is stale. Tests may run beside an add or a merge, and beside each other; any
 * other sharing of one dependency needs the client's lock. */

/* The client's storage for one. It may be anywhere and may move, holds no references, and needs no
 * destroying. */
typedef struct mps_ld_s {
    mps_word_t _epoch, _rs;
} mps_ld_s;

/* Empties a dependency, as must be done before its first use. */
void mps_ld_reset(mps_ld_t ld, mps_arena_t arena);

/* Makes it depend on the location of the block at `addr`, which may be any value. */
void mps_ld_add(mps_ld_t ld, mps_arena_t arena, mps_addr_t addr);

/* Makes `dest` depend on all that `src` does, and stale if that is. */
void mps_ld_merge(mps_ld_t dest, mps_arena_t arena, mps_ld_t src);

/* True if any block has moved since it was added. It may be a false alarm, unless nothing was
 * added or nothing could move. The two agree: `addr` is ignored. */
mps_bool_t mps_ld_isstale(mps_ld_t ld, mps_arena_t arena, mps_addr_t addr);
mps_bool_t mps_ld_isstale_any(mps_ld_t ld, mps_arena_t arena);

/* ---- Transforms ---- */

/* Creates an empty transform. The arena must be parked from now until it is applied. */
mps_res_t mps_transform_create(mps_transform_t *transform_o, mps_arena_t arena);

/* Copies in `count` pairs, skipping any whose old object is null or is its new one. An old object
 * must be in a collected pool, and be added only once. */
mps_res_t mps_transform_add_oldnew(mps_transform_t transform, mps_addr_t *old_array,
                                   mps_addr_t *new_array, size_t count);

/* Runs a collection that redirects every reference and registration from each old object to its
 * new one, and leaves the arena parked. If an old object is pinned, or an ambiguous word equals its
 * address, nothing is redirected and *applied_o is false. Gives MPS_RES_LIMIT if the arena is not
 * parked, and MPS_RES_PARAM if there has been a collection since the transform was created. Apply
 * it only once. Objects that are unreachable afterwards are not changed, so a class can be replaced
 * by one of another shape, together with its instances. */
mps_res_t mps_transform_apply(mps_bool_t *applied_o, mps_transform_t transform);

/* Frees a transform, whether or not it was applied. */
void mps_transform_destroy(mps_transform_t transform);

/* ---- Telemetry ----
 *
 * One state for the process; these calls need no arena. The filter has a bit for each category of
 * event, from bit 0: Arena, Pool, Trace, Seg, Ref, Object, User. */

/* Read the filter, turn on the bits of `mask`, and turn them off. */
mps_word_t mps_telemetry_get(void);
void mps_telemetry_set(mps_word_t mask);
void mps_telemetry_reset(mps_word_t mask);

/* Returns a new label, never 0, for a string of at most 255 characters. */
mps_label_t mps_telemetry_intern(const char *label);

/* Notes that the label names `addr`, which is neither read nor kept alive. */
void mps_telemetry_label(mps_addr_t addr, mps_label_t label);

/* Writes out any buffered events. It waits for no arena, so a crash handler may call it. */
void mps_telemetry_flush(void);

/* ---- Legacy forms ----
 *
 * Kept for old clients. Each is a thin layer over a form above. */

/* The old name of mps_pool_class_t. */
typedef mps_pool_class_t mps_class_t;

/* A statement that does nothing: a list is always terminated. */
#define MPS_ARGS_DONE(name)                                                                        \
    do {                                                                                           \
        (void)(name);                                                                              \
    } while (0)

/* The old name of MPS_FIX12. */
#define MPS_FIX(ss, ref_io) MPS_FIX12(ss, ref_io)

/* A root mode that promises not to change the root. Tidepool ignores it. */
#define MPS_RM_CONST ((mps_rm_t)1)

/* Sets a new arena's spare fraction as a number of bytes, out of its commit limit. */
extern _mps_IMPORT const struct mps_key_s _mps_key_SPARE_COMMIT_LIMIT;
#define MPS_KEY_SPARE_COMMIT_LIMIT (&_mps_key_SPARE_COMMIT_LIMIT)
#define MPS_KEY_SPARE_COMMIT_LIMIT_FIELD size

/* mps_arena_create_k with arguments by position: a size_t size, and for a client arena then an
 * mps_addr_t base. */
mps_res_t mps_arena_create(mps_arena_t *arena_o, mps_arena_class_t cls, ...);
mps_res_t mps_arena_create_v(mps_arena_t *arena_o, mps_arena_class_t cls, va_list args);

/* Get and set the spare fraction as a number of bytes, out of those committed now. */
size_t mps_arena_spare_commit_limit(mps_arena_t arena);
void mps_arena_spare_commit_limit_set(mps_arena_t arena, size_t limit);

/* mps_pool_create_k with the arguments by position that the class's header lists. A class that
 * lists none takes an mps_fmt_t if it is formatted, and otherwise nothing. */
mps_res_t mps_pool_create(mps_pool_t *pool_o, mps_arena_t arena, mps_pool_class_t cls, ...);
mps_res_t mps_pool_create_v(mps_pool_t *pool_o, mps_arena_t arena, mps_pool_class_t cls,
                            va_list args);

/* mps_ap_create_k with an mps_rank_t for AMS, AWL and SNC. Other classes read no argument. */
mps_res_t mps_ap_create(mps_ap_t *ap_o, mps_pool_t pool, ...);
mps_res_t mps_ap_create_v(mps_ap_t *ap_o, mps_pool_t pool, va_list args);

/* A method that is never called: the library copies objects itself. */
typedef void (*mps_fmt_copy_t)(mps_addr_t old, mps_addr_t moved);

/* A format for moving pools, as a structure. */
typedef struct mps_fmt_A_s {
    mps_align_t align;
    mps_fmt_scan_t scan;
    mps_fmt_skip_t skip;
    mps_fmt_copy_t copy;
    mps_fmt_fwd_t fwd;
    mps_fmt_isfwd_t isfwd;
    mps_fmt_pad_t pad;
} mps_fmt_A_s, *mps_fmt_A_t;

/* The same with a class method. */
typedef struct mps_fmt_B_s {
    mps_align_t align;
    mps_fmt_scan_t scan;
    mps_fmt_skip_t skip;
    mps_fmt_copy_t copy;
    mps_fmt_fwd_t fwd;
    mps_fmt_isfwd_t isfwd;
    mps_fmt_pad_t pad;
    mps_fmt_class_t mps_class;
} mps_fmt_B_s, *mps_fmt_B_t;

/* A format with in-band headers. */
typedef struct mps_fmt_auto_header_s {
    mps_align_t align;
    mps_fmt_scan_t scan;
    mps_fmt_skip_t skip;
    mps_fmt_fwd_t fwd;
    mps_fmt_isfwd_t isfwd;
    mps_fmt_pad_t pad;
    size_t mps_headerSize;
} mps_fmt_auto_header_s;

/* A format with no skip method. */
typedef struct mps_fmt_fixed_s {
    mps_align_t align;
    mps_fmt_scan_t scan;
    mps_fmt_fwd_t fwd;
    mps_fmt_isfwd_t isfwd;
    mps_fmt_pad_t pad;
} mps_fmt_fixed_s;

/* mps_fmt_create_k from one of those structures, which is copied. */
mps_res_t mps_fmt_create_A(mps_fmt_t *fmt_o, mps_arena_t arena, mps_fmt_A_s *methods);
mps_res_t mps_fmt_create_B(mps_fmt_t *fmt_o, mps_arena_t arena, mps_fmt_B_s *methods);
mps_res_t mps_fmt_create_auto_header(mps_fmt_t *fmt_o, mps_arena_t arena,
                                     mps_fmt_auto_header_s *methods);
mps_res_t mps_fmt_create_fixed(mps_fmt_t *fmt_o, mps_arena_t arena, mps_fmt_fixed_s *methods);

/* A root of `count` words, scanned by mps_scan_area. */
mps_res_t mps_root_create_table(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank, mps_rm_t rm,
                                mps_addr_t *base, size_t count);

/* The same, but words that have any bit of `mask` set are skipped. */
mps_res_t mps_root_create_table_masked(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank,
                                       mps_rm_t rm, mps_addr_t *base, size_t count,
                                       mps_word_t mask);

/* The only scanner that mps_root_create_reg accepts, and its type. Calling it is misuse. */
typedef mps_res_t (*mps_reg_scan_t)(mps_ss_t ss, mps_thr_t thr, void *p, size_t s);
mps_res_t mps_stack_scan_ambig(mps_ss_t ss, mps_thr_t thr, void *p, size_t s);

/* mps_root_create_thread. The rank must be ambiguous and the mode 0. */
mps_res_t mps_root_create_reg(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank, mps_rm_t rm,
                              mps_thr_t thr, mps_reg_scan_t scan, void *cold, size_t unused);

/* Calls `stepper` on each object of each formatted pool, perhaps with padding. Unless the arena is
 * parked it may miss some. The stepper must not change references, and of the library may call
 * only mps_arena_has_addr, mps_addr_pool and mps_addr_fmt. */
typedef void (*mps_formatted_objects_stepper_t)(mps_addr_t addr, mps_fmt_t fmt, mps_pool_t pool,
                                                void *p, size_t s);
void mps_arena_formatted_objects_walk(mps_arena_t arena, mps_formatted_objects_stepper_t stepper,
                                      void *p, size_t s);

/* Calls `stepper` on each reference from a root into a formatted pool. The arena must be parked.
 * `ref` may point to a copy of the slot: the stepper must neither write to it nor keep it. */
typedef void (*mps_roots_stepper_t)(mps_addr_t *ref, mps_root_t root, void *p, size_t s);
void mps_arena_roots_walk(mps_arena_t arena, mps_roots_stepper_t stepper, void *p, size_t s);

#ifdef __cplusplus
}
#endif

#include "mpssac.h"

#endif
