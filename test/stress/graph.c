/* graph.c: compares the heap with its shadow. The invariants are in graph.h. */
#include "graph.h"

#include <stdlib.h>

static mps_root_t create_root(mps_rank_t rank, mps_addr_t volatile *slots, size_t count)
{
    mps_root_t root = NULL;
    require(mps_root_create_area(&root, world.arena, rank, 0, (void *)slots,
                                 (void *)(slots + count), mps_scan_area, NULL),
            "mps_root_create_area");
    return root;
}

static mps_res_t scan_queue(mps_ss_t ss, void *closure, size_t unused)
{
    graph_s *graph = closure;
    (void)unused;
    if (graph->queue_length == 0)
        return MPS_RES_OK;
    return mps_scan_area(ss, (void *)graph->queue, (void *)(graph->queue + graph->queue_length),
                         NULL);
}

graph_s *graph_create(size_t number)
{
    graph_s *graph = zeroed(1, sizeof *graph);
    pthread_mutex_init(&graph->lock, NULL);
    graph->next_id = THREADS_MAX + number;
    graph->exact_root = create_root(mps_rank_exact(), graph->exact, GRAPH_ROOTS);
    graph->weak_root = create_root(mps_rank_weak(), graph->weak, GRAPH_WEAK_ROOTS);
    graph->ambiguous_root =
        create_root(mps_rank_ambig(), graph->ambiguous, (size_t)2 * GRAPH_ANCHORS);
    require(
        mps_root_create(&graph->queue_root, world.arena, mps_rank_exact(), 0, scan_queue, graph, 0),
        "mps_root_create");
    return graph;
}

void graph_destroy(graph_s *graph)
{
    for (size_t i = 0; i < GRAPH_REGISTRATIONS; i++)
        if (graph->registered[i] != NULL)
            fail("once-dead: object %zu was never finalized", graph->registered[i]->id);
    for (size_t i = 0; i < GRAPH_WEAK_ROOTS; i++)
        if (graph->weak[i] != NULL)
            fail("weak root %zu outlived every strong one", i);
    mps_root_destroy(graph->exact_root);
    mps_root_destroy(graph->weak_root);
    mps_root_destroy(graph->ambiguous_root);
    mps_root_destroy(graph->queue_root);
    for (size_t i = 0; i < graph->node_count; i++)
        free(graph->nodes[i]);
    pthread_mutex_destroy(&graph->lock);
    free(graph);
}

node_s *graph_new_node(graph_s *graph, pool_kind_t pool, weakness_t weakness, size_t slot_count,
                       size_t size)
{
    node_s *node = zeroed(1, sizeof *node + slot_count * sizeof(node_s *));
    node->id = graph->next_id += THREADS_MAX;
    node->size = size;
    node->slot_count = slot_count;
    node->pool = pool;
    node->weakness = weakness;
    graph->nodes[graph->node_count++] = node;
    graph->bytes += size;
    return node;
}

/* Objects' bytes. */

static size_t payload_words(const node_s *node)
{
    return (node->size - sizeof(test_block_s)) / sizeof(mps_word_t) - node->slot_count;
}

void graph_paint(handle_s handle, mps_word_t pattern)
{
    mps_word_t *words = test_slots(handle.object) + handle.node->slot_count;
    const size_t count = payload_words(handle.node);
    handle.node->pattern = pattern;
    for (size_t i = 0; i < count; i++)
        words[i] = pattern + i;
    (void)handle.object;
}

static void check_word(handle_s handle, size_t index, const char *where)
{
    const node_s *node = handle.node;
    const mps_word_t word = test_slots(handle.object)[node->slot_count + index];
    if (word != node->pattern + index)
        fail("same-bytes: %s leads to object %zu (%s, %zu bytes) at %p, whose word %zu is %#zx, "
             "not %#zx",
             where, node->id, pool_names[node->pool], node->size, handle.object, index, word,
             node->pattern + index);
}

/* Reading references. */

