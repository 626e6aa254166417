/* workload.h: main() for one workload. Prints one line:
 *   checksum  seconds  peak MiB  longest stall in ms
 * The checksum depends on the data alone, so every correct heap gives the same one. */
#define _GNU_SOURCE
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "heap.h"
#include "measure.h"

#ifndef THREADS
#define THREADS 1
#endif

static uint64_t workload(heap *h);

/* Multiplies the work and the live data together. The first argument; 1 by default. */
static size_t scale = 1;

static _Thread_local double last_tick, longest_stall;
static _Thread_local uint64_t random_state = 0x9E3779B97F4A7C15u;

/* Call every few microseconds of work: a longer gap is the collector's. */
static inline void tick(void)
{
    const double t = now();
    if (last_tick > 0 && t - last_tick > longest_stall)
        longest_stall = t - last_tick;
    last_tick = t;
}

static inline uint64_t random_below(uint64_t limit)
{
    random_state = random_state * 6364136223846793005u + 1442695040888963407u;
    return (random_state >> 32) * limit >> 32;
}

static inline uint64_t mix(uint64_t sum, uint64_t value)
{
    return sum * 1099511628211u + value;
}

typedef struct {
    uint64_t checksum;
    double stall;
} outcome;

static void *run_thread(void *result)
{
    const uint64_t checksum = heap_run(workload);
    *(outcome *)result = (outcome){checksum, longest_stall};
    return NULL;
}

int main(int argc, char **argv)
{
    pthread_t threads[THREADS];
    outcome outcomes[THREADS];
    if (argc > 1)
        scale = strtoul(argv[1], NULL, 10);

    const double start = now();
    heap_start();
    for (int i = 1; i < THREADS; i++)
        require(pthread_create(&threads[i], NULL, run_thread, &outcomes[i]) == 0,
                "a thread starts");
    run_thread(&outcomes[0]);
    for (int i = 1; i < THREADS; i++) {
        pthread_join(threads[i], NULL);
        require(outcomes[i].checksum == outcomes[0].checksum, "all threads agree");
        if (outcomes[i].stall > outcomes[0].stall)
            outcomes[0].stall = outcomes[i].stall;
    }
    printf("%016llx %.3f %.0f %.1f\n", (unsigned long long)outcomes[0].checksum, now() - start,
           status_mib("VmHWM:"), outcomes[0].stall * 1e3);
    return 0;
}
