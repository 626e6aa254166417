/* pause.c: stops and restarts the world around a piece of collection, and times it. */
#include "collect/collect.h"

void collector_check(struct collector *collector)
{
    if (!CHECKING)
        return;
    struct heap *const heap = collector->heap;
    heap_check(heap);
    workers_check(heap->workers);
    barrier_check(collector->tracing->barrier);
    world_check(collector->tracing->world);
    tracing_check(collector->tracing);
    messages_check(collector->weakness->messages);
    weakness_check(collector->weakness);
    cold_check(&collector->cold);
    INVARIANT_NAMED("reclaimed", ring_is_empty(&collector->condemned));
    INVARIANT_NAMED("reclaimed", ring_is_empty(&collector->tracing->to_space));
    INVARIANT_NAMED("staged", heap->stage != STAGE_IDLE || ring_is_empty(&heap->candidates));
    if (collector->pause.kind ==
        MPS_PAUSE_FULL) /* Only then is there time to look at every span. */
        RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena)
            pool_check(pool);
}

void pause_begin(struct collector *collector, mps_pause_kind_t kind, size_t expected_work)
{
    struct marker *const marker = &collector->marker;
    collector->pause = (struct pause_record){.kind = kind,
                                             .cause = collector->plan.cause,
                                             .began = os_now(),
                                             .background = marker->record};
    marker->record = (struct background_record){0};
    marker->state = MARKER_INTERRUPTED;
    if (kind != MPS_PAUSE_SLICE) {
        marker->earlier_callers = marker->callers;
        marker->callers = 0;
    }
    collector->phase_began = collector->pause.began;
    collector->heap->memory.touching = 0;
    tracing_prepare(collector->tracing, expected_work);
    world_stop(collector->tracing->world);
    pause_end_phase(collector, MPS_PHASE_STOP);
}

void pause_end_phase(struct collector *collector, mps_phase_t phase)
{
    const double now = os_now();
    collector->pause.phases[phase] += now - collector->phase_began;
    collector->phase_began = now;
}

void pause_protect(struct collector *collector)
{
    const struct plan *const plan = &collector->plan;
    pages_restore(collector->tracing->barrier);
    cold_protect(&collector->cold);
    /* While marking, what is rescanned for young objects is marked from again too. */
    const double cost =
        plan->scan_cost + (collector->heap->stage == STAGE_MARKING ? plan_mark_cost(plan) : 0);
    protection_run(collector->tracing->barrier,
                   (struct protection_terms){cost, plan->pause_goal, collector->pause.began});
    pause_end_phase(collector, MPS_PHASE_ARM);
}

void pause_end(struct collector *collector)
{
    struct pause_record *const pause = &collector->pause;
    struct tracing *const tracing = collector->tracing;
    workers_stand_down(collector->heap->workers);
    tracing->barrier->harvested = false;
    pause->ended = collector->phase_began;
    pause->pinned = tracing->tracers->pinned;
    collector_check(collector);
    world_resume(tracing->world);
    pause->barrier = barrier_describe(&pause->barrier_reason, tracing->barrier);
}