handle_s graph_check(mps_addr_t object, node_s *node, const char *where)
{
    const handle_s handle = {object, node};
    if (node == NULL && object != NULL)
        fail("same-edges: %s holds %p, not null", where, object);
    if (node == NULL)
        return handle;
    const char *pool = pool_names[node->pool];
    if (object == NULL)
        fail("same-edges: %s holds null, not object %zu (%s)", where, node->id, pool);
    const test_kind_t kind = node->weakness == WEAK_ODD_SLOTS ? TEST_HALF_WEAK : TEST_PLAIN;
    if (test_block(object)->descriptor != test_descriptor(kind, node->slot_count, node->size) ||
        test_id(object) != node->id)
        fail("same-edges: %s should lead to object %zu (%s, %zu bytes), but %p has kind %d, "
             "%zu bytes and id %zu (%#zx)",
             where, node->id, pool, node->size, object, (int)test_kind(object), test_size(object),
             test_id(object), test_id(object));
    if (node->home != NULL && node->home != object)
        fail("in-place: object %zu (%s) moved from %p to %p", node->id, pool, node->home, object);
    if (node->splatted)
        fail("stays-dead: %s leads to object %zu (%s) at %p, but a weak reference to that was "
             "splatted",
             where, node->id, pool, object);
    if (payload_words(node) != 0)
        check_word(handle, payload_words(node) - 1, where);
    return handle;
}

/* Has the shadow follow a splat. */
static void accept_splat(graph_s *graph, mps_addr_t object, node_s **node_io)
{
    if (object == NULL && *node_io != NULL) {
        (*node_io)->splatted = true;
        *node_io = NULL;
        graph->splats++;
    }
}

handle_s graph_root(graph_s *graph, size_t index)
{
    return graph_check(graph->exact[index], graph->exact_nodes[index], "an exact root");
}

handle_s graph_weak_root(graph_s *graph, size_t index)
{
    mps_addr_t volatile object = graph->weak[index];
    accept_splat(graph, object, &graph->weak_nodes[index]);
    return graph_check(object, graph->weak_nodes[index], "a weak root");
}

handle_s graph_slot(graph_s *graph, handle_s holder, size_t index)
{
    node_s *node = holder.node;
    mps_addr_t volatile object = test_get(holder.object, index);
    const bool weak =
        node->weakness == WEAK_ALL_SLOTS || (node->weakness == WEAK_ODD_SLOTS && index % 2 == 1);
    if (weak)
        accept_splat(graph, object, &node->slots[index]);
    const node_s *target = node->slots[index];
    if (target != NULL && (object == NULL || test_id(object) != target->id || target->splatted))
        (void)fprintf(stderr, "stress: reading slot %zu of object %zu (%s, %zu bytes) at %p\n",
                      index, node->id, pool_names[node->pool], node->size, holder.object);
    return graph_check(object, node->slots[index], weak ? "a weak slot" : "a strong slot");
}

void graph_set_root(graph_s *graph, size_t index, handle_s target)
{
    graph->exact[index] = target.object;
    graph->exact_nodes[index] = target.node;
    graph->guards[index] = false;
}

void graph_unpin(graph_s *graph, size_t index)
{
    anchor_s *pin = &graph->pinned[index];
    if (pin->node != NULL) {
        graph_check(pin->object, pin->node, "a pin");
        require(mps_unpin(world.arena, &pin->object), "mps_unpin");
        *pin = (anchor_s){NULL, NULL};
    }
}

handle_s graph_finalized(graph_s *graph, mps_addr_t object)
{
    for (size_t i = 0; i < GRAPH_REGISTRATIONS; i++) {
        node_s *node = graph->registered[i];
        if (node == NULL || node->id != test_id(object))
            continue;
        for (size_t root = 0; root < GRAPH_ROOTS; root++)
            if (graph->guards[root] && graph->exact_nodes[root] == node)
                fail("once-dead: object %zu was finalized while root %zu held it", node->id, root);
        graph->registered[i] = NULL;
        node->registered = false;
        graph->finalizations++;
        return graph_check(object, node, "a finalization message");
    }
    fail("once-dead: a message gives %p, with id %zu, which is not registered", object,
         test_id(object));
}

