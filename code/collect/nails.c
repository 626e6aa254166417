/* nails.c: keeps still whatever objects of ambiguous rank may refer to.
 *
 * Such an object is scanned only once it is reached, and by then its targets might have moved. So
 * every one that could matter is looked at first. That keeps nothing alive: a span that it points
 * into is just marked in place rather than evacuated. */
#include "arena/arena.h"
#include "os/checkers.h"

struct nails {
    struct look look;
    mps_arena_t arena;
    struct span *span;
};

static mps_res_t nails_visit(struct look *look, struct slot *slot)
{
    const struct nails *const nails = CONTAINER_OF(look, struct nails, look);
    struct span *const span = arena_span_of(nails->arena, *slot->first_io);
    if (span != NULL && (span->condemned & CONDEMNED_EVACUATE))
        span->condemned = CONDEMNED_MARK;
    return MPS_RES_OK;
}

static mps_res_t nails_look_at_run(void *base, void *limit, void *closure)
{
    struct nails *const nails = closure;
    const size_t header = span_header_size(nails->span);
    return nails->span->format->scan(&nails->look.scan.shown, (char *)base + header,
                                     (char *)limit + header);
}

static void nails_look_at_span(struct span *span, void *closure)
{
    struct nails *const nails = closure;
    nails->span = span;
    if (!span->scanned || span->shown.rank != RANK_AMBIGUOUS)
        return;
    os_valgrind_hush(true);
    (void)span_walk_runs(span, nails_look_at_run, nails);
    os_valgrind_hush(false);
}

void nails_apply(mps_arena_t arena, bool full)
{
    if (arena->collector.ambiguous_spans == 0)
        return;
    struct nails nails = {.arena = arena};
    look_init(&nails.look, nails_visit);
    nails.look.rank = RANK_AMBIGUOUS;
    /* Scanners write back what passes the filter, so pass no more than the trace will. */
    nails.look.scan.shown._mps_zones = arena_tracer(arena)->scan.shown._mps_zones;
    nails.look.scan.shown._mps_zone_mask = ZONE_COUNT - 1;
    if (full) {
        RING_FOR (struct mps_pool_s, pool, &arena->pools, in_arena)
            RING_FOR (struct span, span, &pool->spans, in_pool)
                nails_look_at_span(span, &nails);
        return;
    }
    RING_FOR (struct span, span, &arena->collector.condemned, in_set)
        nails_look_at_span(span, &nails);
    notes_for_spans(&arena->heap, NOTE_WRITTEN, nails_look_at_span, &nails);
    notes_for_spans(&arena->heap, NOTE_ECHO, nails_look_at_span, &nails);
}
