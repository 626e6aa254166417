/* objects.c: visits a pool's objects one at a time, and records what a visitor has rewritten. */
#include "arena/arena.h"
#include "inspect/inspect.h"

struct inspect_walk {
    mps_pool_t pool;
    inspect_visitor visit;
    void *closure;
};

static mps_res_t inspect_run(void *base, void *limit, void *closure)
{
    const struct inspect_walk *const walk = closure;
    mps_fmt_t format = walk->pool->format;
    struct span *const span = arena_span_of(walk->pool->arena, base);
    char *const end = (char *)limit + format->header_size;
    for (char *object = (char *)base + format->header_size, *next; object < end; object = next) {
        next = format->skip(object);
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

mps_res_t inspect_objects(mps_pool_t pool, inspect_visitor visit, void *closure)
{
    struct inspect_walk walk = {pool, visit, closure};
    return pool_walk_runs(pool, inspect_run, &walk);
}

void inspect_remember(struct span *span, mps_addr_t first, mps_addr_t limit)
{
    const size_t header = span_header_size(span);
    if (span->scanned && span_is_old(span))
        note_range(&span->shown.pool->arena->heap, span, NOTE_REMEMBERED, (char *)first - header,
                   (char *)limit - header);
}
