/* main.c: stresses the ready-made heap's conservative and atomic blocks, mixed with its records,
 * and compares them with a model (model.h).
 *
 * A round's seed chooses its settings and its actions, and the next round has the next seed. With
 * one thread, a seed repeats the same actions for as long as collections come at the same points.
 */
#define _POSIX_C_SOURCE 200809L

#include "actions.h"

#include "mpscmvff.h"
#include "mpsinspect.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

/* Objects that stale words on the main thread's stack may hold, once no object holds another. */
enum { MOST_STRAYS = 32 };

typedef struct options_s {
    unsigned long long seed, rounds, seconds, steps;
    const char *settings;
} options_s;

static const char usage[] = "usage: stress-blocks [OPTION=VALUE]...\n"
                            "  --seed      of the first round (1)\n"
                            "  --rounds    stop after this many (1, or no limit with --seconds)\n"
                            "  --seconds   start no round after this long\n"
                            "  --steps     in each round, shared among its threads (30000)\n"
                            "  --settings  for TIDEPOOL, to override those that a round chooses\n";

static const char *value_of(const char *argument, const char *prefix)
{
    return strncmp(argument, prefix, strlen(prefix)) == 0 ? argument + strlen(prefix) : NULL;
}

static bool read_number(unsigned long long *number_o, const char *text)
{
    char *end = NULL;
    if (text == NULL || *text < '0' || *text > '9')
        return false;
    *number_o = strtoull(text, &end, 10);
    return *end == '\0';
}

static bool read_option(options_s *options, const char *argument)
{
    const char *const settings = value_of(argument, "--settings=");
    if (settings != NULL)
        options->settings = settings;
    return settings != NULL || read_number(&options->seed, value_of(argument, "--seed=")) ||
           read_number(&options->rounds, value_of(argument, "--rounds=")) ||
           read_number(&options->seconds, value_of(argument, "--seconds=")) ||
           (read_number(&options->steps, value_of(argument, "--steps=")) && options->steps > 0);
}

/* Any twelve seeds in a row pair each barrier with each pause time. */
static void choose(round_s *round, random_s *random, const options_s *options)
{
    static const char *const barriers[] = {"auto", "pages", "rescan"};
    static const char *const pauses[] = {"0ms", "100us", "0ms", "none"};
    static const char *const extras[] = {
        "", "", ",limit=8M", ",limit=16M", ",headroom=0.1", ",stress=1M", ",jitter=1", ",verify=1"};
    const char *const extra = extras[random_below(random, sizeof extras / sizeof extras[0])];
    round->threads = 1 + random_below(random, GRAPHS_MAX);
    round->steps = options->steps;
    round->big_odds = (size_t)30 << random_below(random, 5);
    round->finalizing = !random_one_in(random, 3);
    round->freezing = random_one_in(random, 2);
    char settings[512];
    if (snprintf(settings, sizeof settings, "barrier=%s,pause=%s,threads=%d%s%s%s",
                 barriers[options->seed % 3], pauses[options->seed % 4],
                 1 << random_below(random, 3), extra, *options->settings == '\0' ? "" : ",",
                 options->settings) >= (int)sizeof settings)
        fail("the settings are too long");
    setenv("TIDEPOOL", settings, 1);
    printf("seed %llu: %zu threads, %s%s\n", options->seed, round->threads, settings,
           round->freezing ? ", freezing" : "");
    (void)fflush(stdout);
}

static void open_heap(round_s *round)
{
    require(mps_kit_create(&round->kit, NULL), "mps_kit_create");
    mps_arena_t arena = round->kit->arena;
    require(mps_pool_create_k(&round->manual_pool, arena, mps_class_mvff(), mps_args_none),
            "mps_pool_create_k");
    /* While nobody waits for a message, a nursery may be promoted untraced. */
    if (!round->finalizing)
        mps_message_type_disable(arena, mps_message_type_ephemeron());
    for (size_t i = 0; i < round->threads; i++)
        round->graphs[i] = graph_create(round->kit, i, round->steps);
}

