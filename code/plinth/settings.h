/* settings.h: what the environment variable TIDEPOOL says. */
#ifndef PLINTH_SETTINGS_H
#define PLINTH_SETTINGS_H

#include "base/base.h"

#define SETTINGS_PATH_SIZE 1024
#define SETTINGS_MOST_THREADS 256
#define SETTINGS_LEAST_HEADROOM 0.1
#define SETTINGS_MOST_HEADROOM 100

enum barrier_choice { BARRIER_AUTO, BARRIER_PAGES, BARRIER_RESCAN };

/* The checks of verify=1, each of which can be switched off. */
enum verify_check {
    VERIFY_REFERENCES,
    VERIFY_UNFIXED,
    VERIFY_STORES,
    VERIFY_OUTSIDE,
    VERIFY_SIZES,
    VERIFY_COMMITS,
    VERIFY_FORWARDING,
    VERIFY_PADDING,
    VERIFY_INVARIANTS,
    VERIFY_DEAD,
    VERIFY_THREADS,
    VERIFY_CHECK_COUNT
};

struct settings {
    enum barrier_choice barrier;
    unsigned threads;  /* 0 if not set. */
    size_t stress;     /* Bytes; 0 if not set. */
    size_t limit;      /* The commit limit; 0 if not set. */
    double pause_time; /* Negative if not set. */
    double headroom;   /* 0 if not set. */
    bool verify, log, jitter;
    bool checks[VERIFY_CHECK_COUNT];
    char trace[SETTINGS_PATH_SIZE]; /* Empty if not set. */
};

/* Prints a line and returns MPS_RES_PARAM if the text is wrong. The text may be null. */
MPS_INTERNAL mps_res_t settings_parse(struct settings *settings_o, const char *text);

static inline bool settings_verify(const struct settings *settings, enum verify_check check)
{
    return settings->verify && settings->checks[check];
}

/* Ends the report of a check. */
#define VERIFY_SWITCH(name) " (TIDEPOOL=verify_" name "=0 skips this check.)"

/* What holds when the program asks for that: a setting overrides it. */
static inline size_t settings_limit(const struct settings *settings, size_t asked)
{
    return settings->limit != 0 ? settings->limit : asked;
}

static inline bool settings_is_headroom(double factor)
{
    return factor >= SETTINGS_LEAST_HEADROOM && factor <= SETTINGS_MOST_HEADROOM;
}

static inline double settings_pause_time(const struct settings *settings, double asked)
{
    return settings->pause_time >= 0 ? settings->pause_time : asked;
}

#endif
