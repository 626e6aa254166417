/* learn.c: feeds the measurements of each pause to the policies, and applies their answers. */
#include "arena/arena.h"

/* Less than this is too little to judge a pool's survival by, or the speed of a scan. */
#define LEARN_LEAST_SAMPLE (256 * KIB)
/* Bytes a second that free memory can be given back at. */
#define LEARN_RELEASE_RATE 2e9

size_t schedule_old_size(mps_arena_t arena)
{
    size_t size = 0;
    RING_FOR (struct mps_pool_s, pool, &arena->pools, in_arena)
        size += pool->held[MPS_AGE_OLD];
    return size;
}

size_t schedule_used_size(mps_arena_t arena)
{
    size_t size = 0;
    RING_FOR (struct mps_pool_s, pool, &arena->pools, in_arena)
        size += pool_used(pool);
    return size;
}

/* How much more the heap may hold before it meets a limit. */
static size_t learn_room(mps_arena_t arena)
{
    const struct heap *const heap = &arena->heap;
    const size_t limit =
        heap->from_client ? size_min(heap->reserved, heap->commit_limit) : heap->commit_limit;
    size_t room = size_excess(limit, heap_in_use(heap));
    const size_t allowed = arena->schedule.memory_allowed;
    if (allowed != 0 && allowed != SIZE_MAX) {
        /* The rest of the process counts too. Reading its size is slow, so only do it when close.
         */
        const size_t ours = heap_committed(heap);
        const size_t others = ours > allowed / 8 ? size_excess(os_memory_resident(), ours) : 0;
        room = size_min(room, size_excess(allowed - allowed / 8, heap_in_use(heap) + others));
    }
    return room;
}

static void learn_set_growth(struct schedule *schedule, size_t room)
{
    schedule->room = room;
    schedule->growth = policy_old_growth(
        &(struct growth_sample){schedule->live, schedule->headroom, schedule->nursery,
                                size_min(room, SIZE_CEILING) + schedule->grown});
}

void schedule_refit(mps_arena_t arena)
{
    struct schedule *const schedule = &arena->schedule;
    const size_t room = learn_room(arena);
    schedule->nursery = policy_first_nursery(room, schedule->pause_time);
    learn_set_growth(schedule, room);
}

void schedule_read_limits(mps_arena_t arena)
{
    if (arena->schedule.memory_allowed != 0)
        return;
    arena->schedule.memory_allowed = os_memory_allowed();
    learn_set_growth(&arena->schedule, learn_room(arena));
}

static void learn_promotion(mps_pool_t pool)
{
    struct pool_history *const history = &pool->history;
    const struct survival *const first = &pool->survival[0], *const second = &pool->survival[1];
    if (first->condemned >= LEARN_LEAST_SAMPLE)
        history->keep_nursery = policy_keep_nursery(
            history->keep_nursery,
            &(struct survival_sample){first->condemned, first->survived, first->shared,
                                      LOAD_RELAXED(history->bulk) / (double)UINT8_MAX});
    /* Until sweeping ends, dead objects count as used. */
    if (!pool->arena->collector.sweeping)
        history->fill_holes = policy_fill_holes(pool->held[MPS_AGE_OLD], pool->used[MPS_AGE_OLD]);
    history->fill_holes &= history->keep_nursery;
    const uint8_t vectors = LOAD_RELAXED(history->vectors);
    if (vectors > 0)
        STORE_RELAXED(history->vectors, (uint8_t)(vectors - 1));
    if (history->tenure_early) {
        history->tenure_early = policy_tenure_early(1, ++history->since_probe);
    } else if (second->condemned >= LEARN_LEAST_SAMPLE) {
        history->since_probe = 0;
        history->tenure_early =
            policy_tenure_early((double)second->survived / (double)second->condemned, 0);
    }
}

/* More threads than this are taken to share their data, or to be mostly idle. */
#define LEARN_MOST_THREADS 8

static size_t learn_threads(mps_arena_t arena)
{
    size_t count = 0;
    RING_FOR (struct mps_thr_s, registration, &arena->threads, in_arena)
        count++;
    return size_min(count, size_min(arena->tracing.crew.limit, LEARN_MOST_THREADS));
}

