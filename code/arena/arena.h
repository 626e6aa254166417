/* arena.h: the arena, which holds every other part, and its lock.
 *
 * One mapping holds the structure and, at fixed offsets, its tables. Only the pages that are used
 * take memory. */
#ifndef ARENA_ARENA_H
#define ARENA_ARENA_H

#include "barrier/barrier.h"
#include "collect/collect.h"
#include "heap/heap.h"
#include "messages/messages.h"
#include "pool/pool.h"
#include "roots/roots.h"
#include "schedule/schedule.h"
#include "trace/tracer.h"
#include "weak/weak.h"

#define ZONE_COUNT ((size_t)1 << 18)
#define SETTINGS_PATH_SIZE 1024

enum barrier_choice { BARRIER_AUTO, BARRIER_PAGES, BARRIER_RESCAN };

/* From the environment variable TIDEPOOL. */
struct settings {
    enum barrier_choice barrier;
    unsigned threads; /* 0 if not set. */
    size_t stress;    /* Bytes; 0 if not set. */
    bool verify, log;
    char trace[SETTINGS_PATH_SIZE]; /* Empty if not set. */
};

enum arena_state { ARENA_UNCLAMPED, ARENA_CLAMPED, ARENA_PARKED, ARENA_POSTMORTEM };

struct mps_arena_s {
    struct os_mutex lock;
    uintptr_t owner; /* The thread that holds the lock, or 0. */
    unsigned depth;  /* How many times it does. */
    enum arena_state state;
    struct ring in_process;

    struct heap heap;
    struct ring pools, chains, threads;
    struct ring roots[RANK_LIMIT];
    struct mps_chain_s default_chain;
    size_t format_count, point_count;

    unsigned holds; /* On the allocation points. */
    bool stopped;
    void *hot; /* See world_enter. */

    /* For MPS_FIX1, by block number: what a minor collection cares about, while it runs; and every
     * block that has ever been in a collected pool. */
    unsigned char *young_zones, *all_zones;

    struct collector collector;
    struct tracing tracing;
    struct barrier barrier;
    struct weakness weakness;
    struct messages messages;
    struct schedule schedule;
    struct observer *observer;
    struct settings settings;
};

static inline struct span *arena_span_of(mps_arena_t arena, const void *address)
{
    return map_find(arena->heap.map, address);
}

static inline struct tracer *arena_tracer(mps_arena_t arena)
{
    return &arena->tracing.tracers[0];
}

/* lock.c */

/* Takes the lock for a public function. Reports a call from a callback as misuse. */
MPS_INTERNAL void arena_enter(mps_arena_t arena, const char *call);
/* The same, for the functions that a callback may call. */
MPS_INTERNAL void arena_enter_nested(mps_arena_t arena);
/* Takes the lock only if no thread has it, the caller included. */
MPS_INTERNAL bool arena_try_enter(mps_arena_t arena);
MPS_INTERNAL void arena_leave(mps_arena_t arena);

/* process.c */

MPS_INTERNAL mps_res_t process_add_arena(mps_arena_t arena);
MPS_INTERNAL void process_remove_arena(mps_arena_t arena);
/* The arena with a span at that address, or null. Never waits, so null may also mean "busy". */
MPS_INTERNAL mps_arena_t process_find_arena(const void *address);

/* settings.c */

/* Prints a line and returns MPS_RES_PARAM if the text is wrong. The text may be null. */
MPS_INTERNAL mps_res_t settings_parse(struct settings *settings_o, const char *text);

#endif
