/* fenced_table.h: the sizes of a debugging pool's fenced blocks, by address.
 *
 * They are kept apart from the blocks, where no overrun can reach them. */
#ifndef FENCED_TABLE_H
#define FENCED_TABLE_H

#include "mpspool.h"

typedef struct fenced_block {
    char *base; /* Null in an empty slot. */
    size_t size;
} fenced_block;

/* A hash table with linear probing, at most half full. All zeros is an empty one. */
typedef struct fenced_table {
    fenced_block *slots;
    size_t capacity, count;
} fenced_table;

/* Makes sure that the next fenced_table_add has room. */
MPS_INTERNAL mps_res_t fenced_table_reserve(fenced_table *table, mps_pool_t pool);
MPS_INTERNAL void fenced_table_add(fenced_table *table, fenced_block block);

/* The entry for that address, or null. It is good until the table next changes. */
MPS_INTERNAL fenced_block *fenced_table_find(const fenced_table *table, const char *base);
MPS_INTERNAL void fenced_table_remove(fenced_table *table, fenced_block *entry);

MPS_INTERNAL void fenced_table_finish(fenced_table *table, mps_pool_t pool);

#endif
