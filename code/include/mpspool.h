/* mpspool.h: how to write a pool class.
 *
 * A pool class is a table of methods over spans. A span is a run of blocks that the arena lends
 * to one pool. In a collected class the library finds, marks, copies and scans the objects; the
 * class decides where allocation goes and how each span is treated. In any other class the
 * contents of a span are the class's own business.
 *
 * Methods run with the arena locked, and those marked "stopped" also with every registered
 * thread stopped, so they must not call malloc or stdio. Of the library, a method may call only
 * the functions of this header, and those that name a rank or a class. The functions here need the
 * lock unless they say otherwise. */
#ifndef _mps_pool_h
#define _mps_pool_h

#include "mps.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The size and alignment of a block. */
#define MPS_BLOCK_SIZE ((size_t)32768)

/* An object of a collected class that is bigger than this, and does not fit its allocation point's
 * buffer, has a span to itself. */
#define MPS_LARGE_OBJECT_SIZE ((size_t)16384)

/* The age of a span that only full collections condemn. Younger spans count up from 0. */
#define MPS_AGE_OLD 2u

/* What a class may read of a span. It may write only `data`, which starts null. */
typedef struct mps_span_s {
    char *base, *limit;
    mps_pool_t pool;
    size_t used;        /* Collected classes: bytes of objects not yet found dead. */
    void *data;         /* For the class's own use. */
    unsigned char rank; /* The mps_rank_t of the references in its objects. */
    unsigned char age;  /* Collections survived, up to MPS_AGE_OLD. */
    unsigned char busy; /* An allocation point may still write to its free space. */
} mps_span_s, *mps_span_t;

/* What a collection does with the survivors in a span. Whatever is pinned, or finds no room to
 * be copied into, is marked in place instead of evacuated. */
typedef enum mps_treatment_e {
    MPS_TREAT_MARK,            /* They stay, and the span grows one collection older. */
    MPS_TREAT_MARK_TENURE,     /* They stay, and the span becomes old. */
    MPS_TREAT_EVACUATE,        /* They are copied to a span one collection older. */
    MPS_TREAT_EVACUATE_TENURE, /* They are copied to an old span. */
    MPS_TREAT_SIFT             /* Another name for MARK_TENURE. */
} mps_treatment_t;

/* What the library has measured, to help a moving class choose a treatment. */
typedef struct mps_advice_s {
    mps_bool_t move_all;     /* The client wants all that can move to move. */
    mps_bool_t keep_nursery; /* Copying this pool's new objects costs more than it frees. */
    mps_bool_t tenure_early; /* Those that survive once tend to survive again. */
    mps_bool_t sift;         /* Always false. */
    double sparse;           /* An old span used less than this fraction is worth emptying. */
} mps_advice_s;

/* The stages of a collection, in order. The first four find the world stopped. */
typedef enum mps_stage_e {
    MPS_STAGE_BEGIN_MINOR, /* Nothing is traced yet. */
    MPS_STAGE_BEGIN_FULL,  /* The same, for a full collection or its last pause. */
    MPS_STAGE_TRACED,  /* Tracing has run dry. It goes on, and this recurs, if more is reached. */
    MPS_STAGE_DECIDED, /* What is not reached by now is dead. */
    MPS_STAGE_ENDED    /* The world runs again. */
} mps_stage_t;

/* Attributes of a class. */
#define MPS_POOL_FORMATTED 1u /* Needs MPS_KEY_FORMAT. */
#define MPS_POOL_SCANNED 2u   /* Holds references. Unless collected, its objects are roots. */
#define MPS_POOL_COLLECTED 4u /* Collections reclaim its objects. Takes MPS_KEY_CHAIN. */
#define MPS_POOL_MOVING 8u    /* May ask for evacuation. */
#define MPS_POOL_SINGLY 16u   /* The format's scan method is given one object at a time. */

/* Receives a range of memory, by base pointers. Any result but MPS_RES_OK ends the walk. */
typedef mps_res_t (*mps_range_visitor_t)(void *base, void *limit, void *closure);

/* Receives a reference. */
typedef void (*mps_reference_visitor_t)(mps_addr_t reference, void *closure);

