/* heap.h: what a workload needs from a collector. Each file in heaps/
 * implements it. Stacks and registers are the only roots, as in most C runtimes. */
#ifndef HEAP_H
#define HEAP_H

#include <stddef.h>
#include <stdint.h>

/* An object is a header, then its references, then its raw words. */
typedef struct object {
    uintptr_t header; /* size in words << 32 | references << 3 | kind */
    struct object *ref[];
} object;

enum kind { KIND_OBJECT, KIND_FORWARDER, KIND_PADDING };

static inline uintptr_t header_of(enum kind kind, size_t refs, size_t words)
{
    return words << 32 | refs << 3 | kind;
}
static inline enum kind kind_of(const object *o)
{
    return (enum kind)(o->header & 7);
}
static inline size_t refs_of(const object *o)
{
    return (uint32_t)o->header >> 3;
}
static inline size_t bytes_of(const object *o)
{
    return (o->header >> 32) * sizeof(uintptr_t);
}
static inline uintptr_t *raw(object *o)
{
    return (uintptr_t *)&o->ref[refs_of(o)];
}

/* One thread's allocation state. */
typedef struct heap heap;
typedef uint64_t heap_task(heap *h);

static void heap_start(void);
/* Attaches the calling thread, runs the task and detaches. */
static uint64_t heap_run(heap_task *task);

/* References start as NULL, raw words as anything. refs + words >= 1. */
static inline object *heap_new(heap *h, size_t refs, size_t words);
static inline void heap_store(heap *h, object *o, size_t i, object *value);

/* A vector whose references become NULL when their objects die. */
static inline object *heap_new_weak(heap *h, size_t refs);
static inline void heap_store_weak(heap *h, object *o, size_t i, object *value);

static inline void heap_finalize(heap *h, object *o);
/* Returns the sum of raw word 0 over the objects finalized since the last call. */
static inline uint64_t heap_reap(heap *h);

static inline void heap_collect(heap *h);

#include HEAP_IMPLEMENTATION

#endif
