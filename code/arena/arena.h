/* arena.h: the arena, which holds every other part, and its lock. Only the top layers see it.
 *
 * One mapping holds the structure and, at fixed offsets, its tables. Only the pages that are used
 * take memory.
 *
 * Invariant, verified by arena_check:
 *   state  The memory knows whether the state lets a collection start. */
#ifndef ARENA_ARENA_H
#define ARENA_ARENA_H

#include "buffer/point.h"
#include "pools/marksweep/sweep.h"
#include "schedule/schedule.h"

enum arena_state { ARENA_UNCLAMPED, ARENA_CLAMPED, ARENA_PARKED, ARENA_POSTMORTEM };

/* What a collection owes to the other threads. See api/turns.c. */
struct turns {
    double rest_until;              /* No call that asks for a pause gets one before this. */
    const struct point *committing; /* It is trying a commit again, and collections wait. */
    uintptr_t committer;
};

/* See mps_arena_shortage_set. */
struct shortage {
    mps_arena_shortage_t callback;
    void *closure;
};

struct mps_arena_s {
    mps_word_t seal;
    struct lock lock;
    uint32_t epoch; /* Of the last process that it was fit for. */
    enum arena_state state;
    size_t client_holds;  /* Of mps_arena_hold. While there are any, it is never unclamped. */
    bool release_awaited; /* It is clamped only because of them. */
    struct ring in_process;
    size_t format_count;
    size_t unpolled; /* Bytes that mps_alloc has given since it last did the work that is due. */

    struct turns turns;
    struct workers workers;
    struct heap heap;
    struct barrier barrier;
    struct world world;
    struct messages messages;
    struct tracing tracing;
    struct weakness weakness;
    struct collector collector;
    struct schedule schedule;
    struct shortage shortage;
    struct observer *observer;
    struct settings settings;
};

static inline struct span *arena_span_of(mps_arena_t arena, const void *address)
{
    return heap_span_of(&arena->heap, address);
}

static inline void arena_check(mps_arena_t arena)
{
    INVARIANT(lock_is_held(&arena->lock));
    INVARIANT_NAMED("state", arena->state == ARENA_POSTMORTEM ||
                                 arena->heap.memory.clamped == (arena->state != ARENA_UNCLAMPED));
}

/* lock.c */

/* Takes the lock for a public function. False, without it, after reporting a bad handle or a call
 * from a callback. */
MPS_INTERNAL bool arena_enter(mps_arena_t arena, const char *call);
/* The same, for the functions that a callback may call. Tracers may be running, so those only read.
 */
MPS_INTERNAL bool arena_enter_query(mps_arena_t arena, const char *call);
/* Takes the lock of an arena that is known to be live, even if the caller holds it. */
MPS_INTERNAL void arena_enter_nested(mps_arena_t arena);
/* Whether the caller is inside the library already, on any tracing thread. */
MPS_INTERNAL bool arena_is_calling_back(mps_arena_t arena);
MPS_INTERNAL void arena_leave(mps_arena_t arena);

/* fork.c. Both need the lock. */

/* Forgets the threads, and the descriptors, that were the parent's. */
MPS_INTERNAL void arena_adapt_to_child(mps_arena_t arena);
/* The same after a fork that ran no handlers, and so may have caught the arena half changed. */
MPS_INTERNAL COLD void arena_notice_fork(mps_arena_t arena, const char *call);

/* list.c */

/* Locks the process's list of arenas, and returns it. */
MPS_INTERNAL struct ring *arenas_lock(void);
MPS_INTERNAL void arenas_unlock(void);
/* The arena with a span at that address, or null. Never waits, so null may also mean "busy". */
MPS_INTERNAL mps_arena_t arenas_find(const void *address);

#endif
