/* arena.c: makes and destroys arenas. */
#include "arena/arena.h"
#include "mpsacl.h"
#include "mpsavm.h"

#define ARENA_DEFAULT_SIZE (256 * MIB)
#define ARENA_DEFAULT_SPARE 0.75
/* A client's first block must hold the records of a few pools, and leave room to collect. */
#define ARENA_SMALLEST_CLIENT_SIZE (9 * BLOCK_SIZE)
/* What the structure and the used parts of its tables count for. */
#define ARENA_BASE_COST (32 * KIB)
/* Tracing gains little from more threads than this, unless the user says otherwise. */
#define ARENA_DEFAULT_TRACER_LIMIT 16
#define ARENA_RESERVE_PACKETS 4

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
    struct packet packets[ARENA_RESERVE_PACKETS];
    struct tracer tracers[TRACER_LIMIT];
    struct os_worker helpers[TRACER_LIMIT];
};

_Static_assert(offsetof(struct arena_mapping, cards) == _mps_CARD_OFFSET, "the arena fits");
_Static_assert(_mps_CARD_SHIFT == CARD_SHIFT, "MPS_STORE agrees");
_Static_assert(_mps_ZONE_SHIFT == BLOCK_SHIFT, "MPS_FIX1 agrees");

struct arena_options {
    void *base;
    size_t size, commit_limit;
    double spare, pause_time;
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
        mps_arg_take(&arg, args, MPS_KEY_PAUSE_TIME) ? arg.val.d : DEFAULT_PAUSE_TIME;
    if (!(options->spare >= 0 && options->spare <= 1))
        return arena_refuse("MPS_KEY_SPARE is out of range. Pass a fraction from 0 to 1.");
    if (!(options->pause_time >= 0))
        return arena_refuse("MPS_KEY_PAUSE_TIME is out of range. Pass 0 seconds or more.");
    return true;
}

static void arena_init_heap(struct heap *heap, bool from_client,
                            const struct arena_options *options)
{
    heap->from_client = from_client;
    heap->executable = options->executable;
    heap->growth = options->size;
    heap->extended = options->extended;
    heap->contracted = options->contracted;
    heap->commit_limit = options->commit_limit;
    heap->spare = options->spare;
    /* A client arena's accounts are of the client's memory alone. */
    heap->block_cost = BLOCK_SIZE;
    if (!from_client) {
        heap->block_cost += sizeof(struct block) + BLOCK_CARDS * sizeof(struct card_bits);
        heap->reserved = heap->base_cost = ARENA_BASE_COST;
    }
    records_init(heap);
}

static void arena_init_parts(struct arena_mapping *mapping, double pause_time)
{
    mps_arena_t arena = &mapping->arena;
    os_mutex_init(&arena->lock);
    ring_init(&arena->in_process);
    ring_init(&arena->pools);
    ring_init(&arena->chains);
    ring_init(&arena->threads);
    for (unsigned rank = 0; rank < RANK_LIMIT; rank++)
        ring_init(&arena->roots[rank]);
    ring_init(&arena->collector.young);
    ring_init(&arena->collector.condemned);
    ring_init(&arena->collector.candidates);
    arena->default_chain.arena = arena;
    arena->heap.map = mapping->map;
    arena->young_zones = mapping->young_zones;
    arena->all_zones = mapping->all_zones;
    arena->barrier.cards = mapping->cards;
    arena->tracing.crew.threads = mapping->helpers;
    arena->tracing.crew.limit =
        arena->settings.threads != 0
            ? arena->settings.threads
            : (unsigned)size_min(os_processors(), ARENA_DEFAULT_TRACER_LIMIT);
    tracing_init(arena, mapping->tracers, mapping->packets, ARENA_RESERVE_PACKETS);
    weakness_init(&arena->weakness);
    messages_init(&arena->messages);
    schedule_init(arena, pause_time);
}

static mps_res_t arena_add_first_region(struct heap *heap, const struct arena_options *options)
{
    if (heap->from_client && options->size < ARENA_SMALLEST_CLIENT_SIZE)
        return MPS_RES_MEMORY;
    if (options->commit_limit < ARENA_BASE_COST)
        return MPS_RES_COMMIT_LIMIT;
    if (heap->from_client)
        return region_adopt(heap, options->base, options->size);
    /* Nobody is counting on the default size, so it gives way to a limit on address space. */
    return region_map(heap, options->size,
                      options->size == ARENA_DEFAULT_SIZE ? CHUNK_SIZE : options->size);
}

static void arena_free(mps_arena_t arena)
{
    regions_finish(arena);
    os_mutex_finish(&arena->lock);
    os_unmap(arena, arena_mapping_size());
}

mps_res_t mps_arena_create_k(mps_arena_t *arena_o, mps_arena_class_t cls, mps_arg_s args[])
{
    struct arena_options options = {.base = NULL};
    if (!arena_take_memory_options(&options, cls->from_client, args) ||
        !arena_take_limits(&options, args))
        return MPS_RES_PARAM;
    struct arena_mapping *const mapping = os_map(arena_mapping_size(), 0, false);
    if (mapping == NULL)
        return MPS_RES_RESOURCE;
    os_advise_huge(mapping, arena_mapping_size(), false);

    mps_arena_t arena = &mapping->arena;
    mps_res_t res = settings_parse(&arena->settings, os_setting("TIDEPOOL"));
    arena_init_heap(&arena->heap, cls->from_client, &options);
    arena_init_parts(mapping, options.pause_time);
    if (res == MPS_RES_OK)
        res = arena_add_first_region(&arena->heap, &options);
    if (res == MPS_RES_OK)
        res = observe_arena_create(arena);
    if (res == MPS_RES_OK && (res = process_add_arena(arena)) != MPS_RES_OK)
        observe_arena_destroy(arena);
    if (res != MPS_RES_OK) {
        arena_free(arena);
        return res;
    }
    schedule_refit(arena);
    regions_announce(arena);
    *arena_o = arena;
    return MPS_RES_OK;
}

/* What should have been destroyed first, or null. */
static const char *arena_leftovers(mps_arena_t arena)
{
    for (unsigned rank = 0; rank < RANK_LIMIT; rank++)
        if (!ring_is_empty(&arena->roots[rank]))
            return "roots. Call mps_root_destroy";
    if (!ring_is_empty(&arena->threads))
        return "registered threads. Call mps_thread_dereg";
    if (!ring_is_empty(&arena->pools))
        return "pools. Call mps_pool_destroy";
    if (!ring_is_empty(&arena->chains))
        return "chains. Call mps_chain_destroy";
    return arena->format_count > 0 ? "formats. Call mps_fmt_destroy" : NULL;
}

void mps_arena_destroy(mps_arena_t arena)
{
    process_remove_arena(arena);
    arena_enter(arena, "mps_arena_destroy");
    const char *const leftovers = arena_leftovers(arena);
    if (leftovers != NULL)
        mps_misuse(MPS_HERE, "mps_arena_destroy: the arena still has %s on each of them first.",
                   leftovers);
    RING_FOR (struct mps_thr_s, registration, &arena->threads, in_arena)
        os_thread_release(registration->thread);
    observe_arena_destroy(arena);
    crew_finish(arena);
    pages_abandon(arena);
    messages_finish(&arena->messages);
    arena_leave(arena);
    arena_free(arena);
}
