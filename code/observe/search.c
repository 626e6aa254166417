/* search.c: finds a shortest chain of references to an object, breadth first.
 *
 * The search keeps its own record of what it has reached and leaves the heap's marks alone, so it
 * may run between the slices of a collection. That record is also its queue.
 *
 * A reference that depends on a key waits under that key, and is followed when the key leaves the
 * queue. So it hangs from whichever of the key and the holder is further from the roots. */
#include "observe/search.h"

#include "arena/arena.h"
#include "observe/roster.h"
#include "roots/stacks.h"
#include "span/conservative.h"
#include "span/walk.h"

/* Marks a node that stands for a root, and is in no chain. */
#define SEARCH_EDGE_OF_ROOT MPS_EDGE_COUNT

struct search_node {
    const void *address; /* Of an object or a root. */
    mps_addr_t other;
    roster_place parent;
    mps_edge_t edge;
};

struct search_waiter {
    const void *key;
    mps_addr_t value;
    roster_place holder;  /* Among the nodes. */
    roster_place earlier; /* The waiter before, with the same key. */
    mps_stack_t stack;    /* If not null, this waits for its owner, and there is no holder. */
    bool fires;           /* The holder is an ephemeron. */
};

struct search {
    struct look look;
    mps_arena_t arena;
    mps_addr_t target;
    struct roster nodes, waiters;
    roster_place dequeued;    /* The last node that has left the queue. */
    roster_place examined;    /* The last waiter whose key has been reached if it is exempt. */
    roster_place fired;       /* The last waiter that has had its chance to fire. */
    roster_place holder;      /* The node being scanned. */
    roster_place found;       /* The target's. */
    roster_place last_live;   /* The last node that was reached before any mourner was judged. */
    bool in_root;             /* A root or a declared stack is being scanned. */
    bool among_exempt;        /* A holder may now be dead, and its target long freed. */
    bool loss;                /* The mourner being judged has one. */
    mps_addr_t ephemeron_key; /* What the rest of this scan depends on, if anything. */
    mps_addr_t exempt_holder; /* The cold or frozen object being scanned. */
    mps_addr_t ignored;       /* An object that this scan does not reach. */
    mps_res_t res;
};

static bool search_is_over(const struct search *search)
{
    return search->found != 0 || search->res != MPS_RES_OK;
}

static void search_note_result(struct search *search, mps_res_t res)
{
    if (search->res == MPS_RES_OK)
        search->res = res;
}

static struct search_node *search_node_at(const struct search *search, roster_place place)
{
    return roster_at(&search->nodes, place);
}

static struct span *search_collected_span(const struct search *search, const void *address)
{
    struct span *span = arena_span_of(search->arena, address);
    return span != NULL && span->collected ? span : NULL;
}

/* Returns the place of the node for that address, which is new or else is left as it was. */
static roster_place search_add(struct search *search, struct search_node node)
{
    const roster_place place = roster_find(&search->nodes, node.address);
    if (place != 0 || search_is_over(search))
        return place;
    struct search_node *added = roster_add(&search->nodes, node.address);
    if (added == NULL) {
        search_note_result(search, MPS_RES_MEMORY);
        return 0;
    }
    *added = node;
    if (node.address == search->target)
        search->found = (roster_place)search->nodes.count;
    return (roster_place)search->nodes.count;
}

static void search_reach(struct search *search, mps_addr_t object, roster_place parent,
                         mps_edge_t edge, mps_addr_t other)
{
    struct span *const span = search_collected_span(search, object);
    if (object != search->ignored && span != NULL &&
        (!search->among_exempt || span_has_object_at(span, object)))
        search_add(search, (struct search_node){object, other, parent, edge});
}

/* The object being scanned keeps `value` if `key` lives. */
static void search_depend(struct search *search, mps_addr_t key, mps_addr_t value, bool fires)
{
    const struct span *key_span = arena_span_of(search->arena, key);
    if (key_span != NULL && span_is_tombstone(key_span, key))
        return;
    const roster_place key_place = roster_find(&search->nodes, key);
    if (search_collected_span(search, key) == NULL ||
        (key_place != 0 && key_place <= search->dequeued)) {
        search_reach(search, value, search->holder, MPS_EDGE_PAIR_HOLDER, key);
    } else if (search_collected_span(search, value) != NULL) {
        const roster_place earlier = roster_find(&search->waiters, key);
        struct search_waiter *waiter = roster_add(&search->waiters, key);
        if (waiter == NULL)
            search_note_result(search, MPS_RES_MEMORY);
        else
            *waiter = (struct search_waiter){key, value, search->holder, earlier, NULL, fires};
    }
}

