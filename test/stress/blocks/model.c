/* model.c: keeps the model in step with the heap, and compares the two. */
#include "model.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A neighbour would damage a block's ends first, so they are checked at each use. */
enum { END_SIZE = 2 * WORD };

void fail_introduce(void)
{
    (void)fputs("stress-blocks: FAILED: ", stderr);
}

bool succeeded(mps_res_t res, const char *call)
{
    if (res != MPS_RES_COMMIT_LIMIT)
        require(res, call);
    return res == MPS_RES_OK;
}

static void *zeroed(size_t count, size_t size)
{
    void *const memory = calloc(count, size);
    if (memory == NULL)
        fail("no memory for the model");
    return memory;
}

graph_s *graph_create(mps_kit_t kit, size_t number, size_t most_objects)
{
    graph_s *const graph = zeroed(1, sizeof *graph);
    pthread_mutex_init(&graph->lock, NULL);
    graph->number = number;
    graph->count = ROOTS;
    graph->nodes = zeroed(ROOTS + most_objects, sizeof(node_s));
    graph->addresses = zeroed(ROOTS + most_objects, sizeof(mps_addr_t));
    graph->to_mark = zeroed(ROOTS + most_objects, sizeof(size_t));
    for (size_t id = 0; id < ROOTS; id++) {
        const kind_t kind = id < EXACT_ROOTS    ? EXACT_ROOT
                            : id < ROOTS - PINS ? AMBIGUOUS_ROOT
                                                : PIN;
        graph->nodes[id] = (node_s){.kind = kind, .size = sizeof graph->root_words[id]};
        graph->addresses[id] = graph->root_words[id];
    }
    require(mps_root_create_table(&graph->weak_root, kit->arena, mps_rank_weak(), 0,
                                  graph->addresses + ROOTS, most_objects),
            "mps_root_create_table");
    require(mps_kit_add_root(kit, NULL, graph->addresses[0], EXACT_ROOTS * LINKS),
            "mps_kit_add_root");
    require(mps_kit_add_conservative_root(kit, NULL, graph->addresses[EXACT_ROOTS],
                                          AMBIGUOUS_ROOTS * LINKS * WORD),
            "mps_kit_add_conservative_root");
    return graph;
}

void graph_destroy(graph_s *graph, mps_kit_t kit)
{
    mps_kit_remove_root(kit, graph->addresses[0]);
    mps_kit_remove_root(kit, graph->addresses[EXACT_ROOTS]);
    mps_root_destroy(graph->weak_root);
    pthread_mutex_destroy(&graph->lock);
    free(graph->to_mark);
    free(graph->addresses);
    free(graph->nodes);
    free(graph);
}

bool is_block(const node_s *node)
{
    return node->kind == BLOCK || node->kind == ATOMIC_BLOCK;
}

bool is_weak(const node_s *node)
{
    return node->kind == WEAK_RECORD || node->kind == WEAK_PAIR;
}

unsigned graph_tag(const graph_s *graph, size_t id)
{
    return (unsigned)((id * GRAPHS_MAX + graph->number) % 2048);
}

/* Another thread's collection may change the word at any moment. */
static char *load(const void *words, size_t index)
{
    return ((void *const volatile *)words)[index];
}

static _Noreturn void fail_at(const graph_s *graph, size_t id, const char *fault, size_t number)
{
    const node_s *const node = &graph->nodes[id];
    fail("node %zu of graph %zu (kind %d, %zu bytes, at %p) %s %zu", id, graph->number,
         (int)node->kind, node->size, graph->addresses[id], fault, number);
}

/* No word of these is an address. */
static char filling_of(size_t id)
{
    return (char)(0x80 + id % 127);
}

static bool is_linked(const node_s *node, size_t word)
{
    for (const link_s *link = node->links; link < node->links + LINKS; link++)
        if (link->target != 0 && link->word == word)
            return true;
    return false;
}

void graph_check_filling(const graph_s *graph, size_t id, const char *block, size_t from, size_t to)
{
    const char filling = filling_of(id);
    for (size_t at = from; at < to; at++)
        if (block[at] != filling && !is_linked(&graph->nodes[id], at / WORD))
            fail_at(graph, id, "is damaged at byte", at);
}

void graph_fill(const graph_s *graph, size_t id, char *block, size_t from)
{
    const size_t size = graph->nodes[id].size;
    if (from >= size)
        return;
    if (block[from] != 0 || memcmp(block + from, block + from + 1, size - from - 1) != 0)
        fail_at(graph, id, "is not all zero from byte", from);
    memset(block + from, filling_of(id), size - from);
}

