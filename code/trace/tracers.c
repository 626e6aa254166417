/* tracers.c: sets up the tracers for each part of a pause. */
#include "arena/arena.h"
#include "os/checkers.h"

/* Helpers are worth starting for this many bytes. */
#define TRACERS_BIG_JOB (8 * MIB)

/* The bitmaps of a heap this big do not stay in the nearer caches. */
#define TRACERS_UNCACHED_HEAP (32 * MIB)

void tracing_init(mps_arena_t arena, void *tracers, struct packet *reserve, size_t reserve_count)
{
    struct tracing *const tracing = &arena->tracing;
    tracing->tracers = tracers;
    tracing->reserve = reserve;
    tracing->reserve_count = reserve_count;
    ring_init(&tracing->packet_blocks);
    ring_init(&tracing->to_space);
    for (size_t index = 0; index < tracing->crew.limit; index++) {
        struct tracer *const tracer = &tracing->tracers[index];
        tracer->scan.shown._mps_zone_mask = ZONE_COUNT - 1;
        tracer->scan.fix_slot = slots_fix;
        tracer->map = arena->heap.map;
        tracer->copier_index = DESTINATION_COUNT * index;
        tracer->arena = arena;
        tracer->verifying = arena->settings.verify;
        tracer->peeking = !os_valgrind_is_watching();
    }
}

void tracing_prepare(mps_arena_t arena, size_t expected_work)
{
    struct tracing *const tracing = &arena->tracing;
    tracing->shareable = tracing->crew.limit > 1;
    RING_FOR (struct mps_pool_s, pool, &arena->pools, in_arena)
        if (pool_has(pool, MPS_POOL_COLLECTED) && pool->total > 0 && !pool->format->parallel)
            tracing->shareable = false;
    if (tracing->shareable && (tracing->crew.wanted || expected_work >= TRACERS_BIG_JOB))
        crew_start(arena);
    tracing->crew.wanted = false;
    tracing->may_share = tracing->shareable && tracing->crew.started > 0;
    tracing->deadline = 0;
    tracing->expired = tracing->out_of_room = false;
    for (size_t index = 0; index < tracing->crew.limit; index++) {
        struct tracer *const tracer = &tracing->tracers[index];
        tracer->marked = tracer->scanned_copies = tracer->scanned_notes = 0;
        tracer->began = tracer->ended = 0;
        tracer->opening = false;
    }
    /* The reserve is first listed here, so an arena that never collects never touches it. */
    if (tracing->free_packets == NULL && ring_is_empty(&tracing->packet_blocks) &&
        arena->collector.stage != STAGE_MARKING)
        work_release(arena);
}

bool tracing_should_share(struct tracing *tracing)
{
    if (tracing->tracers[0].careful)
        return false;
    tracing->crew.wanted = true;
    return tracing->may_share;
}

void tracing_configure(mps_arena_t arena, unsigned heeded, const unsigned char *zones,
                       enum mode mode, enum lane lane)
{
    const bool delaying =
        (heeded & CONDEMNED_OLD) && arena->heap.lent * BLOCK_SIZE > TRACERS_UNCACHED_HEAP;
    arena->tracing.root_findings = 0;
    for (size_t index = 0; index < arena->tracing.crew.limit; index++) {
        struct tracer *const tracer = &arena->tracing.tracers[index];
        tracer->scan.shown._mps_zones = zones;
        tracer->heeded = (uint8_t)heeded;
        tracer->findings = 0;
        tracer->lane = lane;
        tracer->careful = false;
        tracer->delaying = delaying;
        tracer_set_mode(tracer, mode);
    }
}

void tracing_set_opening(mps_arena_t arena, bool opening)
{
    for (size_t index = 0; index < arena->tracing.crew.limit; index++)
        arena->tracing.tracers[index].opening = opening && arena->barrier.armed > 0;
}

size_t tracing_marked(mps_arena_t arena)
{
    size_t marked = 0;
    for (size_t index = 0; index < arena->tracing.crew.limit; index++)
        marked += arena->tracing.tracers[index].marked;
    return marked;
}

static mps_res_t tracers_fix_nothing(mps_ss_t ss, mps_addr_t *ref_io)
{
    (void)ss;
    (void)ref_io;
    return MPS_RES_OK;
}

void tracer_set_rank(struct tracer *tracer, mps_rank_t rank)
{
    const bool was_ambiguous = tracer->scan.shown._mps_fix == fix_ambiguous;
    tracer->scan.shown._mps_fix = rank == RANK_WEAK            ? slots_fix_weak_rank
                                  : tracer->mode == MODE_JUDGE ? tracers_fix_nothing
                                  : rank == RANK_AMBIGUOUS     ? fix_ambiguous
                                  : tracer->parallel           ? fix_parallel
                                  : tracer->careful            ? fix_careful
                                                               : fix_serial;
    if (was_ambiguous != (tracer->scan.shown._mps_fix == fix_ambiguous))
        os_valgrind_hush(!was_ambiguous);
}

void tracer_set_careful(struct tracer *tracer, bool careful)
{
    tracer->careful = careful;
    tracer_set_rank(tracer, RANK_EXACT);
}

void tracer_set_mode(struct tracer *tracer, enum mode mode)
{
    tracer->mode = mode;
    tracer_set_rank(tracer, RANK_EXACT);
}

void tracer_join(struct tracer *tracer)
{
    if (tracer->began == 0)
        tracer->began = os_now();
    tracer->parallel = true;
    tracer_set_rank(tracer, RANK_EXACT);
}

void tracer_leave(struct tracer *tracer)
{
    work_publish(tracer);
    tracer->parallel = false;
    tracer_set_rank(tracer, RANK_EXACT);
    tracer->ended = os_now();
}
