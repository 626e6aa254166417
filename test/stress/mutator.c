/* mutator.c: the random things that a thread does to the graphs and to the arena.
 *
 * With --no-stack a handle is good only until the next call that can collect. So each action
 * allocates first and looks for other objects afterwards. */
#include "mutator.h"

#include "archive.h"
#include "ballast.h"
#include "coroutines.h"
#include "pager.h"
#include "upsets.h"

#include <string.h>

enum { LIST_LENGTH_MAX = 400, STEPS_IN_PHASE = 4096, STEPS_IN_ARCHIVE_TURN = 256 };

static const handle_s nothing = {NULL, NULL};

static size_t below(mutator_s *mutator, size_t bound)
{
    return random_below(&mutator->random, bound);
}

static bool one_in(mutator_s *mutator, size_t odds)
{
    return random_one_in(&mutator->random, odds);
}

/* Allocation points. */

static pool_kind_t pool_of_source(size_t source)
{
    return source == SOURCE_WEAK        ? POOL_AWL
           : source == SOURCE_AMBIGUOUS ? POOL_AMS
                                        : (pool_kind_t)source;
}

static bool source_exists(size_t source)
{
    return world.pools[pool_of_source(source)] != NULL &&
           (source != SOURCE_WEAK || !world.options.no_weakness) &&
           (source != SOURCE_AMBIGUOUS || world.options.ambiguous_rank);
}

static size_t random_source(mutator_s *mutator)
{
    size_t source = one_in(mutator, 2) ? mutator->favourite : below(mutator, SOURCES);
    while (!source_exists(source))
        source = below(mutator, SOURCES);
    return source;
}

mps_ap_t mutator_point(mutator_s *mutator, size_t source)
{
    if (mutator->aps[source] == NULL) {
        MPS_ARGS_BEGIN(args)
        {
            if (source == SOURCE_WEAK)
                MPS_ARGS_ADD(args, MPS_KEY_RANK, mps_rank_weak());
            if (source == SOURCE_AMBIGUOUS)
                MPS_ARGS_ADD(args, MPS_KEY_RANK, mps_rank_ambig());
            succeeded(
                mps_ap_create_k(&mutator->aps[source], world.pools[pool_of_source(source)], args),
                "mps_ap_create_k");
        }
        MPS_ARGS_END(args);
    }
    return mutator->aps[source];
}

static void drop_allocation_point(mutator_s *mutator, size_t source)
{
    if (mutator->aps[source] != NULL)
        mps_ap_destroy(mutator->aps[source]);
    mutator->aps[source] = NULL;
}

/* Finding objects. */

/* The low roots are overwritten least, so their objects grow old. */
static size_t root_to_overwrite(mutator_s *mutator)
{
    return GRAPH_ROOTS - 1 - below(mutator, 1 + below(mutator, 1 + below(mutator, GRAPH_ROOTS)));
}

static handle_s random_start(mutator_s *mutator)
{
    graph_s *graph = mutator->graph;
    const anchor_s *anchor = NULL;
    switch (below(mutator, 32)) {
    case 0:
        return graph_weak_root(graph, below(mutator, GRAPH_WEAK_ROOTS));
    case 1:
        anchor = &graph->held[below(mutator, GRAPH_ANCHORS)];
        return graph_check(anchor->object, anchor->node, "an ambiguous root");
    case 2:
        anchor = &graph->pinned[below(mutator, GRAPH_ANCHORS)];
        return graph_check(anchor->object, anchor->node, "a pin");
    default:
        return graph_root(graph, below(mutator, GRAPH_ROOTS));
    }
}

/* Follows random references for a while. May find nothing. */
static handle_s random_object(mutator_s *mutator)
{
    handle_s here = random_start(mutator);
    for (size_t hops = below(mutator, 8); hops > 0 && here.node != NULL; hops--) {
        if (here.node->slot_count == 0)
            break;
        const handle_s next =
            graph_slot(mutator->graph, here, below(mutator, here.node->slot_count));
        if (next.node != NULL)
            here = next;
    }
    return here;
}

static bool has_slots(handle_s handle)
{
    return handle.node != NULL && handle.node->slot_count != 0;
}

static void store(handle_s holder, size_t index, handle_s target)
{
    test_set(world.arena, holder.object, index, target.object);
    holder.node->slots[index] = target.node;
    /* A tagged reference or a slot's address may be all that the compiler would keep. */
    (void)holder.object;
    (void)target.object;
}

