/* weak.h: weak slots, pairs, ephemerons, mourning, finalization and pins.
 *
 * weakness.c holds the order of events. Everything after the first trace runs on one thread.
 *
 * Invariant, verified by weakness_check:
 *   decided  Between collections nothing waits for a key, and nothing is being resurrected. */
#ifndef WEAK_WEAK_H
#define WEAK_WEAK_H

#include "registry/messages.h"
#include "trace/trace.h"

/* A pair's value, an ephemeron, a declared stack or a watch, that waits for a key to be reached. */
struct waiter {
    struct waiter *next; /* With the same key; then, among those released. */
    mps_addr_t key;      /* Null once released. */
    mps_addr_t target;
    struct waiter *next_ephemeron; /* Itself in a pair's waiter; a mark in a stack's or watch's. */
};

/* What a class gave to mps_pool_watch. */
struct watch {
    mps_pool_t pool;
    mps_reached_t reached;
    void *closure;
};

struct weakness {
    struct tracing *tracing;
    double root_time; /* Seconds that the last collection took to settle the roots. */
    struct messages *messages;
    struct registry unordered, ordered, mourners, pins;
    size_t losses; /* Not yet reported by a splat message. */

    /* The rest lasts for one collection. */
    bool resurrecting;             /* What is strongly live is known. */
    size_t reached;                /* Objects that the careful fix has reached. */
    size_t reached_at_look;        /* That count when the PENDING cards were last scanned. */
    struct mps_message_s *mourner; /* The one being judged, or that last had a loss. */
    struct waiter *released, *ephemerons;
    struct waiter stack_mark, watch_mark; /* Only their addresses are used. */
    struct waiting_block *waiting_blocks;
    struct scratch scratch;
    mps_res_t shortage; /* Why there was no more scratch. */
};

static inline struct weakness *tracer_weakness(const struct tracer *tracer)
{
    return tracer->tracing->hook.weakness;
}

/* weakness.c */

/* Also sets the hook of `tracing`, which has its heap. */
MPS_INTERNAL void weakness_init(struct weakness *weakness, struct tracing *tracing,
                                struct messages *messages);
MPS_INTERNAL void weakness_check(const struct weakness *weakness);
/* Counts all registrations and messages as young, because old objects are condemned. */
MPS_INTERNAL void weakness_include_old(struct weakness *weakness);
/* After spans have become exempt, or ceased to be. */
MPS_INTERNAL void weakness_file_exempt(struct weakness *weakness);
/* Fixes the pins, the roots that are not weak, and the messages. */
MPS_INTERNAL void weakness_scan_roots(struct weakness *weakness);
/* After the first trace: steps 2 to 6 of a collection. */
MPS_INTERNAL void weakness_decide(struct weakness *weakness);
/* In place of that, when nothing is to die: keeps every registered object. */
MPS_INTERNAL void weakness_follow(struct weakness *weakness);
/* Keeps the young objects of one registry. */
MPS_INTERNAL void weakness_keep(struct tracer *tracer, struct registry *registry);
/* Traces on, through whatever waited for the objects that are reached. */
MPS_INTERNAL void weakness_trace(struct tracer *tracer);
MPS_INTERNAL void weakness_forget_pool(struct weakness *weakness, mps_pool_t pool);
/* The object's address if it is reached or not condemned; otherwise null. */
MPS_INTERNAL mps_addr_t weakness_survivor(struct tracer *tracer, mps_addr_t object);
/* For an object in a condemned span. Returns whether the bit was clear. */
MPS_INTERNAL bool span_set_resurrected(struct span *span, mps_addr_t object);

/* slots.c */

MPS_INTERNAL mps_res_t slots_fix(struct scan_state *scan, struct slot *slot);
/* The fix function of weak rank. */
MPS_INTERNAL mps_res_t slots_fix_weak_rank(mps_ss_t ss, mps_addr_t *ref_io);

/* waiting.c */

/* Files a target under a key in a condemned span. False if there is no memory. */
MPS_INTERNAL bool waiting_add(struct weakness *weakness, struct span *span, mps_addr_t key,
                              mps_addr_t target, bool ephemeron);
/* The same for a stack, under its owner. */
MPS_INTERNAL bool waiting_add_stack(struct weakness *weakness, mps_stack_t stack);
/* The same for a copy of a watch. */
MPS_INTERNAL bool waiting_add_watch(struct weakness *weakness, mps_addr_t key, struct watch watch);
/* Shows a look the stacks that are filed under an object. */
MPS_INTERNAL void waiting_look_at_stacks(struct weakness *weakness, struct look *look,
                                         mps_addr_t owner);
/* Some target that is filed under the key, or null. */
MPS_INTERNAL mps_addr_t waiting_find(struct span *span, mps_addr_t key);
/* Moves the key's waiters to the list of those released. */
MPS_INTERNAL void waiting_release(struct weakness *weakness, struct span *span, mps_addr_t key);
/* Memory that lasts until waiting_finish, or null. At most a block. */
MPS_INTERNAL void *waiting_scratch(struct weakness *weakness, size_t size);
MPS_INTERNAL void waiting_finish(struct weakness *weakness);

/* stacks.c: declared stacks. */

/* Before anything moves: scans the young ones that are known to live. The rest become pending. */
MPS_INTERNAL void stacks_trace_roots(struct tracer *tracer);
/* Keeps the owners of those that live whatever becomes of their owners. */
MPS_INTERNAL void stacks_keep_owners(struct tracer *tracer);
/* Scans each pending one whose owner has been reached, and files the others. */
MPS_INTERNAL void stacks_trace_pending(struct tracer *tracer);
MPS_INTERNAL void stack_trace_owned(struct tracer *tracer, mps_stack_t stack);
/* After all tracing: retires the dead, follows the owners of the rest, and ages them. */
MPS_INTERNAL void stacks_settle(struct tracer *tracer);
/* In a slice: scans old ones, until the deadline. */
MPS_INTERNAL void stacks_mark_some(struct tracer *tracer);

/* mourning.c */

MPS_INTERNAL void mourning_rescue(struct tracer *tracer);
/* After all tracing: forgets the dead mourners, and indexes the rest by their new addresses. */
MPS_INTERNAL void mourning_update(struct tracer *tracer);
/* Counts a loss against its holder, which is null for a root. */
MPS_INTERNAL void mourning_count_loss(struct tracer *tracer, mps_addr_t holder);
MPS_INTERNAL void mourning_post(struct weakness *weakness);

/* finalization.c and ordered.c */

MPS_INTERNAL void finalization_take_unordered(struct tracer *tracer);
MPS_INTERNAL void finalization_take_ordered(struct tracer *tracer);
/* Keeps a registration's object, and turns the registration into a message. */
MPS_INTERNAL void finalization_post(struct tracer *tracer, struct registry *registry,
                                    struct mps_message_s *record);

/* shutdown.c */

MPS_INTERNAL mps_res_t shutdown_post_all(struct weakness *weakness);

#endif