/* Of the pause, leaving out what would not be paid again. */
static double learn_duration(mps_arena_t arena)
{
    return arena->collector.pause.ended - arena->collector.pause.began - arena->heap.touching;
}

static double learn_smaller(double a, double b)
{
    return a < b ? a : b;
}

static void learn_from_minor(mps_arena_t arena, const struct pause_record *pause, size_t room)
{
    struct schedule *const schedule = &arena->schedule;
    const size_t unknown = pause->scanned[MPS_BARRIER_PAGES] + pause->scanned[MPS_BARRIER_RESCAN];
    const size_t scanned = unknown + pause->scanned[MPS_BARRIER_CARDS];
    const double written = pause->phases[MPS_PHASE_WRITTEN];
    if (scanned >= 4 * LEARN_LEAST_SAMPLE && pause->copied < scanned / 4 &&
        arena->heap.touching < written / 8)
        schedule->scan_cost = (schedule->scan_cost + written / (double)scanned) / 2;
    const double rescanning = learn_smaller((double)unknown * schedule->scan_cost, written);
    const double stopping = pause->phases[MPS_PHASE_STOP] + pause->phases[MPS_PHASE_HARVEST];
    const struct collector *const collector = &arena->collector;
    const double weakness = pause->phases[MPS_PHASE_WEAKNESS];
    const double inevitable = weakness * (double)collector->kept_late /
                              (double)(collector->kept_late + collector->settled + 1);
    schedule->ageing = size_excess(pause->survived, pause->promoted);
    const struct minor_sample sample = {
        .nursery = schedule->nursery,
        .threads = learn_threads(arena),
        .survived = pause->survived,
        .ageing = schedule->ageing,
        .allocated = schedule->young,
        .live = schedule->live,
        .room = room,
        .mutator = schedule->mutator_since_minor,
        .pause = learn_duration(arena) - pause->phases[MPS_PHASE_ARM],
        .fixed = stopping + rescanning,
        .inevitable = inevitable,
        .scanning = stopping + pause->phases[MPS_PHASE_ROOTS] + weakness - inevitable +
                    learn_smaller((double)scanned * schedule->scan_cost, written),
        .pause_goal = schedule->pause_time};
    schedule->nursery = policy_nursery(&schedule->history, &sample);
    schedule->rescanned = unknown;
    schedule->copied = pause->copied;
    schedule->young_survival = (double)pause->survived / (double)(pause->condemned + 1);
    schedule->grown += collector->old_growth;
    learn_set_growth(schedule, room);
}

static void learn_from_full(mps_arena_t arena, const struct pause_record *pause, size_t room)
{
    struct schedule *const schedule = &arena->schedule;
    const double duration = learn_duration(arena);
    /* Only half of any hope that new objects die is relied on. */
    const double survival =
        (double)size_excess(pause->survived, schedule->live) / (double)(schedule->grown + 1);
    schedule->old_survival = (1 + learn_smaller(survival, 1)) / 2;
    schedule->peak = policy_peak(schedule->peak, schedule->live, pause->survived);
    schedule->live = pause->survived;
    if (pause->kind == MPS_PAUSE_FULL && pause->survived >= 16 * LEARN_LEAST_SAMPLE)
        schedule->mark_cost = duration / (double)pause->survived;
    /* What is not yet swept will soon be room. */
    room = size_min(room, SIZE_CEILING) + size_excess(schedule_used_size(arena), schedule->live);
    schedule->headroom = policy_headroom(schedule->live, schedule->marking_time + duration,
                                         schedule->mutator_since_full);
    schedule->nursery = size_min(
        schedule->nursery, size_max(room / 3, policy_first_nursery(room, schedule->pause_time)));
    if (pause->cause == MPS_CAUSE_IDLE) /* What made the nursery grow is over. */
        schedule->nursery = policy_first_nursery(room, schedule->pause_time);
    schedule->scan_cost_at_mark = schedule->scan_cost;
    schedule->last_grown = schedule->grown;
    schedule->grown = schedule->since_full = schedule->ageing = 0;
    learn_set_growth(schedule, room);
    schedule->marking_time = schedule->mutator_since_full = 0;
    schedule->requested = false;
    schedule->compact_due = true;
    schedule->idle_done = pause->cause == MPS_CAUSE_IDLE;
    RING_FOR (struct mps_chain_s, chain, &arena->chains, in_arena)
        chain->promoted = 0;
}

