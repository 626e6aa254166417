/* arena.c: makes and destroys arenas. */
#include "api/api.h"
#include "mpsacl.h"
#include "mpsavm.h"
#include "verify/verify.h"

#define ARENA_DEFAULT_SIZE (256 * MIB)
#define ARENA_DEFAULT_SPARE 0.75
/* A client's first block must hold the records of a few pools, and leave room to collect. */
#define ARENA_SMALLEST_CLIENT_SIZE (9 * BLOCK_SIZE)
/* What the structure and the used parts of its tables count for. */
#define ARENA_BASE_COST (32 * KIB)
/* Tracing gains little from more threads than this, unless the user says otherwise. */
#define ARENA_DEFAULT_TRACER_LIMIT 16

struct mps_arena_class_s {
    bool from_client;
};

/* MPS_STORE finds the cards at a fixed offset from the arena. */
struct arena_mapping {
    union {
        struct mps_arena_s arena;
        unsigned char padding[_mps_CARD_OFFSET];
    };
    unsigned char cards[CARD_TABLE_SIZE];
    unsigned char young_zones[ZONE_COUNT], all_zones[ZONE_COUNT];
    struct span **map[MAP_LEAVES];
    struct packet packets[TRACING_RESERVE_PACKETS];
    struct tracer tracers[TRACER_LIMIT];
    struct worker workers[TRACER_LIMIT];
};

_Static_assert(offsetof(struct arena_mapping, cards) == _mps_CARD_OFFSET, "the arena fits");
_Static_assert(_mps_CARD_SHIFT == CARD_SHIFT, "MPS_STORE agrees");
_Static_assert(_mps_ZONE_SHIFT == BLOCK_SHIFT, "MPS_FIX1 agrees");

struct arena_options {
    void *base;
    size_t size, commit_limit;
    double spare, pause_time, headroom;
    bool executable;
    mps_arena_extended_t extended;
    mps_arena_contracted_t contracted;
};

mps_arena_class_t mps_arena_class_vm(void)
{
    static struct mps_arena_class_s virtual_memory = {.from_client = false};
    return &virtual_memory;
}

mps_arena_class_t mps_arena_class_cl(void)
{
    static struct mps_arena_class_s client_memory = {.from_client = true};
    return &client_memory;
}

static size_t arena_mapping_size(void)
{
    return size_align_up(sizeof(struct arena_mapping), os_page_size());
}

static bool arena_refuse(const char *problem)
{
    mps_misuse(MPS_HERE, "mps_arena_create_k: %s", problem);
    return false;
}

static bool arena_check_class(mps_arena_class_t cls)
{
    return cls == mps_arena_class_vm() || cls == mps_arena_class_cl() ||
           arena_refuse("the class is not an arena class. Pass mps_arena_class_vm() or "
                        "mps_arena_class_cl().");
}

static bool arena_take_memory_options(struct arena_options *options, bool from_client,
                                      mps_arg_s args[])
{
    mps_arg_s arg;
    const bool sized = mps_arg_take(&arg, args, MPS_KEY_ARENA_SIZE);
    options->size = sized ? arg.val.size : ARENA_DEFAULT_SIZE;
    if (from_client && mps_arg_take(&arg, args, MPS_KEY_ARENA_CL_BASE))
        options->base = arg.val.addr;
    if (from_client && (!sized || options->base == NULL))
        return arena_refuse("a client arena needs a block of memory. Pass MPS_KEY_ARENA_CL_BASE "
                            "and MPS_KEY_ARENA_SIZE.");
    /* The arena deals in blocks whatever the grain, which only sets the least size. */
    if (mps_arg_take(&arg, args, MPS_KEY_ARENA_GRAIN_SIZE)) {
        if (!size_is_power_of_two(arg.val.size))
            return arena_refuse("MPS_KEY_ARENA_GRAIN_SIZE is wrong. Pass a power of two.");
        if (from_client && arg.val.size < sizeof(void *))
            return arena_refuse(
                "MPS_KEY_ARENA_GRAIN_SIZE is too small. Pass at least the size of a pointer.");
        if (!from_client)
            options->size = size_max(options->size, 64 * size_min(arg.val.size, SIZE_MAX / 64));
    }
    options->executable = mps_arg_take(&arg, args, MPS_KEY_ARENA_EXECUTABLE) && arg.val.b;
    if (mps_arg_take(&arg, args, MPS_KEY_ARENA_EXTENDED))
        options->extended = (mps_arena_extended_t)arg.val.fun;
    if (mps_arg_take(&arg, args, MPS_KEY_ARENA_CONTRACTED))
        options->contracted = (mps_arena_contracted_t)arg.val.fun;
    (void)mps_arg_take(&arg, args, MPS_KEY_ARENA_ZONED);
    (void)mps_arg_take(&arg, args, MPS_KEY_VMW3_TOP_DOWN);
    return true;
}

