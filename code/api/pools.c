/* pools.c: makes and destroys pools of any class. */
#include "api/api.h"
#include "mpsacl.h"
#include "mpsavm.h"
#include "mpscamc.h"
#include "mpscams.h"
#include "mpscawl.h"
#include "mpsclo.h"
#include "mpstd.h"
#include "roots/stacks.h"

#include <string.h>

/* How many generations the default chain counts as having. */
#define POOL_DEFAULT_GENERATIONS 2

/* What keeps a table of methods from being a pool class, or null. */
static const char *pool_class_fault(mps_pool_class_t cls)
{
    const unsigned known = MPS_POOL_FORMATTED | MPS_POOL_SCANNED | MPS_POOL_COLLECTED |
                           MPS_POOL_MOVING | MPS_POOL_SINGLY;
    if (handle_identify(cls) != NULL || (void *)cls == mps_arena_class_vm() ||
        (void *)cls == mps_arena_class_cl() || cls->name == NULL ||
        (cls->attributes & ~known) != 0 || cls->state_size > SIZE_CEILING ||
        cls->ap_state_size > SIZE_CEILING)
        return "is not a pool class. Pass the result of a function such as mps_class_amc";
    if ((cls->attributes & MPS_POOL_COLLECTED) != 0)
        return cls->supply == NULL ? "is collected, but cannot allocate. Give it `supply`" : NULL;
    if ((cls->attributes & MPS_POOL_FORMATTED) != 0 && cls->walk == NULL)
        return "is formatted, but cannot find its objects. Give it `walk`";
    return NULL;
}

static bool pool_class_check(mps_pool_class_t cls)
{
    if (!POINTER_CHECK(cls, "mps_pool_create_k"))
        return false;
    const char *const fault = pool_class_fault(cls);
    if (fault != NULL)
        mps_misuse(MPS_HERE, "mps_pool_create_k: the class %p %s.", (void *)cls, fault);
    return fault == NULL;
}

/* By address, since an outside class may be a changed copy of one of these. */
static bool pool_class_is_own(mps_pool_class_t cls)
{
    return cls == mps_class_amc() || cls == mps_class_amcz() || cls == mps_class_ams() ||
           cls == mps_class_lo() || cls == mps_class_awl();
}

static size_t pool_record_size(mps_pool_class_t methods)
{
    return sizeof(struct mps_pool_s) + methods->state_size;
}

/* The name of a format keyword that the class needs and the format lacks, or null. */
static const char *pool_missing_method(mps_pool_t pool)
{
    if (pool->format->layout != NULL)
        return NULL;
    if (pool->format->methods.skip == NULL)
        return "MPS_KEY_FMT_SKIP";
    if (pool_has(pool, MPS_POOL_SCANNED) && pool->format->methods.scan == NULL)
        return "MPS_KEY_FMT_SCAN";
    if (pool_has(pool, MPS_POOL_MOVING) && pool->format->methods.forward == NULL)
        return "MPS_KEY_FMT_FWD";
    if (pool_has(pool, MPS_POOL_MOVING) && pool->format->methods.is_forwarded == NULL)
        return "MPS_KEY_FMT_ISFWD";
    return NULL;
}

static bool pool_take_format(mps_pool_t pool, mps_arg_s args[])
{
    const char *const name = pool->methods->name;
    mps_arg_s arg;
    if (!mps_arg_take(&arg, args, MPS_KEY_FORMAT) || arg.val.format == NULL) {
        mps_misuse(MPS_HERE, "mps_pool_create_k: class %s needs a format. Pass MPS_KEY_FORMAT.",
                   name);
        return false;
    }
    if (!HANDLE_CHECK_IN(arg.val.format, pool->arena, "mps_pool_create_k"))
        return false;
    pool->format = arg.val.format;
    pool->setup.alignment = pool->format->alignment;
    const char *const missing = pool_missing_method(pool);
    if (missing != NULL)
        mps_misuse(MPS_HERE,
                   "mps_pool_create_k: class %s needs a method that the format lacks. "
                   "Pass %s to mps_fmt_create_k.",
                   name, missing);
    return missing == NULL;
}

