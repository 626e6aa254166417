/* weakness.c: the order in which a collection decides what lives, after its first trace.
 *
 * The step numbers are those of "The order of a collection" in the manual. */
#include "arena/arena.h"
#include "pool/stages.h"

void weakness_init(struct weakness *weakness)
{
    registry_init(&weakness->unordered, false);
    registry_init(&weakness->ordered, false);
    registry_init(&weakness->mourners, true);
    registry_init(&weakness->pins, true);
    ring_init(&weakness->scratch_blocks);
}

void weakness_include_old(mps_arena_t arena)
{
    registry_include_old(&arena->weakness.unordered);
    registry_include_old(&arena->weakness.ordered);
    registry_include_old(&arena->weakness.mourners);
    registry_include_old(&arena->weakness.pins);
}

void weakness_forget_pool(mps_pool_t pool)
{
    registry_forget_pool(&pool->arena->weakness.unordered, pool);
    registry_forget_pool(&pool->arena->weakness.ordered, pool);
    registry_forget_pool(&pool->arena->weakness.mourners, pool);
    registry_forget_pool(&pool->arena->weakness.pins, pool);
}

mps_addr_t weakness_survivor(struct tracer *tracer, mps_addr_t object)
{
    struct span *const span = map_find(tracer->map, object);
    return span->condemned & tracer->heeded ? tracer_reached(tracer, span, object) : object;
}

bool weakness_set_late(struct span *span, mps_addr_t object)
{
    const size_t unit = span_unit_of(span, object);
    const uint64_t late = span->bits[unit / 64].late;
    span->bits[unit / 64].late = late | bit_at(unit);
    span->has_bits |= !span->sole;
    return !(late & bit_at(unit));
}

OFTEN_INLINE void weakness_on_reach(struct tracer *tracer, struct span *span, mps_addr_t object)
{
    struct weakness *const weakness = &tracer->arena->weakness;
    weakness->reached++;
    if (weakness->late)
        (void)weakness_set_late(span, object);
    if (weakness->waiting_blocks != NULL)
        waiting_release(weakness, span, object);
}

static void weakness_serve_released(struct tracer *tracer)
{
    struct weakness *const weakness = &tracer->arena->weakness;
    while (weakness->released != NULL) {
        struct waiter *const waiter = weakness->released;
        weakness->released = waiter->next;
        tracer->findings = 0;
        /* A pair's own slot follows its value when it is settled. */
        if (waiter->next_ephemeron == waiter)
            tracer_fix(tracer, &waiter->target);
        else
            tracer_scan_object(tracer, waiter->target);
    }
}

/* What is pending gets filed at the first look. Without memory for that it stays pending, and is
 * looked at until nothing more is reached. */
void weakness_trace(struct tracer *tracer)
{
    mps_arena_t arena = tracer->arena;
    struct weakness *const weakness = &arena->weakness;
    for (;;) {
        (void)tracing_drain(arena);
        if (weakness->released != NULL) {
            weakness_serve_released(tracer);
        } else if (weakness->reached != weakness->reached_at_look) {
            weakness->reached_at_look = weakness->reached;
            tracing_scan_notes(arena, NOTE_PENDING);
            tracer_scan_roots(tracer, RANK_EXACT, FINDING_PENDING);
            stages_announce(arena, MPS_STAGE_TRACED);
        } else {
            return;
        }
    }
}

/* Fires every ephemeron that is waiting now, though the first may reach the others' keys. */
static bool weakness_fire(struct tracer *tracer)
{
    struct weakness *const weakness = &tracer->arena->weakness;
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
    mps_arena_t arena = tracer->arena;
    tracer_set_mode(tracer, MODE_SETTLE);
    tracing_scan_notes(arena, NOTE_UNSETTLED);
    tracer_scan_roots(tracer, RANK_EXACT, FINDING_UNSETTLED);
    tracer_scan_roots(tracer, RANK_WEAK, 0);
    (void)tracing_drain(arena);
}

/* Without memory for the message, the losses are left for the next collection's. */
static void weakness_post_splat(mps_arena_t arena)
{
    struct weakness *const weakness = &arena->weakness;
    if (weakness->losses > 0 &&
        (!messages_are_enabled(&arena->messages, mps_message_type_splat()) ||
         notice_post(arena, mps_message_type_splat(), NULL, weakness->losses)))
        weakness->losses = 0;
}

void weakness_decide(mps_arena_t arena)
{
    struct weakness *const weakness = &arena->weakness;
    struct tracer *const tracer = arena_tracer(arena);
    weakness->reached_at_look = weakness->reached - 1;
    tracer_set_mode(tracer, MODE_RESOLVE);
    tracer_set_careful(tracer, true);

    do /* Steps 1 and 2. */
        weakness_trace(tracer);
    while (weakness_fire(tracer));
    weakness->late = true; /* Step 3. */
    mourning_rescue(tracer);
    finalization_take_unordered(tracer);
    finalization_take_ordered(tracer);
    mourning_update(tracer);
    weakness_settle(tracer); /* Step 6. */

    mourning_post(arena);
    weakness_post_splat(arena);
    weakness->late = false;
    notes_clear(&arena->heap, NOTE_PENDING);
    waiting_finish(arena);
    registry_fit_index(arena, &weakness->unordered);
    registry_fit_index(arena, &weakness->ordered);
    registry_fit_index(arena, &weakness->mourners);
}

static void weakness_follow_registry(struct tracer *tracer, struct registry *registry)
{
    RING_FOR (struct mps_message_s, record, &registry->young, in_registry) {
        mps_addr_t object = record->object;
        tracer_fix(tracer, &object);
        registry_update(tracer->arena, registry, record, object);
    }
}

void weakness_follow(mps_arena_t arena)
{
    struct tracer *const tracer = arena_tracer(arena);
    weakness_follow_registry(tracer, &arena->weakness.unordered);
    weakness_follow_registry(tracer, &arena->weakness.ordered);
    weakness_follow_registry(tracer, &arena->weakness.mourners);
    tracer_scan_roots(tracer, RANK_WEAK, 0);
    (void)tracing_drain(arena);
}
