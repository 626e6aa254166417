/* An ordinary client of the MPS interface, with every setting at its default.
 *   -DCOOPERATIVE  makes the three promises of a format: parallel, barrier, scan in parts
 *   -DNON_MOVING   puts scanned objects in a mark-sweep pool instead of a copying one
 *   -DDESCRIBED    leaves `format_create` to described.h
 * PAUSE_MS in the environment sets the pause time. */
#include <mps.h>
#include <mpsavm.h>
#include <mpscamc.h>
#include <mpscams.h>
#include <mpscawl.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef NON_MOVING
#define SCANNED_CLASS mps_class_ams()
#else
#define SCANNED_CLASS mps_class_amc()
#endif

struct heap {
    mps_ap_t scanned, leaf, weak;
};

static mps_arena_t arena;
static mps_pool_t scanned_pool, leaf_pool, weak_pool;

static void must(mps_res_t res, const char *what)
{
    if (res != MPS_RES_OK) {
        fprintf(stderr, "%s failed with result %d\n", what, res);
        exit(2);
    }
}

#ifndef DESCRIBED
static mps_addr_t format_skip(mps_addr_t base)
{
    return (char *)base + bytes_of(base);
}

static mps_res_t format_scan(mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
{
    MPS_SCAN_BEGIN(ss)
    {
        for (; base < limit; base = format_skip(base)) {
            object *o = base;
            for (size_t i = 0, n = refs_of(o); i < n; i++) {
                mps_addr_t ref = o->ref[i];
                if (MPS_FIX1(ss, ref)) {
                    mps_res_t res = MPS_FIX2(ss, &ref);
                    if (res != MPS_RES_OK)
                        return res;
                    o->ref[i] = ref;
                }
            }
        }
    }
    MPS_SCAN_END(ss);
    return MPS_RES_OK;
}

#ifdef COOPERATIVE
static mps_res_t format_scan_part(mps_ss_t ss, mps_addr_t obj, mps_addr_t base, mps_addr_t limit)
{
    object *o = obj;
    void *first = o->ref, *end = raw(o);
    if (base < first)
        base = first;
    if (limit > end)
        limit = end;
    return base < limit ? mps_scan_area(ss, base, limit, NULL) : MPS_RES_OK;
}
#endif

static void format_forward(mps_addr_t from, mps_addr_t to)
{
    object *o = from;
    o->header = header_of(KIND_FORWARDER, 0, o->header >> 32);
    o->ref[0] = to;
}

static mps_addr_t format_is_forwarded(mps_addr_t base)
{
    object *o = base;
    return kind_of(o) == KIND_FORWARDER ? o->ref[0] : NULL;
}

static void format_pad(mps_addr_t base, size_t bytes)
{
    ((object *)base)->header = header_of(KIND_PADDING, 0, bytes / sizeof(uintptr_t));
}

static mps_res_t format_create(mps_fmt_t *format_o, mps_arena_t home)
{
    mps_res_t res;
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_FMT_ALIGN, sizeof(uintptr_t));
        MPS_ARGS_ADD(args, MPS_KEY_FMT_SCAN, format_scan);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_SKIP, format_skip);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_FWD, format_forward);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_ISFWD, format_is_forwarded);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_PAD, format_pad);
#ifdef COOPERATIVE
        MPS_ARGS_ADD(args, MPS_KEY_FMT_PARALLEL, 1);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_BARRIER, 1);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_SCAN_PART, format_scan_part);
#endif
        res = mps_fmt_create_k(format_o, home, args);
    }
    MPS_ARGS_END(args);
    return res;
}
#endif

static mps_pool_t new_pool(mps_pool_class_t pool_class, mps_fmt_t format)
{
    mps_pool_t pool;
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_FORMAT, format);
        must(mps_pool_create_k(&pool, arena, pool_class, args), "mps_pool_create_k");
    }
    MPS_ARGS_END(args);
    return pool;
}

static void heap_start(void)
{
    mps_fmt_t format;
    must(mps_arena_create_k(&arena, mps_arena_class_vm(), mps_args_none), "mps_arena_create_k");
    must(format_create(&format, arena), "creating the format");
    scanned_pool = new_pool(SCANNED_CLASS, format);
    leaf_pool = new_pool(mps_class_amcz(), format);
    weak_pool = new_pool(mps_class_awl(), format);
    mps_message_type_enable(arena, mps_message_type_finalization());
    const char *pause_ms = getenv("PAUSE_MS");
    if (pause_ms != NULL)
        mps_arena_pause_time_set(arena, strtod(pause_ms, NULL) / 1e3);
}

static uint64_t heap_run(heap_task *task)
{
    heap_task *volatile not_inlined = task; /* Keeps the task's frame above the cold end. */
    heap h;
    mps_thr_t thread;
    mps_root_t stack;
    must(mps_thread_reg(&thread, arena), "mps_thread_reg");
    must(mps_root_create_thread(&stack, arena, thread, __builtin_frame_address(0)),
         "mps_root_create_thread");
    must(mps_ap_create_k(&h.scanned, scanned_pool, mps_args_none), "mps_ap_create_k");
    must(mps_ap_create_k(&h.leaf, leaf_pool, mps_args_none), "mps_ap_create_k");
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_RANK, mps_rank_weak());
        must(mps_ap_create_k(&h.weak, weak_pool, args), "mps_ap_create_k");
    }
    MPS_ARGS_END(args);

    uint64_t result = not_inlined(&h);

    mps_ap_destroy(h.weak);
    mps_ap_destroy(h.leaf);
    mps_ap_destroy(h.scanned);
    mps_root_destroy(stack);
    mps_thread_dereg(thread);
    return result;
}

static inline object *allocate(mps_ap_t ap, size_t refs, size_t words)
{
    const size_t total = 1 + refs + words, bytes = total * sizeof(uintptr_t);
    mps_addr_t base;
    object *o;
    do {
        must(mps_reserve(&base, ap, bytes), "mps_reserve");
        o = base;
        o->header = header_of(KIND_OBJECT, refs, total);
        for (size_t i = 0; i < refs; i++)
            o->ref[i] = NULL;
    } while (!mps_commit(ap, base, bytes));
    return o;
}

static inline object *heap_new(heap *h, size_t refs, size_t words)
{
    return allocate(refs ? h->scanned : h->leaf, refs, words);
}

static inline void heap_store(heap *h, object *o, size_t i, object *value)
{
#ifdef COOPERATIVE
    MPS_STORE(arena, o->ref[i], value);
#else
    o->ref[i] = value;
#endif
}

static inline object *heap_new_weak(heap *h, size_t refs)
{
    return allocate(h->weak, refs, 0);
}

static inline void heap_store_weak(heap *h, object *o, size_t i, object *value)
{
    heap_store(h, o, i, value);
}

static inline void heap_finalize(heap *h, object *o)
{
    mps_addr_t ref = o;
    must(mps_finalize(arena, &ref), "mps_finalize");
}

static inline uint64_t heap_reap(heap *h)
{
    uint64_t sum = 0;
    mps_message_t message;
    while (mps_message_get(&message, arena, mps_message_type_finalization())) {
        mps_addr_t ref;
        mps_message_finalization_ref(&ref, arena, message);
        sum += raw(ref)[0];
        mps_message_discard(arena, message);
    }
    return sum;
}

static inline void heap_collect(heap *h)
{
    must(mps_arena_collect(arena), "mps_arena_collect");
    mps_arena_release(arena);
}