/* The table of methods. A null method is one that the class does without. */
typedef struct mps_pool_class_s {
    const char *name;
    unsigned attributes;
    size_t state_size;    /* Zeroed bytes behind mps_pool_state. */
    size_t ap_state_size; /* Zeroed bytes behind mps_ap_state. */

    /* Takes the class's keywords. If it fails, `finish` is not called. */
    mps_res_t (*init)(mps_pool_t pool, mps_arg_s args[]);
    /* Frees the class's records. The library then takes back any spans that remain. */
    void (*finish)(mps_pool_t pool);
    /* Takes an allocation point's keywords, and may replace *rank_io, which starts exact. */
    mps_res_t (*ap_init)(mps_ap_t ap, mps_rank_t *rank_io, mps_arg_s args[]);
    void (*ap_finish)(mps_ap_t ap);

    /* Collected classes. */

    /* Finds a span of that rank with room for `size` bytes, new or recycled. `scarce` says
     * that an earlier try failed for want of memory. Required. */
    mps_res_t (*supply)(mps_span_t *span_o, mps_pool_t pool, mps_rank_t rank, size_t size,
                        mps_bool_t scarce);
    /* Stopped. Chooses the treatment of a span; by default MPS_TREAT_MARK_TENURE. Large objects,
     * and new objects that lie among old ones, are marked whatever the answer. */
    mps_treatment_t (*condemn)(mps_span_t span, const mps_advice_s *advice);
    /* Stopped. A span that is not busy has lost its dead objects, or has ceased to be busy. The
     * class may shelve or destroy it. By default it is destroyed if nothing in it is used. */
    void (*swept)(mps_span_t span);
    /* Stopped. Called before each scan of an object, in a pool set up with `has_dependents`.
     * Returns an object that the scan may write to, or null. */
    mps_addr_t (*dependent)(mps_pool_t pool, mps_addr_t object);

    /* Other classes. Sizes are as the client gave them, and above 0. */

    mps_res_t (*alloc)(mps_addr_t *p_o, mps_pool_t pool, size_t size);
    void (*free)(mps_pool_t pool, mps_addr_t p, size_t size);
    /* Gives an allocation point that has no buffer one of at least `size` bytes, by calling
     * mps_ap_set_buffer. A commit that fails ends the buffer. */
    mps_res_t (*fill)(mps_ap_t ap, size_t size);
    /* Takes back the unused end of a buffer, which may be empty. */
    void (*empty)(mps_ap_t ap, void *base, void *limit);
    /* The bytes of the pool's spans that are in no block and no buffer. */
    size_t (*free_size)(mps_pool_t pool);
    /* Called with no reservation open. Without them, frames are accepted and free nothing. */
    mps_res_t (*frame_push)(mps_frame_t *frame_o, mps_ap_t ap);
    mps_res_t (*frame_pop)(mps_ap_t ap, mps_frame_t frame);
    /* Stopped. Visits each gapless, non-empty run of objects. Required if formatted. */
    mps_res_t (*walk)(mps_pool_t pool, mps_range_visitor_t visit, void *closure);

    /* Any class: mps_pool_check_fenceposts and mps_pool_check_free_space. */
    void (*check_fenceposts)(mps_pool_t pool);
    void (*check_free_space)(mps_pool_t pool);
    /* Any class: told of each stage of a collection. A pause that only moves objects, and the
     * destruction of a collected pool, have just the last two. A class whose objects are roots may
     * leave some out of `walk` at the beginning, and bring them back with mps_pool_reach. */
    void (*collect)(mps_pool_t pool, mps_stage_t stage);
    /* Other classes, in a pool set up with `has_tombstones`. Stopped, and on several threads at
     * once. Whether a weak reference leads to an object that the class has freed, and so must be
     * splatted. After a full collection none is left, and the class may use the address again. */
    mps_bool_t (*is_tombstone)(mps_pool_t pool, mps_addr_t object);
} mps_pool_class_s;

/* How the library treats a pool. Only `init` may change it. */
typedef struct mps_pool_setup_s {
    mps_align_t alignment;     /* Starts as the format's, or else the platform's. */
    mps_bool_t ambiguous;      /* Ambiguous references retain. Starts true. */
    mps_bool_t interior;       /* Even those to the inside of an object. From MPS_KEY_INTERIOR. */
    mps_bool_t has_dependents; /* Call `dependent`. */
    mps_pool_t tenure_pool;    /* A non-moving pool that takes over spans as they become old. */
    mps_bool_t has_tombstones; /* Call `is_tombstone`. */
} mps_pool_setup_s;

/* Pools and allocation points. These seven need no lock. */
void *mps_pool_state(mps_pool_t pool);
mps_pool_setup_s *mps_pool_setup(mps_pool_t pool);
mps_pool_class_t mps_pool_class_of(mps_pool_t pool);
mps_fmt_t mps_pool_format(mps_pool_t pool);   /* Null unless formatted. */
size_t mps_pool_header_size(mps_pool_t pool); /* Of its format, which it must have. */
void *mps_ap_state(mps_ap_t ap);
mps_pool_t mps_ap_pool(mps_ap_t ap);

/* Takes and releases the lock, for a class's own public functions. `call` names the function in
 * any report of misuse. */
void mps_pool_enter(mps_pool_t pool, const char *call);
void mps_pool_leave(mps_pool_t pool);

/* As mps_pool_enter, but after reporting a bad handle or a call from a callback it returns false,
 * and has not taken the lock. */
mps_bool_t mps_pool_enter_checked(mps_pool_t pool, const char *call);

/* Replaces an allocation point's buffer, without calling `empty`. Null bounds leave it none. */
void mps_ap_set_buffer(mps_ap_t ap, void *base, void *limit);

/* The end of the committed objects in an allocation point's buffer; null if it has no buffer. */
void *mps_ap_committed(mps_ap_t ap);

/* Borrows a span of at least `size` bytes, aligned to a block and to the pool's alignment. Its
 * contents are unspecified. Never collects: on failure the library does so and tries again. */
