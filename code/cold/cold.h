/* cold.h: data that collections leave alone, because it is paged out or the client has frozen it.
 *
 * Either way its spans are exempt (span/exempt.h), and this is bookmarking: what they refer to is
 * read once, and from then on pinned as a root. A write has only its stripe read again. Since the
 * targets never move, and weak slots count as strong, no collection has anything to store there.
 *
 * References among the cold spans are not recorded, so they stop being cold all together; and
 * likewise the frozen. That needs no memory for a structure that is paged out whole.
 *
 * Invariants, verified by cold_check and exempt_begin:
 *   read   No block is unread, but while slices are marking.
 *   cycle  Spans become exempt or ordinary only between one full collection and the next. */
#ifndef COLD_COLD_H
#define COLD_COLD_H

#include "span/exempt.h"
#include "weak/weak.h"

struct cold {
    struct heap *heap;
    struct weakness *weakness;
    size_t ceiling;    /* More cold bytes than this may hide too much garbage. 0 if none is cold. */
    unsigned patience; /* Full collections that the system is given to page out what was read. */
};

/* What a full collection that is beginning can afford. */
struct cold_terms {
    bool thorough;   /* It must find all garbage that is not frozen. */
    size_t most_new; /* The bytes that it can take on beyond those that the schedule expects. */
};

/* paging.c */

MPS_INTERNAL void cold_init(struct cold *cold, struct weakness *weakness);
MPS_INTERNAL void cold_check(struct cold *cold);
/* Stopped, as a full collection begins: decides what is cold for that one. */
MPS_INTERNAL void cold_review(struct cold *cold, struct cold_terms terms);
/* Makes ordinary again the spans that are exempt in one way. */
MPS_INTERNAL void cold_end(struct cold *cold, enum exemption exemption);

/* freezing.c */

/* Stopped, after a thorough collection that has left nothing young. */
MPS_INTERNAL void cold_freeze(struct cold *cold);
/* Stopped, after a harvest or at a freeze: has the system watch every exempt page that it can. */
MPS_INTERNAL void cold_protect(struct cold *cold);

/* reading.c */

/* Keeps the target of one of a block's bookmarks alive and in place. True if it stays young. */
MPS_INTERNAL bool reading_hold(struct tracer *tracer, struct place place, char *target);
/* look_at_object for each of a gapless run of objects, between two base pointers. */
MPS_INTERNAL mps_res_t reading_look_at_run(struct look *look, struct span *span, char *base,
                                           char *limit);
/* Bookmarks and holds what a block refers to, as far as it is written or unread. */
MPS_INTERNAL void reading_block(struct tracer *tracer, struct place place);

/* holding.c */

/* Which bookmarks a pause must hold. */
enum cold_scope {
    COLD_YOUNG,    /* Only young objects are condemned. */
    COLD_UNMARKED, /* It ends the slices' marking. */
    COLD_ALL
};

/* Before anything has moved: reads what has been written, and pins the bookmarks. */
MPS_INTERNAL void cold_hold(struct tracer *tracer, enum cold_scope scope, bool full);
/* Has the slices mark from all the bookmarks, or from those that were young or are written. */
MPS_INTERNAL void cold_unmark(struct heap *heap, bool all);
/* The slices' part of holding them. False if the deadline came first. */
MPS_INTERNAL bool cold_mark_some(struct tracer *tracer);

#endif
