/* scan.h: what lies behind an mps_ss_t, and scanning just to look. */
#ifndef TRACE_SCAN_H
#define TRACE_SCAN_H

#include "heap/span.h"

/* How a reference, or a pair of them, came to be fixed. */
enum slot_kind {
    SLOT_EXACT,
    SLOT_AMBIGUOUS,
    SLOT_WEAK, /* By its rank, or by mps_fix_weak. */
    SLOT_WEAK_EARLY,
    SLOT_PAIR,
    SLOT_OR_PAIR,
    SLOT_AND_PAIR,
    SLOT_EPHEMERON
};

struct slot {
    enum slot_kind kind;
    mps_addr_t holder;     /* As the client gave it to a weak fix; otherwise null. */
    mps_addr_t *first_io;  /* The reference, or the key. */
    mps_addr_t *second_io; /* A pair's value; otherwise null. */
    mps_ephemeron_t state; /* An ephemeron's answer. It starts as LIVE. */
};

struct scan_state {
    struct mps_ss_s shown;
    /* Serves mps_fix_weak and its kin. */
    mps_res_t (*fix_slot)(struct scan_state *scan, struct slot *slot);
};

static inline struct scan_state *scan_state_from(mps_ss_t ss)
{
    return CONTAINER_OF(ss, struct scan_state, shown);
}

/* A scan state that shows every slot to a visitor, whatever it holds, and itself changes nothing.
 * Pass &look->scan.shown to a scanner, or use the functions below. Embed it to carry more. */
struct look {
    struct scan_state scan;
    mps_res_t (*visit)(struct look *look, struct slot *slot);
    mps_rank_t rank; /* Of what is being scanned. */
};

MPS_INTERNAL void look_init(struct look *look, mps_res_t (*visit)(struct look *, struct slot *));
/* Scans one object of a formatted span, unless its pool holds no references. */
MPS_INTERNAL mps_res_t look_at_object(struct look *look, struct span *span, mps_addr_t object);
/* The world is stopped. */
MPS_INTERNAL mps_res_t look_at_root(struct look *look, mps_root_t root);

/* The object that an ambiguous word would keep alive in a collected span, or null. */
MPS_INTERNAL mps_addr_t span_ambiguous_target(struct span *span, mps_addr_t word);

#endif
