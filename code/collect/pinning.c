/* pinning.c: keeps still whatever objects of ambiguous rank may refer to.
 *
 * Such an object is scanned only once it is reached, and by then its targets might have moved. So
 * every one that could matter is looked at first. */
#include "collect/collect.h"
#include "os/checkers.h"

static mps_res_t pinning_look_at_run(void *base, void *limit, void *closure)
{
    struct pinning *const pinning = closure;
    const size_t header = span_header_size(pinning->span);
    return format_scan(pinning->span->format, &pinning->look.scan.shown, (char *)base + header,
                       (char *)limit + header);
}

static void pinning_look_at_span(struct span *span, void *closure)
{
    struct pinning *const pinning = closure;
    pinning->span = span;
    if (!span->scanned || span->shown.rank != RANK_AMBIGUOUS)
        return;
    os_valgrind_hush(true);
    (void)span_walk_runs(span, pinning_look_at_run, pinning);
    os_valgrind_hush(false);
}

void pinning_apply(struct collector *collector, bool full)
{
    if (collector->heap->ambiguous_spans == 0)
        return;
    struct pinning pinning;
    pinning_init(&pinning, collector->heap, &collector->tracing->tracers->scan.shown);
    if (full) {
        RING_FOR (struct mps_pool_s, pool, &collector->heap->pools, in_arena)
            RING_FOR (struct span, span, &pool->spans, in_pool)
                pinning_look_at_span(span, &pinning);
        return;
    }
    RING_FOR (struct span, span, &collector->condemned, in_set)
        pinning_look_at_span(span, &pinning);
    cards_for_spans(collector->heap, CARDS_DIRTY, pinning_look_at_span, &pinning);
    cards_for_spans(collector->heap, CARDS_DIRTY_DEPENDENT, pinning_look_at_span, &pinning);
}
