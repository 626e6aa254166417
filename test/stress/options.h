/* options.h: what one round of the stress client does, as given on its command line. */
#ifndef STRESS_OPTIONS_H
#define STRESS_OPTIONS_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

typedef enum pool_kind_e {
    POOL_AMC,
    POOL_AMCZ,
    POOL_AMS,
    POOL_LO,
    POOL_AWL,
    POOL_TENURE, /* AMC whose long-lived objects end up in AMS. */
    POOL_EXTRA,  /* The class that STRESS_EXTRA_CLASS names, if the build defines it. */
    POOL_KINDS
} pool_kind_t;

enum { THREADS_MAX = 64, GENERATIONS_MAX = 8 };

/* The meaning of each field is in the table of options.c. Sizes are in KiB. */
typedef struct options_s {
    uint64_t seed, seconds, steps, threads, live, header, align, tag, commit_limit, client_arena;
    uint64_t mix, rounds, parallel, barrier, scan_part, declared, concurrent, control, no_stack,
        no_weakness, verbose;
    uint64_t ballast, ambiguous_rank, dependents, coroutines, cancellation, forks;
    uint64_t freezing, paging, archive, quiet_turns;
    double pause_time;
    const char *settings;
    bool pools[POOL_KINDS];
    size_t generations, capacities[GENERATIONS_MAX];
} options_s;

extern const char *const pool_names[POOL_KINDS];

options_s options_default(void);

/* Applies one argument, which must outlive the options. False if it is not understood. */
bool options_apply(options_s *options, const char *argument);

/* Says why the options cannot be used together, or returns null. */
const char *options_conflict(const options_s *options);

void options_usage(FILE *out);

#endif
