/* world.h: the arena and pools of a round. */
#ifndef STRESS_WORLD_H
#define STRESS_WORLD_H

#include "../support/test_format.h"
#include "failure.h"
#include "options.h"

#if defined(__has_feature)
#define STRESS_SANITIZED (__has_feature(address_sanitizer) || __has_feature(thread_sanitizer))
#elif defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define STRESS_SANITIZED 1
#else
#define STRESS_SANITIZED 0
#endif

typedef struct world_s {
    options_s options;
    mps_arena_t arena;
    mps_fmt_t format;
    mps_chain_t chain;
    mps_pool_t pools[POOL_KINDS]; /* Null where the options leave one out. */
    mps_pool_t tenured;           /* The AMS pool behind POOL_TENURE. */
    void *client_memory;
} world_s;

extern world_s world;

void world_create(const options_s *options);

/* Expects every root and allocation point to be gone, and so the pools to hold nothing. */
void world_destroy(void);

/* True for success, false for a shortage that the options explain; otherwise fails. */
bool succeeded(mps_res_t res, const char *call);

/* calloc that cannot fail. */
void *zeroed(size_t count, size_t size);

#endif
