/* kit.c: sets up and tears down the ready-made heap and its threads. */
#include "layout.h"

#include "mpsavm.h"
#include "mpscamc.h"
#include "mpscams.h"
#include "mpsclo.h"
#include "mpspool.h"

#include <stdlib.h>

/* What the threads of one heap share. */
struct kit_heap {
    mps_kit_s parts; /* With the fields of a thread left null. */
    size_t attached;
    struct kit_roots roots;
};

/* What an mps_kit_t points to. It is a record of the object pool, as a checked handle must be. */
struct kit_attachment {
    mps_kit_s kit;
    struct kit_heap *heap;
    mps_word_t seal;
    mps_ap_t bands[2 * KIT_BANDS]; /* Of conservative blocks, then of atomic ones. */
};

static const char kit_kind[] = "kit";

mps_bool_t kit_check(mps_kit_t kit, const char *call)
{
    return mps_handle_check(kit, offsetof(struct kit_attachment, seal), kit_kind, call);
}

static struct kit_name kit_stack_name = {"stack", 0}, kit_objects_name = {"objects", 0},
                       kit_leaves_name = {"leaves", 0},
                       kit_blocks_name = {"conservative blocks", 0},
                       kit_atomic_blocks_name = {"atomic blocks", 0};

/* Threads that race each intern the text, and either label will do. */
mps_label_t kit_label_of(struct kit_name *name)
{
    mps_label_t label = __atomic_load_n(&name->label, __ATOMIC_ACQUIRE);
    if (label == 0) {
        label = mps_telemetry_intern(name->text);
        __atomic_store_n(&name->label, label, __ATOMIC_RELEASE);
    }
    return label;
}

void kit_give_name(mps_addr_t address, struct kit_name *name)
{
    mps_telemetry_label(address, kit_label_of(name));
}

static struct kit_heap *kit_heap_of(mps_kit_t kit)
{
    return ((struct kit_attachment *)kit)->heap;
}

struct kit_roots *kit_roots_of(mps_kit_t kit)
{
    return &kit_heap_of(kit)->roots;
}

static mps_res_t kit_pool_create(mps_pool_t *pool_o, mps_arena_t arena, mps_pool_class_t pool_class,
                                 mps_fmt_t format, struct kit_name *name)
{
    /* Blocks are as short-lived as anything else, so they too start in the nursery. */
    mps_arg_s args[] = {
        {MPS_KEY_FORMAT, {.format = format}}, {MPS_KEY_GEN, {.u = 0}}, {MPS_KEY_ARGS_END, {0}}};
    const mps_res_t res = mps_pool_create_k(pool_o, arena, pool_class, args);
    if (res == MPS_RES_OK)
        kit_give_name(*pool_o, name);
    return res;
}

/* This and kit_open_thread leave what they have made, on failure, for the matching close. */
static mps_res_t kit_open_heap(mps_kit_t parts, mps_arg_s args[])
{
    mps_res_t res = mps_arena_create_k(&parts->arena, mps_arena_class_vm(), args);
    if (res != MPS_RES_OK)
        return res;
    mps_arena_t arena = parts->arena;
    mps_message_type_enable(arena, mps_message_type_finalization());
    mps_message_type_enable(arena, mps_message_type_ephemeron());
    res = kit_format_create(&parts->format, arena);
    if (res == MPS_RES_OK)
        res = kit_block_format_create(&parts->block_format, arena);
    if (res == MPS_RES_OK)
        res = kit_pool_create(&parts->object_pool, arena, mps_class_amc(), parts->format,
                              &kit_objects_name);
    if (res == MPS_RES_OK)
        res = kit_pool_create(&parts->leaf_pool, arena, mps_class_amcz(), parts->format,
                              &kit_leaves_name);
    if (res == MPS_RES_OK)
        res = kit_pool_create(&parts->block_pool, arena, mps_class_ams(), parts->block_format,
                              &kit_blocks_name);
    if (res == MPS_RES_OK)
        res = kit_pool_create(&parts->atomic_pool, arena, mps_class_lo(), parts->block_format,
                              &kit_atomic_blocks_name);
    return res;
}