/* Only an ephemeron in a collected pool can fire, and only while its message is enabled. Firing
 * keeps the key too. */
static void search_meet_ephemeron(struct search *search, mps_addr_t key)
{
    const struct search_node *holder = search_node_at(search, search->holder);
    if (holder->edge == SEARCH_EDGE_OF_ROOT || holder->edge == MPS_EDGE_UNCOLLECTED ||
        !messages_are_enabled(&search->arena->messages, mps_message_type_ephemeron())) {
        search_reach(search, key, search->holder, MPS_EDGE_EXACT, NULL);
    } else if (search_collected_span(search, key) != NULL) {
        search->ephemeron_key = key;
        search_depend(search, key, key, true);
    }
}

static bool search_was_dead(const struct search *search, mps_addr_t object)
{
    const struct span *span = arena_span_of(search->arena, object);
    if (span == NULL || !span->collected)
        return span != NULL && span_is_tombstone(span, object);
    const roster_place place = roster_find(&search->nodes, object);
    return span->exemption == EXEMPT_NOT && (place == 0 || place > search->last_live);
}

/* Whether a dead mourner loses this slot. The loss stands even if its target is reached later. */
static bool search_is_loss(const struct search *search, const struct slot *slot)
{
    if (slot->kind == SLOT_EXACT || slot->kind == SLOT_AMBIGUOUS || slot->kind == SLOT_EPHEMERON)
        return false;
    const bool first = search_was_dead(search, *slot->first_io);
    if (slot->kind == SLOT_OR_PAIR)
        return first && search_was_dead(search, *slot->second_io);
    return first || (slot->kind == SLOT_AND_PAIR && search_was_dead(search, *slot->second_io));
}

static mps_res_t search_visit_slot(struct look *look, struct slot *slot)
{
    struct search *search = CONTAINER_OF(look, struct search, look);
    const mps_addr_t first = *slot->first_io;
    struct span *span = NULL;
    if (search_node_at(search, search->holder)->edge == MPS_EDGE_MOURNING &&
        search_is_loss(search, slot))
        return MPS_RES_OK;
    switch (slot->kind) {
    case SLOT_EXACT:
        if (search->ephemeron_key != NULL)
            search_depend(search, search->ephemeron_key, first, true);
        else
            search_reach(search, first, search->holder, MPS_EDGE_EXACT, NULL);
        break;
    case SLOT_AMBIGUOUS:
        span = search_collected_span(search, first);
        if (span != NULL)
            search_reach(search, span_ambiguous_target(span, first), search->holder,
                         MPS_EDGE_AMBIGUOUS, NULL);
        if (span != NULL && search->in_root && span_has_header_at(span, first))
            search_reach(search, span_ambiguous_target(span, (char *)first + sizeof(mps_word_t)),
                         search->holder, MPS_EDGE_AMBIGUOUS, NULL);
        break;
    case SLOT_OR_PAIR:
        search_depend(search, *slot->second_io, first, false);
        search_depend(search, first, *slot->second_io, false);
        break;
    case SLOT_PAIR:
        search_depend(search, first, *slot->second_io, false);
        break;
    case SLOT_EPHEMERON:
        search_meet_ephemeron(search, first);
        break;
    case SLOT_WEAK:
    case SLOT_WEAK_EARLY:
    case SLOT_AND_PAIR:
        break;
    }
    return MPS_RES_OK;
}

static void search_look_at_root(struct search *search, mps_root_t root)
{
    search->in_root = true;
    if (!search_is_over(search))
        search_note_result(search, look_at_root(&search->look, &search->arena->world, root));
    search->in_root = false;
}

static void search_release_waiters(struct search *search, roster_place key_place)
{
    roster_place place = roster_find(&search->waiters, search_node_at(search, key_place)->address);
    while (place != 0) {
        const struct search_waiter *waiter = roster_at(&search->waiters, place);
        place = waiter->earlier;
        if (waiter->stack != NULL) {
            search_look_at_root(search, &waiter->stack->root);
            continue;
        }
        const struct search_node *holder = search_node_at(search, waiter->holder);
        search_reach(search, waiter->value, key_place, MPS_EDGE_PAIR_KEY,
                     holder->edge == SEARCH_EDGE_OF_ROOT ? NULL : (mps_addr_t)holder->address);
    }
}

