/* stacks.h: the stacks that the client has declared, and which of them a collection must scan.
 *
 * A stack is a root of a kind of its own, kept in one of the sets of `struct stacks`. Switching
 * takes no lock, so it only leaves word: in the thread's registration, and on the list of dirty
 * stacks. Each stop of the world reads that word, and sees from each thread's stack pointer how far
 * a switch has got.
 *
 * Invariants, the last verified by stacks_check:
 *   clean   A stack that is not young, dirty or held refers to no young object, and its owner is
 *           old. So a minor collection passes it by.
 *   marked  While slices mark, all that a marked stack refers to has been marked or queued.
 *   stable  A record is freed only in a stop, since a thread's `left` and the dirty list may still
 *           point to one that has been retired.
 *   sorted  Between collections no stack is pending or filed. */
#ifndef ROOTS_STACKS_H
#define ROOTS_STACKS_H

#include "roots/roots.h"

struct mps_stack_s {
    struct mps_root_s root; /* Has its bounds and scanner, and its link in a set. */
    mps_word_t seal;
    char *parked_at; /* Its frames begin here; null while that is not known. */
    void *fake_stack;
    mps_thr_t runner; /* From the switch to it until the switch away. */
    mps_addr_t owner;
    mps_stack_t next_dirty;
    uintptr_t checker_identity;
    bool dirty;
    bool retired;

    /* In this stop. */
    bool held;          /* A thread is on it, or is part-way through a switch to or from it. */
    mps_thr_t occupant; /* The thread whose position says where its frames begin, if any. */
};

static inline mps_stack_t stack_from(mps_root_t root)
{
    return CONTAINER_OF(root, struct mps_stack_s, root);
}

/* Whether it lives whatever becomes of any object. The world is stopped. */
static inline bool stack_is_root(mps_stack_t stack)
{
    return stack->owner == NULL || stack->held;
}

static inline bool stack_contains(mps_stack_t stack, const void *address)
{
    return stack != NULL && (uintptr_t)address >= (uintptr_t)stack->root.base &&
           (uintptr_t)address < (uintptr_t)stack->root.limit;
}

static inline void stack_move(struct stacks *stacks, mps_stack_t stack, enum stack_set set)
{
    ring_move(&stacks->sets[set], &stack->root.in_arena);
}

#define STACKS_FOR(name, stacks, set)                                                              \
    RING_FOR (struct mps_stack_s, name, &(stacks)->sets[set], root.in_arena)

/* All that have not been retired. The body must not move one to a later set. */
#define STACKS_FOR_ALL(name, stacks)                                                               \
    for (unsigned name##_set = 0; name##_set < STACKS_RETIRED; name##_set++)                       \
        STACKS_FOR (name, stacks, name##_set)

/* These two need no lock. */

MPS_INTERNAL void stack_switch(mps_thr_t thread, mps_stack_t to, mps_stack_jump_t jump,
                               void *closure);
MPS_INTERNAL void stack_set_dirty(struct stacks *stacks, mps_stack_t stack);

/* The rest need the arena lock. */

MPS_INTERNAL void stacks_init(struct stacks *stacks);
MPS_INTERNAL void stacks_check(struct stacks *stacks);
/* A young stack with no bounds, frames, owner or scanner. */
MPS_INTERNAL mps_res_t stack_create(mps_stack_t *stack_o, struct world *world);
MPS_INTERNAL void stack_set_bounds(mps_stack_t stack, char *base, char *limit);
MPS_INTERNAL void stack_retire(struct stacks *stacks, mps_stack_t stack);
/* Forgets what threads that a fork left behind were doing to the dirty list. */
MPS_INTERNAL void stacks_fork_child(struct stacks *stacks);
/* As a thread is deregistered. */
MPS_INTERNAL void stacks_forget_thread(struct stacks *stacks, mps_thr_t thread);
/* Retires those that a pool's objects own, and empties those that lie in it. */
MPS_INTERNAL void stacks_forget_pool(struct world *world, mps_pool_t pool);
/* Counts as young all stacks; or all that the slices have not scanned. */
MPS_INTERNAL void stacks_include_old(struct stacks *stacks);
MPS_INTERNAL void stacks_include_unmarked(struct stacks *stacks);

/* Has the slices look again at a set of old ones. */
static inline void stacks_unmark(struct stacks *stacks, enum stack_set set)
{
    ring_splice(&stacks->sets[STACKS_OLD], &stacks->sets[set]);
}

/* Just after the world has stopped: finds where each thread is, and which stacks have changed. */
MPS_INTERNAL void stacks_catch_up(struct world *world);
/* Just before it resumes. */
MPS_INTERNAL void stacks_let_go(struct world *world);
/* Stopped: visit the frames of a declared stack, and those of a thread that lie on no such stack.
 */
MPS_INTERNAL mps_res_t stack_visit(mps_stack_t stack, os_area_visitor visit, void *closure);
MPS_INTERNAL mps_res_t stacks_visit_own(mps_thr_t thread, void *cold, bool verbatim,
                                        os_area_visitor visit, void *closure);

#endif
