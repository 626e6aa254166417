/* roots.c: registers roots. */
#include "api/api.h"

/* Root modes only grant permissions, and the library needs none of them. */
static bool root_check_mode(mps_rm_t rm, const char *call)
{
    /* NOLINTNEXTLINE(misc-redundant-expression): two of the modes have one value. */
    const bool known = (rm & ~(MPS_RM_CONST | MPS_RM_PROT | MPS_RM_PROT_INNER)) == 0;
    if (!known)
        mps_misuse(MPS_HERE, "%s: %u is not a root mode. Pass 0, or a set of MPS_RM_ flags.", call,
                   rm);
    return known;
}

/* A root in an object that happens to stay put does no harm, so only the checking build objects. */
static bool root_check_bounds(mps_arena_t arena, void *base, void *limit, size_t alignment,
                              const char *call)
{
    if (!HANDLE_CHECK(arena, call))
        return false;
    const struct span *const span = CHECKING && base != limit ? arena_span_of(arena, base) : NULL;
    if ((uintptr_t)base > (uintptr_t)limit || (base == NULL && limit != NULL) ||
        ((uintptr_t)base | (uintptr_t)limit) % alignment != 0)
        mps_misuse(MPS_HERE,
                   "%s: %p to %p is not an area. Pass %sbounds that are not null, the lower first.",
                   call, base, limit, alignment > 1 ? "word-aligned " : "");
    else if (span != NULL && span->collected)
        mps_misuse(MPS_HERE,
                   "%s: the area at %p is in a collected pool, where it may move or die. Put it in "
                   "a manual pool, or outside the arena.",
                   call, base);
    else
        return true;
    return false;
}