static void learn_from_compaction(mps_arena_t arena, const struct pause_record *pause)
{
    struct schedule *const schedule = &arena->schedule;
    if (arena->collector.plan.follow)
        return;
    schedule->grown += pause->promoted;
    if (pause->copied >= LEARN_LEAST_SAMPLE)
        schedule->compact_cost =
            (schedule->compact_cost + (pause->ended - pause->began) / (double)pause->copied) / 2;
}

static void learn_from_slice(mps_arena_t arena)
{
    struct schedule *const schedule = &arena->schedule;
    const double duration = learn_duration(arena);
    const size_t marked = tracing_marked(arena);
    schedule->marking_time += duration;
    if (marked >= 16 * LEARN_LEAST_SAMPLE)
        schedule->mark_cost = (schedule->mark_cost + duration / (double)marked) / 2;
    schedule->slice_interval =
        policy_slice_interval(marked, schedule_used_size(arena), schedule->growth);
}

static void learn_start_nursery(mps_arena_t arena)
{
    struct schedule *const schedule = &arena->schedule;
    schedule->young = schedule->uncounted = arena->default_chain.allocated[0] = 0;
    schedule->mutator_since_minor = 0;
    schedule->chain_due = false;
    RING_FOR (struct mps_chain_s, chain, &arena->chains, in_arena)
        chain->allocated[0] = chain->allocated[1] = 0;
}

/* Keeps the free memory that will be wanted before the next full collection, and lets the rest go
 * a pause's worth at a time. */
static void learn_release_memory(mps_arena_t arena)
{
    const struct schedule *const schedule = &arena->schedule;
    struct heap *const heap = &arena->heap;
    size_t nursery = schedule->nursery;
    RING_FOR (struct mps_chain_s, chain, &arena->chains, in_arena)
        if (chain->pool_count > 0)
            nursery = size_max(nursery, schedule_capacity(chain));
    const size_t growth = size_min(size_excess(schedule->growth, schedule->grown),
                                   64 * arena->collector.old_growth + schedule->live / 8);
    heap->working = (2 * nursery + growth + CHUNK_SIZE) / BLOCK_SIZE;
    const size_t step =
        size_max(size_from(schedule->pause_time / 8 * LEARN_RELEASE_RATE), CHUNK_SIZE) / BLOCK_SIZE;
    const size_t wanted =
        size_max(heap->working, size_excess(schedule->peak / BLOCK_SIZE, heap->lent));
    if (heap->kept > wanted + wanted / 4)
        spare_trim(heap, size_max(wanted, size_excess(heap->kept, step)));
}

void schedule_learn(mps_arena_t arena)
{
    struct schedule *const schedule = &arena->schedule;
    const struct pause_record *const pause = &arena->collector.pause;
    schedule->mutator_since_minor += pause->began - schedule->last_pause_ended;
    schedule->mutator_since_full += pause->began - schedule->last_pause_ended;
    schedule->last_pause_ended = pause->ended;
    schedule->since_slice = 0;
    if (pause->kind == MPS_PAUSE_SLICE) {
        learn_from_slice(arena);
        return;
    }
    schedule_read_limits(arena);
    schedule->peak = size_max(schedule->peak, arena->heap.lent * BLOCK_SIZE);
    if (pause->kind != MPS_PAUSE_MINOR)
        learn_from_full(arena, pause, learn_room(arena));
    else if (arena->collector.plan.compact)
        learn_from_compaction(arena, pause);
    else
        learn_from_minor(arena, pause, learn_room(arena));
    if (!arena->collector.plan.follow && !arena->collector.plan.move_all) {
        RING_FOR (struct mps_pool_s, pool, &arena->pools, in_arena)
            learn_promotion(pool);
    }
    learn_start_nursery(arena);
    learn_release_memory(arena);
}
