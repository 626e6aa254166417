/* A least-recently-used cache of 300,000 entries, under skewed requests. A hit moves an old entry
 * to the front of a doubly linked list, and a miss evicts the entry at the back. */
#include "workload.h"

enum { NEWER, OLDER, CHAIN, VALUE, ENTRY_REFS };

static void unlink_entry(heap *h, object *entry)
{
    heap_store(h, entry->ref[NEWER], OLDER, entry->ref[OLDER]);
    heap_store(h, entry->ref[OLDER], NEWER, entry->ref[NEWER]);
}

static void make_newest(heap *h, object *ring, object *entry)
{
    heap_store(h, entry, NEWER, ring);
    heap_store(h, entry, OLDER, ring->ref[OLDER]);
    heap_store(h, ring->ref[OLDER], NEWER, entry);
    heap_store(h, ring, OLDER, entry);
}

static size_t bucket_of(object *buckets, uint64_t key)
{
    return (key * 0x9E3779B97F4A7C15U >> 32) * refs_of(buckets) >> 32;
}

static void evict(heap *h, object *buckets, object *entry)
{
    object *holder = buckets;
    size_t slot = bucket_of(buckets, raw(entry)[0]);
    for (; holder->ref[slot] != entry; slot = CHAIN)
        holder = holder->ref[slot];
    heap_store(h, holder, slot, entry->ref[CHAIN]);
    unlink_entry(h, entry);
}

static object *load(heap *h, object *buckets, uint64_t key)
{
    const size_t words = 2 + key % 23, bucket = bucket_of(buckets, key);
    object *value = heap_new(h, 0, words), *entry = heap_new(h, ENTRY_REFS, 1);
    for (size_t i = 0; i < words; i++)
        raw(value)[i] = key + i;
    raw(entry)[0] = key;
    heap_store(h, entry, VALUE, value);
    heap_store(h, entry, CHAIN, buckets->ref[bucket]);
    heap_store(h, buckets, bucket, entry);
    return entry;
}

/* What a request makes and drops: a list of a few fields. */
static uint64_t reply(heap *h, object *value)
{
    object *fields = NULL;
    for (size_t i = 0; i < 6; i++) {
        object *field = heap_new(h, 1, 3);
        raw(field)[0] = raw(value)[i % 2];
        heap_store(h, field, 0, fields);
        fields = field;
    }
    return raw(fields->ref[0])[0];
}

static uint64_t workload(heap *h)
{
    const size_t capacity = 300000 * scale;
    size_t count = 0;
    uint64_t hits = 0;
    object *buckets = heap_new(h, capacity, 0), *ring = heap_new(h, ENTRY_REFS, 1);
    heap_store(h, ring, NEWER, ring);
    heap_store(h, ring, OLDER, ring);
    for (size_t n = 0; n < 10 * capacity; n++) {
        const uint64_t key = random_below(1 + random_below(1 + random_below(12 * capacity)));
        object *entry = buckets->ref[bucket_of(buckets, key)];
        while (entry != NULL && raw(entry)[0] != key)
            entry = entry->ref[CHAIN];
        hits = mix(hits, entry != NULL);
        if (entry != NULL) {
            unlink_entry(h, entry);
        } else {
            if (count++ >= capacity)
                evict(h, buckets, ring->ref[NEWER]);
            entry = load(h, buckets, key);
        }
        make_newest(h, ring, entry);
        require(reply(h, entry->ref[VALUE]) == key, "an entry keeps its value");
        if (n % 64 == 0)
            tick();
    }
    return hits;
}
