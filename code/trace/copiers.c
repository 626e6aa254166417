/* copiers.c: provides the spans that survivors are copied into.
 *
 * Copies in a young span are dense. In an old one each is recorded as it is made, so that a written
 * card leads straight to its objects. In both, `dense` is how far the accounts have got. */
#include "arena/arena.h"

/* So much is copied however late it is, so that a few survivors never hold a whole nursery. */
#define COPIERS_ALWAYS_COPIED (2 * MIB)

static size_t copiers_count(mps_pool_t pool)
{
    return pool->copiers == NULL ? 0 : 2 * (size_t)pool->arena->tracing.crew.limit;
}

mps_res_t copiers_create(mps_pool_t pool)
{
    if (!pool_has(pool, MPS_POOL_MOVING))
        return MPS_RES_OK;
    void *record;
    const mps_res_t res = record_take_zeroed(
        &record, pool->arena, 2 * sizeof(struct copier) * pool->arena->tracing.crew.limit);
    if (res != MPS_RES_OK)
        return res;
    pool->copiers = record;
    for (size_t index = 0; index < copiers_count(pool); index++) {
        pool->copiers[index].pool = pool;
        pool->copiers[index].to_old = index % 2 == 1;
        pool->copiers[index].scanned = pool_has(pool, MPS_POOL_SCANNED);
    }
    return MPS_RES_OK;
}

static void copier_account(struct copier *copier)
{
    copier->copied += (size_t)(copier->free - copier->span->dense);
    copier->span->dense = copier->free;
}

static void copier_drop_span(struct copier *copier)
{
    copier->span->filler = NULL;
    copier->span->shown.busy = false;
    copier->span = NULL;
    copier->free = copier->limit = NULL;
}

void copiers_close(mps_pool_t pool)
{
    for (size_t index = 0; index < copiers_count(pool); index++) {
        struct span *const span = pool->copiers[index].span;
        if (span != NULL) {
            span->settled = span->shown.limit;
            copier_drop_span(&pool->copiers[index]);
        }
    }
}

void copiers_destroy(mps_pool_t pool)
{
    copiers_close(pool);
    if (pool->copiers != NULL)
        record_give(pool->arena, pool->copiers, copiers_count(pool) * sizeof(struct copier));
}

static struct span *copier_take_span(mps_arena_t arena, struct copier *copier)
{
    mps_pool_t source = copier->pool;
    mps_pool_t pool =
        copier->to_old && source->setup.tenure_pool != NULL ? source->setup.tenure_pool : source;
    struct span *span = NULL;
    spin_acquire(&arena->heap.lock);
    if (arena->tracing.out_of_room ||
        span_create(&span, pool, RANK_EXACT, 1, copier->to_old ? MPS_AGE_OLD : 1) != MPS_RES_OK) {
        STORE_RELAXED(arena->tracing.out_of_room, true);
    } else {
        ring_append(&arena->tracing.to_space, &span->in_set);
        if (!copier->to_old)
            condemn_set_zones(arena, span, true);
        span->adopted = pool != source;
        span->ambiguous = source->setup.ambiguous;
        span->interior = source->setup.interior;
    }
    spin_release(&arena->heap.lock);
    return span;
}

bool copier_refill(struct tracer *tracer, struct copier *copier)
{
    struct tracing *const tracing = &tracer->arena->tracing;
    if (LOAD_RELAXED(tracing->out_of_room) || LOAD_RELAXED(tracing->out_of_time))
        return false;
    if (tracing->copy_until != 0 && copier->copied >= COPIERS_ALWAYS_COPIED &&
        os_now() > tracing->copy_until) {
        STORE_RELAXED(tracing->out_of_time, true);
        return false;
    }
    struct span *const span = copier_take_span(tracer->arena, copier);
    if (span == NULL)
        return false;
    if (copier->span != NULL) {
        copier_account(copier);

        copier_drop_span(copier);
    }
    span->recorded = span->has_bits = copier->to_old;
    span->shown.busy = true;
    span->filler = copier;
    copier->span = span;
    copier->free = span->settled = span->shown.base;
    copier->limit = span->shown.limit;

    return true;
}

void copiers_begin(mps_arena_t arena)
{
    RING_FOR (struct mps_pool_s, pool, &arena->pools, in_arena) {
        for (size_t index = 0; index < copiers_count(pool); index++) {
            struct copier *const copier = &pool->copiers[index];
            copier->copied = 0;
            if (copier->span != NULL)
                ring_append(&arena->tracing.to_space, &copier->span->in_set);
        }
    }
}

size_t copiers_end(mps_arena_t arena)
{
    size_t copied = 0;

    RING_FOR (struct mps_pool_s, pool, &arena->pools, in_arena) {
        for (size_t index = 0; index < copiers_count(pool); index++) {
            struct copier *const copier = &pool->copiers[index];

            if (copier->span == NULL)
                continue;
            copier_account(copier);

            copied += copier->copied;
            if (!copier->to_old)
                copier_drop_span(copier);
        }
    }
    RING_FOR (struct span, span, &arena->tracing.to_space, in_set) {
        span_set_used(span, (size_t)(span->dense - span->shown.base));
        span->settled = span->filler != NULL ? span->dense : span->shown.limit;
    }
    return copied;
}