static void search_drain(struct search *search)
{
    while (search->dequeued < search->nodes.count && !search_is_over(search)) {
        search->holder = ++search->dequeued;
        const struct search_node node = *search_node_at(search, search->holder);
        if (node.edge == SEARCH_EDGE_OF_ROOT)
            continue;
        struct span *span = arena_span_of(search->arena, node.address);
        search_note_result(search, look_at_object(&search->look, span, (mps_addr_t)node.address));
        search->ephemeron_key = NULL;
        search_release_waiters(search, search->holder);
    }
}

/* Reaches an object for the reason that an exempt one gives: itself, or a `holder`. */
static void search_reach_exempt(struct search *search, mps_addr_t object, mps_addr_t holder)
{
    const struct span *const span = arena_span_of(search->arena, holder != NULL ? holder : object);
    if (span != NULL && span->exemption != EXEMPT_NOT)
        search_reach(search, object, 0,
                     span->exemption == EXEMPT_COLD ? MPS_EDGE_COLD : MPS_EDGE_FROZEN, holder);
}

/* Also goes on from each key that is cold or frozen, since that counts as live. */
static void search_drain_through_exempt(struct search *search)
{
    for (search_drain(search); search->examined < search->waiters.count; search_drain(search)) {
        const struct search_waiter *waiter = roster_at(&search->waiters, ++search->examined);
        search_reach_exempt(search, (mps_addr_t)waiter->key, NULL);
    }
}

/* Fires together the ephemerons whose keys are unreached, and traces on, until none is left. */
static void search_fire(struct search *search)
{
    for (search_drain_through_exempt(search);
         search->fired < search->waiters.count && !search_is_over(search);
         search_drain_through_exempt(search)) {
        while (search->fired < search->waiters.count) {
            const struct search_waiter *waiter = roster_at(&search->waiters, ++search->fired);
            if (waiter->fires)
                search_reach(search, waiter->value, waiter->holder, MPS_EDGE_EPHEMERON,
                             (mps_addr_t)waiter->key);
        }
    }
}

static bool search_is_own_stack(mps_root_t root)
{
    mps_thr_t thread = root->kind == ROOT_THREAD  ? root->thread
                       : root->kind == ROOT_STACK ? stack_from(root)->occupant
                                                  : NULL;
    return thread != NULL && os_thread_is_caller(thread->thread);
}

static void search_root(struct search *search, mps_root_t root, bool own_stack)
{
    if (search_is_own_stack(root) != own_stack)
        return;
    search->holder = search_add(search, (struct search_node){root, NULL, 0, SEARCH_EDGE_OF_ROOT});
    search_look_at_root(search, root);
    if (root->kind == ROOT_STACK)
        search_reach(search, stack_from(root)->owner, search->holder, MPS_EDGE_EXACT, NULL);
}

/* Scans either the calling thread's roots or all the others. An exact one is the better answer. */
static void search_roots(struct search *search, bool own_stack)
{
    const mps_rank_t ranks[] = {RANK_EXACT, RANK_AMBIGUOUS};
    for (size_t i = 0; i < LENGTH_OF(ranks); i++)
        RING_FOR (struct mps_root_s, root, &search->arena->world.roots[ranks[i]], in_arena)
            search_root(search, root, own_stack);
    STACKS_FOR_ALL (stack, &search->arena->world.stacks)
        if (stack_is_root(stack))
            search_root(search, &stack->root, own_stack);
}

/* The words of an owned stack count as its owner's. */
static void search_file_stacks(struct search *search)
{
    STACKS_FOR_ALL (stack, &search->arena->world.stacks) {
        if (stack_is_root(stack))
            continue;
        const roster_place earlier = roster_find(&search->waiters, stack->owner);
        struct search_waiter *waiter = roster_add(&search->waiters, stack->owner);
        if (waiter == NULL)
            search_note_result(search, MPS_RES_MEMORY);
        else
            *waiter =
                (struct search_waiter){.key = stack->owner, .earlier = earlier, .stack = stack};
    }
}

