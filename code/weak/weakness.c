/* weakness.c: the order in which a collection decides what lives, after its first trace.
 *
 * The step numbers are those of "The order of a collection" in the manual. */
#include "weak/weak.h"

void weakness_include_old(struct weakness *weakness)
{
    registry_include_condemned(&weakness->unordered);
    registry_include_condemned(&weakness->ordered);
    registry_include_condemned(&weakness->mourners);
    registry_include_condemned(&weakness->pins);
    registry_include_condemned(&weakness->messages->undiscarded);
}

void weakness_file_exempt(struct weakness *weakness)
{
    registry_file_exempt(&weakness->unordered);
    registry_file_exempt(&weakness->ordered);
    registry_file_exempt(&weakness->mourners);
    registry_file_exempt(&weakness->pins);
    registry_file_exempt(&weakness->messages->undiscarded);
}

void weakness_forget_pool(struct weakness *weakness, mps_pool_t pool)
{
    registry_forget_pool(&weakness->unordered, pool);
    registry_forget_pool(&weakness->ordered, pool);
    registry_forget_pool(&weakness->mourners, pool);
    registry_forget_pool(&weakness->pins, pool);
}

mps_addr_t weakness_survivor(struct tracer *tracer, mps_addr_t object)
{
    struct span *const span = map_find(tracer->map, object);
    return span->condemned & tracer->condemned_mask ? tracer_reached(tracer, span, object) : object;
}

bool span_set_resurrected(struct span *span, mps_addr_t object)
{
    const size_t unit = span_unit_of(span, object);
    const uint64_t before = span->bits[unit / 64].resurrected;
    span->bits[unit / 64].resurrected = before | bit_at(unit);
    span->has_bits |= !span_is_large_object(span);
    return !(before & bit_at(unit));
}

static void weakness_on_reach(struct weakness *weakness, struct span *span, mps_addr_t object)
{
    weakness->reached++;
    if (weakness->resurrecting)
        (void)span_set_resurrected(span, object);
    if (weakness->waiting_blocks != NULL)
        waiting_release(weakness, span, object);
}

void weakness_init(struct weakness *weakness, struct tracing *tracing, struct messages *messages)
{
    weakness->tracing = tracing;
    weakness->messages = messages;
    registry_init(&weakness->unordered, tracing->heap, false);
    registry_init(&weakness->ordered, tracing->heap, false);
    registry_init(&weakness->mourners, tracing->heap, true);
    registry_init(&weakness->pins, tracing->heap, true);
    tracing->hook =
        (struct weakness_hook){slots_fix, slots_fix_weak_rank, weakness_on_reach, weakness};
}

void weakness_check(const struct weakness *weakness)
{
    registry_check(&weakness->unordered);
    registry_check(&weakness->ordered);
    registry_check(&weakness->mourners);
    registry_check(&weakness->pins);
    INVARIANT_NAMED("decided", weakness->waiting_blocks == NULL && weakness->released == NULL);
    INVARIANT_NAMED("decided", !weakness->resurrecting && weakness->scratch.blocks == NULL);
}

void weakness_scan_roots(struct weakness *weakness)
{
    struct tracer *const tracer = weakness->tracing->tracers;
    /* Pins come first: an object that has moved cannot be pinned. */
    RING_FOR (struct mps_message_s, pin, &weakness->pins.young, in_registry) {
        tracer_pin(tracer, pin->object);
        registry_update(&weakness->pins, pin, pin->object);
    }
    tracer_scan_roots(tracer, RANK_AMBIGUOUS, 0);
    stacks_trace_roots(tracer);
    tracer_scan_roots(tracer, RANK_EXACT, 0);
    stacks_keep_owners(tracer);
    weakness_keep(tracer, &weakness->messages->undiscarded);
}

static void weakness_tell(const struct watch *watch)
{
    watch->reached(watch->pool, watch->closure);
}

static void weakness_serve_released(struct tracer *tracer)
{
    struct weakness *const weakness = tracer_weakness(tracer);
    while (weakness->released != NULL) {
        struct waiter *const waiter = weakness->released;
        weakness->released = waiter->next;
        tracer->findings = 0;
        /* A pair's own slot follows its value when it is settled. */
        if (waiter->next_ephemeron == waiter)
            tracer_fix(tracer, &waiter->target);
        else if (waiter->next_ephemeron == &weakness->stack_mark)
            stack_trace_owned(tracer, waiter->target);
        else if (waiter->next_ephemeron == &weakness->watch_mark)
            weakness_tell(waiter->target);
        else
            tracer_scan_object(tracer, waiter->target);
    }
}

