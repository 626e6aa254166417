/* graph.h: a graph of objects in the heap, and its shadow in malloc memory.
 *
 * Every change is made to both, under the graph's lock, and every read of the heap is compared
 * with the shadow. Graphs do not refer to each other, but any thread may work on any of them.
 *
 * Invariants, checked on each read and throughout by graph_audit():
 *   same-edges  A strong reference leads to the object that the shadow names.
 *   same-bytes  An object's size, kind and bytes are as last written.
 *   one-copy    All references to one object are equal.
 *   in-place    An object that is pinned, ambiguously held or in a non-moving pool stays put.
 *   stays-dead  Once a weak reference to an object is seen splatted, nothing leads to it.
 *   once-dead   Finalization comes once for a registration, and not while a root holds on. */
#ifndef STRESS_GRAPH_H
#define STRESS_GRAPH_H

#include "world.h"

#include <pthread.h>

enum {
    GRAPH_ROOTS = 192,
    GRAPH_WEAK_ROOTS = 32,
    GRAPH_ANCHORS = 16,
    GRAPH_REGISTRATIONS = 128,
    GRAPH_NODES = 1 << 15
};

typedef enum weakness_e { WEAK_NONE, WEAK_ODD_SLOTS, WEAK_ALL_SLOTS } weakness_t;

/* The shadow of an object. */
typedef struct node_s {
    mps_word_t id;      /* Modulo THREADS_MAX, the number of its graph. */
    mps_word_t pattern; /* What its bytes are made from. */
    size_t size, slot_count;
    mps_addr_t home;    /* Where it must stay, if its pool does not move objects. */
    size_t queue_place; /* In the audit numbered `audit`. */
    unsigned long audit;
    pool_kind_t pool;
    weakness_t weakness;
    bool splatted, registered;
    struct node_s *slots[];
} node_s;

/* An object and its shadow, or two nulls. The address is volatile so that it stays on the stack,
 * whatever pointers the compiler derives from it. */
typedef struct handle_s {
    mps_addr_t volatile object;
    node_s *node;
} handle_s;

/* An object that must stay at `object`, which is not a root. */
typedef struct anchor_s {
    mps_addr_t object;
    node_s *node;
} anchor_s;

typedef struct graph_s {
    pthread_mutex_t lock;

    /* The roots. */
    mps_addr_t volatile exact[GRAPH_ROOTS];
    mps_addr_t volatile weak[GRAPH_WEAK_ROOTS];
    mps_addr_t volatile ambiguous[2 * GRAPH_ANCHORS]; /* Interior pointers, then stray words. */
    mps_addr_t volatile queue[GRAPH_NODES];           /* What the audit has reached. */
    volatile size_t queue_length;
    mps_root_t exact_root, weak_root, ambiguous_root, queue_root;

    /* Their shadows. */
    node_s *exact_nodes[GRAPH_ROOTS];
    bool guards[GRAPH_ROOTS]; /* The root has held its object ever since that was registered. */
    node_s *weak_nodes[GRAPH_WEAK_ROOTS];
    anchor_s held[GRAPH_ANCHORS], pinned[GRAPH_ANCHORS];
    node_s *queue_nodes[GRAPH_NODES];
    node_s *registered[GRAPH_REGISTRATIONS];

    /* A location dependency on the object that was in one root. */
    mps_ld_s dependency;
    size_t watched_root;
    mps_word_t watched_id;
    mps_word_t watched_address; /* Inverted, so that no stale copy on a stack pins the object. */

    node_s *nodes[GRAPH_NODES];
    size_t node_count;
    size_t bytes; /* Of those nodes' objects, alive or not. */
    mps_word_t next_id;
    unsigned long audits, splats, finalizations;
} graph_s;

graph_s *graph_create(size_t number);
void graph_destroy(graph_s *graph);

/* All that follows needs the graph's lock. */

/* Makes a shadow whose slots are null. There must be fewer than GRAPH_NODES. */
node_s *graph_new_node(graph_s *graph, pool_kind_t pool, weakness_t weakness, size_t slot_count,
                       size_t size);

/* Gives the object fresh bytes. */
void graph_paint(handle_s handle, mps_word_t pattern);

/* Checks that `object` is the one that `node` describes. `where` says how it was reached. */
handle_s graph_check(mps_addr_t object, node_s *node, const char *where);

handle_s graph_root(graph_s *graph, size_t index);
handle_s graph_weak_root(graph_s *graph, size_t index);
handle_s graph_slot(graph_s *graph, handle_s holder, size_t index);
void graph_set_root(graph_s *graph, size_t index, handle_s target);
void graph_unpin(graph_s *graph, size_t index);

/* Checks a finalized object, and ends its registration. */
handle_s graph_finalized(graph_s *graph, mps_addr_t object);

/* Compares all that is reachable with the shadow, and frees the shadows of the rest. */
void graph_audit(graph_s *graph);

/* Lets go of the roots and pins whose index is `phase` modulo `stride`. */
void graph_shed(graph_s *graph, size_t stride, size_t phase);

#endif
