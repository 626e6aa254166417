/* round.c: runs the mutators, then checks that letting go of everything frees everything. */
#define _POSIX_C_SOURCE 200809L

#include "round.h"

#include "archive.h"
#include "ballast.h"
#include "coroutines.h"
#include "pager.h"

#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum { DEFAULT_STEPS = 20000, STEPS_BETWEEN_LOOKS_AT_CLOCK = 64, SECONDS_UNTIL_HUNG = 120 };

static pthread_barrier_t everyone_attached;
static bool watched;

/* A slow round on a busy machine is fine. One that stops taking steps is killed. */
static void note_progress(void)
{
    if (watched)
        alarm(SECONDS_UNTIL_HUNG);
}

double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

/* Not inlined, so that its frame is younger than the cold end of the stack. */
__attribute__((noinline)) static void take_steps(mutator_s *mutator)
{
    const options_s *options = &world.options;
    const double deadline = seconds_now() + (double)options->seconds;
    const uint64_t usual_steps = options->seconds != 0 ? UINT64_MAX : DEFAULT_STEPS;
    const uint64_t steps = options->steps != 0 ? options->steps : usual_steps;
    while (mutator->steps < steps) {
        if (mutator->steps % STEPS_BETWEEN_LOOKS_AT_CLOCK == 0) {
            note_progress();
            if (options->seconds != 0 && seconds_now() > deadline)
                break;
        }
        mutator_step(mutator);
    }
}

static void *run_mutator(void *mutator)
{
    mutator_attach(mutator, __builtin_frame_address(0));
    /* No thread may use up the memory before the others have registered. */
    pthread_barrier_wait(&everyone_attached);
    take_steps(mutator);
    mutator_detach(mutator);
    return NULL;
}

static void run_mutators(mutator_s *mutators, size_t count)
{
    pthread_t threads[THREADS_MAX];
    pthread_barrier_init(&everyone_attached, NULL, (unsigned)count);
    for (size_t i = 1; i < count; i++)
        if (pthread_create(&threads[i], NULL, run_mutator, &mutators[i]) != 0)
            fail("cannot start a thread");
    run_mutator(&mutators[0]);
    for (size_t i = 1; i < count; i++)
        pthread_join(threads[i], NULL);
    pthread_barrier_destroy(&everyone_attached);
}

/* No stack is a root by now, so what dies is exact. */
static void let_everything_die(graph_s **graphs, size_t count)
{
    require(mps_arena_collect(world.arena), "mps_arena_collect");
    for (size_t i = 0; i < count; i++) {
        graph_audit(graphs[i]);
        graph_shed(graphs[i], 1, 0);
    }
    /* The first may find messages that still hold objects, or be short of memory for new ones. */
    for (int pass = 0; pass < 3; pass++) {
        receive_finalized(graphs, NULL);
        require(mps_arena_collect(world.arena), "mps_arena_collect");
    }
}

static void report(const mutator_s *mutators, graph_s **graphs, size_t count)
{
    mutator_s all = {0};
    unsigned long audits = 0;
    unsigned long splats = 0;
    unsigned long finalizations = 0;
    for (size_t i = 0; i < count; i++) {
        all.steps += mutators[i].steps;
        all.objects += mutators[i].objects;
        all.retries += mutators[i].retries;
        all.shortages += mutators[i].shortages;
        audits += graphs[i]->audits;
        splats += graphs[i]->splats;
        finalizations += graphs[i]->finalizations;
    }
    printf("seed %llu: %lu steps, %lu objects, %zu moving collections, %lu audits, %lu splats, "
           "%lu finalized, %lu commits retried, %lu shortages\n",
           (unsigned long long)world.options.seed, all.steps, all.objects,
           mps_collections(world.arena), audits, splats, finalizations, all.retries, all.shortages);
}

void round_run(const options_s *options, bool in_mix)
{
    const size_t count = options->threads;
    graph_s *graphs[THREADS_MAX] = {NULL};
    mutator_s *mutators = zeroed(count, sizeof *mutators);
    if (options->settings != NULL)
        setenv("TIDEPOOL", options->settings, 1);
    watched = in_mix;
    note_progress();
    world_create(options);
    for (size_t i = 0; i < count; i++) {
        graphs[i] = graph_create(i);
        mutators[i].random.state = random_scramble(options->seed * THREADS_MAX + i);
        mutators[i].graphs = graphs;
        mutators[i].number = i;
    }
    archive_create();
    ballast_create();
    coroutines_create();
    run_mutators(mutators, count);
    coroutines_let_go();
    ballast_destroy();
    pager_reset();
    require(mps_arena_thaw(world.arena), "mps_arena_thaw");
    archive_destroy();
    let_everything_die(graphs, count);
    coroutines_destroy();
    if (!in_mix)
        report(mutators, graphs, count);
    for (size_t i = 0; i < count; i++)
        graph_destroy(graphs[i]);
    world_destroy();
    free(mutators);
}
