/* roster.c: records in order of arrival, which can be found by address. */
#include "observe/roster.h"

#include "os/os.h"

#include <string.h>

enum { ROSTER_FIRST_CAPACITY = 128, ROSTER_LOOK_AHEAD = 16, ROSTER_HUGE_SIZE = 4 * MIB };

static size_t roster_mapped_size(const struct roster *roster)
{
    return size_align_up(roster->capacity * (roster->record_size + 2 * sizeof(roster_place)),
                         os_page_size());
}

static const void *roster_key(const struct roster *roster, roster_place place)
{
    return *(const void **)roster_at(roster, place);
}

/* Where probing starts. Objects that lie close together share a cache line of the index. */
static size_t roster_home(const struct roster *roster, const void *key)
{
    const uintptr_t address = (uintptr_t)key;
    return (((address >> 8) * UINT64_C(0x9E3779B97F4A7C15) >> 32) + (address >> 4 & 15)) &
           (2 * roster->capacity - 1);
}

/* The entry of the index that leads to the key, or else the empty one where it belongs. */
static roster_place *roster_probe(const struct roster *roster, const void *key)
{
    for (size_t i = roster_home(roster, key);; i++) {
        roster_place *entry = &roster->index[i & (2 * roster->capacity - 1)];
        if (*entry == 0 || roster_key(roster, *entry) == key)
            return entry;
    }
}

static bool roster_grow(struct roster *roster)
{
    struct roster grown = *roster;
    grown.capacity = size_max(2 * roster->capacity, ROSTER_FIRST_CAPACITY);
    if (grown.capacity > UINT32_MAX)
        return false;
    grown.records = os_map(roster_mapped_size(&grown), 0, false);
    if (grown.records == NULL)
        return false;
    if (roster_mapped_size(&grown) >= ROSTER_HUGE_SIZE)
        os_advise_huge(grown.records, roster_mapped_size(&grown), true);
    grown.index = (void *)(grown.records + grown.capacity * grown.record_size);
    if (roster->count > 0)
        memcpy(grown.records, roster->records, roster->count * roster->record_size);
    roster_finish(roster);
    *roster = grown;
    for (size_t place = 1; place <= roster->count; place++) {
        if (place + ROSTER_LOOK_AHEAD <= roster->count)
            __builtin_prefetch(&roster->index[roster_home(
                roster, roster_key(roster, (roster_place)(place + ROSTER_LOOK_AHEAD)))]);
        *roster_probe(roster, roster_key(roster, (roster_place)place)) = (roster_place)place;
    }
    return true;
}

roster_place roster_find(const struct roster *roster, const void *key)
{
    return roster->count == 0 ? 0 : *roster_probe(roster, key);
}

void *roster_add(struct roster *roster, const void *key)
{
    if (roster->count == roster->capacity && !roster_grow(roster))
        return NULL;
    const roster_place place = (roster_place)++roster->count;
    const void **record = roster_at(roster, place);
    *record = key;
    *roster_probe(roster, key) = place;
    return record;
}

void roster_finish(struct roster *roster)
{
    if (roster->records != NULL)
        os_unmap(roster->records, roster_mapped_size(roster));
    *roster = (struct roster){.record_size = roster->record_size};
}