static bool pool_take_generation(mps_pool_t pool, mps_arg_s args[])
{
    const size_t length = pool->chain->length != 0 ? pool->chain->length : POOL_DEFAULT_GENERATIONS;
    mps_arg_s arg;
    if (pool_has(pool, MPS_POOL_MOVING) || !mps_arg_take(&arg, args, MPS_KEY_GEN))
        return true;
    pool->skips_nursery = arg.val.u > 0 && pool->chain->length != 0;
    if (arg.val.u > length)
        mps_misuse(MPS_HERE,
                   "mps_pool_create_k: MPS_KEY_GEN is %u, which is beyond the chain. Pass at most "
                   "%zu, which means the arena's top generation.",
                   arg.val.u, length);
    return arg.val.u <= length;
}

static bool pool_take_chain(mps_pool_t pool, mps_arg_s args[])
{
    mps_arg_s arg;
    pool->chain = &pool->arena->schedule.default_chain;
    if (mps_arg_take(&arg, args, MPS_KEY_CHAIN) && arg.val.chain != NULL) {
        if (!HANDLE_CHECK_IN(arg.val.chain, pool->arena, "mps_pool_create_k"))
            return false;
        pool->chain = arg.val.chain;
    }
    if (mps_arg_take(&arg, args, MPS_KEY_INTERIOR))
        pool->setup.interior = arg.val.b != 0;
    return pool_take_generation(pool, args);
}

static bool pool_check_tenure(mps_pool_t pool)
{
    mps_pool_t tenure = pool->setup.tenure_pool;
    if (tenure != NULL && !HANDLE_CHECK_IN(tenure, pool->arena, "mps_pool_create_k"))
        return false;
    if (tenure == NULL || (tenure->format == pool->format && pool_has(tenure, MPS_POOL_COLLECTED) &&
                           !pool_has(tenure, MPS_POOL_MOVING | MPS_POOL_SINGLY) &&
                           pool_has(tenure, MPS_POOL_SCANNED) == pool_has(pool, MPS_POOL_SCANNED)))
        return true;
    mps_misuse(MPS_HERE, "mps_pool_create_k: MPS_KEY_TENURE_POOL cannot hold this pool's objects. "
                         "Pass an AMS pool (for AMCZ, an LO pool) with the same format.");
    return false;
}

static void pool_free_spans(mps_pool_t pool)
{
    RING_FOR (struct span, span, &pool->spans, in_pool) {
        /* Slices may have marked it. */
        span->has_bits |= span->reached && !span->large;
        span_destroy_uncollected(span);
    }
}

static mps_res_t pool_init(mps_pool_t pool, mps_arg_s args[])
{
    workers_recall(pool->heap->workers);
    ring_init(&pool->spans);
    ring_init(&pool->points);
    for (unsigned rank = 0; rank < RANK_LIMIT; rank++)
        for (unsigned list = 0; list < RECYCLABLE_COUNT; list++)
            ring_init(&pool->recyclable[rank][list]);
    pool->unswept = &pool->spans;
    pool->own_class = pool_class_is_own(pool->methods);
    pool->setup =
        (mps_pool_setup_s){.alignment = MPS_PF_ALIGN, .ambiguous = true, .interior = true};
    if ((pool_has(pool, MPS_POOL_FORMATTED | MPS_POOL_COLLECTED) &&
         !pool_take_format(pool, args)) ||
        (pool_has(pool, MPS_POOL_COLLECTED) && !pool_take_chain(pool, args)))
        return MPS_RES_PARAM;

    mps_res_t res = pool->methods->init != NULL ? pool->methods->init(pool, args) : MPS_RES_OK;
    if (res == MPS_RES_OK) {
        res = pool_check_tenure(pool) ? promotion_create(pool) : MPS_RES_PARAM;
        if (res != MPS_RES_OK && pool->methods->finish != NULL)
            pool->methods->finish(pool);
    }
    if (res != MPS_RES_OK)
        pool_free_spans(pool);
    else if (pool->setup.has_tombstones) /* MPS_FIX1 would pass only collected spans. */
        memset(pool->arena->heap.all_zones, 1, ZONE_COUNT);
    return res;
}

