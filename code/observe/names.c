/* names.c: the strings that mps_telemetry_intern has copied, and the addresses that they name.
 *
 * The lock is taken after an arena's, so it cannot be held across a fork without risk of deadlock.
 * Instead a table is sound after every single store, and a child just takes the lock over. */
#include "observe/names.h"

#include "mpsinspect.h"
#include "os/os.h"

#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { NAMES_LEAST_CAPACITY = 64 };

/* Key 0 is an empty entry. One whose string is null keeps its place until the table is rebuilt. */
typedef struct names_entry {
    _Atomic uintptr_t key;
    _Atomic(const char *) string;
} names_entry;

/* Open addressing, at most half full. The capacity is a power of two. */
typedef struct names_table {
    size_t capacity, used;
    names_entry entries[];
} names_table;

typedef _Atomic(names_table *) names_map;

/* An array whose elements are known by a stem and their index. */
typedef struct names_array {
    struct names_array *next;
    uintptr_t base;
    size_t count, stride;
    const char *stem; /* Null once the names have been taken away. */
} names_array;

static _Atomic(names_array *) names_arrays;
static struct os_mutex names_lock = OS_MUTEX_UNLOCKED;
static names_map names_by_label, names_by_address;
static _Atomic mps_label_t names_last_label;

/* The entry that has the key, or else the empty one where it belongs. */
static names_entry *names_probe(names_table *table, uintptr_t key)
{
    for (size_t index = (size_t)(key * UINT64_C(0x9E3779B97F4A7C15) >> 32);; index++) {
        names_entry *entry = &table->entries[index & (table->capacity - 1)];
        if (entry->key == key || entry->key == 0)
            return entry;
    }
}

static const char *names_find(names_table *table, uintptr_t key)
{
    return table == NULL ? NULL : names_probe(table, key)->string;
}

static void names_store(names_table *table, uintptr_t key, const char *string)
{
    names_entry *entry = names_probe(table, key);
    table->used += entry->key == 0;
    entry->key = key;
    entry->string = string;
}

static bool names_rebuild(names_map *map)
{
    names_table *old = *map;
    const size_t old_capacity = old == NULL ? 0 : old->capacity;
    size_t count = 0;
    for (size_t i = 0; i < old_capacity; i++)
        count += old->entries[i].string != NULL;
    size_t capacity = NAMES_LEAST_CAPACITY;
    while (capacity < 4 * count)
        capacity *= 2;

    names_table *table = calloc(1, sizeof *table + capacity * sizeof table->entries[0]);
    if (table == NULL)
        return false;
    table->capacity = capacity;
    for (size_t i = 0; i < old_capacity; i++)
        if (old->entries[i].string != NULL)
            names_store(table, old->entries[i].key, old->entries[i].string);
    *map = table;
    free(old);
    return true;
}

/* A null string removes the key. Returns false if memory is short. */
static bool names_set(names_map *map, uintptr_t key, const char *string)
{
    const names_table *table = *map;
    if (names_find(*map, key) == NULL) {
        if (string == NULL)
            return true;
        if ((table == NULL || 2 * table->used >= table->capacity) && !names_rebuild(map))
            return false;
    }
    names_store(*map, key, string);
    return true;
}

mps_label_t names_intern(const char *string)
{
    const mps_label_t label = ++names_last_label;
    size_t length = 0;
    while (length < NAMES_LONGEST && string[length] != '\0')
        length++;
    char *copy = malloc(length + 1);
    if (copy == NULL)
        return label;
    memcpy(copy, string, length);
    copy[length] = '\0';

    os_mutex_lock(&names_lock);
    if (!names_set(&names_by_label, label, copy))
        free(copy);
    os_mutex_unlock(&names_lock);
    return label;
}

const char *names_give(const void *address, mps_label_t label)
{
    if (address == NULL)
        return NULL;
    os_mutex_lock(&names_lock);
    const char *string = names_find(names_by_label, label);
    (void)names_set(&names_by_address, (uintptr_t)address, string);
    os_mutex_unlock(&names_lock);
    return string;
}

void names_forget(const void *address)
{
    if (names_by_address != NULL)
        (void)names_give(address, 0);
}

void mps_telemetry_label_array(mps_addr_t base, size_t count, size_t stride, mps_label_t label)
{
    if (stride == 0) {
        mps_misuse(MPS_HERE,
                   "mps_telemetry_label_array: the stride is 0. Pass the size of an element.");
        return;
    }
    os_mutex_lock(&names_lock);
    const char *const stem = names_find(names_by_label, label);
    names_array *array = names_arrays;
    while (array != NULL && array->base != (uintptr_t)base)
        array = array->next;
    if (array != NULL || (array = calloc(1, sizeof *array)) != NULL) {
        const bool is_new = array->stride == 0;
        *array = (names_array){is_new ? names_arrays : array->next, (uintptr_t)base, count, stride,
                               stem};
        if (is_new)
            names_arrays = array;
    }
    os_mutex_unlock(&names_lock);
}

/* The stem of the array that has an element at that address, or null. */
static const char *names_find_element(size_t *index_o, const void *address)
{
    const char *stem = NULL;
    os_mutex_lock(&names_lock);
    for (const names_array *array = names_arrays; array != NULL && !stem; array = array->next) {
        const size_t offset = (uintptr_t)address - array->base;
        *index_o = offset / array->stride;
        if (*index_o < array->count && offset % array->stride == 0)
            stem = array->stem;
    }
    os_mutex_unlock(&names_lock);
    return stem;
}

struct description names_describe(const void *address, const char *kind)
{
    struct description description;
    size_t index = 0;
    const char *const name = mps_telemetry_name((mps_addr_t)address);
    const char *const stem = name == NULL ? names_find_element(&index, address) : NULL;
    if (name != NULL)
        (void)snprintf(description.text, sizeof description.text, "%s", name);
    else if (stem != NULL)
        (void)snprintf(description.text, sizeof description.text, "%.230s %zu", stem, index);
    else
        (void)snprintf(description.text, sizeof description.text, "%s%s0x%zx", kind,
                       kind[0] != '\0' ? " " : "", (size_t)address);
    return description;
}

bool names_busy(void)
{
    if (!os_mutex_try(&names_lock))
        return true;
    os_mutex_unlock(&names_lock);
    return false;
}

const char *mps_telemetry_name(mps_addr_t addr)
{
    os_mutex_lock(&names_lock);
    const char *string = names_find(names_by_address, (uintptr_t)addr);
    os_mutex_unlock(&names_lock);
    return string;
}
