/* cache.c: segregated allocation caches: what the inline paths of mpssac.h leave to the library.
 *
 * A cache has a list of free blocks for each size class. Blocks move between a list and the pool in
 * batches, so that the lock is taken once for many.
 *
 * In the checking build, and in front of a debugging pool, no list has any room. Each block then
 * goes straight back to the pool, which finds any mistake at the call that made it. */
#include "cache.h"

#include "mpscmfs.h"
#include "mpscmvff.h"
#include "mvff.h"

/* A batch holds up the pool's other users, and may never be needed. */
enum { CACHE_BATCH_BLOCKS = 256, CACHE_BATCH_BYTES = 32768 };

#ifdef CONFIG_VAR_COOL
enum { CACHE_KEEPS_BLOCKS = false };
#else
enum { CACHE_KEEPS_BLOCKS = true };
#endif

typedef struct cache_class {
    size_t size;
    size_t capacity; /* Blocks on the list, plus its room. */
} cache_class;

/* Class i has the list numbered i + 1. */
typedef struct cache_state {
    struct mps_sac_s inline_part;
    mps_word_t seal;
    mps_pool_t pool;
    size_t count;
    cache_class classes[_mps_SAC_LISTS - 1];
} cache_state;

static cache_state *cache_of(mps_sac_t sac)
{
    return (cache_state *)sac;
}

static const char cache_kind[] = "cache";

/* Its pool may have been destroyed under it. */
static bool cache_check(mps_sac_t sac, const char *call)
{
    return mps_handle_check(sac, offsetof(cache_state, seal), cache_kind, call) &&
           mps_pool_check(cache_of(sac)->pool, call);
}

static struct _mps_sac_list_s *cache_list(cache_state *cache, size_t index)
{
    return &cache->inline_part._mps_lists[index + 1];
}

/* The smallest class that fits, or the number of classes if none does. */
static size_t cache_class_for(const cache_state *cache, size_t size)
{
    if (size - 1 < _mps_SAC_TABLE_LIMIT) {
        const size_t list = cache->inline_part._mps_table[(size - 1) / _mps_SAC_GRAIN];
        if (list != 0)
            return list - 1;
    }
    size_t index = cache->count;
    while (size > 0 && index > 0 && cache->classes[index - 1].size >= size)
        index--;
    return index;
}

static const char *cache_objection(mps_pool_t pool, size_t count, const mps_sac_class_s *classes)
{
    mps_pool_class_t methods = mps_pool_class_of(pool);
    if (methods->alloc == NULL || methods->free == NULL)
        return "the pool lacks mps_alloc or mps_free. Use an MVFF or MFS pool";
    if (count == 0)
        return "there are no size classes. Give at least one";
    for (size_t i = 0; i < count; i++) {
        const size_t size = classes[i].mps_block_size;
        if (size < sizeof(void *) || size % mps_pool_setup(pool)->alignment != 0)
            return "a class has a bad size. Give multiples of the pool's alignment that can hold a "
                   "pointer";
        if (i > 0 && size <= classes[i - 1].mps_block_size)
            return "the classes are out of order. Give strictly increasing sizes";
    }
    return NULL;
}

static void cache_init(cache_state *cache, mps_pool_t pool, size_t count,
                       const mps_sac_class_s *classes)
{
    const bool keeps = CACHE_KEEPS_BLOCKS && mps_pool_class_of(pool)->check_fenceposts == NULL;
    *cache =
        (cache_state){.seal = mps_handle_seal(cache, cache_kind), .pool = pool, .count = count};
    for (size_t i = 0; i < count; i++) {
        cache->classes[i].size = classes[i].mps_block_size;
        cache->classes[i].capacity = keeps ? classes[i].mps_cached_count : 0;
        cache_list(cache, i)->_mps_room = cache->classes[i].capacity;
    }
    for (size_t size = 0; size < _mps_SAC_TABLE_LIMIT; size += _mps_SAC_GRAIN) {
        const size_t index = cache_class_for(cache, size + 1);
        if (index < count && cache->classes[index].size >= size + _mps_SAC_GRAIN)
            cache->inline_part._mps_table[size / _mps_SAC_GRAIN] = (unsigned char)(index + 1);
    }
}