static void search_registry(struct search *search, struct registry *registry, mps_edge_t edge)
{
    RING_FOR (struct mps_message_s, record, &registry->exempt, in_registry)
        search_reach(search, record->object, 0, edge, NULL);
    RING_FOR (struct mps_message_s, record, &registry->old, in_registry)
        search_reach(search, record->object, 0, edge, NULL);
    RING_FOR (struct mps_message_s, record, &registry->young, in_registry)
        search_reach(search, record->object, 0, edge, NULL);
}

static mps_res_t search_add_uncollected(struct span *span, mps_addr_t object, void *search)
{
    (void)span;
    search_add(search, (struct search_node){object, NULL, 0, MPS_EDGE_UNCOLLECTED});
    return MPS_RES_OK;
}

static mps_res_t search_judge_slot(struct look *look, struct slot *slot)
{
    struct search *search = CONTAINER_OF(look, struct search, look);
    search->loss |= search_is_loss(search, slot);
    return MPS_RES_OK;
}

static void search_judge(struct search *search, const struct mps_message_s *mourner)
{
    if (search_is_over(search) || !search_was_dead(search, mourner->object))
        return;
    search->loss = mourner->count > 0;
    struct span *span = arena_span_of(search->arena, mourner->object);
    search_note_result(search, look_at_object(&search->look, span, mourner->object));
    if (search->loss)
        search_reach(search, mourner->object, 0, MPS_EDGE_MOURNING, NULL);
}

/* Reaches the dead mourners that a collection would rescue. */
static void search_rescue_mourners(struct search *search)
{
    struct registry *const mourners = &search->arena->weakness.mourners;
    if (!messages_are_enabled(&search->arena->messages, mps_message_type_mourning()))
        return;
    search->last_live = (roster_place)search->nodes.count;
    search->look.visit = search_judge_slot;
    RING_FOR (struct mps_message_s, mourner, &mourners->old, in_registry)
        search_judge(search, mourner);
    RING_FOR (struct mps_message_s, mourner, &mourners->young, in_registry)
        search_judge(search, mourner);
    search->look.visit = search_visit_slot;
}

static void search_reach_bookmark(struct search *search, mps_addr_t word, bool ambiguous)
{
    struct span *const span = search_collected_span(search, word);
    if (span == NULL || span->exemption != EXEMPT_NOT)
        return;
    if (ambiguous)
        search_reach_exempt(search, span_ambiguous_target(span, word), search->exempt_holder);
    else
        search_reach_exempt(search, word, search->exempt_holder);
}

static mps_res_t search_visit_exempt_slot(struct look *look, struct slot *slot)
{
    struct search *search = CONTAINER_OF(look, struct search, look);
    search_reach_bookmark(search, *slot->first_io, slot->kind == SLOT_AMBIGUOUS);
    if (slot->second_io != NULL)
        search_reach_bookmark(search, *slot->second_io, false);
    return MPS_RES_OK;
}

static mps_res_t search_look_at_exempt(struct span *span, mps_addr_t object, void *closure)
{
    struct search *search = closure;
    search->exempt_holder = object;
    return span->exemption == EXEMPT_NOT || search_is_over(search)
               ? MPS_RES_OK
               : look_at_object(&search->look, span, object);
}

/* Every cold or frozen object counts as live. */
static void search_exempt(struct search *search)
{
    if (!heap_has_exempt(&search->arena->heap))
        return;
    search_drain(search);
    search->among_exempt = true;
    search_reach_exempt(search, search->target, NULL);
    search->look.visit = search_visit_exempt_slot;
    RING_FOR (struct mps_pool_s, pool, &search->arena->heap.pools, in_arena)
        if (pool->exempt[EXEMPT_COLD] + pool->exempt[EXEMPT_FROZEN] > 0 && !search_is_over(search))
            search_note_result(search, pool_walk_objects(pool, search_look_at_exempt, search));
    search->look.visit = search_visit_slot;
}

