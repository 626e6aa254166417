/* pool_stages.c: lets a class that manages its own objects take part in collections. */
#include "api/api.h"

struct stages_look {
    struct look look;
    mps_reference_visitor_t visit;
    void *closure;
};

static mps_res_t stages_show_slot(struct look *look, struct slot *slot)
{
    const struct stages_look *const shower = CONTAINER_OF(look, struct stages_look, look);
    mps_addr_t reference = *(_mps_any_pointer_t *)slot->first_io;
    if (reference != NULL && (slot->kind == SLOT_EXACT || slot->kind == SLOT_EPHEMERON))
        shower->visit(reference, shower->closure);
    return MPS_RES_OK;
}

void mps_pool_visit_references(mps_pool_t pool, mps_addr_t object, mps_reference_visitor_t visit,
                               void *closure)
{
    if (!POOL_CHECK_LOCKED(pool) || !NONNULL_CHECK(object, __func__) ||
        !NONNULL_CHECK(visit, __func__))
        return;
    struct stages_look shower = {.visit = visit, .closure = closure};
    look_init(&shower.look, stages_show_slot);
    const mps_res_t res = look_at_object(&shower.look, arena_span_of(pool->arena, object), object);
    if (res != MPS_RES_OK)
        tracer_scan_failed(res);
}

void mps_pool_reach(mps_pool_t pool, mps_addr_t object)
{
    if (!POOL_CHECK_LOCKED(pool) || !NONNULL_CHECK(object, __func__))
        return;
    if (!pool->heap->memory.stopped) {
        mps_misuse(MPS_HERE, "mps_pool_reach: nothing is being traced. Call this from the class's "
                             "`collect` method, at MPS_STAGE_TRACED.");
        return;
    }
    struct tracer *const tracer = pool->arena->tracing.tracers;
    tracer->findings = 0;
    tracer->source = SOURCE_ROOT;
    const mps_res_t res =
        format_scan(pool->format, &tracer->scan.shown, object, format_skip(pool->format, object));
    tracer->source = SOURCE_OBJECT;
    if (res != MPS_RES_OK)
        tracer_scan_failed(res);
    /* These have the pool scanned again if the object has weak slots or pairs. */
    pool->findings |= tracer->findings;
    pool->arena->tracing.root_findings |= tracer->findings;
    (void)tracing_drain(&pool->arena->tracing);
}

mps_addr_t mps_pool_survivor(mps_pool_t pool, mps_addr_t object)
{
    if (!POOL_CHECK_LOCKED(pool))
        return NULL;
    mps_arena_t arena = pool->arena;
    const struct span *const span = arena_span_of(arena, object);
    if (span == NULL || !span->collected)
        return NULL;
    if (!arena->heap.memory.stopped)
        return object;
    if (arena->collector.plan.kind != PLAN_MOVE)
        return weakness_survivor(arena->tracing.tracers, object);
    /* This collection only moves objects, so one that the class alone knows of must move too. */
    tracer_fix(arena->tracing.tracers, &object);
    (void)tracing_drain(&arena->tracing);
    return object;
}

mps_bool_t mps_pool_watch(mps_pool_t pool, mps_addr_t object, mps_reached_t reached, void *closure)
{
    if (!POOL_CHECK_LOCKED(pool) || !NONNULL_CHECK(reached, __func__))
        return false;
    mps_arena_t arena = pool->arena;
    struct tracer *const tracer = arena->tracing.tracers;
    if (!arena->heap.memory.stopped || tracer->mode != MODE_RESOLVE) {
        mps_misuse(MPS_HERE, "mps_pool_watch: nothing is being traced. Call this from the class's "
                             "`collect` method, at MPS_STAGE_TRACED.");
        return false;
    }
    const struct span *const span = arena_span_of(arena, object);
    return span != NULL && span->collected && weakness_survivor(tracer, object) == NULL &&
           waiting_add_watch(&arena->weakness, object, (struct watch){pool, reached, closure});
}

void mps_call_uncancelled(void (*run)(void *closure), void *closure)
{
    if (!NONNULL_CHECK(run, __func__))
        return;
    const struct os_guard guard = os_guard_begin();
    run(closure);
    os_guard_end(guard);
}

static void stages_collect_all(mps_arena_t arena, void *unused)
{
    (void)unused;
    driver_collect_all(arena, MPS_CAUSE_SHORTAGE);
}

void mps_pool_collect(mps_pool_t pool, mps_bool_t urgent)
{
    if (!POOL_CHECK_LOCKED(pool))
        return;
    mps_arena_t arena = pool->arena;
    if (arena->state != ARENA_UNCLAMPED)
        return;
    if (urgent) {
        world_enter(&arena->world, stages_collect_all, NULL);
        return;
    }
    if (pool->total >= heap_used(&arena->heap) && arena->heap.stage != STAGE_MARKING)
        schedule_request(&arena->schedule, MPS_CAUSE_GROWTH);
    else
        arena->schedule.minor_requested = true;
    driver_poll(arena);
}
