/* precise.c: a precise, moving collector for a struct of one's own. */
#include <mpsavm.h>
#include <mpscamc.h>
#include <mpslayout.h>

#include <stdio.h>
#include <stdlib.h>

/* clang-format off */
struct node { struct node *left, *right; long value; };

static const mps_field_s fields[] = {{.name = "left", .offset = offsetof(struct node, left)},
                                     {.name = "right", .offset = offsetof(struct node, right)}};
static const mps_kind_s kind = {.name = "node", .size.plus = sizeof(struct node),
                                .fields = fields, .field_count = 2};
static const mps_layout_s layout = {.kinds = &kind, .kind_count = 1,
                                    .spare_mask = 1, .spare = 1}; /* No node's first word is odd. */
/* clang-format on */

static mps_arena_t arena;
static mps_fmt_t format;
static mps_pool_t pool;
static mps_ap_t point;
static mps_thr_t thread;
static mps_root_t stack;

static void check(mps_res_t res)
{
    if (res != MPS_RES_OK) {
        (void)fprintf(stderr, "precise: %s\n", mps_res_text(res));
        exit(1);
    }
}

static void set_up(void)
{
    /* Once: */
    check(mps_arena_create_k(&arena, mps_arena_class_vm(), mps_args_none));
    check(mps_fmt_create_layout(&format, arena, &layout, NULL));
    mps_arg_s args[] = {{MPS_KEY_FORMAT, {.format = format}}, {MPS_KEY_ARGS_END, {0}}};
    check(mps_pool_create_k(&pool, arena, mps_class_amc(), args)); /* Generational, and moving. */
    check(mps_ap_create_k(&point, pool, mps_args_none));
    check(mps_thread_reg(&thread, arena));
    check(mps_root_create_thread(&stack, arena, thread, NULL)); /* Local variables are roots. */
}

static struct node *new_node(struct node *left, struct node *right, long value)
{
    mps_addr_t node;
    /* For each object. The commit fails only if a collection came between. */
    do {
        check(mps_reserve(&node, point, sizeof(struct node)));
        *(struct node *)node = (struct node){left, right, value};
    } while (!mps_commit(point, node, sizeof(struct node)));
    return node;
}

static struct node *new_tree(int depth)
{
    return depth == 0 ? NULL : new_node(new_tree(depth - 1), new_tree(depth - 1), 1);
}

static long sum(const struct node *node)
{
    return node == NULL ? 0 : node->value + sum(node->left) + sum(node->right);
}

int main(void)
{
    set_up();
    struct node *tree = new_tree(16);
    for (int i = 0; i < 200; i++)
        tree->left = new_tree(15);
    const long total = sum(tree);
    printf("%ld nodes kept, after %lu collections\n", total, (unsigned long)mps_collections(arena));

    mps_arena_park(arena);
    mps_root_destroy(stack);
    mps_thread_dereg(thread);
    mps_ap_destroy(point);
    mps_pool_destroy(pool);
    mps_fmt_destroy(format);
    mps_arena_destroy(arena);
    return total == 65535 ? 0 : 1;
}