/* Making objects. */

/* Mostly small; also around the sizes at which a pool changes its treatment, and huge. */
static size_t random_words(mutator_s *mutator)
{
    const size_t roll = below(mutator, 4000);
    if (roll < 3600)
        return below(mutator, 7);
    if (roll < 3950)
        return below(mutator, 128);
    if (roll < 3985)
        return below(mutator, 2400);
    if (roll < 3993)
        return ((size_t)2048 << below(mutator, 3)) - 4 + below(mutator, 5);
    if (roll < 3999 || !one_in(mutator, 3))
        return 2048 + below(mutator, 20000);
    return 200000 + below(mutator, 200000);
}

static node_s *plan_object(mutator_s *mutator, size_t source, size_t words, size_t least_slots)
{
    const pool_kind_t pool = pool_of_source(source);
    weakness_t weakness = WEAK_NONE;
    size_t slots = 0;
    if (pool != POOL_AMCZ && pool != POOL_LO) {
        slots = one_in(mutator, 2) ? words : below(mutator, words + 1);
        slots = slots < least_slots ? least_slots : slots;
        if (source == SOURCE_WEAK)
            weakness = WEAK_ALL_SLOTS;
        else if (source != SOURCE_AMBIGUOUS && !world.options.no_weakness && one_in(mutator, 12))
            weakness = WEAK_ODD_SLOTS;
    }
    const size_t bytes = words > slots ? (words - slots) * sizeof(mps_word_t) : 0;
    return graph_new_node(mutator->graph, pool, weakness, slots, test_size_for(slots, bytes));
}

/* References stored before the commit need no barrier. */
static void initialize(mutator_s *mutator, handle_s made, size_t references)
{
    node_s *node = made.node;
    graph_paint(made, random_next(&mutator->random));
    for (size_t i = 0; i < node->slot_count; i++)
        node->slots[i] = NULL;
    for (; references > 0 && node->slot_count != 0; references--) {
        const size_t index = below(mutator, node->slot_count);
        const handle_s target = random_object(mutator);
        test_slots(made.object)[index] = test_tagged(target.object);
        node->slots[index] = target.node;
    }
}

static void note_shortage(mutator_s *mutator)
{
    mutator->shortages++;
    graph_shed(mutator->graph, 4, below(mutator, 4));
}

static void control_arena(mutator_s *mutator);

/* Returns nothing if memory is short. */
static handle_s make_object(mutator_s *mutator, size_t source, node_s *node, size_t references)
{
    const test_kind_t kind = node->weakness == WEAK_ODD_SLOTS ? TEST_HALF_WEAK : TEST_PLAIN;
    mps_ap_t ap = mutator_point(mutator, source);
    handle_s made = {NULL, node};
    for (;; mutator->retries++) {
        mps_addr_t base = NULL;
        if (ap == NULL || !succeeded(mps_reserve(&base, ap, node->size), "mps_reserve")) {
            note_shortage(mutator);
            return nothing;
        }
        if (base == NULL || (mps_word_t)base % test_format.alignment != 0)
            fail("mps_reserve gave %p, which is null or not aligned", base);
        made.object = test_init(base, node->size, kind, node->id, node->slot_count);
        initialize(mutator, made, references);
        if (world.options.control && one_in(mutator, 8000))
            control_arena(mutator);
        if (mps_commit(ap, base, node->size))
            break;
    }
    if (node->pool == POOL_AMS || node->pool == POOL_LO || node->pool == POOL_AWL)
        node->home = made.object;
    mutator->objects++;
    return made;
}

/* Actions on the locked graph. */

static void add_object(mutator_s *mutator)
{
    const size_t source = random_source(mutator);
    node_s *node = plan_object(mutator, source, random_words(mutator), 0);
    const size_t references = below(mutator, node->slot_count > 64 ? 40 : 3);
    const handle_s made = make_object(mutator, source, node, references);
    const handle_s holder = one_in(mutator, 4) ? nothing : random_object(mutator);
    if (has_slots(holder))
        store(holder, below(mutator, holder.node->slot_count), made);
    else
        graph_set_root(mutator->graph, root_to_overwrite(mutator), made);
}

