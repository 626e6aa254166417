/* settings.h: what the environment variable TIDEPOOL says. */
#ifndef PLINTH_SETTINGS_H
#define PLINTH_SETTINGS_H

#include "base/base.h"

#define SETTINGS_PATH_SIZE 1024
#define SETTINGS_MOST_THREADS 256
#define SETTINGS_LEAST_HEADROOM 0.1
#define SETTINGS_MOST_HEADROOM 100

enum barrier_choice { BARRIER_AUTO, BARRIER_PAGES, BARRIER_RESCAN };

struct settings {
    enum barrier_choice barrier;
    unsigned threads;  /* 0 if not set. */
    size_t stress;     /* Bytes; 0 if not set. */
    size_t limit;      /* The commit limit; 0 if not set. */
    double pause_time; /* Negative if not set. */
    double headroom;   /* 0 if not set. */
    bool verify, log;
    char trace[SETTINGS_PATH_SIZE]; /* Empty if not set. */
};

/* Prints a line and returns MPS_RES_PARAM if the text is wrong. The text may be null. */
MPS_INTERNAL mps_res_t settings_parse(struct settings *settings_o, const char *text);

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
