/* model.h: a graph of blocks and records in the ready-made heap, and what each should hold.
 *
 * A weak root has the address of every node, so the model sees each death, and sees it at once.
 *
 * Invariants, verified by graph_audit():
 *   whole      A node that has not died has its tag, its size, its filling and its links.
 *   closed     Nothing has died that a root, a pin or such a node holds strongly.
 *   weak       A weak link is null only if its target has died; a pair, only if its key has.
 *   finalized  A registered node does not die before its message has been received.
 *
 * Callers hold the graph's lock, and are attached. */
#ifndef BLOCKS_MODEL_H
#define BLOCKS_MODEL_H

#include "../failure.h"
#include "mpskit.h"

#include <pthread.h>
#include <stdbool.h>

enum { GRAPHS_MAX = 4, LINKS = 4, BRINKS = 32, WORD = sizeof(mps_word_t) };

/* The first nodes stand for LINKS roots or pins each. The objects come after them. */
enum { EXACT_ROOTS = 64, AMBIGUOUS_ROOTS = 128, PINS = 16 };
enum { ROOTS = EXACT_ROOTS + AMBIGUOUS_ROOTS + PINS };

typedef enum kind_e {
    EXACT_ROOT,
    AMBIGUOUS_ROOT,
    PIN,
    BLOCK,
    ATOMIC_BLOCK,
    RECORD,
    WEAK_RECORD,
    WEAK_PAIR
} kind_t;

/* That word of the holder points so many bytes into the target. No link has the target 0. */
typedef struct link_s {
    size_t target, word, offset;
} link_s;

typedef struct node_s {
    kind_t kind;
    size_t size;
    link_s links[LINKS];
    size_t references; /* Links and registrations that it has ever had. */
    size_t mark;
    bool registered;
    bool revived; /* It has been unreachable, so a message for it may be on its way. */
} node_s;

typedef struct graph_s {
    pthread_mutex_t lock;
    size_t number, count, mark;
    node_s *nodes;
    mps_addr_t *addresses;
    mps_root_t weak_root;
    size_t *to_mark;
    size_t brinks[BRINKS]; /* Some blocks whose last word began a card when they were made. */
    mps_value_t root_words[ROOTS][LINKS]; /* Those of the pins are no root. */
} graph_s;

/* False if the commit limit refused the call. Any other failure is fatal. */
bool succeeded(mps_res_t res, const char *call);

graph_s *graph_create(mps_kit_t kit, size_t number, size_t most_objects);
void graph_destroy(graph_s *graph, mps_kit_t kit);

bool is_block(const node_s *node);
bool is_weak(const node_s *node);
/* Its remainder by GRAPHS_MAX is the graph's number. */
unsigned graph_tag(const graph_s *graph, size_t id);

/* Checks a node that must be alive, and returns its address. */
char *graph_address(const graph_s *graph, size_t id);
/* Checks a link, and returns its target's address; or null if it has none, or is broken. */
char *graph_follow(const graph_s *graph, size_t id, const link_s *link);
/* Checks some bytes of a block, other than its links. */
void graph_check_filling(const graph_s *graph, size_t id, const char *block, size_t from,
                         size_t to);
/* Checks that a block is zero from there on, and fills that part. */
void graph_fill(const graph_s *graph, size_t id, char *block, size_t from);
/* Replaces a link, in the heap and in the model. A pin that is refused leaves no link. */
void graph_store(graph_s *graph, mps_kit_t kit, size_t id, link_s *link, link_s value);

bool graph_reaches(graph_s *graph, size_t id);
/* Must precede storing a node that the roots may not reach. */
void graph_revive(graph_s *graph, size_t id);
/* Returns how many objects have not died. */
size_t graph_audit(const graph_s *graph);

#endif