static void add_list(mutator_s *mutator)
{
    const size_t source = random_source(mutator);
    const size_t root =
        one_in(mutator, 2) ? root_to_overwrite(mutator) : below(mutator, GRAPH_ROOTS);
    for (size_t count = below(mutator, LIST_LENGTH_MAX); count > 0; count--) {
        node_s *node = plan_object(mutator, source, below(mutator, 12), 1);
        const handle_s link = make_object(mutator, source, node, 0);
        if (link.node == NULL)
            return;
        if (has_slots(link))
            store(link, 0, graph_root(mutator->graph, root));
        graph_set_root(mutator->graph, root, link);
    }
}

static void change_slot(mutator_s *mutator)
{
    const handle_s holder = random_object(mutator);
    if (!has_slots(holder))
        return;
    const size_t index = below(mutator, holder.node->slot_count);
    if (one_in(mutator, 4)) {
        test_set_word(world.arena, holder.object, index, random_next(&mutator->random) | 1);
        holder.node->slots[index] = NULL;
    } else {
        store(holder, index, random_object(mutator));
    }
}

/* Moves a reference and erases its old path, which marking in slices must notice. */
static void move_reference(mutator_s *mutator)
{
    const handle_s from = random_object(mutator);
    const handle_s to = random_object(mutator);
    if (has_slots(from) && has_slots(to)) {
        const size_t index = below(mutator, from.node->slot_count);
        const handle_s target = graph_slot(mutator->graph, from, index);
        store(from, index, nothing);
        store(to, below(mutator, to.node->slot_count), target);
    }
}

static void copy_slots(mutator_s *mutator)
{
    const handle_s from = random_object(mutator);
    const handle_s to = one_in(mutator, 3) ? from : random_object(mutator);
    if (!has_slots(from) || !has_slots(to) || from.node->weakness != WEAK_NONE)
        return;
    const size_t source = below(mutator, from.node->slot_count);
    const size_t target = below(mutator, to.node->slot_count);
    const size_t available = from.node->slot_count - source;
    const size_t room = to.node->slot_count - target;
    const size_t count = below(mutator, 1 + (available < room ? available : room));
    mps_store_many(world.arena, test_slots(to.object) + target, test_slots(from.object) + source,
                   count * sizeof(mps_word_t));
    memmove((void *)(to.node->slots + target), (void *)(from.node->slots + source),
            count * sizeof(node_s *));
}

static void repaint(mutator_s *mutator)
{
    const handle_s handle = random_object(mutator);
    if (handle.node != NULL)
        graph_paint(handle, random_next(&mutator->random));
}

static void change_root(mutator_s *mutator)
{
    const size_t root = root_to_overwrite(mutator);
    graph_set_root(mutator->graph, root, random_object(mutator));
}

static void change_weak_root(mutator_s *mutator)
{
    if (world.options.no_weakness)
        return;
    const size_t index = below(mutator, GRAPH_WEAK_ROOTS);
    const handle_s target = random_object(mutator);
    mutator->graph->weak[index] = target.object;
    mutator->graph->weak_nodes[index] = target.node;
}

/* Holds an object by a pointer to any of its bytes, and leaves a stray word that is near it. */
static void hold_ambiguously(mutator_s *mutator)
{
    graph_s *graph = mutator->graph;
    const size_t index = below(mutator, GRAPH_ANCHORS);
    const handle_s target = random_object(mutator);
    if (target.node == NULL)
        return;
    const mps_word_t base = (mps_word_t)test_block(target.object);
    const size_t offset = below(mutator, target.node->size);
    graph->ambiguous[index] =
        (mps_addr_t)(base + (one_in(mutator, 4) ? target.node->size - 1 : offset));
    graph->held[index] = (anchor_s){target.object, target.node};
    const size_t distance = (size_t)1 << below(mutator, 24);
    graph->ambiguous[GRAPH_ANCHORS + index] =
        (mps_addr_t)(base - distance + below(mutator, 2 * distance));
}

static void pin(mutator_s *mutator)
{
    const size_t index = below(mutator, GRAPH_ANCHORS);
    graph_unpin(mutator->graph, index);
    const handle_s target = random_object(mutator);
    mps_addr_t object = target.object;
    if (object != NULL && succeeded(mps_pin(world.arena, &object), "mps_pin"))
        mutator->graph->pinned[index] = (anchor_s){target.object, target.node};
}

