/* copiers.c: provides the room that survivors are copied into.
 *
 * Copies in a young span are dense. Those that become old fill the holes of old spans first, which
 * keeps fragmentation down without compaction. Each is recorded as it is made. */
#include "arena/arena.h"

static size_t copiers_count(mps_pool_t pool)
{
    return pool->copiers == NULL ? 0 : DESTINATION_COUNT * (size_t)pool->arena->tracing.crew.limit;
}

mps_res_t copiers_create(mps_pool_t pool)
{
    if (!pool_has(pool, MPS_POOL_MOVING))
        return MPS_RES_OK;
    void *record;
    const mps_res_t res = record_take_zeroed(&record, pool->arena,
                                             DESTINATION_COUNT * sizeof(struct copier) *
                                                 pool->arena->tracing.crew.limit);
    if (res != MPS_RES_OK)
        return res;
    pool->copiers = record;
    for (size_t index = 0; index < copiers_count(pool); index++) {
        pool->copiers[index].pool = pool;
        pool->copiers[index].to_old = index % DESTINATION_COUNT != TO_YOUNG;
        pool->copiers[index].vectors = index % DESTINATION_COUNT == TO_VECTORS;
        pool->copiers[index].scanned = pool_has(pool, MPS_POOL_SCANNED);
    }
    return MPS_RES_OK;
}

void copiers_destroy(mps_pool_t pool)
{
    if (pool->copiers != NULL)
        record_give(pool->arena, pool->copiers, copiers_count(pool) * sizeof(struct copier));
}

static void copier_set_room(struct copier *copier, struct range room)
{
    if (copier->span != NULL) {
        copier->copied += (size_t)(copier->free - copier->start);
        copier->span->added += (size_t)(copier->free - copier->start);
        if (!copier->to_old)
            copier->span->dense = copier->free;
    }
    copier->start = copier->free = room.base;
    copier->limit = room.limit;
}

static void copier_set_span(struct copier *copier, struct span *span, struct range room)
{
    copier_set_room(copier, room);
    if (copier->span != NULL)
        copier->span->filler = NULL;
    copier->span = span;
    if (span != NULL && !copier->to_old)
        span->filler = copier;
}

/* Another tracer must not meet half-made copies while it scans the span's written cards. */
static bool copier_may_fill(struct span *span, void *source)
{
    const mps_pool_setup_s *const setup = &((mps_pool_t)source)->setup;
    const struct tracing *const tracing = &span->shown.pool->arena->tracing;
    return span->ambiguous >= setup->ambiguous && span->interior >= setup->interior &&
           (!tracing->sharing_notes || (LOAD_ACQUIRE(span_blocks(span)->notes[NOTE_WRITTEN]) == 0 &&
                                        !LOAD_ACQUIRE(span->being_scanned)));
}

static struct span *copier_create_span(const struct copier *copier, mps_pool_t pool)
{
    mps_arena_t arena = pool->arena;
    struct span *span;
    if (arena->tracing.out_of_room ||
        span_create(&span, pool, RANK_EXACT, copier->vectors ? VECTOR_SIZE : 1,
                    copier->to_old ? MPS_AGE_OLD : 1) != MPS_RES_OK) {
        STORE_RELAXED(arena->tracing.out_of_room, true);
        return NULL;
    }
    if (!copier->to_old)
        condemn_set_zones(arena, span, true);
    span->recorded = span->has_bits = copier->to_old;
    span->ambiguous = copier->pool->setup.ambiguous;
    span->interior = copier->pool->setup.interior;
    return span;
}

static struct span *copier_take_span(struct copier *copier, size_t size)
{
    mps_pool_t source = copier->pool;
    mps_arena_t arena = source->arena;
    mps_pool_t pool =
        copier->to_old && source->setup.tenure_pool != NULL ? source->setup.tenure_pool : source;
    spin_acquire(&arena->heap.lock);
    struct span *span =
        copier->to_old ? shelf_take(pool, size, copier->vectors, copier_may_fill, source) : NULL;
    /* The collector knows what it writes, so a huge page need not be rescanned for that. */
    const bool opens = span != NULL && span->chunk->watched != 0 && !span->chunk->split;
    if (span != NULL && !opens)
        pages_disarm_span(arena, span);
    if (span == NULL)
        span = copier_create_span(copier, pool);
    if (span != NULL) {
        span->adopted |= pool != source;
        ring_append(&arena->tracing.to_space, &span->in_set);
    }
    spin_release(&arena->heap.lock);
    if (opens)
        pages_open(arena, span->chunk);
    return span;
}

/* Until a fair share of the condemned has been copied, it goes on however late it is: a few
 * survivors left in place would hold a whole nursery. */
static bool copier_is_late(const struct copier *copier)
{
    mps_arena_t arena = copier->pool->arena;
    const struct tracing *const tracing = &arena->tracing;
    const size_t tracers = tracing->may_share ? tracing->crew.started + 1 : 1;
    return tracing->copy_until != 0 &&
           copier->copied >= size_max(arena->collector.pause.condemned / 4 / tracers, MIB) &&
           os_now() > tracing->copy_until;
}

bool copier_refill(struct copier *copier, size_t size)
{
    struct range room;
    if (copier->to_old && copier->span != NULL &&
        span_find_hole(&room, copier->span, copier->limit, size)) {
        copier_set_room(copier, room);
        return true;
    }
    struct span *const span =
        copier->exhausted || copier_is_late(copier) ? NULL : copier_take_span(copier, size);
    copier->exhausted = span == NULL;
    if (span == NULL)
        return false;
    (void)span_find_hole(&room, span, span->shown.base, size);
    copier_set_span(copier, span, room);
    return true;
}

void copiers_leave_written_spans(mps_arena_t arena)
{
    RING_FOR (struct mps_pool_s, pool, &arena->pools, in_arena) {
        for (size_t index = 0; index < copiers_count(pool); index++) {
            struct copier *const copier = &pool->copiers[index];
            if (copier->span != NULL && span_blocks(copier->span)->notes[NOTE_WRITTEN] != 0)
                copier_set_span(copier, NULL, (struct range){NULL, NULL});
        }
    }
}

void copiers_begin(mps_arena_t arena)
{
    RING_FOR (struct mps_pool_s, pool, &arena->pools, in_arena) {
        for (size_t index = 0; index < copiers_count(pool); index++) {
            pool->copiers[index].copied = 0;
            pool->copiers[index].exhausted = false;
            pool->copiers[index].sorts =
                index % DESTINATION_COUNT == TO_OLD && barrier_may_watch(pool);
        }
    }
}

size_t copiers_end(mps_arena_t arena)
{
    size_t copied = 0;
    RING_FOR (struct mps_pool_s, pool, &arena->pools, in_arena) {
        for (size_t index = 0; index < copiers_count(pool); index++) {
            copier_set_span(&pool->copiers[index], NULL, (struct range){NULL, NULL});
            copied += pool->copiers[index].copied;
        }
    }
    return copied;
}

size_t copiers_copied(mps_pool_t pool, bool to_old)
{
    size_t copied = 0;
    for (size_t index = 0; index < copiers_count(pool); index++)
        if (pool->copiers[index].to_old == to_old)
            copied += pool->copiers[index].copied;
    return copied;
}
