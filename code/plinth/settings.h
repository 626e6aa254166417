/* settings.h: what the environment variable TIDEPOOL says. */
#ifndef PLINTH_SETTINGS_H
#define PLINTH_SETTINGS_H

#include "base/base.h"

#define SETTINGS_PATH_SIZE 1024
#define SETTINGS_MOST_THREADS 256

enum barrier_choice { BARRIER_AUTO, BARRIER_PAGES, BARRIER_RESCAN };

struct settings {
    enum barrier_choice barrier;
    unsigned threads;  /* 0 if not set. */
    size_t stress;     /* Bytes; 0 if not set. */
    size_t limit;      /* The commit limit; 0 if not set. */
    double pause_time; /* Negative if not set. */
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

static inline double settings_pause_time(const struct settings *settings, double asked)
{
    return settings->pause_time >= 0 ? settings->pause_time : asked;
}

#endif
