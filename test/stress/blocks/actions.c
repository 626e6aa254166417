/* actions.c: makes, links, resizes and drops objects, and sets off every kind of collection. */
#define _POSIX_C_SOURCE 200809L

#include "actions.h"

#include "mpsinspect.h"
#include "mpspool.h"

#include <string.h>

enum { STEPS_IN_TURN = 100, CARD = 512, BUFFER_FILLING = 0x5A, GARBAGE_FILLING = 0xFF };

/* A link, with the node that has it. */
typedef struct edge_s {
    size_t holder;
    link_s *link;
} edge_s;

static size_t below(actor_s *actor, size_t bound)
{
    return random_below(&actor->random, bound);
}

static bool one_in(actor_s *actor, size_t odds)
{
    return random_one_in(&actor->random, odds);
}

/* Favours the sizes at which a block fills its overhang, or begins to be allocated another way. */
static size_t any_size(actor_s *actor)
{
    const size_t about = below(actor, 64) - 40;
    if (one_in(actor, actor->round->big_odds)) {
        const size_t sizes[] = {
            MPS_LARGE_OBJECT_SIZE + about, MPS_BLOCK_SIZE * (1 + below(actor, 6)) + about,
            ((size_t)4096 << below(actor, 7)) + about, 4096 + below(actor, 40000)};
        return sizes[below(actor, 4)];
    }
    const size_t sizes[] = {below(actor, 26),
                            below(actor, 140),
                            below(actor, 140),
                            WORD + 16 * below(actor, 8),
                            WORD + 16 * below(actor, 8),
                            WORD + 16 * below(actor, 140),
                            ((size_t)128 << below(actor, 5)) + about};
    return sizes[below(actor, sizeof sizes / sizeof sizes[0])];
}

/* The last of a random chain of strong links from a root. Only a root's may have no target. */
static edge_s any_edge(actor_s *actor)
{
    graph_s *const graph = actor->graph;
    edge_s edge = {below(actor, ROOTS), NULL};
    edge.link = &graph->nodes[edge.holder].links[below(actor, LINKS)];
    for (size_t tries = below(actor, 16); tries > 0 && edge.link->target != 0; tries--) {
        node_s *const node = &graph->nodes[edge.link->target];
        link_s *const next = &node->links[below(actor, LINKS)];
        if (next->target != 0 && !is_weak(node))
            edge = (edge_s){edge.link->target, next};
    }
    (void)graph_follow(graph, edge.holder, edge.link);
    return edge;
}

static size_t any_offset(actor_s *actor, size_t holder, size_t target)
{
    const kind_t kind = actor->graph->nodes[holder].kind;
    const node_s *const node = &actor->graph->nodes[target];
    if ((kind != BLOCK && kind != AMBIGUOUS_ROOT) || one_in(actor, 4))
        return 0;
    return is_block(node) && one_in(actor, 2) ? node->size : below(actor, node->size);
}

/* The link that is in that word, or else any. */
static link_s *link_for(actor_s *actor, node_s *node, size_t word)
{
    for (link_s *link = node->links; link < node->links + LINKS; link++)
        if (link->target != 0 && link->word == word)
            return link;
    return &node->links[below(actor, LINKS)];
}

/* Overwrites the last word of a block that reaches a card by only that word, if it has not died. */
static void link_at_brink(actor_s *actor, size_t target)
{
    graph_s *const graph = actor->graph;
    const size_t holder = graph->brinks[below(actor, BRINKS)];
    node_s *const node = &graph->nodes[holder];
    void *const volatile held = graph->addresses[holder];
    if (held == NULL || node->kind != BLOCK || node->size < WORD)
        return;
    const size_t word = node->size / WORD - 1;
    graph_store(graph, actor->kit, holder, link_for(actor, node, word),
                (link_s){target, word, any_offset(actor, holder, target)});
    MPS_KEEP_ALIVE(held);
}

