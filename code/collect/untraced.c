/* untraced.c: promotes the whole nursery, neither traced nor walked, for when nearly all of it
 * would survive anyway.
 *
 * Afterwards nothing is young, so no root and no dirty card needs scanning. A span stays a dense
 * run, and gets its bitmaps when a full collection marks it, or when only some of its cards are
 * dirty. */
#include "buffer/point.h"
#include "collect/collect.h"

/* Not if the dead are unfit to be scanned, or the client is waiting to hear of a young object's
 * death, or a class has its own objects to judge, or has been promised a say about each span. */
bool untraced_is_possible(struct collector *collector)
{
    const struct weakness *const weakness = collector->weakness;
    RING_FOR (struct mps_pool_s, pool, &collector->heap->pools, in_arena)
        if (pool->methods->collect != NULL || (pool->methods->condemn != NULL && !pool->own_class))
            return false;
    return !collector->heap->memory.quarantine.waived &&
           ring_is_empty(&weakness->unordered.young) && ring_is_empty(&weakness->ordered.young) &&
           ring_is_empty(&weakness->mourners.young) &&
           !messages_are_enabled(weakness->messages, mps_message_type_ephemeron());
}

/* What was remembered stays so, since it may be for slots that no barrier sees. */
static void untraced_harvest(struct collector *collector)
{
    struct heap *const heap = collector->heap;
    barrier_harvest(collector->tracing->barrier);
    if (heap->stage == STAGE_MARKING) {
        cards_copy(heap, CARDS_MOD_UNION, CARDS_DIRTY);
        cards_copy(heap, CARDS_MOD_UNION, CARDS_REMEMBERED);
        cards_copy(heap, CARDS_MOD_UNION, CARDS_DEPENDENT);
    }
    cards_clear(heap, CARDS_DIRTY);
}

static void untraced_promote(struct collector *collector, struct span *span)
{
    if (span->large && !span->medium)
        span_examine_large(span);
    else if (span_is_recorded(span) || span->shown.busy ||
             (collector->heap->stage == STAGE_MARKING && slices_need_bits(collector, span)))
        span_record_new(span);
    if (span->shown.used > 0)
        reclaim_untraced(collector, span);
    /* Only a scan method can tell that its object has slots outside it. */
    if (span->shown.used > 0 && span->scanned && format_has_scan_methods(span->format))
        cards_add_range(collector->heap, span, CARDS_UNSCANNED, span->shown.base,
                        span->shown.limit);
    span_offer(span);
}

void untraced_run(struct collector *collector)
{
    struct heap *const heap = collector->heap;
    struct pause_record *const pause = &collector->pause;
    pause_begin(collector, MPS_PAUSE_MINOR, 0);
    points_trap(heap);
    untraced_harvest(collector);
    messages_post_start(collector->weakness->messages, pause->cause);
    pause_end_phase(collector, MPS_PHASE_HARVEST);

    /* No address goes stale, but a transform must see that a collection has run. */
    STORE_RELEASE(collector->epoch, collector->epoch + 1);
    condemn_count_moving(collector);
    collector->old_growth = collector->old_freed = 0;
    RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena) {
        pool->leftover = NULL;
        pool->survival[0] = pool->survival[1] = (struct survival){0};
    }
    RING_FOR (struct span, span, &heap->young, in_set)
        untraced_promote(collector, span);
    pause->condemned = pause->survived = pause->promoted;
    pause->not_condemned = heap_used(heap) - pause->condemned;
    messages_post_end(collector->weakness->messages, pause);
    pause_end_phase(collector, MPS_PHASE_RECLAIM);

    slices_go_on(collector);
    pause_end_phase(collector, MPS_PHASE_ROOTS);
    if (heap->stage == STAGE_MARKING) /* Otherwise nothing is being rescanned. */
        pause_protect(collector);
    pause_end(collector);
}
