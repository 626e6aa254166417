/* descent.h: a depth-first search along the references that put finalization in order: strong ones
 * and ephemerons' slots. It changes no object. The world is stopped. */
#ifndef WEAK_DESCENT_H
#define WEAK_DESCENT_H

#include "weak/weak.h"

#define DESCENT_SEGMENT_LENGTH 253

struct descent_segment {
    struct descent_segment *below, *above;
    size_t count;
    mps_addr_t objects[DESCENT_SEGMENT_LENGTH];
};

/* Embed it to carry more. Its stack starts here, and grows into waiting_scratch. */
struct descent {
    struct look look;
    struct weakness *weakness;
    /* Whether to push an object of a collected span that a scan has met. */
    bool (*wants)(struct descent *descent, struct span *span, mps_addr_t object);
    unsigned condemned_mask; /* If not 0, only spans with one of these CONDEMNED bits count. */
    size_t depth;
    bool overflowed; /* Some object could not be pushed. */
    bool in_stack;   /* The words being scanned are a declared stack's: see span_has_header_at. */
    struct descent_segment *top, bottom;
};

MPS_INTERNAL void descent_init(struct descent *descent, struct weakness *weakness,
                               unsigned condemned_mask,
                               bool (*wants)(struct descent *, struct span *, mps_addr_t));
/* Pushes what an object refers to. */
MPS_INTERNAL void descent_expand(struct descent *descent, mps_addr_t object);
/* The stack must not be empty. */
MPS_INTERNAL mps_addr_t descent_pop(struct descent *descent);

#endif
