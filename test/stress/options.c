/* options.c: reads the stress client's command line. */
#include "options.h"

#include <stddef.h>
#include <stdlib.h>
#include <string.h>

const char *const pool_names[POOL_KINDS] = {"amc", "amcz", "ams", "lo", "awl", "tenure", "extra"};

typedef struct number_option_s {
    const char *name;
    size_t offset;
    const char *meaning;
} number_option_s;

#define FIELD(name) offsetof(options_s, name)

/* One that is given without a value is set to 1. */
static const number_option_s number_options[] = {
    {"--seed", FIELD(seed), "seed of every random choice (1)"},
    {"--steps", FIELD(steps), "steps for each thread (20000, or no limit with --seconds)"},
    {"--seconds", FIELD(seconds), "stop after this long"},
    {"--threads", FIELD(threads), "threads that allocate and mutate (2)"},
    {"--live", FIELD(live), "KiB that each thread's graph may keep alive (4096)"},
    {"--ballast", FIELD(ballast), "KiB of old objects that come and go, to cause compaction"},
    {"--header", FIELD(header), "bytes of in-band header, a multiple of 4 (0)"},
    {"--align", FIELD(align), "alignment of objects (8)"},
    {"--tag", FIELD(tag), "tag on references in objects, 0 or 2 (0)"},
    {"--commit-limit", FIELD(commit_limit), "commit limit in KiB"},
    {"--client-arena", FIELD(client_arena), "use a client arena of this many KiB"},
    {"--parallel", FIELD(parallel), "promise MPS_KEY_FMT_PARALLEL"},
    {"--barrier", FIELD(barrier), "promise MPS_KEY_FMT_BARRIER"},
    {"--concurrent", FIELD(concurrent), "with --barrier, promise MPS_KEY_FMT_CONCURRENT"},
    {"--scan-part", FIELD(scan_part), "supply MPS_KEY_FMT_SCAN_PART"},
    {"--declared", FIELD(declared), "declare a layout in place of the methods"},
    {"--ambiguous-rank", FIELD(ambiguous_rank), "give some AMS objects that rank"},
    {"--dependents", FIELD(dependents), "give AWL objects dependents"},
    {"--control", FIELD(control), "also collect, step, start collections, clamp, park and walk"},
    {"--coroutines", FIELD(coroutines), "also run on coroutines, which pass between threads"},
    {"--cancellation", FIELD(cancellation), "also start threads, and cancel them"},
    {"--forks", FIELD(forks), "also fork, and have the child collect"},
    {"--freezing", FIELD(freezing), "also freeze and thaw"},
    {"--paging", FIELD(paging), "also page out the blocks of random objects"},
    {"--archive", FIELD(archive), "KiB of old records that are kept paged out"},
    {"--quiet-turns", FIELD(quiet_turns),
     "fail if a collection touches the cold archive, or fewer turns find it cold"},
    {"--no-stack", FIELD(no_stack), "leave the stack out of the roots; needs --threads=1"},
    {"--no-weakness", FIELD(no_weakness), "make no weak references and finalize nothing"},
    {"--mix", FIELD(mix), "run rounds with random options; those given here override them"},
    {"--rounds", FIELD(rounds), "with --mix, stop after this many rounds"},
    {"--verbose", FIELD(verbose), "with --mix, print each round's command"},
};

enum { NUMBER_OPTIONS = sizeof number_options / sizeof number_options[0] };

options_s options_default(void)
{
    options_s options = {.seed = 1, .threads = 2, .live = 4096, .align = 8, .pause_time = -1};
    for (int kind = 0; kind < POOL_EXTRA; kind++)
        options.pools[kind] = true;
#ifdef STRESS_EXTRA_CLASS
    options.pools[POOL_EXTRA] = true;
#endif
    return options;
}

static bool is_word(const char *text, size_t length, const char *word)
{
    return strlen(word) == length && strncmp(text, word, length) == 0;
}

static bool read_pools(options_s *options, const char *list)
{
    for (int kind = 0; kind < POOL_KINDS; kind++)
        options->pools[kind] = false;
    for (;; list++) {
        const size_t length = strcspn(list, ",");
        int kind = 0;
        while (kind < POOL_KINDS && !is_word(list, length, pool_names[kind]))
            kind++;
        if (kind == POOL_KINDS)
            return false;
        options->pools[kind] = true;
        list += length;
        if (*list == '\0')
            return true;
    }
}

static bool read_chain(options_s *options, const char *list)
{
    options->generations = 0;
    while (*list != '\0' && options->generations < GENERATIONS_MAX) {
        char *end = NULL;
        const size_t capacity = strtoul(list, &end, 10);
        if (capacity == 0)
            return false;
        options->capacities[options->generations++] = capacity;
        list = *end == ',' ? end + 1 : end;
    }
    return *list == '\0';
}

bool options_apply(options_s *options, const char *argument)
{
    const size_t length = strcspn(argument, "=");
    const char *value = argument[length] == '=' ? argument + length + 1 : "1";
    char *end = NULL;
    for (size_t i = 0; i < NUMBER_OPTIONS; i++) {
        if (is_word(argument, length, number_options[i].name)) {
            *(uint64_t *)(void *)((char *)options + number_options[i].offset) =
                strtoull(value, &end, 10);
            return end != value && *end == '\0';
        }
    }
    if (is_word(argument, length, "--pause-time")) {
        options->pause_time = strtod(value, &end);
        return end != value && *end == '\0' && options->pause_time >= 0;
    }
    if (is_word(argument, length, "--settings")) {
        options->settings = value;
        return true;
    }
    if (is_word(argument, length, "--pools"))
        return read_pools(options, value);
    return is_word(argument, length, "--chain") && read_chain(options, value);
}

const char *options_conflict(const options_s *options)
{
    if (options->threads < 1 || options->threads > THREADS_MAX)
        return "--threads is from 1 to 64";
    if (options->no_stack && options->threads != 1)
        return "--no-stack needs --threads=1";
    if (options->header % 4 != 0)
        return "--header is a multiple of 4";
    if (options->declared && options->header % 8 != 0)
        return "with --declared, --header is a multiple of 8";
    if (options->align < 8 || (options->align & (options->align - 1)) != 0)
        return "--align is a power of two, at least 8";
    if (options->tag != 0 && options->tag != 2)
        return "--tag is 0 or 2";
#ifndef STRESS_EXTRA_CLASS
    if (options->pools[POOL_EXTRA])
        return "the pool \"extra\" needs a build with -DSTRESS_EXTRA_CLASS=class_function";
#endif
    return NULL;
}

void options_usage(FILE *out)
{
    (void)fputs("usage: stress [OPTION[=VALUE]]...\n"
                "  --pools          any of amc,amcz,ams,lo,awl,tenure,extra (all)\n"
                "  --chain          capacities of the generations in KiB, such as 256,4096\n"
                "  --pause-time     in seconds\n"
                "  --settings       a value for TIDEPOOL, such as barrier=pages,verify=1\n",
                out);
    for (size_t i = 0; i < NUMBER_OPTIONS; i++)
        (void)fprintf(out, "  %-16s %s\n", number_options[i].name, number_options[i].meaning);
}
