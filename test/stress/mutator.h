/* mutator.h: one thread of the stress client. */
#ifndef STRESS_MUTATOR_H
#define STRESS_MUTATOR_H

#include "graph.h"
#include "random.h"

/* Where a mutator can allocate: each pool at exact rank, and AWL at weak rank. */
enum { SOURCE_WEAK = POOL_KINDS, SOURCE_AMBIGUOUS, SOURCES };

typedef struct mutator_s {
    random_s random;
    graph_s **graphs; /* One for each thread. */
    size_t number;
    graph_s *graph; /* The one that it has locked. */
    mps_ap_t aps[SOURCES];
    mps_thr_t thread;
    mps_root_t stack;
    size_t favourite;           /* The source that this phase mostly uses. */
    size_t steps_until_release; /* Not 0 while it has the arena clamped or parked. */
    mps_word_t collections_when_clamped;
    unsigned long steps, objects, retries, shortages;
} mutator_s;

/* Registers the calling thread, with its stack up to `cold`. */
void mutator_attach(mutator_s *mutator, void *cold);
void mutator_detach(mutator_s *mutator);

/* Does one random thing. */
void mutator_step(mutator_s *mutator);

/* Does one to `graph`, which it has locked. */
void mutator_act(mutator_s *mutator);

/* Its allocation point for a source that exists; or null if memory is too short to make one. */
mps_ap_t mutator_point(mutator_s *mutator, size_t source);

/* A small object that is in no graph; or null if memory is short. */
mps_addr_t mutator_make(mutator_s *mutator, mps_word_t id);

/* Checks and discards each finalization message. Given a mutator, it resurrects some objects. */
void receive_finalized(graph_s **graphs, mutator_s *mutator);

#endif
