/* look.h: scanning just to look. */
#ifndef TRACE_LOOK_H
#define TRACE_LOOK_H

#include "base/scan.h"
#include "roots/roots.h"
#include "span/span.h"

/* A scan state that shows every slot to a visitor, whatever it holds, and itself changes nothing.
 * Pass &look->scan.shown to a scanner, or use the functions below. Embed it to carry more. */
struct look {
    struct scan_state scan;
    mps_res_t (*visit)(struct look *look, struct slot *slot);
};

MPS_INTERNAL void look_init(struct look *look, mps_res_t (*visit)(struct look *, struct slot *));
/* Scans one object of a formatted span, unless its pool holds no references. */
MPS_INTERNAL mps_res_t look_at_object(struct look *look, struct span *span, mps_addr_t object);
/* The world is stopped. */
MPS_INTERNAL mps_res_t look_at_root(struct look *look, const struct world *world, mps_root_t root);

/* A look at ambiguous words that may be traced only after objects have moved. It keeps nothing
 * alive: a span that one points into is just marked in place rather than evacuated. */
struct pinning {
    struct look look;
    const struct heap *heap;
    struct span *span; /* For the caller's use. */
};

/* `trace` is the scan state of the collection. */
MPS_INTERNAL void pinning_init(struct pinning *pinning, const struct heap *heap, mps_ss_t trace);

#endif