static bool arena_take_limits(struct arena_options *options, mps_arg_s args[])
{
    mps_arg_s arg;
    options->commit_limit =
        mps_arg_take(&arg, args, MPS_KEY_COMMIT_LIMIT) ? arg.val.size : SIZE_MAX;
    options->spare = ARENA_DEFAULT_SPARE;
    if (mps_arg_take(&arg, args, MPS_KEY_SPARE_COMMIT_LIMIT))
        options->spare = arg.val.size >= options->commit_limit
                             ? 1
                             : (double)arg.val.size / (double)options->commit_limit;
    if (mps_arg_take(&arg, args, MPS_KEY_SPARE))
        options->spare = arg.val.d;
    options->pause_time =
        mps_arg_take(&arg, args, MPS_KEY_PAUSE_TIME) ? arg.val.d : POLICY_PAUSE_TIME;
    options->headroom = mps_arg_take(&arg, args, MPS_KEY_HEADROOM) ? arg.val.d : 1;
    if (!settings_is_headroom(options->headroom))
        return arena_refuse("MPS_KEY_HEADROOM is out of range. Pass a factor from 0.1 to 100.");
    if (!(options->spare >= 0 && options->spare <= 1))
        return arena_refuse("MPS_KEY_SPARE is out of range. Pass a fraction from 0 to 1.");
    if (!(options->pause_time >= 0))
        return arena_refuse("MPS_KEY_PAUSE_TIME is out of range. Pass 0 seconds or more.");
    return true;
}

static void arena_init_memory(mps_arena_t arena, bool from_client,
                              const struct arena_options *options)
{
    struct memory *const memory = &arena->heap.memory;
    *memory = (struct memory){.descriptor_size = sizeof(struct block),
                              .settings = &arena->settings,
                              .lock = &arena->lock,
                              .workers = &arena->workers,
                              .from_client = from_client,
                              .executable = options->executable,
                              .growth = options->size,
                              .arena = arena,
                              .extended = options->extended,
                              .contracted = options->contracted,
                              .block_cost = BLOCK_SIZE,
                              .commit_limit = options->commit_limit,
                              .spare = options->spare};
    /* A client arena's accounts are of the client's memory alone. */
    if (!from_client) {
        memory->block_cost += sizeof(struct block) + BLOCK_BITMAPS_SIZE;
        memory->reserved = memory->base_cost = ARENA_BASE_COST;
    }
    records_init(memory);
}

static void arena_init_heap(struct arena_mapping *mapping)
{
    static const struct verifier_hook verifier = {verify_before, verify_after, verify_commit,
                                                  verify_forward};
    mps_arena_t arena = &mapping->arena;
    struct heap *const heap = &arena->heap;
    heap->memory.map = mapping->map;
    heap->workers = &arena->workers;
    heap->verifier = arena->settings.verify ? &verifier : NULL;
    heap->young_zones = mapping->young_zones;
    heap->all_zones = mapping->all_zones;
    heap->card_table = mapping->cards;
    ring_init(&heap->pools);
    ring_init(&heap->young);
    ring_init(&heap->candidates);
}

/* From the lowest layer up. */
static void arena_init_parts(struct arena_mapping *mapping, const struct arena_options *options)
{
    mps_arena_t arena = &mapping->arena;
    os_mutex_init(&arena->lock.mutex);
    arena->epoch = os_process_epoch();
    ring_init(&arena->in_process);
    arena->workers.all = mapping->workers;
    arena->workers.limit = arena->settings.threads != 0
                               ? arena->settings.threads
                               : (unsigned)size_min(os_processors(), ARENA_DEFAULT_TRACER_LIMIT);
    arena_init_heap(mapping);
    barrier_init(&arena->barrier, &arena->heap);
    world_init(&arena->world, &arena->heap);
    messages_init(&arena->messages, &arena->heap);
    arena->tracing = (struct tracing){.tracers = mapping->tracers,
                                      .heap = &arena->heap,
                                      .barrier = &arena->barrier,
                                      .world = &arena->world,
                                      .reserve = mapping->packets};
    weakness_init(&arena->weakness, &arena->tracing, &arena->messages);
    tracing_init(&arena->tracing);
    collector_init(&arena->collector, &arena->weakness);
    schedule_init(&arena->schedule, &arena->collector, options->pause_time, options->headroom);
}