/* Null for a class that keeps none. */
static cache_tally *cache_tally_of(mps_pool_t pool)
{
    mps_pool_class_t methods = mps_pool_class_of(pool);
    const bool keeps = methods == mps_class_mvff() || methods == mps_class_mvff_debug() ||
                       methods == mps_class_mfs();
    return keeps ? mps_pool_state(pool) : NULL;
}

void cache_check_none_remain(mps_pool_t pool)
{
    const cache_tally *tally = mps_pool_state(pool);
    if (tally->caches > 0)
        mps_misuse(MPS_HERE,
                   "mps_pool_destroy: pool %p still has %zu cache(s). Call mps_sac_destroy on each "
                   "of them first.",
                   (void *)pool, tally->caches);
}

mps_res_t mps_sac_create(mps_sac_t *sac_o, mps_pool_t pool, size_t count, mps_sac_class_s *classes)
{
    if (!mps_pointer_check(sac_o, sizeof(void *), "sac_o", __func__) ||
        !mps_pool_check(pool, __func__) ||
        (count > 0 && !mps_pointer_check(classes, sizeof(void *), "classes", __func__)))
        return MPS_RES_PARAM;
    if (count >= _mps_SAC_LISTS)
        return MPS_RES_LIMIT;
    const char *objection = cache_objection(pool, count, classes);
    if (objection != NULL) {
        mps_misuse(MPS_HERE, "mps_sac_create: %s.", objection);
        return MPS_RES_PARAM;
    }
    void *record = NULL;
    if (!mps_pool_enter_checked(pool, __func__))
        return MPS_RES_PARAM;
    const mps_res_t res = mps_record_alloc(&record, pool, sizeof(cache_state));
    if (res == MPS_RES_OK && cache_tally_of(pool) != NULL)
        cache_tally_of(pool)->caches++;
    mps_pool_leave(pool);
    if (res != MPS_RES_OK)
        return res;
    cache_init(record, pool, count, classes);
    *sac_o = record;
    return MPS_RES_OK;
}

static size_t cache_batch(const cache_class *size_class)
{
    const size_t by_bytes = CACHE_BATCH_BYTES / size_class->size;
    const size_t most = by_bytes < CACHE_BATCH_BLOCKS ? by_bytes : CACHE_BATCH_BLOCKS;
    return size_class->capacity / 2 < most ? size_class->capacity / 2 : most;
}

/* Returns up to `count` of a class's blocks to the pool. The caller holds the lock. */
static void cache_drain(cache_state *cache, size_t index, size_t count)
{
    struct _mps_sac_list_s *list = cache_list(cache, index);
    mps_pool_class_t methods = mps_pool_class_of(cache->pool);
    /* A double free can make the list a ring, so its length is the only safe bound. */
    for (; count > 0 && list->_mps_room < cache->classes[index].capacity; count--)
        methods->free(cache->pool, _mps_sac_pop(list), cache->classes[index].size);
    if (list->_mps_room == cache->classes[index].capacity)
        list->_mps_first = NULL;
}

/* Stocks an empty list from space that the pool already has. The caller holds the lock. */
static void cache_stock(cache_state *cache, size_t index, size_t count)
{
    struct _mps_sac_list_s *list = cache_list(cache, index);
    mps_pool_class_t methods = mps_pool_class_of(cache->pool);
    const size_t size = cache->classes[index].size;
    if (methods == mps_class_mvff()) {
        mvff_state *state = mps_pool_state(cache->pool);
        list->_mps_room -= free_map_gather(&list->_mps_first, &state->map, size, count);
        return;
    }
    for (mps_addr_t block = NULL;
         count > 0 && methods->free_size != NULL && methods->free_size(cache->pool) >= size &&
         methods->alloc(&block, cache->pool, size) == MPS_RES_OK;
         count--)
        _mps_sac_push(list, block);
}

static bool cache_flush(cache_state *cache, const char *call)
{
    if (!mps_pool_enter_checked(cache->pool, call))
        return false;
    for (size_t i = 0; i < cache->count; i++)
        cache_drain(cache, i, SIZE_MAX);
    mps_pool_leave(cache->pool);
    return true;
}

void mps_sac_flush(mps_sac_t sac)
{
    if (cache_check(sac, __func__))
        (void)cache_flush(cache_of(sac), __func__);
}

