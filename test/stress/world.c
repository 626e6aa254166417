/* world.c: makes the arena and pools that the options describe.
 *
 * To stress a collected, scanned pool class of your own beside AMC, compile it with this folder,
 * add -DSTRESS_EXTRA_CLASS=name_of_its_class_function, and run with --pools=amc,extra. */
#include "world.h"

#include "mpsacl.h"
#include "mpsavm.h"
#include "mpscamc.h"
#include "mpscams.h"
#include "mpscawl.h"
#include "mpsclo.h"

#include <stdlib.h>

#ifdef STRESS_EXTRA_CLASS
mps_pool_class_t STRESS_EXTRA_CLASS(void);
#endif

world_s world;

void fail_introduce(void)
{
    (void)fprintf(stderr,
                  "stress: FAILED with seed %llu: ", (unsigned long long)world.options.seed);
}

bool succeeded(mps_res_t res, const char *call)
{
    if ((res == MPS_RES_COMMIT_LIMIT && world.options.commit_limit != 0) ||
        (res == MPS_RES_RESOURCE && world.options.client_arena != 0))
        return false;
    require(res, call);
    return true;
}

void *zeroed(size_t count, size_t size)
{
    void *memory = calloc(count, size);
    if (memory == NULL)
        fail("no memory for the shadow");
    return memory;
}

static void create_arena(const options_s *options)
{
    mps_arena_class_t arena_class = mps_arena_class_vm();
    MPS_ARGS_BEGIN(args)
    {
        if (options->client_arena != 0) {
            arena_class = mps_arena_class_cl();
            world.client_memory = zeroed(options->client_arena, 1024);
            MPS_ARGS_ADD(args, MPS_KEY_ARENA_CL_BASE, world.client_memory);
            MPS_ARGS_ADD(args, MPS_KEY_ARENA_SIZE, options->client_arena * 1024);
        }
        if (options->commit_limit != 0)
            MPS_ARGS_ADD(args, MPS_KEY_COMMIT_LIMIT, options->commit_limit * 1024);
        if (options->pause_time >= 0)
            MPS_ARGS_ADD(args, MPS_KEY_PAUSE_TIME, options->pause_time);
        require(mps_arena_create_k(&world.arena, arena_class, args), "mps_arena_create_k");
    }
    MPS_ARGS_END(args);
}

static void create_chain(const options_s *options)
{
    mps_gen_param_s generations[GENERATIONS_MAX];
    for (size_t i = 0; i < options->generations; i++)
        generations[i] = (mps_gen_param_s){options->capacities[i], 0.8};
    require(mps_chain_create(&world.chain, world.arena, options->generations, generations),
            "mps_chain_create");
}

static mps_addr_t find_dependent(mps_addr_t object)
{
    return test_id(object) / THREADS_MAX % 2 == 0 ? object : NULL;
}

static mps_pool_t create_pool(mps_pool_class_t pool_class, mps_pool_t tenure_pool)
{
    mps_pool_t pool = NULL;
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_FORMAT, world.format);
        if (world.chain != NULL)
            MPS_ARGS_ADD(args, MPS_KEY_CHAIN, world.chain);
        if (world.options.dependents)
            MPS_ARGS_ADD(args, MPS_KEY_AWL_FIND_DEPENDENT, find_dependent);
        if (tenure_pool != NULL)
            MPS_ARGS_ADD(args, MPS_KEY_TENURE_POOL, tenure_pool);
        require(mps_pool_create_k(&pool, world.arena, pool_class, args), "mps_pool_create_k");
    }
    MPS_ARGS_END(args);
    return pool;
}

void world_create(const options_s *options)
{
    static mps_pool_class_t (*const classes[POOL_KINDS])(void) = {
        [POOL_AMC] = mps_class_amc,        [POOL_AMCZ] = mps_class_amcz,
        [POOL_AMS] = mps_class_ams,        [POOL_LO] = mps_class_lo,
        [POOL_AWL] = mps_class_awl,        [POOL_TENURE] = mps_class_amc,
#ifdef STRESS_EXTRA_CLASS
        [POOL_EXTRA] = STRESS_EXTRA_CLASS,
#endif
    };
    world = (world_s){.options = *options};
    test_format = (test_format_s){.header = options->header,
                                  .alignment = options->align,
                                  .tag = options->tag,
                                  .parallel = options->parallel != 0,
                                  .barrier = options->barrier != 0,
                                  .scan_part = options->scan_part != 0,
                                  .declared = options->declared != 0,
                                  .concurrent = options->barrier != 0 && options->concurrent != 0};
    create_arena(options);
    require(test_format_create(&world.format, world.arena), "mps_fmt_create_k");
    if (options->generations != 0)
        create_chain(options);
    if (options->pools[POOL_TENURE])
        world.tenured = create_pool(mps_class_ams(), NULL);
    for (int kind = 0; kind < POOL_KINDS; kind++)
        if (options->pools[kind])
            world.pools[kind] =
                create_pool(classes[kind](), kind == POOL_TENURE ? world.tenured : NULL);
    mps_message_type_enable(world.arena, mps_message_type_finalization());
}

static mps_res_t count_objects(mps_ss_t ss, void *base, void *limit, void *count)
{
    for (char *object = base; object < (char *)limit; object = test_skip(object))
        *(size_t *)count += test_is_real(object) ? 1 : 0;
    return test_scan(ss, base, limit);
}

static void destroy_empty_pool(mps_pool_t pool, const char *name)
{
    size_t count = 0;
    if (pool == NULL)
        return;
    require(mps_pool_walk(pool, count_objects, &count), "mps_pool_walk");
    if (count != 0)
        fail("%zu objects in pool %s outlived every root", count, name);
    mps_pool_destroy(pool);
}

void world_destroy(void)
{
    require(mps_arena_collect(world.arena), "mps_arena_collect");
    for (int kind = 0; kind < POOL_KINDS; kind++)
        destroy_empty_pool(world.pools[kind], pool_names[kind]);
    destroy_empty_pool(world.tenured, "tenured");
    if (world.chain != NULL)
        mps_chain_destroy(world.chain);
    mps_fmt_destroy(world.format);
    mps_arena_destroy(world.arena);
    free(world.client_memory);
}