static mps_res_t arena_add_first_region(struct memory *memory, const struct arena_options *options)
{
    if (memory->from_client && options->size < ARENA_SMALLEST_CLIENT_SIZE)
        return MPS_RES_MEMORY;
    if (options->commit_limit < ARENA_BASE_COST)
        return MPS_RES_COMMIT_LIMIT;
    if (memory->from_client)
        return region_adopt(memory, options->base, options->size);
    /* Nobody is counting on the default size, so it gives way to a limit on address space. */
    return region_map(memory, options->size,
                      options->size == ARENA_DEFAULT_SIZE ? CHUNK_SIZE : options->size);
}

static void arena_free(mps_arena_t arena)
{
    arena_enter_nested(arena); /* The client's callback must find the arena busy. */
    records_finish(&arena->heap.memory);
    regions_finish(&arena->heap.memory);
    arena_leave(arena);
    handles_remove_block(arena);
    os_mutex_finish(&arena->lock.mutex);
    os_unmap(arena, arena_mapping_size());
}

mps_res_t mps_arena_create_k(mps_arena_t *arena_o, mps_arena_class_t cls, mps_arg_s args[])
{
    if (!POINTER_CHECK(arena_o, __func__) || !arena_check_class(cls) ||
        !arguments_check(args, __func__))
        return MPS_RES_PARAM;
    struct arena_options options = {.base = NULL};
    if (!arena_take_memory_options(&options, cls->from_client, args) ||
        !arena_take_limits(&options, args))
        return MPS_RES_PARAM;
    struct arena_mapping *const mapping = os_map(arena_mapping_size(), 0, false);
    if (mapping == NULL)
        return MPS_RES_RESOURCE;
    os_advise_huge(mapping, arena_mapping_size(), false);

    mps_arena_t arena = &mapping->arena;
    handles_add_block(arena);
    HANDLE_OPEN(arena);
    mps_res_t res = settings_parse(&arena->settings, os_setting("TIDEPOOL"));
    options.commit_limit = settings_limit(&arena->settings, options.commit_limit);
    options.pause_time = settings_pause_time(&arena->settings, options.pause_time);
    if (arena->settings.headroom != 0)
        options.headroom = arena->settings.headroom;
    arena_init_memory(arena, cls->from_client, &options);
    arena_init_parts(mapping, &options);
    if (res == MPS_RES_OK)
        res = arena_add_first_region(&arena->heap.memory, &options);
    if (res == MPS_RES_OK)
        res = observe_arena_create(arena);
    if (res == MPS_RES_OK && (res = process_add_arena(arena)) != MPS_RES_OK)
        observe_arena_destroy(arena);
    if (res != MPS_RES_OK) {
        arena_free(arena);
        return res;
    }
    schedule_refit(&arena->schedule);
    arena_enter_nested(arena);
    regions_announce(&arena->heap.memory);
    arena_leave(arena);
    *arena_o = arena;
    return MPS_RES_OK;
}

/* What should have been destroyed first, or null. */
static const char *arena_leftovers(mps_arena_t arena)
{
    for (unsigned rank = 0; rank < RANK_LIMIT; rank++)
        if (!ring_is_empty(&arena->world.roots[rank]))
            return "roots. Call mps_root_destroy";
    if (!ring_is_empty(&arena->world.threads))
        return "registered threads. Call mps_thread_dereg";
    if (!ring_is_empty(&arena->heap.pools))
        return "pools. Call mps_pool_destroy";
    if (arena->schedule.chains.next != arena->schedule.chains.previous)
        return "chains. Call mps_chain_destroy";
    return arena->format_count > 0 ? "formats. Call mps_fmt_destroy" : NULL;
}

void mps_arena_destroy(mps_arena_t arena)
{
    if (!arena_enter(arena, __func__))
        return;
    arena_leave(arena); /* The list's lock comes first. */
    process_remove_arena(arena);
    arena_enter_nested(arena);
    const char *const leftovers = arena_leftovers(arena);
    if (leftovers != NULL)
        mps_misuse(MPS_HERE, "mps_arena_destroy: the arena still has %s on each of them first.",
                   leftovers);
    RING_FOR (struct mps_thr_s, registration, &arena->world.threads, in_arena)
        os_thread_release(registration->thread);
    observe_arena_destroy(arena);
    workers_finish(&arena->workers);
    pages_abandon(&arena->barrier);
    messages_finish(&arena->messages);
    arena_leave(arena);
    arena_free(arena);
}
