/* free_map.h: the spans of a pool of variable-sized blocks, and the free space in them.
 *
 * Nothing is kept in the spans themselves, so blocks have no headers and any aligned part of one
 * can be freed. Only growing needs memory. Addresses and sizes are multiples of the pool's
 * alignment unless a function says otherwise. Callers hold the arena's lock. */
#ifndef FREE_MAP_H
#define FREE_MAP_H

#include "free_tree.h"
#include "mpspool.h"

/* Told of memory that has become free, or is about to be used or returned to the arena. */
typedef void (*free_map_watcher)(mps_pool_t pool, char *base, char *limit);

typedef struct free_map {
    mps_pool_t pool;
    size_t alignment;
    size_t total, free; /* Bytes. */
    free_node *root;
    struct free_span *idle;            /* The spans that are wholly free, latest first. */
    free_map_watcher on_gain, on_loss; /* May be null. */
} free_map;

/* Takes MPS_KEY_ALIGN. A bad value is reported, and gives MPS_RES_PARAM. */
MPS_INTERNAL mps_res_t free_map_init(free_map *map, mps_pool_t pool, mps_arg_s args[]);
MPS_INTERNAL void free_map_finish(free_map *map);

/* Any size, rounded up to the alignment. */
static inline size_t free_map_round(const free_map *map, size_t size)
{
    return (size + map->alignment - 1) & ~(map->alignment - 1);
}

/* Adds a free span of `step` bytes, or of `size` if that is more or is all that can be had. */
MPS_INTERNAL mps_res_t free_map_grow(free_map *map, size_t size, size_t step);

/* Returns one idle span to the arena, unless that would leave the pool with fewer than `keep` free
 * bytes, or there is none. */
MPS_INTERNAL bool free_map_shrink(free_map *map, size_t keep);

/* The base of the lowest of the longest free runs, if that has `size` bytes; otherwise null. */
MPS_INTERNAL char *free_map_find_longest(free_map *map, size_t size);

/* Makes a free range used. */
MPS_INTERNAL void free_map_take(free_map *map, char *base, size_t size);

/* Takes up to `count` blocks from low addresses, as a list through their first words, and returns
 * how many. For a map with no watchers. */
MPS_INTERNAL size_t free_map_gather(mps_addr_t *list_o, free_map *map, size_t size, size_t count);

/* Makes a used range free. Given any other range, it reports misuse and changes nothing. */
MPS_INTERNAL void free_map_give(free_map *map, char *base, size_t size);

/* Makes the free run at `base`, or its first `most` bytes, an allocation point's buffer. */
MPS_INTERNAL void free_map_fill(free_map *map, mps_ap_t ap, char *base, size_t most);

/* Visits every free byte once, a run or part of a run at a time. */
MPS_INTERNAL void free_map_walk(const free_map *map, free_map_watcher visit);

#endif