char *graph_address(const graph_s *graph, size_t id)
{
    const node_s *const node = &graph->nodes[id];
    char *const volatile object = load(graph->addresses, id);
    if (id < ROOTS)
        return object;
    if (object == NULL)
        fail_at(graph, id, "has died while held; references:", node->references);
    if (mps_tag(object) != (int)graph_tag(graph, id))
        fail_at(graph, id, "has the tag", (size_t)mps_tag(object));
    const size_t size = mps_byte_count(object) + mps_slot_count(object) * WORD;
    if (size != node->size)
        fail_at(graph, id, "has the size", size);
    if (is_block(node)) {
        const size_t end = size < END_SIZE ? size : END_SIZE;
        graph_check_filling(graph, id, object, 0, end);
        graph_check_filling(graph, id, object, size - end, size);
    }
    return object;
}

char *graph_follow(const graph_s *graph, size_t id, const link_s *link)
{
    const node_s *const node = &graph->nodes[id];
    if (link->target == 0)
        return NULL;
    char *const volatile holder = graph_address(graph, id);
    /* Holding this keeps the link from breaking meanwhile. */
    const link_s *const decider = node->kind == WEAK_PAIR ? &node->links[0] : link;
    char *const volatile key = load(holder, decider->word);
    if (is_weak(node) && key == NULL) {
        if (load(graph->addresses, decider->target) != NULL || load(holder, link->word) != NULL)
            fail_at(graph, id, "is wrongly broken at word", link->word);
        return NULL;
    }
    char *const volatile target = graph_address(graph, link->target);
    if (load(holder, link->word) != target + link->offset)
        fail_at(graph, id, "has a wrong address in word", link->word);
    MPS_KEEP_ALIVE(key);
    return target;
}

static void write_word(const graph_s *graph, mps_kit_t kit, size_t id, void *object, size_t word,
                       void *value)
{
    const kind_t kind = graph->nodes[id].kind;
    mps_value_t *const holder = object;
    if (kind == BLOCK && value == NULL)
        memset(holder + word, filling_of(id), WORD);
    else if (kind == RECORD || kind == WEAK_RECORD)
        mps_set(kit, holder, word, value);
    else
        holder[word] = value;
}

void graph_store(graph_s *graph, mps_kit_t kit, size_t id, link_s *link, link_s value)
{
    const bool pins = graph->nodes[id].kind == PIN;
    char *const volatile holder = graph_address(graph, id);
    char *const volatile target = value.target == 0 ? NULL : graph_address(graph, value.target);
    if (link->target != 0) {
        if (pins)
            require(mps_unpin(kit->arena, &graph->root_words[id][link->word]), "mps_unpin");
        write_word(graph, kit, id, holder, link->word, NULL);
        link->target = 0;
    }
    mps_addr_t pinned = target;
    if (target == NULL || (pins && !succeeded(mps_pin(kit->arena, &pinned), "mps_pin")))
        return;
    write_word(graph, kit, id, holder, value.word, target + value.offset);
    *link = value;
    graph->nodes[value.target].references++;
    MPS_KEEP_ALIVE(target);
}

static void mark_from(graph_s *graph, size_t id, bool reviving)
{
    size_t waiting = 0;
    if (graph->nodes[id].mark != graph->mark)
        graph->to_mark[waiting++] = id;
    graph->nodes[id].mark = graph->mark;
    while (waiting > 0) {
        node_s *const node = &graph->nodes[graph->to_mark[--waiting]];
        node->revived = node->revived || reviving;
        for (const link_s *link = node->links; link < node->links + LINKS; link++) {
            if (link->target == 0 || is_weak(node) ||
                graph->nodes[link->target].mark == graph->mark)
                continue;
            graph->nodes[link->target].mark = graph->mark;
            graph->to_mark[waiting++] = link->target;
        }
    }
}

bool graph_reaches(graph_s *graph, size_t id)
{
    graph->mark++;
    for (size_t root = 0; root < ROOTS; root++)
        mark_from(graph, root, false);
    return graph->nodes[id].mark == graph->mark;
}

void graph_revive(graph_s *graph, size_t id)
{
    if (!graph_reaches(graph, id))
        mark_from(graph, id, true);
}

size_t graph_audit(const graph_s *graph)
{
    size_t alive = 0;
    for (size_t id = 0; id < graph->count; id++) {
        const node_s *const node = &graph->nodes[id];
        char *const volatile object = load(graph->addresses, id);
        if (object == NULL && node->registered)
            fail_at(graph, id, "has died unfinalized; references:", node->references);
        if (object == NULL)
            continue;
        alive++;
        (void)graph_address(graph, id);
        for (const link_s *link = node->links; link < node->links + LINKS; link++)
            (void)graph_follow(graph, id, link);
        MPS_KEEP_ALIVE(object);
    }
    return alive - ROOTS;
}
