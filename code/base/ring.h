/* ring.h: circular doubly linked lists, threaded through their members.
 *
 * A ring's head is a link that belongs to no member. A link in no ring points to itself. */
#ifndef BASE_RING_H
#define BASE_RING_H

#include "base/base.h"

struct ring {
    struct ring *next, *previous;
};

static inline void ring_init(struct ring *link)
{
    link->next = link->previous = link;
}

static inline bool ring_is_empty(const struct ring *head)
{
    return head->next == head;
}

static inline void ring_append(struct ring *head, struct ring *link)
{
    link->next = head;
    link->previous = head->previous;
    head->previous->next = link;
    head->previous = link;
}

static inline void ring_prepend(struct ring *head, struct ring *link)
{
    ring_append(head->next, link);
}

static inline void ring_remove(struct ring *link)
{
    link->previous->next = link->next;
    link->next->previous = link->previous;
    ring_init(link);
}

static inline void ring_move(struct ring *head, struct ring *link)
{
    ring_remove(link);
    ring_append(head, link);
}

/* Moves every member of `from` to the end of `to`. */
static inline void ring_splice(struct ring *to, struct ring *from)
{
    if (ring_is_empty(from))
        return;
    from->next->previous = to->previous;
    to->previous->next = from->next;
    from->previous->next = to;
    to->previous = from->previous;
    ring_init(from);
}

/* The member that `link` belongs to, or null at the head. */
static inline void *ring_member(const struct ring *head, struct ring *link, size_t offset)
{
    return link == head ? NULL : (char *)link - offset;
}

/* Declares `name` and loops over a ring. The body may remove the current member, and no other. */
#define RING_FOR(type, name, head, field)                                                          \
    for (type *name = ring_member((head), (head)->next, offsetof(type, field)), *name##_next;      \
         name != NULL &&                                                                           \
         (name##_next = ring_member((head), name->field.next, offsetof(type, field)), true);       \
         name = name##_next)

#endif