/* What is pending gets filed at the first look. Without memory for that it stays pending, and is
 * looked at until nothing more is reached. */
void weakness_trace(struct tracer *tracer)
{
    struct weakness *const weakness = tracer_weakness(tracer);
    for (;;) {
        (void)tracing_drain(weakness->tracing);
        if (weakness->released != NULL) {
            weakness_serve_released(tracer);
        } else if (weakness->reached != weakness->reached_at_look) {
            weakness->reached_at_look = weakness->reached;
            tracing_scan_cards(weakness->tracing, CARDS_PENDING);
            tracer_scan_roots(tracer, RANK_EXACT, FINDING_PENDING);
            stacks_trace_pending(tracer);
            stages_announce(weakness->tracing->heap, MPS_STAGE_TRACED);
        } else {
            return;
        }
    }
}

/* Fires every ephemeron that is waiting now, though the first may reach the others' keys. */
static bool weakness_fire(struct tracer *tracer)
{
    struct weakness *const weakness = tracer_weakness(tracer);
    struct waiter *due = NULL;
    while (weakness->ephemerons != NULL) {
        struct waiter *const waiter = weakness->ephemerons;
        weakness->ephemerons = waiter->next_ephemeron;
        if (waiter->key != NULL) {
            waiter->next_ephemeron = due;
            due = waiter;
        }
    }
    tracer_set_mode(tracer, MODE_FIRE);
    for (struct waiter *waiter = due; waiter != NULL; waiter = waiter->next_ephemeron)
        tracer_scan_object(tracer, waiter->target);
    tracer_set_mode(tracer, MODE_RESOLVE);
    return due != NULL;
}

static void weakness_settle(struct tracer *tracer)
{
    struct weakness *const weakness = tracer_weakness(tracer);
    tracer_set_mode(tracer, MODE_SETTLE);
    tracing_scan_cards(weakness->tracing, CARDS_UNSETTLED);
    const double began = os_now();
    tracer_scan_roots(tracer, RANK_EXACT, FINDING_UNSETTLED);
    tracer_scan_roots(tracer, RANK_WEAK, 0);
    weakness->root_time = os_now() - began;
    (void)tracing_drain(weakness->tracing);
}

/* Without memory for the message, the losses are left for the next collection's. */
static void weakness_post_splat(struct weakness *weakness)
{
    if (weakness->losses > 0 &&
        (!messages_are_enabled(weakness->messages, mps_message_type_splat()) ||
         notice_post(weakness->messages, mps_message_type_splat(), NULL, weakness->losses)))
        weakness->losses = 0;
}

void weakness_decide(struct weakness *weakness)
{
    struct tracer *const tracer = weakness->tracing->tracers;
    weakness->reached_at_look = weakness->reached - 1;
    tracer_set_mode(tracer, MODE_RESOLVE);
    tracer_set_manner(tracer, MANNER_CAREFUL);

    do /* Steps 1 and 2. */
        weakness_trace(tracer);
    while (weakness_fire(tracer));
    weakness->resurrecting = true; /* Step 3. */
    mourning_rescue(tracer);
    finalization_take_unordered(tracer);
    finalization_take_ordered(tracer);
    mourning_update(tracer);
    weakness_settle(tracer); /* Step 6. */
    stacks_settle(tracer);

    mourning_post(weakness);
    weakness_post_splat(weakness);
    weakness->resurrecting = false;
    cards_clear(weakness->tracing->heap, CARDS_PENDING);
    waiting_finish(weakness);
    registry_fit_index(&weakness->unordered);
    registry_fit_index(&weakness->ordered);
    registry_fit_index(&weakness->mourners);
}

void weakness_keep(struct tracer *tracer, struct registry *registry)
{
    RING_FOR (struct mps_message_s, record, &registry->young, in_registry) {
        mps_addr_t object = record->object;
        tracer_fix(tracer, &object);
        registry_update(registry, record, object);
    }
}

void weakness_follow(struct weakness *weakness)
{
    struct tracer *const tracer = weakness->tracing->tracers;
    weakness_keep(tracer, &weakness->unordered);
    weakness_keep(tracer, &weakness->ordered);
    weakness_keep(tracer, &weakness->mourners);
    tracer_scan_roots(tracer, RANK_WEAK, 0);
    (void)tracing_drain(weakness->tracing);
    stacks_settle(tracer);
}