/* Stores a node in a reachable one, or in a root. Full links are mostly spared, so graphs grow. */
static void link_somewhere(actor_s *actor, size_t target)
{
    graph_s *const graph = actor->graph;
    for (;;) {
        size_t holder = any_edge(actor).link->target;
        if (holder == 0)
            holder = below(actor, ROOTS);
        node_s *const node = &graph->nodes[holder];
        const size_t words = node->size / WORD;
        if (words == 0 || node->kind == ATOMIC_BLOCK || node->kind == WEAK_PAIR) {
            if (one_in(actor, 64))
                return;
            continue;
        }
        const size_t word = one_in(actor, 2) ? words - 1 : below(actor, words);
        link_s *const link = link_for(actor, node, word);
        if (link->target == 0 || one_in(actor, 8)) {
            graph_store(graph, actor->kit, holder, link,
                        (link_s){target, word, any_offset(actor, holder, target)});
            return;
        }
    }
}

static void drop_a_root(actor_s *actor)
{
    const size_t root = below(actor, ROOTS);
    for (size_t i = 0; i < LINKS; i++)
        graph_store(actor->graph, actor->kit, root, &actor->graph->nodes[root].links[i],
                    (link_s){0});
}

static void make_room(actor_s *actor, mps_res_t res)
{
    if (succeeded(res, "an allocation"))
        fail("an allocation failed with no reason");
    actor->shortages++;
    for (size_t count = 0; count < ROOTS / 2; count++)
        drop_a_root(actor);
    require(mps_arena_thaw(actor->kit->arena), "mps_arena_thaw");
}

static void *new_pair(actor_s *actor, node_s *node, unsigned tag)
{
    graph_s *const graph = actor->graph;
    void *volatile halves[2];
    for (size_t i = 0; i < 2; i++) {
        const size_t target = any_edge(actor).link->target;
        halves[i] = target == 0 ? NULL : graph_address(graph, target);
        node->links[i] = (link_s){target, i, 0};
        graph->nodes[target].references++;
    }
    if (halves[0] == NULL)
        node->links[1].target = 0;
    node->size = 2 * WORD;
    return mps_new_weak_pair(actor->kit, tag, MPS_WEAK_KEY, halves[0], halves[1]);
}

static void *new_object(actor_s *actor, node_s *node, unsigned tag)
{
    static const kind_t kinds[] = {BLOCK,  BLOCK,        BLOCK,        BLOCK,
                                   BLOCK,  ATOMIC_BLOCK, ATOMIC_BLOCK, RECORD,
                                   RECORD, WEAK_RECORD,  WEAK_PAIR};
    *node = (node_s){.kind = kinds[below(actor, sizeof kinds / sizeof kinds[0])]};
    node->size = any_size(actor);
    if (is_block(node))
        return (node->kind == BLOCK ? mps_new_block : mps_new_atomic_block)(actor->kit, tag,
                                                                            node->size);
    if (node->kind == WEAK_PAIR)
        return new_pair(actor, node, tag);
    const size_t slots = node->size / WORD + 1, weak = node->kind == RECORD ? 0 : slots;
    node->size = slots * WORD;
    return mps_new_record(actor->kit, tag, slots - weak, weak, 0);
}

/* Takes over whatever has been freed, and overwrites it. */
static void make_garbage(actor_s *actor)
{
    for (size_t count = below(actor, 40); count > 0; count--) {
        const size_t size = any_size(actor);
        void *const block =
            (one_in(actor, 4) ? mps_new_atomic_block : mps_new_block)(actor->kit, 0, size);
        if (block == NULL) {
            make_room(actor, actor->kit->failure);
            return;
        }
        memset(block, GARBAGE_FILLING, size);
    }
}

static void add_node(actor_s *actor)
{
    graph_s *const graph = actor->graph;
    const size_t id = graph->count;
    node_s *const node = &graph->nodes[id];
    char *volatile held = new_object(actor, node, graph_tag(graph, id));
    if (held == NULL) {
        make_room(actor, actor->kit->failure);
        return;
    }
    graph->addresses[graph->count++] = held;
    if (is_block(node))
        graph_fill(graph, id, held, 0);
    if (node->kind == BLOCK && ((mps_word_t)held + node->size) % CARD == WORD)
        graph->brinks[below(actor, BRINKS)] = id;
    if (actor->round->finalizing && one_in(actor, 100)) {
        mps_addr_t object = held;
        node->registered = succeeded(
            (one_in(actor, 2) ? mps_finalize : mps_finalize_ordered)(actor->kit->arena, &object),
            "registering for finalization");
        node->references++;
    }
    held += any_offset(actor, EXACT_ROOTS, id); /* A stack is like an ambiguous root. */
    if (one_in(actor, 8))
        make_garbage(actor);
    (one_in(actor, 8) ? link_at_brink : link_somewhere)(actor, id);
    MPS_KEEP_ALIVE(held);
}

