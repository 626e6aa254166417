/* counters.c: sums up the pauses, and reads the pools' accounts for mps_arena_stats. */
#include "arena/arena.h"
#include "observe/observer.h"

#include <stdlib.h>
#include <string.h>

_Static_assert(MPS_CAUSE_COUNT <= MPS_STATS_SLOTS && MPS_PHASE_COUNT <= MPS_STATS_SLOTS &&
                   MPS_STATS_GENERATIONS == MPS_AGE_OLD + 1,
               "the arrays of mps_stats_s have room");

struct heap_sample counters_sample(mps_arena_t arena)
{
    struct heap_sample sample = {.allocated = arena->observer->totals.allocated,
                                 .resident = memory_committed(&arena->heap.memory)};
    RING_FOR (struct mps_pool_s, pool, &arena->heap.pools, in_arena) {
        if (pool_has(pool, MPS_POOL_COLLECTED)) {
            sample.allocated += pool->allocated;
            sample.old += pool->used[MPS_AGE_OLD];
            sample.young += pool_used(pool) - pool->used[MPS_AGE_OLD];
        } else {
            sample.manual += pool->total;
        }
    }
    return sample;
}

/* Sweeping is lazy, so until it ends the size of the old generation comes from what was marked. */
static void counters_sample_after(mps_arena_t arena, const struct pause_record *pause)
{
    const struct heap_sample last = arena->observer->sample;
    struct heap_sample sample = counters_sample(arena);
    if (arena->heap.sweeping) {
        const size_t before = last.old + last.young + (sample.allocated - last.allocated);
        const size_t after = pause->kind == MPS_PAUSE_FULL || pause->kind == MPS_PAUSE_LAST_SLICE
                                 ? pause->survived + heap_exempt(&arena->heap)
                                 : size_excess(before + pause->survived, pause->condemned);
        sample.old = size_min(sample.old, size_excess(after, sample.young));
    }
    arena->observer->sample = sample;
}

/* A pool for which there is no room goes without, and then counts nothing as live. */
static void counters_set_baselines(mps_arena_t arena)
{
    struct observer *observer = arena->observer;
    observer->baseline_count = 0;
    RING_FOR (struct mps_pool_s, pool, &arena->heap.pools, in_arena) {
        if (observer->baseline_count == observer->baseline_capacity) {
            const size_t capacity = 2 * observer->baseline_capacity + 8;
            void *grown = realloc(observer->baselines, capacity * sizeof(struct pool_baseline));
            if (grown == NULL)
                return;
            observer->baselines = grown;
            observer->baseline_capacity = capacity;
        }
        observer->baselines[observer->baseline_count++] =
            (struct pool_baseline){pool, pool->allocated};
    }
}

static struct pool_baseline *counters_baseline(mps_pool_t pool)
{
    const struct observer *observer = pool->arena->observer;
    for (size_t i = 0; i < observer->baseline_count; i++)
        if (observer->baselines[i].pool == pool)
            return &observer->baselines[i];
    return NULL;
}

void counters_add_pause(mps_arena_t arena, const struct pause_record *pause)
{
    mps_stats_s *totals = &arena->observer->totals;
    totals->pauses++;
    totals->pauses_by_kind[pause->kind]++;
    totals->pause_total += pause->ended - pause->began;
    histogram_add(&arena->observer->pause_lengths, pause->ended - pause->began);
    for (size_t phase = 0; phase < MPS_PHASE_COUNT; phase++)
        totals->time_by_phase[phase] += pause->phases[phase];
    for (size_t barrier = 0; barrier < MPS_BARRIER_COUNT; barrier++)
        totals->scanned_by_barrier[barrier] += pause->scanned[barrier];
    totals->condemned += pause->condemned;
    totals->survived += pause->survived;
    totals->copied += pause->copied;
    totals->background_time += pause->background.busy;
    totals->background_marked += pause->background.marked;
    if (pause->kind != MPS_PAUSE_SLICE) {
        totals->collections++;
        totals->collections_by_cause[pause->cause]++;
        totals->pinned = pause->pinned;
        counters_set_baselines(arena);
    }
    counters_sample_after(arena, pause);
}

