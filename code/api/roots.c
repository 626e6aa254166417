/* roots.c: registers roots. */
#include "api/api.h"

/* Root modes only grant permissions, and the library needs none of them. */
static mps_res_t root_add(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank,
                          struct mps_root_s model, bool tagged, const char *call)
{
    if (rank != RANK_AMBIGUOUS && rank != RANK_EXACT && rank != RANK_WEAK) {
        mps_misuse(MPS_HERE,
                   "%s: %u is not a rank. Pass mps_rank_ambig(), mps_rank_exact() or "
                   "mps_rank_weak().",
                   call, rank);
        return MPS_RES_PARAM;
    }
    if (model.scan.area == NULL) {
        mps_misuse(MPS_HERE, "%s: the scanner is null. Pass a function such as mps_scan_area.",
                   call);
        return MPS_RES_PARAM;
    }
    arena_enter(arena, call);
    void *record;
    const mps_res_t res = record_take(&record, &arena->heap.memory, sizeof model);
    if (res == MPS_RES_OK) {
        mps_root_t root = record;
        *root = model;
        root->arena = arena;
        root->rank = (uint8_t)rank;
        if (tagged)
            root->closure = &root->tag;
        if (root->kind == ROOT_THREAD)
            root->thread->root_count++;
        ring_append(&arena->world.roots[rank], &root->in_arena);
        *root_o = root;
    }
    arena_leave(arena);
    return res;
}

mps_res_t mps_root_create(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank, mps_rm_t rm,
                          mps_root_scan_t scan, void *p, size_t s)
{
    (void)rm;
    const struct mps_root_s model = {
        .kind = ROOT_FUNCTION, .scan.function = scan, .closure = p, .size = s};
    return root_add(root_o, arena, rank, model, false, "mps_root_create");
}

mps_res_t mps_root_create_fmt(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank, mps_rm_t rm,
                              mps_fmt_scan_t scan, mps_addr_t base, mps_addr_t limit)
{
    (void)rm;
    const struct mps_root_s model = {
        .kind = ROOT_FORMATTED, .scan.formatted = scan, .base = base, .limit = limit};
    return root_add(root_o, arena, rank, model, false, "mps_root_create_fmt");
}

static mps_res_t root_add_area(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank,
                               struct mps_root_s model, bool tagged, const char *call)
{
    if ((uintptr_t)model.base > (uintptr_t)model.limit ||
        ((uintptr_t)model.base | (uintptr_t)model.limit) % sizeof(mps_word_t) != 0) {
        mps_misuse(MPS_HERE,
                   "%s: %p to %p is not an area. Pass word-aligned bounds, the lower "
                   "first.",
                   call, model.base, model.limit);
        return MPS_RES_PARAM;
    }
    model.kind = ROOT_AREA;
    return root_add(root_o, arena, rank, model, tagged, call);
}

mps_res_t mps_root_create_area(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank, mps_rm_t rm,
                               void *base, void *limit, mps_area_scan_t scan, void *closure)
{
    (void)rm;
    const struct mps_root_s model = {
        .scan.area = scan, .base = base, .limit = limit, .closure = closure};
    return root_add_area(root_o, arena, rank, model, false, "mps_root_create_area");
}

mps_res_t mps_root_create_area_tagged(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank,
                                      mps_rm_t rm, void *base, void *limit, mps_area_scan_t scan,
                                      mps_word_t mask, mps_word_t pattern)
{
    (void)rm;
    const struct mps_root_s model = {
        .scan.area = scan, .base = base, .limit = limit, .tag = {mask, pattern}};
    return root_add_area(root_o, arena, rank, model, true, "mps_root_create_area_tagged");
}

mps_res_t mps_root_create_static(mps_root_t *root_o, mps_arena_t arena, const void *variable)
{
    struct mps_root_s model = {.kind = ROOT_STATICS, .scan.area = mps_scan_area};
    if (os_module_find(&model.module, variable))
        return root_add(root_o, arena, RANK_AMBIGUOUS, model, false, "mps_root_create_static");
    mps_misuse(MPS_HERE,
               "mps_root_create_static: %p is not in static data. Pass the address of a static "
               "variable that is not thread-local, or null for the main program's.",
               variable);
    return MPS_RES_PARAM;
}

static mps_res_t root_add_thread(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank,
                                 struct mps_root_s model, bool tagged, const char *call)
{
    if (model.thread == NULL || model.thread->arena != arena) {
        mps_misuse(MPS_HERE,
                   "%s: the thread is not registered with this arena. Pass the result "
                   "of mps_thread_reg on it.",
                   call);
        return MPS_RES_PARAM;
    }
    if (model.limit == NULL)
        model.limit = os_thread_cold_end(model.thread->thread);
    if (model.limit == NULL)
        return MPS_RES_RESOURCE;
    model.kind = ROOT_THREAD;
    return root_add(root_o, arena, rank, model, tagged, call);
}

mps_res_t mps_root_create_thread_scanned(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank,
                                         mps_rm_t rm, mps_thr_t thr, mps_area_scan_t scan,
                                         void *closure, void *cold)
{
    (void)rm;
    const struct mps_root_s model = {
        .scan.area = scan, .thread = thr, .limit = cold, .closure = closure};
    return root_add_thread(root_o, arena, rank, model, false, "mps_root_create_thread_scanned");
}

mps_res_t mps_root_create_thread_tagged(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank,
                                        mps_rm_t rm, mps_thr_t thr, mps_area_scan_t scan,
                                        mps_word_t mask, mps_word_t pattern, void *cold)
{
    (void)rm;
    const struct mps_root_s model = {
        .scan.area = scan, .thread = thr, .limit = cold, .tag = {mask, pattern}};
    return root_add_thread(root_o, arena, rank, model, true, "mps_root_create_thread_tagged");
}

mps_res_t mps_root_create_thread(mps_root_t *root_o, mps_arena_t arena, mps_thr_t thr, void *cold)
{
    const struct mps_root_s model = {.scan.area = mps_scan_area, .thread = thr, .limit = cold};
    return root_add_thread(root_o, arena, RANK_AMBIGUOUS, model, false, "mps_root_create_thread");
}

void mps_root_destroy(mps_root_t root)
{
    mps_arena_t arena = root->arena;
    arena_enter(arena, "mps_root_destroy");
    observe_forget(root);
    if (root->kind == ROOT_THREAD)
        root->thread->root_count--;
    ring_remove(&root->in_arena);
    record_give(&arena->heap.memory, root, sizeof *root);
    arena_leave(arena);
}
