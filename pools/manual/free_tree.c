/* free_tree.c: keeps the treap of pages balanced and summed, and searches it. */
#include "free_tree.h"

static size_t free_tree_larger(size_t a, size_t b)
{
    return a > b ? a : b;
}

static char *free_tree_step(char *address, free_side side, size_t distance)
{
    return side == FREE_LOW ? address - distance : address + distance;
}

static uint64_t free_tree_priority(const free_node *node)
{
    const uint64_t golden_ratio = 0x9E3779B97F4A7C15U;
    const uint64_t mixed = (uintptr_t)node->end[FREE_LOW] * golden_ratio;
    return (mixed ^ mixed >> FREE_PAGE_WORD_BITS / 2) * golden_ratio;
}

static size_t free_node_edge(const free_node *node, free_side side)
{
    return (size_t)node->page.edge[side] << node->shift;
}

static bool free_summary_is_all_free(const free_summary *summary)
{
    return summary->edge[FREE_LOW] == (size_t)(summary->end[FREE_HIGH] - summary->end[FREE_LOW]);
}

/* Adds the pages that come next on that side. */
static inline void free_summary_join(free_summary *summary, const free_summary *next,
                                     free_side side)
{
    const free_side back = free_opposite(side);
    size_t outer_edge = next->edge[side];
    if (summary->end[side] == next->end[back]) {
        const size_t seam = summary->edge[side] + next->edge[back];
        summary->longest = free_tree_larger(summary->longest, seam);
        if (free_summary_is_all_free(summary))
            summary->edge[back] = seam;
        if (free_summary_is_all_free(next))
            outer_edge = seam;
    }
    summary->longest = free_tree_larger(summary->longest, next->longest);
    summary->edge[side] = outer_edge;
    summary->end[side] = next->end[side];
}

/* Sums a node from its page and its children. True if the summary changed. */
static bool free_node_sum(free_node *node)
{
    const size_t low = free_node_edge(node, FREE_LOW);
    const size_t high = free_node_edge(node, FREE_HIGH);
    const size_t inner = (size_t)node->page.bound << node->shift;
    free_summary sum = {{node->end[FREE_LOW], node->end[FREE_HIGH]},
                        {low, high},
                        free_tree_larger(free_tree_larger(low, high), inner)};
    if (node->child[FREE_LOW] != NULL)
        free_summary_join(&sum, &node->child[FREE_LOW]->subtree, FREE_LOW);
    if (node->child[FREE_HIGH] != NULL)
        free_summary_join(&sum, &node->child[FREE_HIGH]->subtree, FREE_HIGH);
    const free_summary *old = &node->subtree;
    const bool changed = sum.longest != old->longest || sum.edge[0] != old->edge[0] ||
                         sum.edge[1] != old->edge[1] || sum.end[0] != old->end[0] ||
                         sum.end[1] != old->end[1];
    node->subtree = sum;
    return changed;
}

void free_tree_refresh(free_node *node)
{
    while (node != NULL && free_node_sum(node))
        node = node->parent;
}

static free_side free_node_side(const free_node *node)
{
    return node->parent->child[FREE_HIGH] == node ? FREE_HIGH : FREE_LOW;
}

static free_node **free_tree_link_to(free_node **root_io, const free_node *node)
{
    return node->parent == NULL ? root_io : &node->parent->child[free_node_side(node)];
}

/* Swaps a node with its parent. Together they cover what they did, so the ancestors stay summed. */
static void free_tree_raise(free_node **root_io, free_node *node)
{
    free_node *parent = node->parent;
    const free_side side = free_node_side(node);
    free_node *between = node->child[free_opposite(side)];
    *free_tree_link_to(root_io, parent) = node;
    node->parent = parent->parent;
    node->child[free_opposite(side)] = parent;
    parent->parent = node;
    parent->child[side] = between;
    if (between != NULL)
        between->parent = parent;
    (void)free_node_sum(parent);
    (void)free_node_sum(node);
}

