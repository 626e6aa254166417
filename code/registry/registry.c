/* registry.c: keeps records by age, and finds them by address. */
#include "registry/registry.h"

/* Searching this many records one by one is quicker than keeping an index. */
#define REGISTRY_SHORT 32
#define REGISTRY_FIRST_BUCKETS 64

void registry_init(struct registry *registry, struct heap *heap, bool indexed)
{
    registry->heap = heap;
    ring_init(&registry->young);
    ring_init(&registry->old);
    ring_init(&registry->exempt);
    registry->indexed = indexed;
}

void registry_check(const struct registry *registry)
{
    INVARIANT_NAMED("counted", (registry->count == 0) == (ring_is_empty(&registry->young) &&
                                                          ring_is_empty(&registry->old) &&
                                                          ring_is_empty(&registry->exempt)));
    INVARIANT_NAMED("indexed",
                    (registry->buckets != NULL) == size_is_power_of_two(registry->bucket_count));
}

/* Neighbours get neighbouring buckets, so a collection sweeps through the index in order. */
static struct mps_message_s **registry_bucket(const struct registry *registry, mps_addr_t object)
{
    const uintptr_t address = (uintptr_t)object;
    const uintptr_t scattered = ((address >> 12) * 0x9E3779B97F4A7C15U) >> 24;
    return &registry->buckets[(scattered + (address >> 4)) & (registry->bucket_count - 1)];
}

/* An object may be registered any number of times, so a bucket may be too long to search. */
static void registry_set_link(struct mps_message_s **link, struct mps_message_s *record)
{
    *link = record;
    if (record != NULL)
        record->place = (uintptr_t)link & (UINT64_MAX >> 8);
}

static void registry_link(struct registry *registry, struct mps_message_s *record)
{
    if (registry->buckets == NULL)
        return;
    struct mps_message_s **const bucket = registry_bucket(registry, record->object);
    registry_set_link(&record->next, *bucket);
    registry_set_link(bucket, record);
}

static void registry_unlink(struct registry *registry, struct mps_message_s *record)
{
    if (registry->buckets == NULL)
        return;
    struct mps_message_s **const link = (struct mps_message_s **)(uintptr_t)record->place;
    INVARIANT(*link == record);
    registry_set_link(link, record->next);
}

static void registry_drop_index(struct registry *registry)
{
    if (registry->buckets != NULL)
        record_give(&registry->heap->memory, registry->buckets,
                    registry->bucket_count * sizeof(struct mps_message_s *));
    registry->buckets = NULL;
    registry->bucket_count = 0;
}

void registry_fit_index(struct registry *registry)
{
    const size_t count = registry->count;
    if (count == 0)
        registry_drop_index(registry);
    if (!registry->indexed ||
        (count <= size_max(registry->bucket_count, REGISTRY_SHORT) &&
         registry->bucket_count <= size_max(16 * count, REGISTRY_FIRST_BUCKETS)))
        return;
    const size_t wanted = size_max((size_t)2 << bit_highest(count | 1), REGISTRY_FIRST_BUCKETS);
    void *buckets;
    if (record_take_zeroed(&buckets, &registry->heap->memory,
                           wanted * sizeof(struct mps_message_s *)) != MPS_RES_OK)
        return;
    registry_drop_index(registry);
    registry->buckets = buckets;
    registry->bucket_count = wanted;
    RING_FOR (struct mps_message_s, record, &registry->exempt, in_registry)
        registry_link(registry, record);
    RING_FOR (struct mps_message_s, record, &registry->old, in_registry)
        registry_link(registry, record);
    RING_FOR (struct mps_message_s, record, &registry->young, in_registry)
        registry_link(registry, record);
}

mps_res_t registry_add(struct mps_message_s **record_o, struct registry *registry,
                       mps_addr_t object)
{
    void *memory;
    const mps_res_t res =
        record_take(&memory, &registry->heap->memory, sizeof(struct mps_message_s));
    if (res != MPS_RES_OK)
        return res;
    struct mps_message_s *const record = memory;
    *record = (struct mps_message_s){.object = object};
    ring_append(&registry->young, &record->in_registry);
    registry->count++;
    registry_link(registry, record);
    registry_fit_index(registry);
    *record_o = record;
    return MPS_RES_OK;
}

struct mps_message_s *registry_find(struct registry *registry, mps_addr_t object)
{
    if (!registry->indexed && registry->count > REGISTRY_SHORT) {
        registry->indexed = true;
        registry_fit_index(registry);
    }
    if (registry->buckets != NULL) {
        struct mps_message_s *record = *registry_bucket(registry, object);
        while (record != NULL && record->object != object)
            record = record->next;
        return record;
    }
    RING_FOR (struct mps_message_s, record, &registry->young, in_registry)
        if (record->object == object)
            return record;
    RING_FOR (struct mps_message_s, record, &registry->old, in_registry)
        if (record->object == object)
            return record;
    RING_FOR (struct mps_message_s, record, &registry->exempt, in_registry)
        if (record->object == object)
            return record;
    return NULL;
}

void registry_remove(struct registry *registry, struct mps_message_s *record)
{
    registry_unlink(registry, record);
    ring_remove(&record->in_registry);
    registry->count--;
}

void registry_delete(struct registry *registry, struct mps_message_s *record)
{
    registry_remove(registry, record);
    record_give(&registry->heap->memory, record, sizeof *record);
    if (registry->count == 0)
        registry_drop_index(registry);
}

void registry_update(struct registry *registry, struct mps_message_s *record, mps_addr_t object)
{
    if (object != record->object) {
        registry_unlink(registry, record);
        record->object = object;
        registry_link(registry, record);
    }
    const struct span *const span = heap_span_of(registry->heap, object);
    if (span == NULL || !(span->finding & FINDING_YOUNG))
        ring_move(span != NULL && span->exemption != EXEMPT_NOT ? &registry->exempt
                                                                : &registry->old,
                  &record->in_registry);
}

void registry_file_exempt(struct registry *registry)
{
    struct ring unsorted;
    ring_init(&unsorted);
    ring_splice(&unsorted, &registry->exempt);
    ring_splice(&unsorted, &registry->old);
    RING_FOR (struct mps_message_s, record, &unsorted, in_registry)
        registry_update(registry, record, record->object);
    ring_splice(&registry->young, &unsorted);
}

void registry_include_old(struct registry *registry)
{
    ring_splice(&registry->old, &registry->exempt);
    registry_include_condemned(registry);
}

void registry_include_condemned(struct registry *registry)
{
    ring_splice(&registry->old, &registry->young);
    ring_splice(&registry->young, &registry->old);
}

void registry_forget_pool(struct registry *registry, mps_pool_t pool)
{
    registry_include_old(registry);
    RING_FOR (struct mps_message_s, record, &registry->young, in_registry)
        if (mps_span_of(pool, record->object) != NULL)
            registry_delete(registry, record);
}

mps_addr_t registry_argument(const struct heap *heap, mps_addr_t *ref_p, const char *call)
{
    mps_addr_t object = *(_mps_any_pointer_t *)ref_p;
    const struct span *const span = heap_span_of(heap, object);
    if (LIKELY(span != NULL && span->collected && (char *)object >= span->origin &&
               ((uintptr_t)((char *)object - span->origin) & (span->format->alignment - 1)) == 0))
        return object;
    mps_misuse(MPS_HERE,
               "%s: %p is not an object in a collected pool of this arena. Pass the "
               "address of a variable that holds an untagged reference to one.",
               call, object);
    return NULL;
}
