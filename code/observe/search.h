/* search.h: finds a shortest chain of references to an object. */
#ifndef OBSERVE_SEARCH_H
#define OBSERVE_SEARCH_H

#include "base/base.h"
#include "mpsinspect.h"

/* Room for the first `head` links of a chain and, straight after them, the last `tail`. */
struct retainers {
    mps_link_s *links;
    const char **class_names; /* Null, or room for the class of each link's pool. */
    const char **field_names; /* If so, also for the field of the link before that holds each. */
    size_t head, tail;
    size_t length;          /* Of the whole chain. */
    bool on_stack;          /* Its root is a thread's, */
    bool on_own_stack;      /* and the caller's; */
    bool on_declared_stack; /* or else a coroutine's. */
};

/* Searches and returns as mps_why_alive does. Needs the arena lock. */
MPS_INTERNAL mps_res_t search_for_retainers(struct retainers *chain, mps_arena_t arena,
                                            mps_addr_t address);

#endif
