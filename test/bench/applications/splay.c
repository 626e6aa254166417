/* A splay tree of 40,000 keys, each with a small tree as its value. Every step adds one key and
 * removes another, and both rotate old nodes on the way. */
#include "workload.h"

enum { LEFT, RIGHT, VALUE, NODE_REFS };

static object *new_value(heap *h, int depth, uint64_t key)
{
    object *value = depth == 0 ? heap_new(h, 0, 3 + key % 5) : heap_new(h, 2, 1);
    raw(value)[0] = key;
    for (size_t side = 0; side < refs_of(value); side++)
        heap_store(h, value, side, new_value(h, depth - 1, key));
    return value;
}

static uint64_t key_of(object *node)
{
    return raw(node)[0];
}

/* Top down. The root that it returns has the key, or a neighbour of it. */
static object *splay(heap *h, object *tree, uint64_t key)
{
    object *aside = heap_new(h, NODE_REFS, 1), *last[2] = {aside, aside};
    while (key_of(tree) != key) {
        const size_t side = key > key_of(tree);
        object *child = tree->ref[side];
        if (child != NULL && key_of(child) != key && (key > key_of(child)) == side) {
            heap_store(h, tree, side, child->ref[!side]);
            heap_store(h, child, !side, tree);
            tree = child;
        }
        if (tree->ref[side] == NULL)
            break;
        heap_store(h, last[side], side, tree);
        last[side] = tree;
        tree = tree->ref[side];
    }
    for (size_t side = 0; side < 2; side++)
        heap_store(h, last[side], side, tree->ref[!side]);
    for (size_t side = 0; side < 2; side++)
        heap_store(h, tree, !side, aside->ref[side]);
    return tree;
}

static object *with_key(heap *h, object *tree, uint64_t key)
{
    object *node = heap_new(h, NODE_REFS, 1);
    raw(node)[0] = key;
    heap_store(h, node, VALUE, new_value(h, 4, key));
    if (tree != NULL) {
        tree = splay(h, tree, key);
        const size_t side = key > key_of(tree);
        heap_store(h, node, side, tree->ref[side]);
        heap_store(h, node, !side, tree);
        heap_store(h, tree, side, NULL);
    }
    return node;
}

static object *without_root(heap *h, object *tree)
{
    if (tree->ref[LEFT] == NULL)
        return tree->ref[RIGHT];
    object *left = splay(h, tree->ref[LEFT], key_of(tree));
    heap_store(h, left, RIGHT, tree->ref[RIGHT]);
    return left;
}

static uint64_t workload(heap *h)
{
    const size_t size = 40000 * scale;
    uint64_t sum = 0;
    object *tree = NULL;
    for (size_t n = 0; n < 10 * size; n++) {
        tree = with_key(h, tree, random_below(1U << 30) << 32 | n);
        if (n >= size) {
            tree = splay(h, tree, random_below(1U << 30) << 32);
            object *leaf = tree->ref[VALUE];
            while (refs_of(leaf) > 0)
                leaf = leaf->ref[n % 2];
            require(key_of(leaf) == key_of(tree), "a key keeps its value");
            sum = mix(sum, key_of(tree));
            tree = without_root(h, tree);
        }
        if (n % 8 == 0)
            tick();
    }
    return sum;
}