/* Counts the pool among the users of what it depends on, or takes it out. */
static void pool_count_uses(mps_pool_t pool, size_t change)
{
    if (pool->format != NULL)
        pool->format->pool_count += change;
    if (pool->chain != NULL)
        pool->chain->pool_count += change;
    if (pool->setup.tenure_pool != NULL)
        pool->setup.tenure_pool->tenant_count += change;
}

mps_res_t mps_pool_create_k(mps_pool_t *pool_o, mps_arena_t arena, mps_pool_class_t cls,
                            mps_arg_s args[])
{
    if (!POINTER_CHECK(pool_o, __func__) || !pool_class_check(cls) ||
        !arguments_check(args, __func__) || !arena_enter(arena, __func__))
        return MPS_RES_PARAM;
    void *record;
    mps_res_t res = driver_take_record(&record, arena, pool_record_size(cls));
    if (res == MPS_RES_OK) {
        mps_pool_t pool = record;
        HANDLE_OPEN(pool);
        pool->arena = arena;
        pool->heap = &arena->heap;
        pool->methods = cls;
        res = pool_init(pool, args);
        if (res == MPS_RES_OK) {
            pool_count_uses(pool, 1);
            ring_append(&arena->heap.pools, &pool->in_arena);
            *pool_o = pool;
        } else {
            HANDLE_CLOSE(pool);
            record_give(&arena->heap.memory, pool, pool_record_size(cls));
        }
    }
    arena_leave(arena);
    return res;
}

static void pool_destroy(mps_pool_t pool)
{
    mps_arena_t arena = pool->arena;
    workers_recall(&arena->workers);
    observe_pool_destroy(pool);
    if (pool_has(pool, MPS_POOL_COLLECTED)) {
        work_forget_pool(&arena->tracing, pool);
        weakness_forget_pool(&arena->weakness, pool);
        stacks_forget_pool(&arena->world, pool);
        messages_forget_pool(&arena->messages, pool);
    }
    bookmarks_forget_pool(pool);
    promotion_destroy(pool);
    if (pool->methods->finish != NULL)
        pool->methods->finish(pool);
    pool_free_spans(pool);
    pool_count_uses(pool, (size_t)-1);
    ring_remove(&pool->in_arena);
    if (pool_has(pool, MPS_POOL_COLLECTED)) {
        stages_announce(&arena->heap, MPS_STAGE_DECIDED);
        stages_announce(&arena->heap, MPS_STAGE_ENDED);
    }
    HANDLE_CLOSE(pool);
    record_give(&arena->heap.memory, pool, pool_record_size(pool->methods));

    arena->heap.memory.working = 0;
    spare_trim(&arena->heap.memory, spare_allowed(&arena->heap.memory));
    regions_release_empty(&arena->heap.memory);
}

void mps_pool_destroy(mps_pool_t pool)
{
    if (!mps_pool_enter_checked(pool, __func__))
        return;
    mps_arena_t arena = pool->arena;
    if (!ring_is_empty(&pool->points))
        mps_misuse(MPS_HERE,
                   "mps_pool_destroy: %s pool %p still has allocation points. Call "
                   "mps_ap_destroy on each of them first.",
                   pool->methods->name, (void *)pool);
    else if (pool->tenant_count > 0)
        mps_misuse(MPS_HERE,
                   "mps_pool_destroy: pool %p is the tenure pool of another. Destroy "
                   "that one first.",
                   (void *)pool);
    else
        pool_destroy(pool);
    arena_leave(arena);
}

/* The caller cannot be refused, and will leave. */
void mps_pool_enter(mps_pool_t pool, const char *call)
{
    if (HANDLE_CHECK(pool, call) && !arena_enter(pool->arena, call))
        arena_enter_nested(pool->arena);
}

void mps_pool_leave(mps_pool_t pool)
{
    if (!HANDLE_CHECK(pool, __func__))
        return;
    if (arena_is_calling_back(pool->arena))
        arena_leave(pool->arena);
    else
        mps_misuse(MPS_HERE, "mps_pool_leave: this thread does not hold the lock. Leave just once "
                             "for each mps_pool_enter.");
}
