/* stages.c: lets a class that manages its own objects take part in collections. */
#include "pool/stages.h"
#include "arena/arena.h"

void stages_announce(mps_arena_t arena, mps_stage_t stage)
{
    RING_FOR (struct mps_pool_s, pool, &arena->pools, in_arena)
        if (pool->methods->collect != NULL)
            pool->methods->collect(pool, stage);
}

size_t mps_pool_header_size(mps_pool_t pool)
{
    return pool->format->header_size;
}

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
    struct stages_look shower = {.visit = visit, .closure = closure};
    look_init(&shower.look, stages_show_slot);
    const mps_res_t res = look_at_object(&shower.look, arena_span_of(pool->arena, object), object);
    if (res != MPS_RES_OK)
        tracer_scan_failed(res);
}

void mps_pool_reach(mps_pool_t pool, mps_addr_t object)
{
    struct tracer *const tracer = arena_tracer(pool->arena);
    tracer->findings = 0;
    tracer->in_root = true;
    const mps_res_t res =
        pool->format->scan(&tracer->scan.shown, object, pool->format->skip(object));
    tracer->in_root = false;
    if (res != MPS_RES_OK)
        tracer_scan_failed(res);
    /* These have the pool scanned again if the object has weak slots or pairs. */
    pool->findings |= tracer->findings;
    pool->arena->tracing.root_findings |= tracer->findings;
    (void)tracing_drain(pool->arena);
}

mps_addr_t mps_pool_survivor(mps_pool_t pool, mps_addr_t object)
{
    mps_arena_t arena = pool->arena;
    const struct span *const span = arena_span_of(arena, object);
    if (span == NULL || !span->collected)
        return NULL;
    if (!arena->stopped)
        return object;
    if (!arena->collector.plan.follow)
        return weakness_survivor(arena_tracer(arena), object);
    /* This collection only moves objects, so one that the class alone knows of must move too. */
    tracer_fix(arena_tracer(arena), &object);
    (void)tracing_drain(arena);
    return object;
}

static void stages_collect_all(mps_arena_t arena, void *unused)
{
    (void)unused;
    schedule_collect_all(arena, MPS_CAUSE_SHORTAGE);
}

void mps_pool_collect(mps_pool_t pool, mps_bool_t urgent)
{
    mps_arena_t arena = pool->arena;
    if (arena->state != ARENA_UNCLAMPED)
        return;
    if (urgent) {
        world_enter(arena, stages_collect_all, NULL);
        return;
    }
    if (pool->total >= schedule_used_size(arena) && arena->collector.stage != STAGE_MARKING)
        schedule_request(arena, MPS_CAUSE_GROWTH);
    else
        arena->schedule.chain_due = true;
    schedule_poll(arena);
}
