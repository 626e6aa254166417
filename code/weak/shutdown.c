/* shutdown.c: turns every registration into a message at once, ordered ones parents first.
 *
 * A whole cycle must come before all that it owns, so this finds the strongly connected components
 * of what the ordered objects reach, by Tarjan's algorithm. A component is closed only after all
 * those that it reaches, so the reverse of that order is the one wanted. */
#include "pools/marksweep/sweep.h"
#include "weak/descent.h"

#define SHUTDOWN_CLOSED SIZE_MAX

/* Filed under its object in the table of waiters, which is idle between collections. */
struct vertex {
    struct vertex *next; /* Among the open ones, and later the closed; the latest is first. */
    size_t number;       /* In order of discovery. */
    size_t low;          /* The least number that it is known to reach among the open. */
    size_t floor;        /* Its unfollowed references are on the stack above this depth. */
    union {
        struct vertex *parent;         /* During the search. */
        struct mps_message_s *records; /* Afterwards: its registrations. */
    };
};

struct shutdown {
    struct descent descent;
    struct vertex *current, *open, *closed;
    size_t count;
};

static struct vertex *shutdown_vertex(struct weakness *weakness, mps_addr_t object)
{
    return waiting_find(heap_span_of(weakness->tracing->heap, object), object);
}

static bool shutdown_wants(struct descent *descent, struct span *span, mps_addr_t object)
{
    const struct vertex *const vertex = waiting_find(span, object);
    (void)descent;
    return vertex == NULL || vertex->low != SHUTDOWN_CLOSED;
}

/* Follows a reference from the current vertex, if there is one. False if memory ran out. */
static bool shutdown_follow(struct shutdown *shutdown, mps_addr_t object)
{
    struct weakness *const weakness = shutdown->descent.weakness;
    struct vertex *vertex = shutdown_vertex(weakness, object);
    if (vertex != NULL) {
        if (shutdown->current != NULL)
            shutdown->current->low = size_min(shutdown->current->low, vertex->low);
        return true;
    }
    vertex = waiting_scratch(weakness, sizeof *vertex);
    if (vertex == NULL || !waiting_add(weakness, heap_span_of(weakness->tracing->heap, object),
                                       object, vertex, false))
        return false;
    shutdown->count++;
    *vertex = (struct vertex){.next = shutdown->open,
                              .number = shutdown->count,
                              .low = shutdown->count,
                              .floor = shutdown->descent.depth,
                              .parent = shutdown->current};
    shutdown->current = shutdown->open = vertex;
    descent_expand(&shutdown->descent, object);
    return !shutdown->descent.overflowed;
}

/* Returns to the parent, and closes the component if the vertex was its first. */
static void shutdown_retreat(struct shutdown *shutdown)
{
    struct vertex *const vertex = shutdown->current;
    shutdown->current = vertex->parent;
    if (vertex->low != vertex->number) {
        shutdown->current->low = size_min(shutdown->current->low, vertex->low);
        return;
    }
    while (shutdown->closed != vertex) {
        struct vertex *const member = shutdown->open;
        shutdown->open = member->next;
        *member = (struct vertex){.next = shutdown->closed, .low = SHUTDOWN_CLOSED};
        shutdown->closed = member;
    }
}

static bool shutdown_descend_from(struct shutdown *shutdown, mps_addr_t object)
{
    bool room = shutdown_follow(shutdown, object);
    while (room && shutdown->current != NULL) {
        if (shutdown->descent.depth > shutdown->current->floor)
            room = shutdown_follow(shutdown, descent_pop(&shutdown->descent));
        else
            shutdown_retreat(shutdown);
    }
    return room;
}

/* Posts every ordered registration; or none, if memory runs out. */
static bool shutdown_post_in_order(struct weakness *weakness, struct registry *registry)
{
    struct shutdown shutdown = {.count = 0};
    descent_init(&shutdown.descent, weakness, 0, shutdown_wants);
    RING_FOR (struct mps_message_s, record, &registry->young, in_registry)
        if (!shutdown_descend_from(&shutdown, record->object))
            return false;
    RING_FOR (struct mps_message_s, record, &registry->young, in_registry) {
        struct vertex *const vertex = shutdown_vertex(weakness, record->object);
        registry_remove(registry, record);
        record->next = vertex->records;
        vertex->records = record;
    }
    for (struct vertex *vertex = shutdown.closed; vertex != NULL; vertex = vertex->next) {
        while (vertex->records != NULL) {
            struct mps_message_s *const record = vertex->records;
            vertex->records = record->next;
            message_post(weakness->messages, record, mps_message_type_finalization());
        }
    }
    return true;
}

/* Scan methods need the objects to themselves, so the other threads are stopped meanwhile. */
static mps_res_t shutdown_post_ordered(struct weakness *weakness, struct registry *registry)
{
    sweep_finish(weakness->tracing->heap);
    world_stop(weakness->tracing->world);
    weakness->tracing->out_of_room = false;
    const bool posted = shutdown_post_in_order(weakness, registry);
    waiting_finish(weakness);
    world_resume(weakness->tracing->world);
    return posted ? MPS_RES_OK : weakness->shortage;
}

static void shutdown_post_unordered(struct weakness *weakness, struct registry *registry)
{
    RING_FOR (struct mps_message_s, record, &registry->young, in_registry) {
        registry_remove(registry, record);
        message_post(weakness->messages, record, mps_message_type_finalization());
    }
    registry_fit_index(registry);
}

mps_res_t shutdown_post_all(struct weakness *weakness)
{
    registry_include_old(&weakness->ordered);
    registry_include_old(&weakness->unordered);
    mps_res_t res = MPS_RES_OK;
    if (weakness->ordered.count > 1 &&
        messages_are_enabled(weakness->messages, mps_message_type_finalization()))
        res = shutdown_post_ordered(weakness, &weakness->ordered);
    if (res == MPS_RES_OK) {
        shutdown_post_unordered(weakness, &weakness->ordered);
        shutdown_post_unordered(weakness, &weakness->unordered);
    }
    return res;
}
