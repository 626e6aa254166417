/* findings.c: records on cards what scanning has found, or has had to leave. */
#include "mark/tracer.h"

void tracer_postpone(struct tracer *tracer, struct span *span, char *base, char *limit)
{
    cards_add_range(tracer->heap, span,
                    tracer->work_list == WORK_LIST_SLICES ? CARDS_MOD_UNION : CARDS_GREY, base,
                    limit);
}

void tracer_record_findings(struct tracer *tracer, struct span *span, char *base, char *limit)
{
    struct heap *const heap = tracer->heap;
    const unsigned findings = tracer->findings;
    tracer->findings = 0;
    if (span_is_large_object(span) && !span_has_parts(span))
        limit = base + 1; /* Any one card stands for the whole. */
    if (!(span->finding & FINDING_YOUNG)) {
        if (findings & (FINDING_YOUNG | FINDING_LOSS))
            cards_add_range(heap, span, CARDS_REMEMBERED, base, limit);
        /* A marker stored after a loss could be in a candidate. */
        if ((findings & FINDING_CANDIDATE) ||
            ((findings & FINDING_LOSS) && !ring_is_empty(&heap->candidates)))
            cards_add_range(heap, span, CARDS_INCOMING, base, limit);
    }
    if (tracer->mode == MODE_SLICE && (findings & FINDING_UNSETTLED))
        cards_add_range(heap, span, CARDS_DEFERRED, base, limit);
    else if (findings & FINDING_UNSETTLED)
        cards_add_range(heap, span, CARDS_UNSETTLED, base, limit);
    if (findings & FINDING_PENDING)
        cards_add_range(heap, span, CARDS_PENDING, base, limit);
}