/* With `move`, an object may go from where marking has not been to where it has. */
static void share_node(actor_s *actor, bool move)
{
    const edge_s edge = any_edge(actor);
    const size_t id = edge.link->target;
    char *const volatile held = graph_follow(actor->graph, edge.holder, edge.link);
    if (held == NULL)
        return;
    if (move)
        graph_store(actor->graph, actor->kit, edge.holder, edge.link, (link_s){0});
    link_somewhere(actor, id);
    MPS_KEEP_ALIVE(held);
}

/* Only the result may be used afterwards, so the block must have just one reference. */
static void resize_block(actor_s *actor)
{
    graph_s *const graph = actor->graph;
    const edge_s edge = any_edge(actor);
    const size_t id = edge.link->target;
    node_s *const node = &graph->nodes[id];
    if (!is_block(node) || node->references != 1)
        return;
    const size_t near = node->size + below(actor, 40);
    const size_t size = near < 20 || one_in(actor, 4) ? any_size(actor) : near - 20;
    const size_t kept = size < node->size ? size : node->size;
    for (link_s *link = node->links; link < node->links + LINKS; link++)
        if (link->word >= size / WORD)
            graph_store(graph, actor->kit, id, link, (link_s){0});
    char *const volatile resized = mps_resize_block(actor->kit, graph_address(graph, id), size);
    if (resized == NULL) {
        make_room(actor, actor->kit->failure);
        return;
    }
    graph->addresses[id] = resized;
    node->size = size;
    node->references = 0;
    graph_check_filling(graph, id, resized, 0, kept);
    graph_fill(graph, id, resized, kept);
    graph_store(graph, actor->kit, edge.holder, edge.link,
                (link_s){id, edge.link->word, any_offset(actor, edge.holder, id)});
    MPS_KEEP_ALIVE(resized);
    actor->resized++;
}

static void follow_weak_link(actor_s *actor)
{
    const size_t id = any_edge(actor).link->target;
    const node_s *const node = &actor->graph->nodes[id];
    const link_s *const link = &node->links[below(actor, LINKS)];
    char *const volatile held = is_weak(node) ? graph_follow(actor->graph, id, link) : NULL;
    if (held == NULL)
        return;
    graph_revive(actor->graph, link->target);
    link_somewhere(actor, link->target);
    MPS_KEEP_ALIVE(held);
}

/* The wrapper goes on pointing at memory that objects may be given next. It is a block, since a
 * stray word may keep it alive, and an exact slot must not dangle then. */
static void free_buffer(actor_s *actor, size_t index)
{
    struct buffer_s *const buffer = &actor->buffers[index];
    const char *const bytes = buffer->base;
    if (bytes == NULL)
        return;
    if (bytes[0] != BUFFER_FILLING || memcmp(bytes, bytes + 1, buffer->size - 1) != 0)
        fail("the manual block at %p is damaged", buffer->base);
    ((mps_value_t volatile *)actor->wrappers)[index] = NULL;
    mps_free(actor->round->manual_pool, buffer->base, buffer->size);
    buffer->base = NULL;
}

static void replace_buffer(actor_s *actor)
{
    const size_t index = below(actor, BUFFERS), size = 1 + below(actor, 3 * MPS_BLOCK_SIZE);
    mps_addr_t base = NULL;
    free_buffer(actor, index);
    if (!succeeded(mps_alloc(&base, actor->round->manual_pool, size), "mps_alloc"))
        return;
    memset(base, BUFFER_FILLING, size);
    actor->buffers[index] = (struct buffer_s){base, size};
    mps_addr_t *const wrapper = mps_new_block(actor->kit, 0, WORD);
    if (wrapper != NULL)
        *wrapper = base;
    actor->wrappers[index] = wrapper;
}