/* Registers the object in a root, or cancels a registration that cannot have become a message. */
static void change_registration(mutator_s *mutator)
{
    graph_s *graph = mutator->graph;
    const size_t root = root_to_overwrite(mutator);
    mps_addr_t *reference = (mps_addr_t *)&graph->exact[root];
    node_s *node = graph->exact_nodes[root];
    node_s **entry = &graph->registered[below(mutator, GRAPH_REGISTRATIONS)];
    if (node == NULL || world.options.no_weakness)
        return;
    if (graph->guards[root] && one_in(mutator, 2)) {
        require(mps_definalize(world.arena, reference), "mps_definalize");
        for (entry = graph->registered; *entry != node; entry++)
            continue;
        *entry = NULL;
        node->registered = graph->guards[root] = false;
    } else if (!node->registered && *entry == NULL &&
               succeeded(mps_finalize(world.arena, reference), "mps_finalize")) {
        *entry = node;
        node->registered = graph->guards[root] = true;
    }
}

static void ask_about_address(mutator_s *mutator)
{
    const handle_s handle = random_object(mutator);
    mps_pool_t pool = NULL;
    mps_addr_t found = NULL;
    if (handle.node == NULL)
        return;
    const pool_kind_t kind = handle.node->pool;
    char *inside = (char *)test_block(handle.object) + below(mutator, handle.node->size);
    if (!mps_addr_pool(&pool, world.arena, inside) ||
        (pool != world.pools[kind] && (kind != POOL_TENURE || pool != world.tenured)))
        fail("mps_addr_pool does not place %p in pool %s", (void *)inside, pool_names[kind]);
    if (kind == POOL_AMC || kind == POOL_AMCZ || kind == POOL_TENURE) {
        require(mps_addr_object(&found, world.arena, inside), "mps_addr_object");
        if (found != handle.object)
            fail("mps_addr_object maps %p to %p, not %p", (void *)inside, found, handle.object);
    }
}

/* Checks the last dependency on a root's object, and makes another. */
static void depend_on_location(mutator_s *mutator)
{
    graph_s *graph = mutator->graph;
    const handle_s before = graph_root(graph, graph->watched_root);
    if (before.node != NULL && before.node->id == graph->watched_id &&
        (mps_word_t)before.object != ~graph->watched_address &&
        !mps_ld_isstale(&graph->dependency, world.arena, before.object))
        fail("object %zu moved to %p, but its dependency is fresh", before.node->id, before.object);
    graph->watched_root = below(mutator, GRAPH_ROOTS);
    mps_ld_reset(&graph->dependency, world.arena);
    const handle_s after = graph_root(graph, graph->watched_root);
    mps_ld_add(&graph->dependency, world.arena, after.object);
    graph->watched_id = after.node != NULL ? after.node->id : 0;
    graph->watched_address = ~(mps_word_t)after.object;
}

/* Actions that need no graph. */

static void count_if_misplaced(mps_addr_t object, mps_fmt_t format, mps_pool_t pool, void *count,
                               size_t unused)
{
    mps_pool_t found = NULL;
    (void)unused;
    if (format != world.format || test_size(object) == 0 || test_kind(object) == TEST_FORWARDING ||
        !mps_addr_pool(&found, world.arena, test_block(object)) || found != pool)
        ++*(size_t *)count;
}

static void walk_heap(void)
{
    size_t misplaced = 0;
    archive_excuse(1);
    mps_arena_formatted_objects_walk(world.arena, count_if_misplaced, &misplaced, 0);
    archive_excuse(-1);
    if (misplaced != 0)
        fail("a walk presented %zu things that are not objects of their pools", misplaced);
}

mps_addr_t mutator_make(mutator_s *mutator, mps_word_t id)
{
    mps_ap_t ap = mutator_point(mutator, random_source(mutator));
    mps_addr_t object = NULL;
    return ap != NULL && succeeded(test_make(&object, ap, id, 0, below(mutator, 64)), "mps_reserve")
               ? object
               : NULL;
}

