/* summary.c: mps_arena_stats_print. It copies the counters, and prints them without the lock. */
#include "arena/arena.h"
#include "observe/names.h"
#include "observe/observer.h"
#include "observe/words.h"

#include <stdlib.h>

struct summary_pool {
    mps_pool_t handle;
    const char *class_name;
    mps_pool_stats_s stats;
};

static void summary_print_memory(FILE *stream, const mps_stats_s *stats)
{
    (void)fprintf(stream, "Memory: %s resident; %s in use, of which %s old; %s in manual pools\n",
                  words_size(stats->resident).text, words_size(stats->in_use).text,
                  words_size(stats->generation[MPS_AGE_OLD]).text, words_size(stats->manual).text);
    (void)fprintf(stream, "Objects: %s allocated, %s copied, %s promoted; %s live, %zu pinned\n",
                  words_size(stats->allocated).text, words_size(stats->copied).text,
                  words_size(stats->promoted).text, words_size(stats->live).text, stats->pinned);
    if (stats->cold + stats->frozen > 0)
        (void)fprintf(stream, "Left alone: %s cold, %s frozen; %zu bookmarks\n",
                      words_size(stats->cold).text, words_size(stats->frozen).text,
                      stats->bookmarks);
    (void)fprintf(stream, "Nursery: %s\nBarrier: %s (%s)\n", words_size(stats->nursery).text,
                  mps_barrier_name(stats->barrier), stats->barrier_reason);
}

static void summary_print_time(FILE *stream, const mps_stats_s *stats)
{
    (void)fprintf(stream, "Collections: %zu", stats->collections);
    for (mps_cause_t cause = 0; cause < MPS_CAUSE_COUNT; cause++)
        if (stats->collections_by_cause[cause] > 0)
            (void)fprintf(stream, "; %s %zu", mps_cause_name(cause),
                          stats->collections_by_cause[cause]);
    (void)fprintf(stream, "\nPauses: %zu", stats->pauses);
    for (mps_pause_kind_t kind = 0; kind < MPS_PAUSE_KIND_COUNT; kind++)
        if (stats->pauses_by_kind[kind] > 0)
            (void)fprintf(stream, "; %s %zu", mps_pause_kind_name(kind),
                          stats->pauses_by_kind[kind]);
    (void)fprintf(stream, "\nPause length: median %s, 90%% %s, 99%% %s, longest %s\n",
                  words_time(stats->pause_p50).text, words_time(stats->pause_p90).text,
                  words_time(stats->pause_p99).text, words_time(stats->pause_max).text);
    (void)fprintf(stream, "Time in pauses: %s of %s\n", words_time(stats->pause_total).text,
                  words_time(stats->elapsed).text);
    for (mps_phase_t phase = 0; phase < MPS_PHASE_COUNT; phase++)
        if (stats->time_by_phase[phase] > 0)
            (void)fprintf(stream, "%12s  %s\n", words_time(stats->time_by_phase[phase]).text,
                          mps_phase_name(phase));
    if (stats->background_time > 0)
        (void)fprintf(stream, "In the background: %s marked in %s\n",
                      words_size(stats->background_marked).text,
                      words_time(stats->background_time).text);
}

static void summary_print_pools(FILE *stream, const struct summary_pool *pools, size_t count)
{
    (void)fprintf(stream, "%12s%12s%12s%12s%12s  pool\n", "allocated", "promoted", "live", "in use",
                  "resident");
    for (const struct summary_pool *pool = pools; pool < pools + count; pool++)
        (void)fprintf(stream, "%12s%12s%12s%12s%12s  %s\n", words_size(pool->stats.allocated).text,
                      words_size(pool->stats.promoted).text, words_size(pool->stats.live).text,
                      words_size(pool->stats.in_use).text, words_size(pool->stats.resident).text,
                      names_describe(pool->handle, pool->class_name).text);
}

mps_res_t mps_arena_stats_print(mps_arena_t arena, FILE *stream)
{
    if (!NONNULL_CHECK(stream, __func__) || !arena_enter(arena, __func__))
        return MPS_RES_PARAM;
    counters_settle(arena);
    const mps_stats_s stats = counters_of_arena(arena);
    size_t count = 0;
    for (const struct ring *link = arena->heap.pools.next; link != &arena->heap.pools;
         link = link->next)
        count++;
    struct summary_pool *pools = calloc(count + 1, sizeof *pools);
    if (pools == NULL) {
        arena_leave(arena);
        return MPS_RES_MEMORY;
    }
    struct summary_pool *next = pools;
    RING_FOR (struct mps_pool_s, pool, &arena->heap.pools, in_arena)
        *next++ = (struct summary_pool){pool, pool->methods->name, counters_of_pool(pool)};
    arena_leave(arena);

    summary_print_memory(stream, &stats);
    summary_print_time(stream, &stats);
    summary_print_pools(stream, pools, (size_t)(next - pools));
    free(pools);
    return words_finish(stream, MPS_RES_OK);
}