/* Reporting the bytes is quicker than allocating them. */
static void fill_nursery(actor_s *actor)
{
    mps_arena_t arena = actor->kit->arena;
    mps_stats_s stats;
    mps_arena_stats(&stats, sizeof stats, arena);
    mps_arena_outside_gain(arena, stats.nursery);
    make_garbage(actor);
    mps_arena_outside_release(arena, stats.nursery);
}

static void control_collector(actor_s *actor)
{
    mps_arena_t arena = actor->kit->arena;
    const size_t choice = below(actor, 200);
    if (choice < 1)
        require(mps_kit_collect(actor->kit), "mps_kit_collect");
    else if (choice < 3 && actor->round->freezing)
        require(mps_arena_freeze(arena), "mps_arena_freeze");
    else if (choice < 4)
        require(mps_arena_thaw(arena), "mps_arena_thaw");
    else if (choice < 8)
        require(mps_arena_start_collect(arena), "mps_arena_start_collect");
    else if (choice < 12)
        (void)graph_audit(actor->graph);
    else if (choice < 50)
        fill_nursery(actor);
    else
        (void)mps_arena_step(arena, 0, 0);
}

static void take_step(actor_s *actor)
{
    const size_t choice = below(actor, 200);
    if (choice < 3)
        control_collector(actor);
    else if (choice < 4)
        replace_buffer(actor);
    else if (choice < 5)
        drop_a_root(actor);
    else if (choice < 8)
        follow_weak_link(actor);
    else if (choice < 40)
        resize_block(actor);
    else if (choice < 70)
        share_node(actor, choice < 55);
    else
        add_node(actor);
}

void actor_receive(actor_s *actor, bool may_revive)
{
    for (void *volatile object; (object = mps_kit_next_finalized(actor->kit)) != NULL;) {
        graph_s *const graph = actor->round->graphs[(unsigned)mps_tag(object) % GRAPHS_MAX];
        if (graph == NULL)
            fail("%p was finalized, and has the tag of no graph", object);
        pthread_mutex_lock(&graph->lock);
        actor->graph = graph;
        size_t id = ROOTS;
        while (id < graph->count && graph->addresses[id] != object)
            id++;
        if (id == graph->count || !graph->nodes[id].registered)
            fail("%p was finalized, and is not registered", object);
        if (!graph->nodes[id].revived && graph_reaches(graph, id))
            fail("node %zu was finalized while the roots reach it", id);
        graph->nodes[id].registered = false;
        (void)graph_address(graph, id);
        if (may_revive && one_in(actor, 4)) {
            graph_revive(graph, id);
            link_somewhere(actor, id);
        }
        MPS_KEEP_ALIVE(object);
        pthread_mutex_unlock(&graph->lock);
        actor->finalized++;
    }
}

void actor_cut(actor_s *actor, graph_s *graph)
{
    for (size_t id = 0; id < graph->count; id++) {
        node_s *const node = &graph->nodes[id];
        void *const volatile object = graph->addresses[id];
        if (object == NULL || is_weak(node))
            continue;
        if (is_block(node))
            graph_check_filling(graph, id, object, 0, node->size);
        for (link_s *link = node->links; link < node->links + LINKS; link++)
            graph_store(graph, actor->kit, id, link, (link_s){0});
        MPS_KEEP_ALIVE(object);
    }
}

void *actor_run(void *argument)
{
    actor_s *const actor = argument;
    round_s *const round = actor->round;
    require(mps_kit_attach(&actor->kit, round->kit), "mps_kit_attach");
    require(mps_kit_add_root(actor->kit, NULL, actor->wrappers, BUFFERS), "mps_kit_add_root");
    /* No thread may use up the memory before the others have attached. */
    pthread_barrier_wait(&round->everyone_attached);
    for (size_t left = round->steps / round->threads; left > 0;) {
        actor->graph = round->graphs[below(actor, round->threads)];
        pthread_mutex_lock(&actor->graph->lock);
        for (size_t step = 0; step < STEPS_IN_TURN && left > 0; step++, left--)
            take_step(actor);
        pthread_mutex_unlock(&actor->graph->lock);
        actor_receive(actor, true);
    }
    for (size_t index = 0; index < BUFFERS; index++)
        free_buffer(actor, index);
    mps_kit_remove_root(actor->kit, actor->wrappers);
    mps_kit_detach(actor->kit);
    return NULL;
}
