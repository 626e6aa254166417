/* fenced_table.c: the hash table of fenced blocks. */
#include "fenced_table.h"

#include <stdint.h>

enum { FENCED_TABLE_FIRST_CAPACITY = 64, FENCED_TABLE_HASH_SHIFT = 32 };

static size_t fenced_table_home(const fenced_table *table, const char *base)
{
    const uint64_t golden_ratio = 0x9E3779B97F4A7C15U;
    return (size_t)((uintptr_t)base * golden_ratio >> FENCED_TABLE_HASH_SHIFT) &
           (table->capacity - 1);
}

/* The slot that holds that address, or the empty one that would. */
static fenced_block *fenced_table_probe(const fenced_table *table, const char *base)
{
    size_t index = fenced_table_home(table, base);
    while (table->slots[index].base != NULL && table->slots[index].base != base)
        index = (index + 1) & (table->capacity - 1);
    return &table->slots[index];
}

mps_res_t fenced_table_reserve(fenced_table *table, mps_pool_t pool)
{
    if (table->count < table->capacity / 2)
        return MPS_RES_OK;
    const size_t capacity =
        table->slots == NULL ? FENCED_TABLE_FIRST_CAPACITY : 2 * table->capacity;
    void *record = NULL;
    const mps_res_t res = mps_record_alloc(&record, pool, capacity * sizeof(fenced_block));
    if (res != MPS_RES_OK)
        return res;
    fenced_table larger = {record, capacity, 0};
    for (size_t i = 0; i < capacity; i++)
        larger.slots[i].base = NULL;
    for (size_t i = 0; table->slots != NULL && i < table->capacity; i++)
        if (table->slots[i].base != NULL)
            fenced_table_add(&larger, table->slots[i]);
    fenced_table_finish(table, pool);
    *table = larger;
    return MPS_RES_OK;
}

void fenced_table_add(fenced_table *table, fenced_block block)
{
    *fenced_table_probe(table, block.base) = block;
    table->count++;
}

fenced_block *fenced_table_find(const fenced_table *table, const char *base)
{
    fenced_block *entry = table->slots == NULL ? NULL : fenced_table_probe(table, base);
    return entry != NULL && entry->base != NULL ? entry : NULL;
}

void fenced_table_remove(fenced_table *table, fenced_block *entry)
{
    const size_t mask = table->capacity - 1;
    size_t gap = (size_t)(entry - table->slots);
    /* Move back each later entry whose probe would otherwise end at the gap. */
    for (size_t i = (gap + 1) & mask; table->slots[i].base != NULL; i = (i + 1) & mask) {
        if (((i - fenced_table_home(table, table->slots[i].base)) & mask) >= ((i - gap) & mask)) {
            table->slots[gap] = table->slots[i];
            gap = i;
        }
    }
    table->slots[gap].base = NULL;
    table->count--;
}

void fenced_table_finish(fenced_table *table, mps_pool_t pool)
{
    if (table->slots != NULL)
        mps_record_free(pool, table->slots, table->capacity * sizeof(fenced_block));
}
