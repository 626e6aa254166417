/* mpscounted.h: the pool class for objects that must die promptly.
 *
 * Each object has a count, which is 1 when it is committed. When the count reaches 0 the object is
 * freed at once, and each object of the same pool that it refers to is released. Collections free
 * the cycles. Objects never move. Any thread may make these calls; each takes the arena's lock.
 *
 * Every strong reference from one object of a pool to another must own a count: retain before
 * storing such a reference, or hand over a count that you hold, and release only after overwriting
 * it. Any other count keeps its object alive, with or without a root.
 *
 * A counted object keeps alive the collected objects that it refers to. The reverse takes
 * mps_counted_retain_for: a reference from a root or another pool keeps no counted object. To refer
 * to one weakly, use an mps_counted_weak_s, or give its pool MPS_KEY_COUNTED_WEAK_SLOTS.
 *
 * An object is scanned until it is freed, even if it is garbage. Until then, do not destroy a pool
 * or free a manual block that it refers to. */
#ifndef _mps_counted_h
#define _mps_counted_h

#include "mps.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Told of an object that is about to be freed, with the arena locked and other threads running. It
 * may use the C library but not this one. It may read the object and those that it refers to in its
 * pool, but must not follow references to collected objects, which may have died first. */
typedef void (*mps_counted_destructor_t)(mps_addr_t object);

/* An mps_counted_destructor_t, cast to mps_fun_t; by default none. Destroying the pool calls it for
 * no object. */
extern _mps_IMPORT const struct mps_key_s _mps_key_COUNTED_DESTRUCTOR;
#define MPS_KEY_COUNTED_DESTRUCTOR (&_mps_key_COUNTED_DESTRUCTOR)
#define MPS_KEY_COUNTED_DESTRUCTOR_FIELD fun

/* Whether ordinary weak slots and the keys of weak pairs may refer to the pool's objects; false by
 * default. An object still dies at once, but its memory waits for the next full collection, which
 * splats them. Until then they hold a dead address, so read them with mps_counted_retain_slot. */
extern _mps_IMPORT const struct mps_key_s _mps_key_COUNTED_WEAK_SLOTS;
#define MPS_KEY_COUNTED_WEAK_SLOTS (&_mps_key_COUNTED_WEAK_SLOTS)
#define MPS_KEY_COUNTED_WEAK_SLOTS_FIELD b

/* The counted class. Objects come from allocation points, and have exact references. It requires
 * MPS_KEY_FORMAT, with scan and skip methods, and takes the keys above. */
mps_pool_class_t mps_class_counted(void);

/* Adds 1 to the count of an object, given by its client pointer. A count that reaches 2^32 - 1
 * stays there. */
void mps_counted_retain(mps_pool_t pool, mps_addr_t object);

/* Takes 1 from the count. At 0 it frees the object and all that only it held, before it returns,
 * using a fixed amount of stack and no other memory. */
void mps_counted_release(mps_pool_t pool, mps_addr_t object);

/* The count, or 0 if `object` is not a live object of the pool. */
size_t mps_counted_count(mps_pool_t pool, mps_addr_t object);

/* Adds 1 to the count on behalf of `*holder_p`, an object of a collected pool. The collection that
 * reclaims the holder releases it, even if the object refers back to the holder. A transform does
 * not pass it on to the holder's replacement. Fails, and changes nothing, for want of memory. */
mps_res_t mps_counted_retain_for(mps_pool_t pool, mps_addr_t object, mps_addr_t *holder_p);

/* A weak reference to a counted object. It is a plain value: copy it, keep it anywhere, and do not
 * fix it. All zeros refers to nothing. It must not be used after its pool is destroyed. */
typedef struct mps_counted_weak_s {
    mps_word_t _mps_address, _mps_serial;
} mps_counted_weak_s;

/* Makes a weak reference to a live object. */
mps_counted_weak_s mps_counted_weak(mps_pool_t pool, mps_addr_t object);

/* Retains and returns the object; or returns null if it has been freed, even if its memory is in
 * use again. */
mps_addr_t mps_counted_retain_weak(mps_pool_t pool, mps_counted_weak_s weak);

/* Retains and returns the object that a weak slot refers to, or returns null if that is no live
 * object of the pool. The pool must have MPS_KEY_COUNTED_WEAK_SLOTS. The slot is passed by address
 * so that no other thread's collection can come between reading it and retaining. */
mps_addr_t mps_counted_retain_slot(mps_pool_t pool, mps_addr_t *ref_p);

#ifdef __cplusplus
}
#endif

#endif
