/* sifting.c: decides how much of the quarantine a full collection ends. See memory/quarantine.c.
 *
 * An exempt object may be dead, and so may the ordinary ones that it keeps alive. Those are scanned
 * like any other, so the blocks that they refer into must stay in quarantine. Finding which takes a
 * look at every survivor, and is left until it is worth that. The frozen objects themselves need no
 * look, since their references are checked as they are read. */
#include "collect/collect.h"
#include "pools/marksweep/sweep.h"

struct sifting {
    struct look look;
    struct heap *heap;
    struct span *span;
};

static void sifting_note(struct heap *heap, const _mps_any_pointer_t *slot)
{
    if (slot == NULL || *slot == NULL)
        return;
    const struct span *const span = heap_span_of(heap, *slot);
    if (span == NULL || !span->collected)
        quarantine_retain(&heap->memory, *slot);
}

static mps_res_t sifting_visit(struct look *look, struct slot *slot)
{
    struct heap *const heap = CONTAINER_OF(look, struct sifting, look)->heap;
    sifting_note(heap, slot->first_io);
    sifting_note(heap, slot->second_io);
    return MPS_RES_OK;
}

static mps_res_t sifting_run(void *base, void *limit, void *closure)
{
    struct sifting *const sifting = closure;
    return reading_look_at_run(&sifting->look, sifting->span, base, limit);
}

/* An ambiguous word may point anywhere. */
static void sifting_span(struct sifting *sifting, struct span *span)
{
    if (!span->scanned || span->shown.rank == RANK_AMBIGUOUS)
        return;
    sifting->span = span;
    const mps_res_t res = span_walk_runs(span, sifting_run, sifting);
    if (res != MPS_RES_OK)
        tracer_scan_failed(res);
}

static void sifting_survivors(struct collector *collector)
{
    struct sifting sifting = {.heap = collector->heap};
    look_init(&sifting.look, sifting_visit);
    sweep_finish(collector->heap);
    pages_suspend_all(collector->tracing->barrier);
    RING_FOR (struct mps_pool_s, pool, &collector->heap->pools, in_arena) {
        if (!pool_has(pool, MPS_POOL_COLLECTED))
            continue;
        POOL_FOR_ORDINARY (span, pool)
            sifting_span(&sifting, span);
    }
}

/* A cold object becomes ordinary again unasked, so what it refers into cannot be let out either. */
void sifting_end_collection(struct collector *collector)
{
    struct memory *const memory = &collector->heap->memory;
    const struct quarantine *const quarantine = &memory->quarantine;
    bool complete = ring_is_empty(&collector->heap->exempt[EXEMPT_COLD]);
    if (complete && (quarantine->frozen || quarantine->tainted)) {
        complete =
            collector->terms.thorough ? quarantine->count > 0 : quarantine_is_worth_sifting(memory);
        if (complete)
            sifting_survivors(collector);
    }
    quarantine_end_collection(memory, complete);
}
