/* scan.h: what lies behind an mps_ss_t. */
#ifndef BASE_SCAN_H
#define BASE_SCAN_H

#include "base/base.h"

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
    mps_rank_t rank; /* Of what is being scanned. */
    /* For mps_scan_outside: a tracer's findings; or, in a look, null, and whether it was called. */
    uint8_t *findings;
    bool outside;
};

static inline struct scan_state *scan_state_from(mps_ss_t ss)
{
    return CONTAINER_OF(ss, struct scan_state, shown);
}

/* Fixes a weak slot, or a pair. */
static inline mps_res_t scan_fix_slot(mps_ss_t ss, struct slot *slot)
{
    return scan_state_from(ss)->fix_slot(scan_state_from(ss), slot);
}

#endif
