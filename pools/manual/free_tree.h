/* free_tree.h: a pool's pages in address order, for finding free runs in logarithmic time.
 *
 * The tree is a treap whose priorities are hashes of addresses. Each node sums up its subtree, so
 * a run may cross any number of adjacent pages, whichever spans they belong to.
 *
 * Invariants:
 *   summed  A summary's ends and edges are exact, and its `longest` is never too low.
 */
#ifndef FREE_TREE_H
#define FREE_TREE_H

#include "free_page.h"

/* Some pages that are consecutive in the tree. Lengths are in bytes. */
typedef struct free_summary {
    char *end[2];   /* The base of the first and the limit of the last. */
    size_t edge[2]; /* The free runs that touch those ends. */
    size_t longest; /* No free run among them is longer. */
} free_summary;

typedef struct free_node {
    free_summary subtree;
    struct free_node *child[2], *parent;
    char *end[2];
    unsigned shift; /* A unit of the page is 1 << shift bytes. */
    free_page page;
    uint64_t bits[];
} free_node;

static inline unsigned free_node_position(const free_node *node, const char *address)
{
    return (unsigned)((size_t)(address - node->end[FREE_LOW]) >> node->shift);
}

static inline char *free_node_address(const free_node *node, unsigned position)
{
    return node->end[FREE_LOW] + ((size_t)position << node->shift);
}

/* The node to be inserted has its ends, shift and page set. */
MPS_INTERNAL void free_tree_insert(free_node **root_io, free_node *node);
MPS_INTERNAL void free_tree_remove(free_node **root_io, free_node *node);

/* Restores `summed` after a page's edges or bound have changed. */
MPS_INTERNAL void free_tree_refresh(free_node *node);

/* Finds the run of at least `size` bytes that is nearest to `side`, and returns its end on that
 * side. If there is none it returns null, and leaves the root's `longest` below `size`. */
MPS_INTERNAL char *free_tree_find(free_node *root, size_t size, free_side side);

/* How far free memory reaches from the boundary `address` towards that side. */
MPS_INTERNAL char *free_tree_extend(const free_node *root, char *address, free_side side);

#endif