/* The audit. Its queue is a root, so collections may go on throughout. */

static void reach(graph_s *graph, handle_s handle)
{
    node_s *node = handle.node;
    if (node == NULL)
        return;
    if (node->audit == graph->audits) {
        if (graph->queue[node->queue_place] != handle.object)
            fail("one-copy: object %zu (%s) is at both %p and %p", node->id, pool_names[node->pool],
                 handle.object, graph->queue[node->queue_place]);
        return;
    }
    node->audit = graph->audits;
    /* The slot joins the root while it is still null. */
    node->queue_place = graph->queue_length++;
    graph->queue[node->queue_place] = handle.object;
    graph->queue_nodes[node->queue_place] = node;
}

static void reach_from_roots(graph_s *graph)
{
    for (size_t i = 0; i < GRAPH_ROOTS; i++)
        reach(graph, graph_root(graph, i));
    for (size_t i = 0; i < GRAPH_WEAK_ROOTS; i++)
        reach(graph, graph_weak_root(graph, i));
    for (size_t i = 0; i < GRAPH_ANCHORS; i++) {
        reach(graph, graph_check(graph->held[i].object, graph->held[i].node, "an ambiguous root"));
        reach(graph, graph_check(graph->pinned[i].object, graph->pinned[i].node, "a pin"));
    }
}

static void audit_object(graph_s *graph, size_t place)
{
    const handle_s handle = graph_check(graph->queue[place], graph->queue_nodes[place], "a queue");
    const size_t words = payload_words(handle.node);
    for (size_t i = 0; i < words; i += i < 256 ? 1 : 61)
        check_word(handle, i, "the audit");
    for (size_t i = 0; i < handle.node->slot_count; i++)
        reach(graph, graph_slot(graph, handle, i));
}

static void keep_node(graph_s *graph, node_s *node, size_t *count_io)
{
    if (node != NULL && node->audit != graph->audits) {
        node->audit = graph->audits;
        graph->queue_nodes[(*count_io)++] = node;
    }
}

/* What a registered object reaches will be seen again when that is finalized. */
static void keep_finalizable_nodes(graph_s *graph)
{
    size_t count = 0;
    for (size_t i = 0; i < GRAPH_REGISTRATIONS; i++)
        keep_node(graph, graph->registered[i], &count);
    while (count > 0) {
        node_s *node = graph->queue_nodes[--count];
        for (size_t i = 0; i < node->slot_count; i++)
            keep_node(graph, node->slots[i], &count);
    }
}

static void free_unreached_nodes(graph_s *graph)
{
    size_t kept = 0;
    for (size_t i = 0; i < graph->node_count; i++) {
        node_s *node = graph->nodes[i];
        if (node->audit == graph->audits) {
            graph->nodes[kept++] = node;
        } else {
            graph->bytes -= node->size;
            free(node);
        }
    }
    graph->node_count = kept;
}

void graph_audit(graph_s *graph)
{
    graph->audits++;
    reach_from_roots(graph);
    for (size_t place = 0; place < graph->queue_length; place++)
        audit_object(graph, place);
    while (graph->queue_length > 0) {
        graph->queue[graph->queue_length - 1] = NULL;
        graph->queue_length--;
    }
    keep_finalizable_nodes(graph);
    free_unreached_nodes(graph);
}

void graph_shed(graph_s *graph, size_t stride, size_t phase)
{
    for (size_t i = phase; i < GRAPH_ROOTS; i += stride)
        graph_set_root(graph, i, (handle_s){NULL, NULL});
    for (size_t i = phase; i < GRAPH_ANCHORS; i += stride) {
        graph_unpin(graph, i);
        graph->held[i] = (anchor_s){NULL, NULL};
        graph->ambiguous[i] = NULL;
        graph->ambiguous[GRAPH_ANCHORS + i] = NULL;
    }
}