void counters_forget_pool(mps_pool_t pool)
{
    struct pool_baseline *baseline = counters_baseline(pool);
    if (baseline != NULL)
        baseline->pool = NULL;
    if (pool_has(pool, MPS_POOL_COLLECTED)) {
        pool->arena->observer->totals.allocated += pool->allocated;
        pool->arena->observer->totals.promoted += pool->promoted;
    }
}

void counters_settle(mps_arena_t arena)
{
    sweep_finish(&arena->heap);
    points_hold(&arena->heap);
    points_unhold(&arena->heap);
}

mps_pool_stats_s counters_of_pool(mps_pool_t pool)
{
    mps_pool_stats_s stats = {.resident = pool->total};
    if (!pool_has(pool, MPS_POOL_COLLECTED)) {
        const size_t idle = pool->methods->free_size != NULL ? pool->methods->free_size(pool) : 0;
        stats.in_use = size_excess(pool->total, idle);
        return stats;
    }
    const struct pool_baseline *baseline = counters_baseline(pool);
    stats.allocated = pool->allocated;
    stats.promoted = pool->promoted;
    stats.in_use = pool_used(pool);
    stats.cold = pool->exempt[EXEMPT_COLD];
    stats.frozen = pool->exempt[EXEMPT_FROZEN];
    if (baseline != NULL)
        stats.live = size_excess(stats.in_use, pool->allocated - baseline->allocated);
    memcpy(stats.generation, pool->used, sizeof stats.generation);
    return stats;
}

mps_stats_s counters_of_arena(mps_arena_t arena)
{
    const struct observer *observer = arena->observer;
    mps_stats_s stats = observer->totals;
    RING_FOR (struct mps_pool_s, pool, &arena->heap.pools, in_arena) {
        if (!pool_has(pool, MPS_POOL_COLLECTED)) {
            stats.manual += pool->total;
            continue;
        }
        const mps_pool_stats_s part = counters_of_pool(pool);
        stats.allocated += part.allocated;
        stats.promoted += part.promoted;
        stats.in_use += part.in_use;
        stats.live += part.live;
        stats.cold += part.cold;
        stats.frozen += part.frozen;
        for (size_t age = 0; age < MPS_STATS_GENERATIONS; age++)
            stats.generation[age] += part.generation[age];
    }
    stats.resident = memory_committed(&arena->heap.memory);
    stats.nursery = arena->schedule.rooms.nursery;
    stats.bookmarks = arena->heap.bookmark_count;
    stats.elapsed = os_now() - observer->created;
    stats.pause_p50 = histogram_quantile(&observer->pause_lengths, 500);
    stats.pause_p90 = histogram_quantile(&observer->pause_lengths, 900);
    stats.pause_p99 = histogram_quantile(&observer->pause_lengths, 990);
    stats.pause_p999 = histogram_quantile(&observer->pause_lengths, 999);
    stats.pause_max = observer->pause_lengths.longest;
    stats.barrier = barrier_describe(&stats.barrier_reason, &arena->barrier);
    return stats;
}

static size_t counters_deliver(void *to, size_t room, const void *from, size_t size)
{
    const size_t known = size_min(room, size);
    if (room > 0) {
        memcpy(to, from, known);
        memset((char *)to + known, 0, room - known);
    }
    return known;
}

size_t mps_arena_stats(mps_stats_s *stats_o, size_t size, mps_arena_t arena)
{
    if ((size > 0 && !POINTER_CHECK(stats_o, __func__)) || !arena_enter(arena, __func__))
        return 0;
    counters_settle(arena);
    const mps_stats_s stats = counters_of_arena(arena);
    arena_leave(arena);
    return counters_deliver(stats_o, size, &stats, sizeof stats);
}

size_t mps_pool_stats(mps_pool_stats_s *stats_o, size_t size, mps_pool_t pool)
{
    if ((size > 0 && !POINTER_CHECK(stats_o, __func__)) || !HANDLE_CHECK(pool, __func__) ||
        !arena_enter(pool->arena, __func__))
        return 0;
    counters_settle(pool->arena);
    const mps_pool_stats_s stats = counters_of_pool(pool);
    arena_leave(pool->arena);
    return counters_deliver(stats_o, size, &stats, sizeof stats);
}
