/* roots.c: the roots that a client adds to the ready-made heap, found again by their address.
 *
 * They lie in a chained hash table, under the arena's lock, which a fork carries across. Within a
 * chain the latest comes first, so of two roots at one address the later is removed first. */
#include "layout.h"

#include "mpspool.h"

#include <stdlib.h>

struct kit_root {
    struct kit_root *next;
    const void *base;
    mps_root_t root; /* Null if the area holds no whole word. */
};

static struct kit_root **kit_roots_chain(struct kit_roots *roots, const void *base)
{
    if (roots->capacity == 0)
        return &roots->only_chain;
    return &roots->chains[kit_mix((mps_word_t)base) & (roots->capacity - 1)];
}

/* Empties the table, and returns its roots in one list, with each chain reversed. */
static struct kit_root *kit_roots_drain(struct kit_roots *roots)
{
    struct kit_root **const chains = roots->capacity == 0 ? &roots->only_chain : roots->chains;
    struct kit_root *all = NULL;
    for (size_t i = 0; i == 0 || i < roots->capacity; i++) {
        while (chains[i] != NULL) {
            struct kit_root *const root = chains[i];
            chains[i] = root->next;
            root->next = all;
            all = root;
        }
    }
    return all;
}

static void kit_roots_link(struct kit_roots *roots, struct kit_root *root)
{
    struct kit_root **const chain = kit_roots_chain(roots, root->base);
    root->next = *chain;
    *chain = root;
}

/* If memory is short, the chains just get longer. */
static void kit_roots_grow(mps_kit_t kit, const char *call, size_t capacity)
{
    struct kit_roots *const roots = kit_roots_of(kit);
    struct kit_root **surplus = calloc(capacity, sizeof *surplus);
    mps_pool_enter(kit->object_pool, call);
    if (surplus != NULL && capacity > roots->capacity) {
        struct kit_root **const old = roots->chains;
        struct kit_root *all = kit_roots_drain(roots);
        roots->chains = surplus;
        roots->capacity = capacity;
        while (all != NULL) {
            struct kit_root *const root = all;
            all = root->next;
            kit_roots_link(roots, root);
        }
        surplus = old;
    }
    mps_pool_leave(kit->object_pool);
    free(surplus);
}

/* Takes charge of `made`, which may be null, or destroys it and fails. */
static mps_res_t kit_roots_add(mps_kit_t kit, const char *call, const char *name, const void *base,
                               mps_root_t made)
{
    const size_t least_capacity = 16;
    struct kit_roots *const roots = kit_roots_of(kit);
    struct kit_root *const root = malloc(sizeof *root);
    if (root == NULL) {
        if (made != NULL)
            mps_root_destroy(made);
        return MPS_RES_MEMORY;
    }
    *root = (struct kit_root){.base = base, .root = made};
    if (made != NULL && name != NULL)
        mps_telemetry_label(made, mps_telemetry_intern(name));

    mps_pool_enter(kit->object_pool, call);
    kit_roots_link(roots, root);
    const size_t wanted = roots->capacity == 0 ? least_capacity : 2 * roots->capacity;
    const mps_bool_t crowded = ++roots->count >= wanted;
    mps_pool_leave(kit->object_pool);
    if (crowded)
        kit_roots_grow(kit, call, wanted);
    return MPS_RES_OK;
}

static void kit_root_free(struct kit_root *root)
{
    if (root->root != NULL)
        mps_root_destroy(root->root);
    free(root);
}

void kit_roots_finish(struct kit_roots *roots)
{
    for (struct kit_root *all = kit_roots_drain(roots); all != NULL;) {
        struct kit_root *const root = all;
        all = root->next;
        kit_root_free(root);
    }
    free(roots->chains);
}

/* Roots the whole words among `size` bytes at `base`. */
static mps_res_t kit_add_area(mps_kit_t kit, const char *call, const char *name, void *base,
                              size_t size, mps_rank_t rank)
{
    char *const first = (char *)base + -(mps_word_t)base % KIT_WORD;
    char *const limit = (char *)base + size - ((mps_word_t)base + size) % KIT_WORD;
    const mps_word_t immediate_bits = rank == mps_rank_exact() ? KIT_WORD - 1 : 0;
    mps_root_t made = NULL;
    mps_res_t res = MPS_RES_OK;
    if (first < limit)
        res = mps_root_create_area_tagged(&made, kit->arena, rank, 0, first, limit,
                                          mps_scan_area_tagged, immediate_bits, 0);
    return res == MPS_RES_OK ? kit_roots_add(kit, call, name, base, made) : res;
}

mps_res_t mps_kit_add_root(mps_kit_t kit, const char *name, mps_value_t *values, size_t count)
{
    if (!kit_check(kit, __func__) || (count > 0 && !KIT_CHECK_POINTER(values)))
        return MPS_RES_PARAM;
    return kit_add_area(kit, "mps_kit_add_root", name, values, count * sizeof *values,
                        mps_rank_exact());
}

mps_res_t mps_kit_add_conservative_root(mps_kit_t kit, const char *name, void *base, size_t size)
{
    if (!kit_check(kit, __func__) || (size > 0 && !mps_pointer_check(base, 1, "base", __func__)))
        return MPS_RES_PARAM;
    return kit_add_area(kit, "mps_kit_add_conservative_root", name, base, size, mps_rank_ambig());
}

mps_res_t mps_kit_add_static_root(mps_kit_t kit, void *variable)
{
    if (!kit_check(kit, __func__))
        return MPS_RES_PARAM;
    mps_root_t made = NULL;
    const mps_res_t res = mps_root_create_static(&made, kit->arena, variable);
    if (res != MPS_RES_OK)
        return res;
    return kit_roots_add(kit, "mps_kit_add_static_root", "static data", variable, made);
}

void mps_kit_remove_root(mps_kit_t kit, void *base)
{
    if (!kit_check(kit, __func__))
        return;
    struct kit_roots *const roots = kit_roots_of(kit);
    mps_pool_enter(kit->object_pool, "mps_kit_remove_root");
    struct kit_root **link = kit_roots_chain(roots, base);
    while (*link != NULL && (*link)->base != base)
        link = &(*link)->next;
    struct kit_root *const root = *link;
    if (root != NULL) {
        *link = root->next;
        roots->count--;
    }
    mps_pool_leave(kit->object_pool);

    if (root != NULL)
        kit_root_free(root);
    else
        mps_misuse(MPS_HERE,
                   "mps_kit_remove_root: no root starts at %p. Pass the address that it was added "
                   "with, and only once.",
                   base);
}