static void make_garbage(mutator_s *mutator)
{
    mps_ap_t ap = mutator_point(mutator, random_source(mutator));
    const bool ramp = ap != NULL && one_in(mutator, 16);
    if (ramp)
        require(mps_ap_alloc_pattern_begin(ap, mps_alloc_pattern_ramp()), "beginning a ramp");
    for (size_t count = below(mutator, 200); count > 0 && ap != NULL; count--) {
        mps_addr_t object = NULL;
        if (!succeeded(test_make(&object, ap, 0, 0, below(mutator, 256)), "mps_reserve"))
            break;
    }
    if (ramp)
        require(mps_ap_alloc_pattern_end(ap, mps_alloc_pattern_ramp()), "ending a ramp");
}

static void control_arena(mutator_s *mutator)
{
    mps_arena_t arena = world.arena;
    mutator->steps_until_release = 1 + below(mutator, 100);
    switch (below(mutator, 8)) {
    case 0:
        require(mps_arena_collect(arena), "mps_arena_collect");
        break;
    case 1:
        mps_arena_park(arena);
        break;
    case 2:
        mps_arena_clamp(arena);
        break;
    case 3:
    case 4:
        require(mps_arena_start_collect(arena), "mps_arena_start_collect");
        mutator->steps_until_release = 0;
        break;
    default:
        mps_arena_step(arena, 0.0002 * (double)below(mutator, 3), (double)below(mutator, 100));
        mps_arena_release(arena);
        mutator->steps_until_release = 0;
    }
    mutator->collections_when_clamped = mps_collections(arena);
}

static void release_arena(mutator_s *mutator)
{
    /* States do not nest, so with more threads another may have released it. */
    if (world.options.threads == 1 &&
        mps_collections(world.arena) != mutator->collections_when_clamped)
        fail("a collection began while the arena was clamped or parked");
    mps_arena_release(world.arena);
}

void receive_finalized(graph_s **graphs, mutator_s *mutator)
{
    mps_message_t message = NULL;
    while (mps_message_get(&message, world.arena, mps_message_type_finalization())) {
        mps_addr_t object = NULL;
        mps_message_finalization_ref(&object, world.arena, message);
        if (!test_is_real(object) || test_id(object) % THREADS_MAX >= world.options.threads)
            fail("a finalization message gives %p, which is no object", object);
        graph_s *graph = graphs[test_id(object) % THREADS_MAX];
        pthread_mutex_lock(&graph->lock);
        const handle_s handle = graph_finalized(graph, object);
        for (size_t i = 0; i < handle.node->slot_count; i++)
            graph_slot(graph, handle, i);
        if (mutator != NULL && one_in(mutator, 4))
            graph_set_root(graph, root_to_overwrite(mutator), handle);
        pthread_mutex_unlock(&graph->lock);
        mps_message_discard(world.arena, message);
    }
}

/* Steps. */

/* Keeps the graph within its budget. Returns false if there is no room for more shadows. */
static bool make_room(mutator_s *mutator)
{
    graph_s *graph = mutator->graph;
    const size_t budget = world.options.live * 1024;
    const size_t node_limit = GRAPH_NODES - LIST_LENGTH_MAX;
    if (graph->node_count < node_limit && graph->bytes < 2 * budget && !one_in(mutator, 4000))
        return true;
    graph_audit(graph);
    for (size_t stride = 4; stride > 0; stride /= 2) {
        if (graph->node_count < GRAPH_NODES / 2 && graph->bytes < budget)
            return true;
        graph_shed(graph, stride, below(mutator, stride));
        graph_audit(graph);
    }
    if (graph->node_count >= GRAPH_NODES / 2 || graph->bytes >= budget) {
        /* Only weak roots and registrations are left, and only a collection ends those. */
        require(mps_arena_collect(world.arena), "mps_arena_collect");
        mps_arena_release(world.arena);
        mutator->steps_until_release = 0;
        for (size_t i = 0; i < GRAPH_WEAK_ROOTS; i++) {
            graph->weak[i] = NULL;
            graph->weak_nodes[i] = NULL;
        }
    }
    return graph->node_count < node_limit;
}

void mutator_act(mutator_s *mutator)
{
    static const struct {
        size_t weight;
        void (*act)(mutator_s *);
    } actions[] = {
        {470, add_object},      {10, depend_on_location}, {6, add_list}, {200, change_slot},
        {100, move_reference},  {40, copy_slots},         {40, repaint}, {40, change_root},
        {30, change_weak_root}, {16, hold_ambiguously},   {16, pin},     {24, change_registration},
        {8, ask_about_address}};
    enum { TOTAL_WEIGHT = 1000 };
    size_t roll = below(mutator, TOTAL_WEIGHT);
    size_t action = 0;
    for (; roll >= actions[action].weight; action++)
        roll -= actions[action].weight;
    if (make_room(mutator))
        actions[action].act(mutator);
}