void free_tree_insert(free_node **root_io, free_node *node)
{
    free_node **link = root_io;
    node->parent = node->child[FREE_LOW] = node->child[FREE_HIGH] = NULL;
    node->subtree = (free_summary){0};
    while (*link != NULL) {
        node->parent = *link;
        link = &(*link)->child[node->end[FREE_LOW] > (*link)->end[FREE_LOW]];
    }
    *link = node;
    free_tree_refresh(node);
    while (node->parent != NULL && free_tree_priority(node) > free_tree_priority(node->parent))
        free_tree_raise(root_io, node);
}

void free_tree_remove(free_node **root_io, free_node *node)
{
    free_node **child = node->child;
    while (child[FREE_LOW] != NULL && child[FREE_HIGH] != NULL)
        free_tree_raise(
            root_io,
            child[free_tree_priority(child[FREE_HIGH]) > free_tree_priority(child[FREE_LOW])]);
    free_node *heir = child[child[FREE_LOW] == NULL];
    *free_tree_link_to(root_io, node) = heir;
    if (heir != NULL)
        heir->parent = node->parent;
    free_tree_refresh(node->parent);
}

/* The free bytes of the child on that side that adjoin the node's own page. */
static size_t free_node_adjoining(const free_node *node, free_side side)
{
    const free_node *child = node->child[side];
    const free_side back = free_opposite(side);
    const bool adjoins = child != NULL && child->subtree.end[back] == node->end[side];
    return adjoins ? child->subtree.edge[back] : 0;
}

/* Searches the runs that lie in a node's own page or touch it. */
static char *free_node_find(free_node *node, size_t size, free_side side)
{
    const free_side other_side = free_opposite(side);
    const size_t before = free_node_adjoining(node, side);
    const size_t after = free_node_adjoining(node, other_side);
    const bool all_free = node->page.edge[side] == node->page.units;
    unsigned position = 0;
    if (before + free_node_edge(node, side) + (all_free ? after : 0) >= size)
        return free_tree_step(node->end[side], side, before);
    if (size >> node->shift <= node->page.bound &&
        free_page_find(&position, &node->page, (unsigned)(size >> node->shift), side))
        return free_node_address(node, position);
    if (free_node_edge(node, other_side) + after >= size)
        return free_tree_step(node->end[other_side], side, free_node_edge(node, other_side));
    return NULL;
}

static bool free_node_may_fit(const free_node *node, size_t size)
{
    return node != NULL && node->subtree.longest >= size;
}

char *free_tree_find(free_node *root, size_t size, free_side side)
{
    if (!free_node_may_fit(root, size))
        return NULL;
    /* A subtree that proves to have no fit is summed again, which stops it being re-entered. */
    for (free_node *node = root; node != NULL;) {
        if (free_node_may_fit(node->child[side], size)) {
            node = node->child[side];
            continue;
        }
        char *found = free_node_find(node, size, side);
        if (found != NULL)
            return found;
        if (free_node_may_fit(node->child[free_opposite(side)], size)) {
            node = node->child[free_opposite(side)];
        } else {
            (void)free_node_sum(node);
            node = node->parent;
        }
    }
    return NULL;
}

/* Whether the byte next to `address`, on that side of it, lies between the two ends. */
static bool free_tree_leads_into(char *const end[2], const char *address, free_side side)
{
    return end[FREE_LOW] <= address && address <= end[FREE_HIGH] && address != end[side];
}

char *free_tree_extend(const free_node *root, char *address, free_side side)
{
    const free_side back = free_opposite(side);
    const free_node *node = root;
    while (node != NULL && !free_tree_leads_into(node->end, address, side))
        node = node->child[address >= node->end[FREE_HIGH]];
    /* Cross that page, then the subtree beyond it, then the next ancestor on that side. */
    while (node != NULL && free_tree_leads_into(node->end, address, side)) {
        const unsigned position = free_node_position(node, address);
        address = free_node_address(node, free_page_extend(&node->page, position, side));
        if (address != node->end[side])
            break;
        address = free_tree_step(address, side, free_node_adjoining(node, side));
        while (node->parent != NULL && free_node_side(node) != back)
            node = node->parent;
        node = node->parent;
    }
    return address;
}