/* Tries the reasons in the order that mpsinspect.h gives. Each step is idle once it is over. */
static void search_each_reason(struct search *search)
{
    const mps_arena_t arena = search->arena;
    search_file_stacks(search);
    search_roots(search, false);
    search_registry(search, &arena->weakness.pins, MPS_EDGE_PIN);
    search_registry(search, &arena->messages.undiscarded, MPS_EDGE_MESSAGE);
    RING_FOR (struct mps_pool_s, pool, &arena->heap.pools, in_arena)
        if (pool_is_root(pool))
            search_note_result(search, pool_walk_objects(pool, search_add_uncollected, search));
    search_drain(search);

    search->ignored = search->target;
    search_roots(search, true);
    search->ignored = NULL;
    search_exempt(search);
    search_fire(search);

    search_rescue_mourners(search);
    search_fire(search);

    search_registry(search, &arena->weakness.unordered, MPS_EDGE_FINALIZATION);
    search_registry(search, &arena->weakness.ordered, MPS_EDGE_FINALIZATION);
    search_fire(search);

    search_roots(search, true);
}

/* The node of the link before, or 0. */
static roster_place search_previous(const struct search *search, roster_place place)
{
    const roster_place parent = search_node_at(search, place)->parent;
    return parent != 0 && search_node_at(search, parent)->edge != SEARCH_EDGE_OF_ROOT ? parent : 0;
}

static mps_link_s search_link(const struct search *search, roster_place place)
{
    const struct search_node *node = search_node_at(search, place);
    mps_link_s link = {.edge = node->edge, .other = node->other, .object = (void *)node->address};
    link.pool = arena_span_of(search->arena, link.object)->shown.pool;
    const struct mps_fmt_s *format = link.pool->format;
    link.type = format_type_of(format, link.object);
    link.size = (size_t)(format_skip(format, link.object) - (char *)link.object);
    if (node->parent != 0 && search_previous(search, place) == 0)
        link.root = (mps_root_t)search_node_at(search, node->parent)->address;
    return link;
}

/* Null unless the link before has a layout, and itself refers to this one. */
static const char *search_field_name(const struct search *search, roster_place place)
{
    const roster_place previous = search_previous(search, place);
    if (previous == 0)
        return NULL;
    void *const holder = (void *)search_node_at(search, previous)->address;
    return format_field_name(arena_span_of(search->arena, holder)->shown.pool->format, holder,
                             (void *)search_node_at(search, place)->address);
}

static void search_store_chain(const struct search *search, struct retainers *chain)
{
    chain->length = 0;
    for (roster_place place = search->found; place != 0; place = search_previous(search, place))
        chain->length++;
    const size_t omitted = size_excess(size_excess(chain->length, chain->head), chain->tail);
    size_t position = chain->length;
    for (roster_place place = search->found; place != 0; place = search_previous(search, place)) {
        position--;
        if (position >= chain->head && position < chain->head + omitted)
            continue;
        const size_t index = position < chain->head ? position : position - omitted;
        const mps_link_s link = chain->links[index] = search_link(search, place);
        if (chain->class_names != NULL) {
            chain->class_names[index] = link.pool->methods->name;
            chain->field_names[index] = search_field_name(search, place);
        }
        if (link.root != NULL) {
            chain->on_stack = link.root->kind == ROOT_THREAD;
            chain->on_declared_stack = link.root->kind == ROOT_STACK;
            chain->on_own_stack = search_is_own_stack(link.root);
        }
    }
}

/* What search_for_retainers passes in and out. Its frame may be scanned as part of the stack, so
 * the search itself, which is full of addresses, lies deeper. */
struct search_request {
    struct retainers *chain;
    mps_addr_t address;
    mps_res_t res;
};

static void search_run(mps_arena_t arena, void *closure)
{
    struct search_request *request = closure;
    struct search search = {.arena = arena,
                            .nodes.record_size = sizeof(struct search_node),
                            .waiters.record_size = sizeof(struct search_waiter)};
    look_init(&search.look, search_visit_slot);
    sweep_finish(&arena->heap);
    world_stop(&arena->world);
    struct span *span = search_collected_span(&search, request->address);
    struct range object;
    if (span != NULL && span_find_object(&object, span, request->address)) {
        search.target = object.base + span_header_size(span);
        search_each_reason(&search);
    } else {
        search.res = MPS_RES_PARAM;
    }
    if (search.res == MPS_RES_OK)
        search_store_chain(&search, request->chain);
    world_resume(&arena->world);
    roster_finish(&search.nodes);
    roster_finish(&search.waiters);
    request->res = search.res;
}

mps_res_t search_for_retainers(struct retainers *chain, mps_arena_t arena, mps_addr_t address)
{
    struct search_request request = {chain, address, MPS_RES_OK};
    world_enter(&arena->world, search_run, &request);
    return request.res;
}
