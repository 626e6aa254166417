/* stacks.h: what threads.c knows of each thread's stacks. */
#ifndef OS_STACKS_H
#define OS_STACKS_H

#include "os/os.h"

/* A thread's own stack. */
struct os_stack {
    char *base, *limit; /* Null if unknown. */
    bool grows;         /* If so, `base` is only the lowest address known to be part of it. */
};

/* Where a thread is running. */
struct os_position {
    char *hot;
    void *fake_stack;
    char *alternate_limit; /* The end of the signal stack, if the kernel says that it is on one. */
};

/* Finds the bounds, unless memory or descriptors are short. Not while the world is stopped. */
MPS_INTERNAL void os_stack_find(struct os_stack *stack, pthread_t owner);
/* The caller's. A signal handler may call this. */
MPS_INTERNAL struct os_position os_stack_position(void *hot);
/* Visits the areas that hold a thread's frames, from its position up to `cold`. */
MPS_INTERNAL mps_res_t os_stack_visit(struct os_stack *stack, struct os_position position,
                                      void *cold, os_area_visitor visit, void *closure);

#endif