static void act_on_graph(mutator_s *mutator)
{
    const size_t graph =
        one_in(mutator, 4) ? below(mutator, world.options.threads) : mutator->number;
    mutator->graph = mutator->graphs[graph];
    pthread_mutex_lock(&mutator->graph->lock);
    mutator_act(mutator);
    pthread_mutex_unlock(&mutator->graph->lock);
}

/* Each of these needs the stack to be a root. */
static void leave_the_usual_path(mutator_s *mutator)
{
    if (world.options.coroutines && one_in(mutator, 8))
        coroutines_turn(mutator);
    if (world.options.cancellation && one_in(mutator, 2000))
        upset_by_cancelling(mutator);
    if (world.options.forks && one_in(mutator, 4000))
        upset_by_forking(mutator);
}

/* The graph's lock and the stack keep each object where it is meanwhile. */
static void page_out_some(mutator_s *mutator)
{
    mutator->graph = mutator->graphs[below(mutator, world.options.threads)];
    pthread_mutex_lock(&mutator->graph->lock);
    for (size_t count = below(mutator, 200); count > 0; count--) {
        const handle_s handle = random_object(mutator);
        if (handle.node != NULL)
            pager_evict(test_block(handle.object), handle.node->size);
        (void)handle.object;
    }
    pthread_mutex_unlock(&mutator->graph->lock);
    require(mps_arena_start_collect(world.arena), "mps_arena_start_collect");
}

/* Each of these collects, whatever the arena's state, and so waits until it is unclamped. */
static void leave_data_alone(mutator_s *mutator)
{
    if (world.options.freezing && one_in(mutator, 1500))
        require((one_in(mutator, 2) ? mps_arena_thaw : mps_arena_freeze)(world.arena), "freezing");
    /* Or frozen garbage could keep a small heap full for most of the round. */
    if (world.options.freezing && mutator->shortages > 0 && one_in(mutator, 20))
        require(mps_arena_thaw(world.arena), "mps_arena_thaw");
    if (mutator->number == 0 && world.options.paging && one_in(mutator, 300))
        page_out_some(mutator);
    if (mutator->number == 0 && mutator->steps % STEPS_IN_ARCHIVE_TURN == 0)
        archive_turn();
}

void mutator_step(mutator_s *mutator)
{
    if (mutator->steps++ % STEPS_IN_PHASE == 0)
        mutator->favourite = below(mutator, SOURCES);
    if (mutator->steps_until_release != 0 && --mutator->steps_until_release == 0)
        release_arena(mutator);
    act_on_graph(mutator);
    if (one_in(mutator, 24))
        make_garbage(mutator);
    if (one_in(mutator, 100))
        receive_finalized(mutator->graphs, mutator);
    if (one_in(mutator, 2000))
        drop_allocation_point(mutator, below(mutator, SOURCES));
    if (world.options.control && one_in(mutator, 1000))
        control_arena(mutator);
    if (world.options.control && one_in(mutator, 5000))
        walk_heap();
    if (mutator->number == 0 && mutator->steps % STEPS_IN_PHASE == 1)
        ballast_turn();
    if (mutator->steps_until_release == 0)
        leave_data_alone(mutator);
    if (!world.options.no_stack)
        leave_the_usual_path(mutator);
}

void mutator_attach(mutator_s *mutator, void *cold)
{
    if (world.options.no_stack)
        return;
    require(mps_thread_reg(&mutator->thread, world.arena), "mps_thread_reg");
    require(mps_root_create_thread(&mutator->stack, world.arena, mutator->thread, cold),
            "mps_root_create_thread");
}

void mutator_detach(mutator_s *mutator)
{
    if (mutator->steps_until_release != 0)
        release_arena(mutator);
    for (size_t source = 0; source < SOURCES; source++)
        drop_allocation_point(mutator, source);
    if (!world.options.no_stack) {
        mps_root_destroy(mutator->stack);
        mps_thread_dereg(mutator->thread);
    }
}
