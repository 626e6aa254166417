/* cells.h: the memory of a counted pool.
 *
 * Each span is a slab of equal cells, one object to a cell, with a record for each at the front:
 *
 *     | slab | record 0 ... record n-1 | cell 0 | ... | cell n-1 |
 *
 * An allocation point's buffer is exactly the block that it has reserved, so every reserve comes to
 * the class, and an object's record exists from its birth. Callers hold the arena's lock. */
#ifndef COUNTED_CELLS_H
#define COUNTED_CELLS_H

#include "mpspool.h"

#include <stdbool.h>
#include <stdint.h>

typedef enum cell_state {
    CELL_FREE,
    CELL_RESERVED, /* Not known to be committed. */
    CELL_LIVE,
    CELL_UNPROVEN, /* This collection has yet to find it reachable. */
    CELL_DYING,    /* On a list of those to be freed. */
    CELL_TOMBSTONE /* Dead, but weak slots may still hold its address. */
} cell_state;

typedef struct cell_record {
    union {
        struct cell_record *next; /* In a list of free, dying, dead or newly proven cells. */
        mps_ap_t point;           /* While reserved. */
        size_t explained;         /* While unproven: the counts whose owners are known. */
    };
    mps_word_t serial; /* No two objects of a pool share one, and none has 0. */
    uint32_t count;
    uint16_t slack; /* The size of the cell, less that of the object. */
    uint8_t state;
} cell_record;

enum { CELL_CLASSES = 40 };

typedef struct cell_heap {
    mps_pool_t pool;
    size_t header_size;
    size_t total, used; /* Bytes of spans; and of objects, tombstones and reserved blocks. */
    mps_word_t serial;
    struct cell_slab *roomy[CELL_CLASSES]; /* The slabs that have a free cell, by size. */
} cell_heap;

/* What an allocation point's state holds. */
typedef struct cell_point {
    cell_record *reserved;
} cell_point;

/* Makes a new cell the buffer of a point. */
MPS_INTERNAL mps_res_t cells_reserve(cell_heap *heap, mps_ap_t ap, size_t size);

/* The point is done with its cell, which is freed unless it was committed. */
MPS_INTERNAL void cells_close(cell_heap *heap, mps_ap_t ap);

/* May give the cell's span back to the arena. */
MPS_INTERNAL void cells_free(cell_heap *heap, cell_record *cell);

/* The record of the committed object with that client pointer, or null. */
MPS_INTERNAL cell_record *cells_find(const cell_heap *heap, mps_addr_t object);

/* Whether a tombstone has that client pointer. Writes nothing. */
MPS_INTERNAL bool cells_is_tombstone(const cell_heap *heap, mps_addr_t object);

MPS_INTERNAL mps_addr_t cell_object(const cell_heap *heap, const cell_record *cell);
MPS_INTERNAL size_t cell_object_size(const cell_record *cell);

/* The first committed object's record if `cell` is null, otherwise the next; null at the end. */
MPS_INTERNAL cell_record *cells_next(const cell_heap *heap, const cell_record *cell);

#endif
