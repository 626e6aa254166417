/* sweep.c: turns mark bits into the record of a span's objects, touching no object.
 *
 * A full collection leaves the old spans to be swept as allocation goes on. Until then a span's
 * marks tell the truth, and whoever needs its objects calls span_catch_up. */
#include "pools/marksweep/sweep.h"
#include "policy/policy.h"
#include "span/conservative.h"

#include <string.h>

/* Returns the units that the marked objects cover.
 *
 * Of the end bits, only the first at or after each mark stays. Adding the marks to the complement
 * of the ends sends a carry from each mark to just that bit. An object then covers its last unit,
 * and the bits of its end minus its start. */
static size_t sweep_bits(struct card_bits *bits, size_t words)
{
    size_t covered = 0;
    uint64_t inside = 0;
    for (size_t index = 0; index < words; index++) {
        const uint64_t marks = bits[index].marks, ends = bits[index].ends;
        uint64_t sum;
        bool carry = __builtin_add_overflow(~ends, marks, &sum);
        carry |= __builtin_add_overflow(sum, inside, &sum);
        const uint64_t kept = sum & ends;
        if ((marks | inside) != 0)
            covered += bit_count((kept - marks - inside) | kept);
        bits[index] = (struct card_bits){.starts = marks, .ends = kept};
        inside = carry;
    }
    return covered;
}

static mps_res_t sweep_poison(void *base, void *limit, void *span)
{
    poison_dead(span, span_overhang(span, base), span_overhang(span, limit));
    return MPS_RES_OK;
}

void span_sweep(struct span *span)
{
    const struct heap *const heap = span->shown.pool->heap;
    if (span->large && !span_is_recorded(span)) {
        if (!span->reached && heap->verifier != NULL)
            poison_dead(span, span->shown.base, span->dense);
        if (!span->reached)
            span->dense = span->shown.base;
        span->bits->marks = span->bits->resurrected = 0;
        span_set_used(span, (size_t)(span->dense - span->shown.base));
    } else {
        size_t units = 0;
        const size_t words = (span_size(span) >> span->shift) / 64;
        if (span->swept_ahead != 0)
            units = span->swept_ahead;
        else if (span->reached)
            units = sweep_bits(span->bits, words);
        else if (span->has_bits)
            memset(span->bits, 0, words * sizeof *span->bits);
        span->contents = CONTENTS_RECORDED;
        span->has_bits = units > 0;
        span_set_used(span, units << span->shift);
    }
    span->reached = false;
    span->progress = span->swept_ahead = 0;
    span->sweep_epoch = heap->sweep_epoch;
    if (heap->verifier != NULL && span_is_recorded(span) && !span->shown.busy)
        (void)mps_span_walk_holes(&span->shown, sweep_poison, span);
}

void span_catch_up(struct span *span)
{
    if (span_is_old(span) && span->sweep_epoch != span->shown.pool->heap->sweep_epoch &&
        span->exemption == EXEMPT_NOT) {
        span_sweep(span);
        span->seasoned = true;
    }
}

mps_res_t mps_span_walk_holes(mps_span_t shown, mps_range_visitor_t visit, void *closure)
{
    if (!SPAN_CHECK_LOCKED(shown) || !NONNULL_CHECK(visit, __func__))
        return MPS_RES_PARAM;
    struct span *const span = span_from(shown);
    span_catch_up(span);
    mps_res_t res = MPS_RES_OK;
    struct range hole = {shown->base, shown->base};
    while (res == MPS_RES_OK && span_find_hole(&hole, span, hole.limit, 1))
        res = visit(hole.base, hole.limit, closure);
    return res;
}

void sweep_begin(struct heap *heap)
{
    INVARIANT(!heap->sweeping); /* Or the old marks would be taken for new. */
    heap->sweep_epoch++;
    heap->sweeping = true;
    RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena)
        if (pool_has(pool, MPS_POOL_COLLECTED))
            pool->unswept = pool->spans.next;
}

/* Any other span is being looked after, and its owner may be changing it. */
static bool sweep_may_visit(const struct span *span)
{
    return span_is_old(span) &&
           (ring_is_empty(&span->in_set) || span->finding == FINDING_CANDIDATE);
}

/* Marking left the bitmaps all over memory, and the processor cannot foresee which come next. */
static void sweep_prefetch(mps_pool_t pool)
{
    if (pool->unswept == &pool->spans)
        return;
    const struct span *const span = CONTAINER_OF(pool->unswept, struct span, in_pool);
    const char *const next = (char *)CONTAINER_OF(pool->unswept->next, struct span, in_pool);
    for (size_t offset = 0; offset < sizeof *span; offset += CACHE_LINE)
        os_prefetch_to_write(next + offset);
    if (span->has_bits || (span->reached && !span->large))
        for (size_t offset = 0; offset < BLOCK_BITMAPS_SIZE; offset += CACHE_LINE)
            os_prefetch_to_write((char *)span->bits + offset);
}

void sweep_some(struct heap *heap, size_t count)
{
    INVARIANT(memory_is_locked(&heap->memory));
    if (!heap->sweeping)
        return;
    RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena) {
        for (; pool->unswept != &pool->spans; count--) {
            if (count == 0)
                return;
            struct span *const span = CONTAINER_OF(pool->unswept, struct span, in_pool);
            pool->unswept = span->exemption == EXEMPT_NOT ? pool->unswept->next : &pool->spans;
            sweep_prefetch(pool);
            if (sweep_may_visit(span)) {
                span_catch_up(span);
                span_offer(span);
            }
        }
    }
    heap->sweeping = false;
}

struct sweep_job {
    struct heap *heap;
    struct chunk *next;
};

/* The bitmaps are most of the work, and need no lock. */
static void sweep_job(unsigned worker, void *closure)
{
    (void)worker;
    struct sweep_job *const job = closure;
    const struct heap *const heap = job->heap;
    struct chunk *chunk = LOAD_RELAXED(job->next);
    while (chunk != NULL) {
        if (!__atomic_compare_exchange_n(&job->next, &chunk, chunk->next, true, __ATOMIC_RELAXED,
                                         __ATOMIC_RELAXED))
            continue;
        for (uint64_t lent = chunk->usable & ~chunk->free & ~chunk->exempt.all; lent != 0;
             lent &= lent - 1) {
            struct span *const span =
                heap_span_of(heap, chunk->base + bit_lowest(lent) * BLOCK_SIZE);
            if (span != NULL && span->collected && !span->large && sweep_may_visit(span) &&
                span->reached && span->sweep_epoch != heap->sweep_epoch)
                span->swept_ahead = sweep_bits(span->bits, (BLOCK_SIZE >> span->shift) / 64);
        }
        chunk = chunk->next;
    }
}

void sweep_finish(struct heap *heap)
{
    if (heap->sweeping && heap->workers->started > 0 &&
        heap->memory.lent * BLOCK_SIZE >= POLICY_BIG_HEAP) {
        workers_run(heap->workers, sweep_job, &(struct sweep_job){heap, heap->memory.chunks});
        workers_stand_down(heap->workers);
    }
    sweep_some(heap, SIZE_MAX);
}