static mps_res_t root_add(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank, mps_rm_t rm,
                          struct mps_root_s model, bool tagged, const char *call)
{
    if (!POINTER_CHECK(root_o, call) || !rank_check(rank, call) || !root_check_mode(rm, call))
        return MPS_RES_PARAM;
    if (model.scan.area == NULL) {
        mps_misuse(MPS_HERE, "%s: the scanner is null. Pass a function such as mps_scan_area.",
                   call);
        return MPS_RES_PARAM;
    }
    if (!arena_enter(arena, call))
        return MPS_RES_PARAM;
    void *record;
    const mps_res_t res = driver_take_record(&record, arena, sizeof model);
    if (res == MPS_RES_OK) {
        mps_root_t root = record;
        *root = model;
        HANDLE_OPEN(root);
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
    const struct mps_root_s model = {
        .kind = ROOT_FUNCTION, .scan.function = scan, .closure = p, .size = s};
    return root_add(root_o, arena, rank, rm, model, false, "mps_root_create");
}

mps_res_t mps_root_create_fmt(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank, mps_rm_t rm,
                              mps_fmt_scan_t scan, mps_addr_t base, mps_addr_t limit)
{
    if (!root_check_bounds(arena, base, limit, 1, __func__))
        return MPS_RES_PARAM;
    const struct mps_root_s model = {
        .kind = ROOT_FORMATTED, .scan.formatted = scan, .base = base, .limit = limit};
    return root_add(root_o, arena, rank, rm, model, false, "mps_root_create_fmt");
}

static mps_res_t root_add_area(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank, mps_rm_t rm,
                               struct mps_root_s model, bool tagged, const char *call)
{
    if (!root_check_bounds(arena, model.base, model.limit, sizeof(mps_word_t), call))
        return MPS_RES_PARAM;
    model.kind = ROOT_AREA;
    return root_add(root_o, arena, rank, rm, model, tagged, call);
}

mps_res_t mps_root_create_area(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank, mps_rm_t rm,
                               void *base, void *limit, mps_area_scan_t scan, void *closure)
{
    const struct mps_root_s model = {
        .scan.area = scan, .base = base, .limit = limit, .closure = closure};
    return root_add_area(root_o, arena, rank, rm, model, false, "mps_root_create_area");
}

mps_res_t mps_root_create_area_tagged(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank,
                                      mps_rm_t rm, void *base, void *limit, mps_area_scan_t scan,
                                      mps_word_t mask, mps_word_t pattern)
{
    const struct mps_root_s model = {
        .scan.area = scan, .base = base, .limit = limit, .tag = {mask, pattern}};
    return root_add_area(root_o, arena, rank, rm, model, true, "mps_root_create_area_tagged");
}

mps_res_t mps_root_create_static(mps_root_t *root_o, mps_arena_t arena, const void *variable)
{
    struct mps_root_s model = {.kind = ROOT_STATICS, .scan.area = mps_scan_area};
    if (os_module_find(&model.module, variable))
        return root_add(root_o, arena, RANK_AMBIGUOUS, 0, model, false, "mps_root_create_static");
    mps_misuse(MPS_HERE,
               "mps_root_create_static: %p is not in static data. Pass the address of a static "
               "variable that is not thread-local, or null for the main program's.",
               variable);
    return MPS_RES_PARAM;
}

static mps_res_t root_add_thread(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank,
                                 mps_rm_t rm, struct mps_root_s model, bool tagged,
                                 const char *call)
{
    if (!HANDLE_CHECK(arena, call) || !HANDLE_CHECK_IN(model.thread, arena, call))
        return MPS_RES_PARAM;
    if (CHECKING && (uintptr_t)model.limit % sizeof(mps_word_t) != 0) {
        mps_misuse(MPS_HERE,
                   "%s: the cold end %p is not word-aligned. Pass the address of a local pointer, "
                   "or null for the whole stack.",
                   call, model.limit);
        return MPS_RES_PARAM;
    }
    if (model.limit == NULL)
        model.limit = os_thread_cold_end(model.thread->thread);
    if (model.limit == NULL)
        return MPS_RES_RESOURCE;
    model.kind = ROOT_THREAD;
    return root_add(root_o, arena, rank, rm, model, tagged, call);
}

mps_res_t mps_root_create_thread_scanned(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank,
                                         mps_rm_t rm, mps_thr_t thr, mps_area_scan_t scan,
                                         void *closure, void *cold)
{
    const struct mps_root_s model = {
        .scan.area = scan, .thread = thr, .limit = cold, .closure = closure};
    return root_add_thread(root_o, arena, rank, rm, model, false, "mps_root_create_thread_scanned");
}

mps_res_t mps_root_create_thread_tagged(mps_root_t *root_o, mps_arena_t arena, mps_rank_t rank,
                                        mps_rm_t rm, mps_thr_t thr, mps_area_scan_t scan,
                                        mps_word_t mask, mps_word_t pattern, void *cold)
{
    const struct mps_root_s model = {
        .scan.area = scan, .thread = thr, .limit = cold, .tag = {mask, pattern}};
    return root_add_thread(root_o, arena, rank, rm, model, true, "mps_root_create_thread_tagged");
}

mps_res_t mps_root_create_thread(mps_root_t *root_o, mps_arena_t arena, mps_thr_t thr, void *cold)
{
    const struct mps_root_s model = {.scan.area = mps_scan_area, .thread = thr, .limit = cold};
    return root_add_thread(root_o, arena, RANK_AMBIGUOUS, 0, model, false,
                           "mps_root_create_thread");
}

void mps_root_destroy(mps_root_t root)
{
    if (!HANDLE_CHECK(root, __func__))
        return;
    mps_arena_t arena = root->arena;
    if (!arena_enter(arena, __func__))
        return;
    HANDLE_CLOSE(root);
    observe_forget(root);
    if (root->kind == ROOT_THREAD)
        root->thread->root_count--;
    ring_remove(&root->in_arena);
    record_give(&arena->heap.memory, root, sizeof *root);
    arena_leave(arena);
}
