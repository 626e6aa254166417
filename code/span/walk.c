/* walk.c: visits a pool's objects, and records what a visitor has rewritten. */
#include "span/walk.h"

mps_res_t pool_walk_runs(mps_pool_t pool, mps_range_visitor_t visit, void *closure)
{
    if (!pool_has(pool, MPS_POOL_COLLECTED))
        return pool->methods->walk != NULL ? pool->methods->walk(pool, visit, closure) : MPS_RES_OK;
    RING_FOR (struct span, span, &pool->spans, in_pool) {
        const mps_res_t res = span_walk_runs(span, visit, closure);
        if (res != MPS_RES_OK)
            return res;
    }
    return MPS_RES_OK;
}

struct object_walk {
    mps_pool_t pool;
    object_visitor visit;
    void *closure;
};

static mps_res_t walk_run(void *base, void *limit, void *closure)
{
    const struct object_walk *const walk = closure;
    mps_fmt_t format = walk->pool->format;
    struct span *const span = heap_span_of(walk->pool->heap, base);
    char *const end = (char *)limit + format->header_size;
    for (char *object = (char *)base + format->header_size, *next; object < end; object = next) {
        next = format_skip(format, object);
        if (next <= object || next > end) {
            mps_misuse(MPS_HERE,
                       "a heap walk: the skip method gives %p for the object %p in the %s pool %p, "
                       "which is not where it ends. Run with TIDEPOOL=verify=1 to find the cause.",
                       (void *)next, (void *)object, walk->pool->methods->name, (void *)walk->pool);
            return MPS_RES_FAIL;
        }
        const mps_res_t res = walk->visit(span, object, walk->closure);
        if (res != MPS_RES_OK)
            return res;
    }
    return MPS_RES_OK;
}

mps_res_t pool_walk_objects(mps_pool_t pool, object_visitor visit, void *closure)
{
    struct object_walk walk = {pool, visit, closure};
    return pool_walk_runs(pool, walk_run, &walk);
}

void span_remember(struct span *span, mps_addr_t first, mps_addr_t limit)
{
    const size_t header = span_header_size(span);
    if (span->scanned && span_is_old(span))
        cards_add_range(span->shown.pool->heap, span, CARDS_REMEMBERED, (char *)first - header,
                        (char *)limit - header);
}