static void kit_close_heap(struct kit_heap *heap)
{
    const mps_kit_s *parts = &heap->parts;
    const mps_pool_t pools[] = {parts->object_pool, parts->leaf_pool, parts->block_pool,
                                parts->atomic_pool};
    kit_roots_finish(&heap->roots);
    for (size_t i = 0; i < sizeof pools / sizeof(mps_pool_t); i++)
        if (pools[i] != NULL)
            mps_pool_destroy(pools[i]);
    if (parts->block_format != NULL)
        mps_fmt_destroy(parts->block_format);
    if (parts->format != NULL)
        mps_fmt_destroy(parts->format);
    if (parts->arena != NULL)
        mps_arena_destroy(parts->arena);
    free(heap);
}

static mps_res_t kit_point_create(mps_ap_t *ap_o, mps_pool_t pool, mps_rank_t rank)
{
    mps_arg_s args[] = {
        {MPS_KEY_RANK, {.rank = rank}}, {MPS_KEY_AP_ONE_THREAD, {.b = 1}}, {MPS_KEY_ARGS_END, {0}}};
    return mps_ap_create_k(ap_o, pool, args);
}

static mps_res_t kit_open_thread(mps_kit_t kit)
{
    mps_res_t res = mps_thread_reg(&kit->thread, kit->arena);
    if (res == MPS_RES_OK)
        res = mps_root_create_thread(&kit->stack, kit->arena, kit->thread, NULL);
    if (res == MPS_RES_OK) {
        kit_give_name(kit->stack, &kit_stack_name);
        res = kit_point_create(&kit->object_ap, kit->object_pool, mps_rank_exact());
    }
    if (res == MPS_RES_OK)
        res = kit_point_create(&kit->leaf_ap, kit->leaf_pool, mps_rank_exact());
    if (res == MPS_RES_OK)
        res = kit_point_create(&kit->block_ap, kit->block_pool, mps_rank_ambig());
    if (res == MPS_RES_OK)
        res = kit_point_create(&kit->atomic_ap, kit->atomic_pool, mps_rank_exact());
    return res;
}

mps_ap_t kit_band_point(mps_kit_t kit, mps_ap_t first, unsigned band)
{
    const mps_bool_t atomic = first == kit->atomic_ap;
    mps_ap_t *const point = &((struct kit_attachment *)kit)->bands[atomic * KIT_BANDS + band];
    if (*point == NULL)
        (void)kit_point_create(point, mps_ap_pool(first),
                               atomic ? mps_rank_exact() : mps_rank_ambig());
    return *point != NULL ? *point : first;
}

static void kit_close_thread(mps_kit_t kit)
{
    const mps_ap_t *const bands = ((struct kit_attachment *)kit)->bands;
    for (unsigned i = 0; i < 2 * KIT_BANDS; i++)
        if (bands[i] != NULL)
            mps_ap_destroy(bands[i]);
    const mps_ap_t aps[] = {kit->object_ap, kit->leaf_ap, kit->block_ap, kit->atomic_ap};
    for (size_t i = 0; i < sizeof aps / sizeof(mps_ap_t); i++)
        if (aps[i] != NULL)
            mps_ap_destroy(aps[i]);
    if (kit->stack != NULL)
        mps_root_destroy(kit->stack);
    if (kit->thread != NULL)
        mps_thread_dereg(kit->thread);
    mps_pool_t pool = kit->object_pool;
    ((struct kit_attachment *)kit)->seal = 0;
    mps_pool_enter(pool, "mps_kit_detach");
    mps_record_free(pool, kit, sizeof(struct kit_attachment));
    mps_pool_leave(pool);
}

/* Adds `change` to the number of attached threads, and returns the result. */
static size_t kit_count_attached(struct kit_heap *heap, int change)
{
    return __atomic_add_fetch(&heap->attached, (size_t)change, __ATOMIC_ACQ_REL);
}

