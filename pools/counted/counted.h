/* counted.h: the state of a counted pool, shared by its counting and its collecting.
 *
 * Invariants:
 *   owned   An object's count is at least the references to it from the pool, plus its ties.
 *   rested  Outside a call or a collection, no cell is unproven or dying.
 */
#ifndef COUNTED_COUNTED_H
#define COUNTED_COUNTED_H

#include "cells.h"
#include "mpscounted.h"

/* A count that a collected object owns. The target is weak so that an over-release, which could
 * free it early, cannot lead to the release of whatever takes its place. */
typedef struct counted_tie {
    struct counted_tie *next;
    mps_addr_t holder;
    mps_counted_weak_s target;
} counted_tie;

typedef struct counted_state {
    cell_heap heap;
    mps_counted_destructor_t destructor;
    counted_tie *ties;
    size_t used_after_trial; /* The least that the pool has held since the last trial. */
    cell_record *dying, *tombstones;

    /* The rest lasts for one collection. */
    bool on_trial, full;
    counted_tie *waiting; /* Their holders are not reached, or are dead. */
    counted_tie *watched; /* The collector is to say if their holders are reached. */
    cell_record *proven;  /* Their references are yet to be followed. */
    mps_addr_t suspect;   /* An object found to break `owned`. */
} counted_state;

/* counted.c */

/* The object that a weak reference leads to, or null. */
MPS_INTERNAL cell_record *counted_find_weak(const counted_state *state, mps_counted_weak_s weak);
/* Takes 1 from the count of a live object, which at 0 joins the dying. */
MPS_INTERNAL void counted_decrement(counted_state *state, cell_record *cell);
MPS_INTERNAL void counted_add_dying(counted_state *state, cell_record *cell);
/* Frees the dying, and all that only they held. */
MPS_INTERNAL void counted_free_dying(counted_state *state);

/* cycles.c */

/* The class's `collect` method. */
MPS_INTERNAL void cycles_collect(mps_pool_t pool, mps_stage_t stage);

#endif
