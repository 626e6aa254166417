/* pause_record.h: what a pause did, for messages, the schedule and observers. */
#ifndef BASE_PAUSE_RECORD_H
#define BASE_PAUSE_RECORD_H

#include "base/base.h"
#include "mpsinspect.h"

/* Marking that ran beside the client, between two pauses. */
struct background_record {
    double began, ended; /* Both 0 if there was none. */
    double busy;         /* Summed over its threads. */
    size_t marked;
};

/* One stop of the world. Times are by os_now, and sizes are bytes. A worker's share of the pause
 * is in its tracer's `began` and `ended`. */
struct pause_record {
    mps_pause_kind_t kind;
    mps_cause_t cause;
    double began, ended;
    double phases[MPS_PHASE_COUNT]; /* The time in each. They run in about that order. */
    size_t condemned, survived;     /* Of the whole collection, in its last pause; otherwise 0. */
    size_t not_condemned;
    size_t copied, promoted;
    size_t scanned[MPS_BARRIER_COUNT];   /* Old objects scanned for want of knowing better. */
    size_t pinned;                       /* Objects. */
    size_t nursery;                      /* What will make the next collection due. */
    struct background_record background; /* Since the pause before. */
    mps_barrier_t barrier;
    const char *barrier_reason;
};

#endif