mps_res_t mps_span_create(mps_span_t *span_o, mps_pool_t pool, mps_rank_t rank, size_t size);

/* Gives a span back. It must not be busy. */
void mps_span_destroy(mps_span_t span);

/* The span of this pool that contains `address`, or null. Takes constant time. */
mps_span_t mps_span_of(mps_pool_t pool, const void *address);

/* The pool's first span if `span` is null, otherwise the next; null at the end. */
mps_span_t mps_span_next(mps_pool_t pool, mps_span_t span);

/* Collected classes: offers the holes of a swept span for reuse. The library ignores a span that
 * is young or large, and takes one off the recyclable list when it is condemned. */
void mps_span_shelve(mps_span_t span);

/* Takes a span with a hole of `size` bytes off that list, or returns null. Looks at a few spans,
 * or at all of them if `thorough`. Objects made in holes cannot be evacuated while they are young,
 * so otherwise a moving pool gets one only while it has many and is promoting in place anyway. */
mps_span_t mps_span_unshelve(mps_pool_t pool, mps_rank_t rank, size_t size, mps_bool_t thorough);

/* Collected classes: visits each hole of a span, sweeping it first if that is due. The holes of a
 * busy span include buffers, and hold still only in a check method or a stage of a collection. */
mps_res_t mps_span_walk_holes(mps_span_t span, mps_range_visitor_t visit, void *closure);

/* Memory for a class's own records, counted against the commit limit and aligned to 16 bytes. It
 * is not cleared. Records up to 2 KiB are cheap; a larger one takes whole blocks. */
mps_res_t mps_record_alloc(void **record_o, mps_pool_t pool, size_t size);
void mps_record_free(mps_pool_t pool, void *record, size_t size);

/* Scanned classes: shows each strong reference in one of the pool's objects. Changes nothing. */
void mps_pool_visit_references(mps_pool_t pool, mps_addr_t object, mps_reference_visitor_t visit,
                               void *closure);

/* At MPS_STAGE_TRACED: treats one of the pool's objects as a root, and traces on from it. `walk`
 * must visit it from now on. */
void mps_pool_reach(mps_pool_t pool, mps_addr_t object);

/* Where an object of a collected pool now lies; null for any other address. At MPS_STAGE_TRACED
 * and MPS_STAGE_DECIDED, pass its address from before the collection: null then also means that it
 * has not been reached. Not for the two beginning stages. */
mps_addr_t mps_pool_survivor(mps_pool_t pool, mps_addr_t object);

/* At MPS_STAGE_TRACED: asks to be told if this collection goes on to reach an object for which
 * mps_pool_survivor gives null. `reached` is then called once, and may do all that is allowed at
 * that stage. The stage can recur very often, so this is far cheaper than asking each time. False
 * for any other object, or if there is no memory: then ask again when the stage recurs. */
typedef void (*mps_reached_t)(mps_pool_t pool, void *closure);
mps_bool_t mps_pool_watch(mps_pool_t pool, mps_addr_t object, mps_reached_t reached, void *closure);

/* From `alloc` or `fill`: runs a collection if the arena is unclamped. An `urgent` one frees all
 * that it can; otherwise the library picks one whose cost suits the size of this pool. */
void mps_pool_collect(mps_pool_t pool, mps_bool_t urgent);

/* Calls `run`, during which the thread cannot be cancelled, and then puts errno back. Use it for
 * any callback of the client's that may do input or output, or the lock could be left held. */
void mps_call_uncancelled(void (*run)(void *closure), void *closure);

/* Removes the first entry with that key from a list, stores it and returns true; or returns
 * false. Needs no lock. */
mps_bool_t mps_arg_take(mps_arg_s *arg_o, mps_arg_s args[], mps_key_t key);

/* Reports a client's mistake to the assertion handler, which may return. Say which call, what is
 * wrong and how to mend it. Understands %s, %p, %d, %u and %zu. Needs no lock. */
void mps_misuse(const char *file, unsigned line, const char *format, ...);

/* Checks for a class's own public functions. Each reports what is wrong as misuse by `call`, and
 * returns false. None needs the lock, or reads memory that may be gone. */
mps_bool_t mps_arena_check(mps_arena_t arena, const char *call);
mps_bool_t mps_pool_check(mps_pool_t pool, const char *call);
mps_bool_t mps_ap_check(mps_ap_t ap, const char *call);
/* The parameter `name` must not be null; nor, in the checking build, misaligned. */
mps_bool_t mps_pointer_check(const void *pointer, size_t alignment, const char *name,
                             const char *call);

/* For handles of a class's own, such as caches, made by mps_record_alloc. While one lives, keep its
 * seal in a word `offset` bytes into it, and clear that at the end. `kind` is the name of its type,
 * and must be the same array each time. Neither needs the lock. */
mps_word_t mps_handle_seal(const void *handle, const char *kind);
mps_bool_t mps_handle_check(const void *handle, size_t offset, const char *kind, const char *call);

/* The first two arguments of mps_misuse. */
#define MPS_HERE __FILE__, __LINE__

#ifdef __cplusplus
}
#endif

#endif
