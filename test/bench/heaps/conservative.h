/* A program written for Boehm's collector, with no tuning, on the ready-made heap's blocks.
 *   -DBOEHM  runs it on that collector instead */
#include <stdlib.h>

static inline object *with_header(object *o, size_t refs, size_t words)
{
    if (o == NULL)
        exit(2);
    o->header = header_of(KIND_OBJECT, refs, 1 + refs + words);
    return o;
}

static inline void heap_store(heap *h, object *o, size_t i, object *value)
{
    o->ref[i] = value;
}

#ifdef BOEHM

#define GC_THREADS
#include <gc/gc.h>
#include <string.h>

static uint64_t reaped;

static void heap_start(void)
{
    GC_set_finalize_on_demand(1);
    GC_INIT();
}

static uint64_t heap_run(heap_task *task)
{
    return task(NULL);
}

static inline object *heap_new(heap *h, size_t refs, size_t words)
{
    const size_t bytes = (1 + refs + words) * sizeof(uintptr_t);
    return with_header(refs > 0 ? GC_MALLOC(bytes) : GC_MALLOC_ATOMIC(bytes), refs, words);
}

static inline object *heap_new_weak(heap *h, size_t refs)
{
    object *o = with_header(GC_MALLOC_ATOMIC((1 + refs) * sizeof(uintptr_t)), refs, 0);
    memset(o->ref, 0, refs * sizeof(uintptr_t));
    return o;
}

#include "boehm_lifetimes.h"

#else

#include <mpskit.h>

struct heap {
    mps_kit_t kit;
};

static mps_kit_t first_kit;
static _Thread_local mps_kit_t own_kit;

static void heap_start(void)
{
    if (mps_kit_create(&first_kit, NULL) != MPS_RES_OK)
        exit(2);
    own_kit = first_kit;
}

static uint64_t heap_run(heap_task *task)
{
    if (own_kit == NULL && mps_kit_attach(&own_kit, first_kit) != MPS_RES_OK)
        exit(2);
    const uint64_t result = task(&(heap){own_kit});
    if (own_kit != first_kit)
        mps_kit_detach(own_kit);
    return result;
}

static inline object *heap_new(heap *h, size_t refs, size_t words)
{
    const size_t bytes = (1 + refs + words) * sizeof(uintptr_t);
    return with_header(refs > 0 ? mps_new_block(h->kit, 0, bytes)
                                : mps_new_atomic_block(h->kit, 0, bytes),
                       refs, words);
}

/* A record of weak slots, of which the first holds the header. */
static inline object *heap_new_weak(heap *h, size_t refs)
{
    object *o = mps_new_record(h->kit, 0, 0, 1 + refs, 0);
    if (o == NULL)
        exit(2);
    o->header = header_of(KIND_FORWARDER, refs, 1 + refs); /* Odd, and so an immediate. */
    return o;
}

static inline void heap_store_weak(heap *h, object *o, size_t i, object *value)
{
    mps_set(h->kit, o, 1 + i, value);
}

static inline void heap_finalize(heap *h, object *o)
{
    if (mps_kit_finalize(h->kit, o) != MPS_RES_OK)
        exit(2);
}

static inline uint64_t heap_reap(heap *h)
{
    uint64_t sum = 0;
    for (object *o; (o = mps_kit_next_finalized(h->kit)) != NULL;)
        sum += raw(o)[0];
    return sum;
}

static inline void heap_collect(heap *h)
{
    if (mps_kit_collect(h->kit) != MPS_RES_OK)
        exit(2);
}

#endif
