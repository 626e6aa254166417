/* The Boehm-Demers-Weiser collector, tuned as an expert would: parallel marking,
 * thread-local free lists, no interior pointers from the heap, 64 MiB to start with.
 * FIRST_HEAP_MIB in the environment can raise that. */
#define GC_THREADS
#include <gc/gc.h>
#include <gc/gc_inline.h>
#include <stdlib.h>

struct heap {
    void *free_lists[GC_TINY_FREELISTS];
};

static uint64_t reaped;

static void heap_start(void)
{
    GC_set_all_interior_pointers(0);
    GC_set_finalize_on_demand(1);
    GC_INIT();
    GC_start_mark_threads();
    const char *const setting = getenv("FIRST_HEAP_MIB");
    const size_t mib = setting != NULL ? strtoul(setting, NULL, 10) : 0;
    GC_expand_hp((mib > 64 ? mib : 64) << 20);
}

static uint64_t heap_run(heap_task *task)
{
    heap h = {{NULL}};
    return task(&h);
}

static inline object *with_header(object *o, size_t refs, size_t total)
{
    if (o == NULL)
        exit(2);
    o->header = header_of(KIND_OBJECT, refs, total);
    return o;
}

static inline object *heap_new(heap *h, size_t refs, size_t words)
{
    const size_t total = 1 + refs + words, bytes = total * sizeof(uintptr_t);
    void *o;
    if (refs == 0)
        o = GC_MALLOC_ATOMIC(bytes);
    else
        GC_MALLOC_WORDS(o, total, h->free_lists);
    return with_header(o, refs, total);
}

static inline void heap_store(heap *h, object *o, size_t i, object *value)
{
    o->ref[i] = value;
}

static inline object *heap_new_weak(heap *h, size_t refs)
{
    object *o = with_header(GC_MALLOC_ATOMIC((1 + refs) * sizeof(uintptr_t)), refs, 1 + refs);
    for (size_t i = 0; i < refs; i++)
        o->ref[i] = NULL;
    return o;
}

#include "boehm_lifetimes.h"
