/* A weak cache of a million slots, one object in sixteen held strongly as well. */
#include "workload.h"

enum { PAGE = 1024, HELD_EVERY = 16 };

static uint64_t workload(heap *h)
{
    const size_t pages = 1024 * scale, slots = pages * PAGE;
    uint64_t sum = 0;
    size_t stale = 0;
    object *cache = heap_new(h, pages, 0), *held = heap_new(h, slots / HELD_EVERY, 0);
    for (size_t p = 0; p < pages; p++)
        heap_store(h, cache, p, heap_new_weak(h, PAGE));
    for (size_t n = 0; n < 6 * slots; n++) {
        const size_t slot = n % slots;
        object *value = heap_new(h, 1, 6);
        raw(value)[0] = n;
        heap_store_weak(h, cache->ref[slot / PAGE], slot % PAGE, value);
        if (slot % HELD_EVERY == 0)
            heap_store(h, held, slot / HELD_EVERY, value);
        if (n % 256 == 0)
            tick();
    }
    heap_collect(h);
    for (size_t slot = 0; slot < slots; slot++) {
        object *value = cache->ref[slot / PAGE]->ref[slot % PAGE];
        if (slot % HELD_EVERY == 0) {
            require(value == held->ref[slot / HELD_EVERY],
                    "a weak reference follows a live object");
            sum = mix(sum, raw(value)[0]);
        } else if (value != NULL) {
            stale++;
        }
    }
    require(stale < 1000, "a full collection clears weak references to dead objects");
    return sum;
}
