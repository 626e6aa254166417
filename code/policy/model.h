/* model.h: the cost model. It learns what collections cost, and says how much room they get.
 *
 * A generation that is collected whenever `room` bytes have filled it takes cost * rate / room of
 * the time, and holds `room` bytes. Time plus priced memory is least when
 *
 *     room = sqrt(cost of one collection * rate at which the room fills / price of memory)
 *
 * The cost is only what is paid once for each collection. What is paid for each byte allocated is
 * the same whatever the room, so it argues for none.
 *
 *   nursery  Its cost is the fixed work (stopping threads, roots, rescanning old objects), and the
 *            tracing of survivors that die by the next collection.
 *   growth   The old generation's room. Its cost is marking all that is live.
 *
 * Then come the bounds, each overruling those before it:
 *
 *   1. The two rooms share a cap, in proportion to the live size. To fit it, the price rises.
 *      The nursery may borrow what the old generation has not yet filled.
 *   2. Threads and roots lie outside the heap, so the cap knows nothing of their cost. The nursery
 *      is big enough to leave the client most of the time in spite of them.
 *   3. The work that grows with the nursery fits the pause time. The fixed work is not counted, as
 *      a smaller nursery would only repeat it more often.
 *   4. Both rooms fit what the limits on memory leave.
 *
 * Times are only ever learned as estimates, for each collection or for each byte. Bytes are counted
 * exactly, so those are averaged. Nothing here knows of an arena, or reads a clock. Sizes are bytes
 * and times seconds. */
#ifndef POLICY_MODEL_H
#define POLICY_MODEL_H

#include "base/pause_record.h"
#include "policy/estimate.h"

/* What has filled the nursery or the old generation, and the client's time meanwhile. */
struct filling {
    size_t bytes;         /* In the heap, and outside it. */
    size_t registrations; /* For finalization. */
    double time;
};

/* All zeros is a model that has seen nothing. */
struct model {
    struct estimate outer;        /* For each minor collection: threads and roots. */
    struct estimate fixed;        /* The same, with the rest of the fixed work. */
    struct estimate repeated;     /* The same, for cards that were likely to be dirty anyway. */
    struct estimate proportional; /* For each byte allocated: cards and weakness. */
    struct estimate tracing;      /* For each byte that survives a minor collection. */
    struct estimate scanning;     /* For each old byte that it scans. */
    struct estimate marking;      /* For each live byte of a full collection. */
    struct estimate moving;       /* For each byte that compaction moves. */
    struct estimate byte_rate, registration_rate; /* Of filling the nursery. */

    double survival;             /* The fraction of the last nursery that survived. */
    double condemned, survivors; /* Bytes, on average. */
    double mortality; /* The fraction of survivors that has died by the next collection. */
};

/* A minor collection, and what its record does not say. */
struct minor_sample {
    const struct pause_record *pause;
    struct filling filled;
    double touching;            /* The part of the pause that waited for fresh memory. */
    double weak_roots;          /* The part of its weakness phase that scanned those. */
    size_t fresh;               /* Promoted since the last, and so never yet scanned as old. */
    size_t carded;              /* The old bytes that cards cover. */
    size_t aged, aged_survived; /* Of the survivors of the collection before. */
};

MPS_INTERNAL void model_learn_minor(struct model *model, const struct minor_sample *sample);
/* From a full collection, with all its slices; and from a compaction. */
MPS_INTERNAL void model_learn_marking(struct model *model, double duration, size_t marked);
MPS_INTERNAL void model_learn_moving(struct model *model, double duration, size_t moved);

/* For each byte. */
MPS_INTERNAL double model_scan_cost(const struct model *model);
MPS_INTERNAL double model_mark_cost_at_worst(const struct model *model);
MPS_INTERNAL double model_move_cost(const struct model *model);
/* What marking in slices adds to a full collection. */
MPS_INTERNAL double model_slicing_cost(const struct model *model);

/* What the client asks for, and how the heap stands. */
struct situation {
    double pause_time, headroom;
    size_t live;           /* After the last full collection, */
    size_t scanned;        /* and the part of that which holds references. */
    size_t outside;        /* Held outside the collected pools. */
    size_t grown;          /* The old generation's growth since then. */
    size_t held;           /* What is taken of its room, holes and young survivors included. */
    size_t young;          /* Survivors that the next collection will trace again. */
    size_t asked;          /* The most that a client's chain lets it grow by. */
    size_t available;      /* What the limits on memory leave for the heap to grow by. */
    struct filling ageing; /* What has lately reached the old generation. */
};

struct rooms {
    size_t nursery, growth;
    size_t cap;                         /* On the two together. */
    size_t least_nursery, most_nursery; /* Bounds on one whose size a client has chosen. */
    size_t young_registrations, old_registrations;
    bool futile; /* Tracing the nursery costs more than promoting its garbage would. */
};

MPS_INTERNAL struct rooms model_rooms(const struct model *model, const struct situation *situation);

#endif
