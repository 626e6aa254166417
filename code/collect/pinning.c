/* pinning.c: keeps still whatever objects of ambiguous rank may refer to.
 *
 * Such an object is scanned only once it is reached, and by then its targets might have moved. So
 * every one that could matter, dead or alive, is looked at first. If there is more of that than
 * evacuation could free, nothing moves instead, and each object is scanned just once. */
#include "collect/collect.h"
#include "os/checkers.h"
#include "span/conservative.h"

struct pinning_pass {
    struct pinning pinning;
    bool counting; /* Only add up what there is to look at. */
    size_t size;
    bool by_cards; /* Only the dirty cards of the span matter. */
};

static void pinning_look_at_words(struct pinning_pass *pass, char *base, char *limit)
{
    (void)mps_scan_area(&pass->pinning.look.scan.shown, base,
                        span_overhang(pass->pinning.span, limit), NULL);
}

static uint64_t pinning_dirty_cards(const struct block *block)
{
    return block->cards[CARDS_DIRTY] | block->cards[CARDS_DIRTY_DEPENDENT];
}

static mps_res_t pinning_look_at_run(void *base, void *limit, void *closure)
{
    struct pinning_pass *const pass = closure;
    struct span *const span = pass->pinning.span;
    const size_t header = span_header_size(span);
    if (!span->conservative)
        return format_scan(span->format, &pass->pinning.look.scan.shown, (char *)base + header,
                           (char *)limit + header);
    if (!pass->by_cards) {
        pinning_look_at_words(pass, (char *)base + header, limit);
        return MPS_RES_OK;
    }
    char *const end = span_overhang(span, limit);
    for (char *from = base, *to; from < end; from = to) {
        const uint64_t cards = pinning_dirty_cards(span_block_at(span, from));
        const size_t step = cards == 0 ? BLOCK_SIZE : CARD_SIZE;
        to = from + (step - (uintptr_t)from % step);
        if (cards & bit_at((uintptr_t)from >> CARD_SHIFT))
            pinning_look_at_words(pass, from, to < (char *)limit ? to : limit);
    }
    return MPS_RES_OK;
}

static void pinning_visit_span(struct span *span, void *closure)
{
    struct pinning_pass *const pass = closure;
    if (!span->scanned || span->shown.rank != RANK_AMBIGUOUS)
        return;
    if (!pass->counting) {
        pass->pinning.span = span;
        os_valgrind_hush(true);
        (void)span_walk_runs(span, pinning_look_at_run, pass);
        os_valgrind_hush(false);
    } else if (pass->by_cards && span->conservative) {
        for (size_t index = 0; index < span_block_count(span); index++)
            pass->size += bit_count(pinning_dirty_cards(span_blocks(span) + index)) * CARD_SIZE;
    } else {
        pass->size += span->shown.used;
    }
}

static void pinning_visit_all(struct pinning_pass *pass, struct collector *collector, bool full)
{
    pass->by_cards = false;
    if (full) {
        RING_FOR (struct mps_pool_s, pool, &collector->heap->pools, in_arena)
            POOL_FOR_ORDINARY (span, pool)
                pinning_visit_span(span, pass);
        return;
    }
    RING_FOR (struct span, span, &collector->condemned, in_set)
        pinning_visit_span(span, pass);
    pass->by_cards = true;
    cards_for_spans(collector->heap, CARDS_DIRTY, pinning_visit_span, pass);
    cards_for_spans(collector->heap, CARDS_DIRTY_DEPENDENT, pinning_visit_span, pass);
}

void pinning_apply(struct collector *collector, bool full)
{
    if (collector->heap->ambiguous_spans == 0)
        return;
    size_t gain = 0;
    RING_FOR (struct span, span, &collector->condemned, in_set)
        if ((span->condemned & CONDEMNED_EVACUATE) && span->shown.used > 0)
            gain += span_size(span);
    if (gain == 0)
        return;

    struct pinning_pass pass = {.counting = true};
    const struct plan *const plan = &collector->plan;
    if (!plan->move_all && !collector->terms.thorough && !plan_compacts(plan))
        pinning_visit_all(&pass, collector, full);
    if (pass.size > gain) {
        RING_FOR (struct span, span, &collector->condemned, in_set)
            if (span->condemned & CONDEMNED_EVACUATE)
                span->condemned = CONDEMNED_MARK;
        return;
    }
    pass.counting = false;
    pinning_init(&pass.pinning, collector->heap, &collector->tracing->tracers->scan.shown);
    pinning_visit_all(&pass, collector, full);
}