static void run_actors(round_s *round, actor_s *actors, random_s *random)
{
    const size_t count = round->threads;
    pthread_t threads[GRAPHS_MAX];
    pthread_barrier_init(&round->everyone_attached, NULL, (unsigned)count);
    for (size_t i = 0; i < count; i++) {
        actors[i] = (actor_s){.round = round, .random = {random_next(random)}};
        if (pthread_create(&threads[i], NULL, actor_run, &actors[i]) != 0)
            fail("cannot start a thread");
    }
    for (size_t i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
    pthread_barrier_destroy(&round->everyone_attached);
}

static size_t audit_all(const round_s *round)
{
    size_t alive = 0;
    for (size_t i = 0; i < round->threads; i++)
        alive += graph_audit(round->graphs[i]);
    return alive;
}

static void report(const round_s *round, const actor_s *actors, size_t alive)
{
    size_t resized = 0, finalized = 0, shortages = 0;
    for (size_t i = 0; i < round->threads; i++) {
        resized += actors[i].resized;
        finalized += actors[i].finalized;
        shortages += actors[i].shortages;
    }
    mps_stats_s stats;
    mps_arena_stats(&stats, sizeof stats, round->kit->arena);
    printf(
        "  %zu alive, %zu KiB, %zu resized, %zu finalized, %zu shortages; %zu minor, "
        "%zu full, %zu slices\n",
        alive, stats.in_use / 1024, resized, finalized, shortages,
        (size_t)stats.pauses_by_kind[MPS_PAUSE_MINOR],
        (size_t)(stats.pauses_by_kind[MPS_PAUSE_FULL] + stats.pauses_by_kind[MPS_PAUSE_LAST_SLICE]),
        (size_t)stats.pauses_by_kind[MPS_PAUSE_SLICE]);
}

static void let_everything_die(round_s *round)
{
    actor_s actor = {.round = round, .kit = round->kit};
    for (size_t i = 0; i < round->threads; i++)
        actor_cut(&actor, round->graphs[i]);
    require(mps_arena_thaw(round->kit->arena), "mps_arena_thaw");
    /* An object that awaits finalization may be the key of a pair that holds another. */
    for (size_t before = SIZE_MAX, alive; (alive = audit_all(round)) > MOST_STRAYS;
         before = alive) {
        if (alive == before)
            fail("%zu objects outlived every root", alive);
        for (int pass = 0; pass < 2; pass++) {
            actor_receive(&actor, false);
            require(mps_kit_collect(round->kit), "mps_kit_collect");
        }
    }
}

static void run_round(const options_s *options)
{
    random_s random = {random_scramble(options->seed)};
    round_s round = {0};
    actor_s actors[GRAPHS_MAX] = {0};
    choose(&round, &random, options);
    open_heap(&round);
    run_actors(&round, actors, &random);
    report(&round, actors, audit_all(&round));
    let_everything_die(&round);
    for (size_t i = 0; i < round.threads; i++)
        graph_destroy(round.graphs[i], round.kit);
    mps_pool_destroy(round.manual_pool);
    mps_kit_destroy(round.kit);
}

int main(int count, char **arguments)
{
    options_s options = {.seed = 1, .steps = 30000, .settings = ""};
    for (int i = 1; i < count; i++) {
        if (!read_option(&options, arguments[i])) {
            const bool asked = strcmp(arguments[i], "--help") == 0;
            (void)fputs(usage, asked ? stdout : stderr);
            return asked ? 0 : 2;
        }
    }
    if (options.rounds == 0 && options.seconds == 0)
        options.rounds = 1;
    const time_t began = time(NULL);
    for (unsigned long long done = 0; options.rounds == 0 || done < options.rounds; done++) {
        if (options.seconds != 0 && difftime(time(NULL), began) >= (double)options.seconds)
            break;
        run_round(&options);
        options.seed++;
    }
    return 0;
}
