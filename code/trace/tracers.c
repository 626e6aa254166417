/* tracers.c: sets up the tracers for each part of a pause. */
#include "os/checkers.h"
#include "policy/policy.h"
#include "trace/trace.h"

void tracing_init(struct tracing *tracing)
{
    tracing->unused_reserve = tracing->reserve;
    ring_init(&tracing->to_space);
    TRACERS_FOR (tracer, tracing) {
        tracer->scan.shown._mps_zone_mask = ZONE_COUNT - 1;
        tracer->scan.fix_slot = tracing->hook.fix_slot;
        tracer->scan.findings = &tracer->findings;
        tracer->map = tracing->heap->memory.map;
        tracer->index = (size_t)(tracer - tracing->tracers);
        tracer->tracing = tracing;
        tracer->heap = tracing->heap;
        tracer->verifying = tracing->heap->verifier != NULL;
        tracer->peeking = !os_valgrind_is_watching();
    }
}

static bool tracing_is_shareable(struct heap *heap)
{
    RING_FOR (struct mps_pool_s, pool, &heap->pools, in_arena)
        if (pool_has(pool, MPS_POOL_COLLECTED) && pool->total > 0 && !pool->format->parallel)
            return false;
    return heap->workers->limit > 1;
}

void tracing_prepare(struct tracing *tracing, size_t expected_work)
{
    struct workers *const workers = tracing->heap->workers;
    INVARIANT(!tracing->heap->memory.stopped);
    const bool shareable = tracing_is_shareable(tracing->heap);
    if (shareable && (tracing->sharing == SHARING_WANTED || expected_work >= POLICY_SMALL_HEAP))
        workers_start(workers);
    tracing->sharing = !shareable             ? SHARING_FORBIDDEN
                       : workers->started > 0 ? SHARING_READY
                                              : SHARING_ALLOWED;
    tracing->deadline = 0;
    tracing->expired = tracing->out_of_room = false;
    TRACERS_FOR (tracer, tracing) {
        tracer->marked = tracer->scanned_copies = tracer->scanned_cards = tracer->pinned = 0;
        tracer->began = tracer->ended = 0;
        tracer->suspending = false;
    }
}

bool tracing_should_share(struct tracing *tracing)
{
    if (tracing->tracers->manner == MANNER_CAREFUL)
        return false;
    if (tracing->sharing == SHARING_ALLOWED)
        tracing->sharing = SHARING_WANTED;
    return tracing->sharing == SHARING_READY;
}

struct tracers_job {
    struct tracer *tracers;
    void (*run)(struct tracer *tracer);
};

static void tracers_run_job(unsigned index, void *closure)
{
    const struct tracers_job *const job = closure;
    struct tracer *const tracer = &job->tracers[index];
    if (tracer->began == 0)
        tracer->began = os_now();
    tracer_set_manner(tracer, MANNER_PARALLEL);
    job->run(tracer);
    work_publish(tracer);
    tracer_set_manner(tracer, MANNER_SERIAL);
    tracer->ended = os_now();
}

void tracing_share(struct tracing *tracing, void (*job)(struct tracer *tracer))
{
    INVARIANT(tracing->sharing == SHARING_READY && tracing->tracers->manner == MANNER_SERIAL);
    workers_run(tracing->heap->workers, tracers_run_job,
                &(struct tracers_job){tracing->tracers, job});
}

void tracing_configure(struct tracing *tracing, unsigned condemned_mask, enum mode mode,
                       enum work_list work_list)
{
    const struct heap *const heap = tracing->heap;
    const bool old = condemned_mask & CONDEMNED_OLD;
    INVARIANT(memory_is_locked(&heap->memory) && !heap->workers->posted);
    tracing->root_findings = 0;
    TRACERS_FOR (tracer, tracing) {
        tracer->scan.shown._mps_zones = old ? heap->all_zones : heap->young_zones;
        tracer->condemned_mask = (uint8_t)condemned_mask;
        tracer->findings = 0;
        tracer->classes.filled = 0;
        tracer->work_list = work_list;
        tracer->manner = MANNER_SERIAL;
        /* The checking build always does, or only tests with big heaps would meet it. */
        tracer->delaying = CHECKING || heap->memory.lent * BLOCK_SIZE > POLICY_BIG_HEAP;
        tracer_set_mode(tracer, mode);
    }
}

void tracing_set_suspending(struct tracing *tracing, bool suspending)
{
    TRACERS_FOR (tracer, tracing)
        tracer->suspending = suspending && tracing->heap->protected > 0;
}

size_t tracing_marked(struct tracing *tracing)
{
    size_t marked = 0;
    TRACERS_FOR (tracer, tracing)
        marked += tracer->marked;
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
    tracer->scan.rank = rank;
    tracer->scan.shown._mps_fix = rank == RANK_WEAK            ? tracer->tracing->hook.fix_weak_rank
                                  : tracer->mode == MODE_JUDGE ? tracers_fix_nothing
                                  : rank == RANK_AMBIGUOUS     ? fix_ambiguous
                                  : tracer_is_parallel(tracer) ? fix_parallel
                                  : tracer->manner == MANNER_CAREFUL ? fix_careful
                                                                     : fix_serial;
    if (was_ambiguous != (tracer->scan.shown._mps_fix == fix_ambiguous))
        os_valgrind_hush(!was_ambiguous);
}

void tracer_set_manner(struct tracer *tracer, enum manner manner)
{
    tracer->manner = manner;
    tracer_set_rank(tracer, RANK_EXACT);
}

void tracer_set_mode(struct tracer *tracer, enum mode mode)
{
    tracer->mode = mode;
    tracer_set_rank(tracer, RANK_EXACT);
}
