/* actions.h: what the threads of one round do at random. */
#ifndef BLOCKS_ACTIONS_H
#define BLOCKS_ACTIONS_H

#include "model.h"
#include "stress/random.h"

enum { BUFFERS = 8 };

/* What the threads share. Each takes turns at every graph. */
typedef struct round_s {
    mps_kit_t kit;
    mps_pool_t manual_pool;
    size_t threads, steps;
    size_t big_odds; /* One object in so many is over 4 KiB. */
    bool finalizing, freezing;
    graph_s *graphs[GRAPHS_MAX];
    pthread_barrier_t everyone_attached;
} round_s;

typedef struct actor_s {
    round_s *round;
    mps_kit_t kit;
    random_s random;
    graph_s *graph; /* The one that it has locked. */
    /* Memory that is freed by hand, and for each piece a block that points to it. */
    struct buffer_s {
        mps_addr_t base;
        size_t size;
    } buffers[BUFFERS];
    mps_value_t wrappers[BUFFERS];
    size_t resized, finalized, shortages;
} actor_s;

/* The body of a thread. Each step adds at most one node. */
void *actor_run(void *argument);
/* Drops every root, pin and strong link of a graph. */
void actor_cut(actor_s *actor, graph_s *graph);
/* Checks each object that awaits finalization. The caller has no graph locked. */
void actor_receive(actor_s *actor, bool may_revive);

#endif
