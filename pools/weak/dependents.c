/* dependents.c: puts a dependent's cards where the next collection will find them. */
#include "pools/weak/dependents.h"
#include "span/conservative.h"
#include "span/walk.h"

/* A scan that was made only for being a dependent goes no further unless it lost something, or two
 * objects that depend on each other would be scanned for ever. */
void dependent_after_scan(struct tracer *tracer, char *dependent)
{
    struct span *const span = map_find(tracer->map, dependent);
    const bool loss = tracer->findings & FINDING_LOSS;
    if (span == NULL || !span->scanned || (tracer->source == SOURCE_DEPENDENT && !loss))
        return;
    const size_t header = size_min(span_header_size(span), (size_t)(dependent - span->shown.base));
    char *const limit = span_is_recorded(span) ? span_piece_limit(span, dependent) : span->dense;
    /* The address of a conservative block of one word is its limit. */
    if (dependent < span_overhang(span, limit))
        cards_add_range(tracer->heap, span, CARDS_DEPENDENT, dependent - header, limit);
}

void dependent_before_walk(mps_pool_t pool, mps_addr_t object)
{
    mps_addr_t dependent = dependent_of(pool, object);
    struct span *const span = heap_span_of(pool->heap, dependent);
    struct range range;
    if (span != NULL && span->scanned && span_find_object(&range, span, dependent))
        span_remember(span, range.base + span_header_size(span),
                      range.limit + span_header_size(span));
}
