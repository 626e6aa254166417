/* A discrete-event simulation. The agenda is a persistent leftist heap, and each event schedules
 * another from 1 to 100,000 steps ahead, so there is no age at which most objects have died. */
#include "workload.h"

enum { LEFT, RIGHT, MESSAGE, NODE_REFS };
enum { TIME, RANK };

static uint64_t rank_of(object *node)
{
    return node == NULL ? 0 : raw(node)[RANK];
}

static object *new_node(heap *h, uint64_t time, object *message, object *one, object *other)
{
    object *node = heap_new(h, NODE_REFS, 2);
    const size_t side = rank_of(one) < rank_of(other);
    heap_store(h, node, side, one);
    heap_store(h, node, !side, other);
    heap_store(h, node, MESSAGE, message);
    raw(node)[TIME] = time;
    raw(node)[RANK] = 1 + rank_of(node->ref[RIGHT]);
    return node;
}

static object *merge(heap *h, object *one, object *other)
{
    if (one == NULL || other == NULL)
        return one == NULL ? other : one;
    if (raw(other)[TIME] < raw(one)[TIME])
        return merge(h, other, one);
    return new_node(h, raw(one)[TIME], one->ref[MESSAGE], one->ref[LEFT],
                    merge(h, one->ref[RIGHT], other));
}

static object *schedule(heap *h, object *agenda, uint64_t present)
{
    const uint64_t time = present + 1 + random_below((uint64_t)1 << random_below(18));
    object *message = heap_new(h, 1, 1), *body = heap_new(h, 0, 1 + random_below(30));
    raw(body)[0] = raw(message)[0] = time;
    heap_store(h, message, 0, body);
    return merge(h, agenda, new_node(h, time, message, NULL, NULL));
}

static uint64_t workload(heap *h)
{
    const size_t pending = 200000 * scale;
    uint64_t sum = 0, present = 0;
    object *agenda = NULL;
    for (size_t n = 0; n < 10 * pending; n++) {
        agenda = schedule(h, agenda, present);
        if (n >= pending) {
            require(raw(agenda)[TIME] >= present, "time does not run backwards");
            present = raw(agenda)[TIME];
            require(raw(agenda->ref[MESSAGE]->ref[0])[0] == present, "an event keeps its message");
            sum = mix(sum, present);
            agenda = merge(h, agenda->ref[LEFT], agenda->ref[RIGHT]);
        }
        if (n % 32 == 0)
            tick();
    }
    return sum;
}
