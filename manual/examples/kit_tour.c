/* kit_tour.c: the ready-made heap's records, roots, tables and threads, one at a time. */
#include <mpskit.h>

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void check(int truth)
{
    if (!truth) {
        (void)fputs("kit_tour: a check failed\n", stderr);
        exit(1);
    }
}

enum { TAG_NODE, TAG_TEXT, TAG_TABLE };

struct node {
    struct node *left, *right; /* Strong slots come first, */
    struct node *parent;       /* then weak slots, */
    double weight;             /* then raw bytes. */
};

static struct node *new_tree(mps_kit_t kit, struct node *parent, int depth)
{
    struct node *node = mps_new_record(kit, TAG_NODE, 2, 1, sizeof(double));
    if (node == NULL)
        exit(1); /* Out of memory. */
    node->weight = 0.5;
    MPS_STORE(kit->arena, node->parent, parent);
    if (depth > 0) {
        MPS_STORE(kit->arena, node->left, new_tree(kit, node, depth - 1));
        MPS_STORE(kit->arena, node->right, new_tree(kit, node, depth - 1));
    }
    return node;
}

static double weigh(const struct node *node, const struct node *parent)
{
    if (node == NULL)
        return 0;
    check(node->parent == parent);
    return node->weight + weigh(node->left, node) + weigh(node->right, node);
}

static mps_value_t shared_tree;

static void *worker(void *main_kit)
{
    mps_kit_t kit;
    check(mps_kit_attach(&kit, main_kit) == MPS_RES_OK);
    shared_tree = new_tree(kit, NULL, 10);
    mps_kit_detach(kit);
    return NULL;
}

static void note_nodes(mps_kit_t kit)
{
    mps_value_t notes = mps_new_table(kit, TAG_TABLE, MPS_WEAK_KEY);
    mps_value_t note = mps_new_bytes(kit, TAG_TEXT, "the root", sizeof "the root");
    check(notes != NULL && note != NULL);
    check(mps_table_put(kit, notes, shared_tree, note) == MPS_RES_OK);
    for (int i = 0; i < 1000; i++) /* Nothing else holds these keys. */
        check(mps_table_put(kit, notes, new_tree(kit, NULL, 0), note) == MPS_RES_OK);

    check(mps_kit_collect(kit) == MPS_RES_OK);
    check(mps_table_get(&note, notes, shared_tree));
    check(mps_table_count(notes) < 10); /* A stray word on the stack may keep a few. */
    printf("the note on the tree says \"%s\"\n", (char *)mps_bytes(note));
}

/* Gives the one object that has this text. `names` is a content table with weak values. */
static mps_value_t intern(mps_kit_t kit, mps_value_t names, const char *text)
{
    mps_value_t name = NULL;
    if (!mps_table_get_bytes(&name, names, TAG_TEXT, text, strlen(text))) {
        name = mps_new_bytes(kit, TAG_TEXT, text, strlen(text));
        check(name != NULL && mps_table_put(kit, names, name, name) == MPS_RES_OK);
    }
    return name;
}

int main(void)
{
    mps_kit_t kit;
    MPS_ARGS_BEGIN(args)
    MPS_ARGS_ADD(args, MPS_KEY_COMMIT_LIMIT, 64 << 20);
    check(mps_kit_create(&kit, args) == MPS_RES_OK);
    MPS_ARGS_END(args);
    check(mps_kit_add_root(kit, "shared_tree", &shared_tree, 1) == MPS_RES_OK);

    pthread_t thread;
    check(pthread_create(&thread, NULL, worker, kit) == 0);
    check(pthread_join(thread, NULL) == 0);
    note_nodes(kit);
    check(weigh(shared_tree, NULL) == 2047 * 0.5);

    mps_value_t names = mps_new_content_table(kit, TAG_TABLE, MPS_WEAK_VALUE);
    check(names != NULL);
    mps_value_t limpet = intern(kit, names, "limpet");
    check(intern(kit, names, "limpet") == limpet && intern(kit, names, "whelk") != limpet);

    mps_kit_destroy(kit);
    return 0;
}