static mps_res_t kit_attach(mps_kit_t *kit_o, struct kit_heap *heap)
{
    mps_pool_t pool = heap->parts.object_pool;
    void *record = NULL;
    if (!mps_pool_enter_checked(pool, "mps_kit_attach"))
        return MPS_RES_PARAM;
    mps_res_t res = mps_record_alloc(&record, pool, sizeof(struct kit_attachment));
    mps_pool_leave(pool);
    if (res != MPS_RES_OK)
        return res;
    struct kit_attachment *const attachment = record;
    *attachment = (struct kit_attachment){
        .kit = heap->parts, .heap = heap, .seal = mps_handle_seal(attachment, kit_kind)};
    res = kit_open_thread(&attachment->kit);
    if (res != MPS_RES_OK) {
        kit_close_thread(&attachment->kit);
        return res;
    }
    kit_count_attached(heap, 1);
    *kit_o = &attachment->kit;
    return MPS_RES_OK;
}

mps_res_t mps_kit_create(mps_kit_t *kit_o, mps_arg_s args[])
{
    if (!KIT_CHECK_POINTER(kit_o))
        return MPS_RES_PARAM;
    struct kit_heap *heap = calloc(1, sizeof *heap);
    if (heap == NULL)
        return MPS_RES_MEMORY;
    mps_res_t res = kit_open_heap(&heap->parts, args != NULL ? args : mps_args_none);
    if (res == MPS_RES_OK)
        res = kit_attach(kit_o, heap);
    if (res != MPS_RES_OK)
        kit_close_heap(heap);
    return res;
}

mps_res_t mps_kit_attach(mps_kit_t *kit_o, mps_kit_t other)
{
    if (!KIT_CHECK_POINTER(kit_o) || !kit_check(other, __func__))
        return MPS_RES_PARAM;
    return kit_attach(kit_o, kit_heap_of(other));
}

void mps_kit_detach(mps_kit_t kit)
{
    if (!kit_check(kit, __func__))
        return;
    struct kit_heap *heap = kit_heap_of(kit);
    if (kit_count_attached(heap, 0) == 1) {
        mps_misuse(MPS_HERE, "mps_kit_detach: this is the heap's last kit, so nothing could free "
                             "the heap afterwards. Call mps_kit_destroy instead.");
        return;
    }
    kit_close_thread(kit);
    kit_count_attached(heap, -1);
}

void mps_kit_destroy(mps_kit_t kit)
{
    if (!kit_check(kit, __func__))
        return;
    struct kit_heap *heap = kit_heap_of(kit);
    const size_t others = kit_count_attached(heap, 0) - 1;
    if (others > 0) {
        mps_misuse(MPS_HERE,
                   "mps_kit_destroy: %zu other kit(s) are still attached to the heap. Call "
                   "mps_kit_detach on each of them first.",
                   others);
        return;
    }
    mps_arena_park(kit->arena);
    kit_close_thread(kit);
    kit_close_heap(heap);
}

mps_res_t mps_kit_collect(mps_kit_t kit)
{
    if (!kit_check(kit, __func__))
        return MPS_RES_PARAM;
    const mps_res_t res = mps_arena_collect(kit->arena);
    mps_arena_release(kit->arena);
    return res;
}

mps_res_t mps_kit_finalize(mps_kit_t kit, mps_value_t object)
{
    if (!kit_check(kit, __func__))
        return MPS_RES_PARAM;
    if (mps_is_object(object))
        return mps_finalize(kit->arena, &object);
    mps_misuse(MPS_HERE,
               "mps_kit_finalize: %p is null or an immediate, and never dies. Pass an object.",
               object);
    return MPS_RES_PARAM;
}

static mps_value_t kit_next_message(mps_kit_t kit, mps_message_type_t type,
                                    void (*read)(mps_addr_t *, mps_arena_t, mps_message_t))
{
    mps_message_t message = NULL;
    mps_value_t object = NULL;
    if (mps_message_get(&message, kit->arena, type)) {
        read(&object, kit->arena, message);
        mps_message_discard(kit->arena, message);
    }
    return object;
}

mps_value_t mps_kit_next_finalized(mps_kit_t kit)
{
    if (!kit_check(kit, __func__))
        return NULL;
    return kit_next_message(kit, mps_message_type_finalization(), mps_message_finalization_ref);
}

mps_value_t mps_kit_next_fired(mps_kit_t kit)
{
    if (!kit_check(kit, __func__))
        return NULL;
    return kit_next_message(kit, mps_message_type_ephemeron(), mps_message_ephemeron_ref);
}