void mps_sac_destroy(mps_sac_t sac)
{
    if (!cache_check(sac, __func__) || !cache_flush(cache_of(sac), __func__))
        return;
    mps_pool_t pool = cache_of(sac)->pool;
    /* With no room and no blocks the macros call in, and are reported. */
    *cache_of(sac) = (cache_state){.seal = 0};
    mps_pool_enter(pool, "mps_sac_destroy");
    if (cache_tally_of(pool) != NULL)
        cache_tally_of(pool)->caches--;
    mps_record_free(pool, sac, sizeof(cache_state));
    mps_pool_leave(pool);
}

static bool cache_is_empty(cache_state *cache)
{
    for (size_t i = 0; i < cache->count; i++)
        if (cache_list(cache, i)->_mps_first != NULL)
            return false;
    return true;
}

/* What the cache holds must not be the reason for a failure. */
static mps_res_t cache_alloc_from_pool(mps_addr_t *p_o, cache_state *cache, size_t size)
{
    const mps_res_t res = mps_alloc(p_o, cache->pool, size);
    if (res == MPS_RES_OK || res == MPS_RES_PARAM || cache_is_empty(cache))
        return res;
    (void)cache_flush(cache, "mps_sac_alloc");
    return mps_alloc(p_o, cache->pool, size);
}

mps_res_t mps_sac_fill(mps_addr_t *p_o, mps_sac_t sac, size_t size, mps_bool_t unused)
{
    if (!cache_check(sac, "mps_sac_alloc"))
        return MPS_RES_PARAM;
    cache_state *cache = cache_of(sac);
    const size_t index = cache_class_for(cache, size);
    (void)unused;
    if (index == cache->count)
        return cache_alloc_from_pool(p_o, cache, size);
    struct _mps_sac_list_s *list = cache_list(cache, index);
    if (list->_mps_first != NULL) {
        *(_mps_any_pointer_t *)p_o = _mps_sac_pop(list);
        return MPS_RES_OK;
    }
    const mps_res_t res = cache_alloc_from_pool(p_o, cache, cache->classes[index].size);
    const size_t batch = cache_batch(&cache->classes[index]);
    /* The callback for a shortage may have used the cache meanwhile. */
    if (res == MPS_RES_OK && batch > 0 && list->_mps_first == NULL) {
        mps_pool_enter(cache->pool, "mps_sac_alloc");
        cache_stock(cache, index, batch);
        mps_pool_leave(cache->pool);
    }
    return res;
}

void mps_sac_empty(mps_sac_t sac, mps_addr_t p, size_t size)
{
    if (!cache_check(sac, "mps_sac_free"))
        return;
    cache_state *cache = cache_of(sac);
    const size_t index = cache_class_for(cache, size);
    if (index == cache->count) {
        mps_free(cache->pool, p, size);
        return;
    }
    const cache_class *size_class = &cache->classes[index];
    struct _mps_sac_list_s *list = cache_list(cache, index);
    if (size_class->capacity == 0 || p == NULL) {
        mps_free(cache->pool, p, size_class->size);
        return;
    }
    if (p == list->_mps_first) {
        mps_misuse(MPS_HERE, "mps_sac_free: double free of %p. Free each block once.", p);
        return;
    }
    if (list->_mps_room == 0) {
        mps_pool_enter(cache->pool, "mps_sac_free");
        cache_drain(cache, index, cache_batch(size_class) + 1);
        mps_pool_leave(cache->pool);
    }
    _mps_sac_push(list, p);
}

mps_res_t mps_sac_alloc(mps_addr_t *p_o, mps_sac_t sac, size_t size, mps_bool_t unused)
{
    if (!CACHE_KEEPS_BLOCKS &&
        (!mps_pointer_check(p_o, sizeof(void *), "p_o", __func__) || !cache_check(sac, __func__)))
        return MPS_RES_PARAM;
    (void)unused;
    return _mps_sac_alloc(p_o, sac, size);
}

void mps_sac_free(mps_sac_t sac, mps_addr_t p, size_t size)
{
    if (!CACHE_KEEPS_BLOCKS && !cache_check(sac, __func__))
        return;
    _mps_sac_free(sac, p, size);
}
