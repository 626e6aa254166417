/* boehm_lifetimes.h: weak slots, finalization and collecting, for both heaps on Boehm's collector.
 * The including file defines `heap` and `reaped`. */

static inline void heap_store_weak(heap *h, object *o, size_t i, object *value)
{
    if (o->ref[i] != NULL)
        GC_unregister_disappearing_link((void **)&o->ref[i]);
    o->ref[i] = value;
    GC_general_register_disappearing_link((void **)&o->ref[i], value);
}

static void add_to_reaped(void *o, void *unused)
{
    reaped += raw(o)[0];
}

static inline void heap_finalize(heap *h, object *o)
{
    GC_register_finalizer_no_order(o, add_to_reaped, NULL, NULL, NULL);
}

static inline uint64_t heap_reap(heap *h)
{
    reaped = 0;
    GC_invoke_finalizers();
    return reaped;
}

static inline void heap_collect(heap *h)
{
    GC_gcollect();
}
