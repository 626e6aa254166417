/* regions.c: takes address space, sets up its bookkeeping, and gives it back.
 *
 * A dead object may refer to memory of the client's that has since been unmapped. So regions are
 * placed apart from all such memory, and any that cannot be is subject to the quarantine. */
#include "memory/memory.h"

#define REGION_CHUNK_BITS_SIZE (CHUNK_BLOCKS * BLOCK_BITMAPS_SIZE)
#define REGION_LEAF_SIZE (MAP_LEAF_BLOCKS * sizeof(struct span *))
#define REGION_LARGEST ((size_t)1 << 46)
#define REGION_BLACKLISTED_ABOVE 4

_Static_assert(OS_APART_GRAIN == CHUNK_SIZE, "a region that is apart is whole chunks");

/* The 2 MiB boundary at or below the region's base. */
static char *region_origin(const struct region *region)
{
    return region->base - (uintptr_t)region->base % CHUNK_SIZE;
}

static size_t region_reserved(const struct memory *memory, const struct region *region)
{
    return (size_t)(region->limit - region->base) / BLOCK_SIZE * memory->block_cost;
}

static mps_res_t region_add_leaves(struct memory *memory, const char *base, const char *limit)
{
    const uintptr_t last = (uintptr_t)(limit - 1) >> MAP_LEAF_SHIFT;
    if (last >= MAP_LEAVES)
        return MPS_RES_RESOURCE;
    for (uintptr_t index = (uintptr_t)base >> MAP_LEAF_SHIFT; index <= last; index++) {
        if (memory->map[index] != NULL)
            continue;
        struct span **const leaf = os_map(REGION_LEAF_SIZE, 0, false);
        if (leaf == NULL)
            return MPS_RES_RESOURCE;
        os_advise_huge(leaf, REGION_LEAF_SIZE, false);
        STORE_RELEASE(memory->map[index], leaf);
        memory->first_leaf = memory->leaf_limit == 0 ? index : size_min(memory->first_leaf, index);
        memory->leaf_limit = size_max(memory->leaf_limit, index + 1);
    }
    return MPS_RES_OK;
}

/* A stack is littered with words whose high half is left from a pointer and whose low half is a
 * small int. They point near a multiple of 4 GiB, and would hold whatever was put there for as long
 * as they lasted. So collected pools pass those blocks by, unless they are the client's gift. */
static uint64_t region_blacklist(const struct memory *memory, const struct chunk *chunk)
{
    const uint32_t low_half = (uint32_t)(uintptr_t)chunk->base;
    if (memory->from_client)
        return 0;
    if (low_half == 0)
        return bit_range(0, REGION_BLACKLISTED_ABOVE);
    return (uint32_t)(low_half + CHUNK_SIZE) == 0 ? bit_at(CHUNK_BLOCKS - 1) : 0;
}

/* Commits a region's first `count` chunks, and their parts of its tables. */
static bool region_charge_exactly(const struct memory *memory, struct region *region, size_t count)
{
    const size_t from = region->charged, more = count - from;
    const size_t descriptors = CHUNK_BLOCKS * memory->descriptor_size;
    /* Bitmaps that are to be in huge pages need whole ones. */
    const size_t bits_from = from * REGION_CHUNK_BITS_SIZE, bits = count * REGION_CHUNK_BITS_SIZE;
    const size_t bits_to = region == memory->regions && bits <= CHUNK_SIZE
                               ? bits
                               : size_min(size_align_up(bits, CHUNK_SIZE),
                                          region->chunk_count * REGION_CHUNK_BITS_SIZE);
    if (!os_commit(region->bitmaps + bits_from, bits_to - bits_from, false) ||
        !os_commit(region->descriptors + from * descriptors, more * descriptors, false) ||
        !os_commit(region->chunks + from, more * sizeof(struct chunk), false) ||
        (!memory->from_client &&
         !os_commit(region->base + from * CHUNK_SIZE, more * CHUNK_SIZE, memory->executable)))
        return false;
    region->charged = count;
    return true;
}

/* Runs a little ahead if the system allows, so that a growing heap seldom has to ask. */
static bool region_charge(const struct memory *memory, struct region *region, size_t count)
{
    const size_t ahead = size_min(count + count / 8, region->chunk_count);
    return count <= region->charged || region_charge_exactly(memory, region, ahead) ||
           (ahead > count && region_charge_exactly(memory, region, count));
}

static void region_open_chunks(struct memory *memory, struct region *region, size_t count)
{
    struct chunk **link = &memory->chunks;
    for (struct region *other = memory->regions; other != region->next; other = other->next)
        if (other->opened > 0)
            link = &other->chunks[other->opened - 1].next;

    struct chunk *const first = &region->chunks[region->opened];
    for (; count > 0; count--, region->opened++) {
        struct chunk *const chunk = &region->chunks[region->opened];
        chunk->base = region_origin(region) + region->opened * CHUNK_SIZE;
        chunk->region = region;
        chunk->blocks =
            (void *)(region->descriptors + region->opened * CHUNK_BLOCKS * memory->descriptor_size);
        chunk->order = region->serial << 32 | region->opened;
        for (unsigned index = 0; index < CHUNK_BLOCKS; index++) {
            const char *const block = chunk->base + index * BLOCK_SIZE;
            if (block >= region->base && block < region->limit)
                chunk->usable |= bit_at(index);
        }
        chunk->free = chunk->usable;
        chunk->blacklisted = region_blacklist(memory, chunk);
        chunk->next = *link;
        STORE_RELEASE(*link, chunk); /* Parallel tracers may be walking the list. */
        link = &chunk->next;
    }
    if (memory->lowest_freed == NULL || first->order < memory->lowest_freed->order)
        memory->lowest_freed = first;
}

static void region_quarantine(struct memory *memory, struct region *region)
{
    region_open_chunks(memory, region, region->chunk_count);
    quarantine_add(memory, regions_find_place(memory, region->base),
                   (size_t)(region->limit - region->base) / BLOCK_SIZE);
    memory->quarantine.foreign = !memory->from_client;
}

static mps_res_t region_add(struct memory *memory, char *base, char *limit, bool apart)
{
    const size_t extent = (size_t)(limit - base) + (uintptr_t)base % CHUNK_SIZE;
    const size_t chunk_count = (extent + CHUNK_SIZE - 1) / CHUNK_SIZE;
    const size_t bits_size = chunk_count * REGION_CHUNK_BITS_SIZE;
    const size_t blocks_size = chunk_count * CHUNK_BLOCKS * memory->descriptor_size;
    const size_t side_size = size_align_up(bits_size + blocks_size + sizeof(struct region) +
                                               chunk_count * sizeof(struct chunk),
                                           os_page_size());
    const mps_res_t res = region_add_leaves(memory, base, limit);
    if (res != MPS_RES_OK)
        return res;
    char *const side = os_reserve(side_size, bits_size > CHUNK_SIZE ? CHUNK_SIZE : 0);
    if (side == NULL)
        return MPS_RES_RESOURCE;
    if (!os_commit(side + bits_size + blocks_size, sizeof(struct region), false)) {
        os_unmap(side, side_size);
        return MPS_RES_RESOURCE;
    }
    os_advise_huge(side, side_size, false);

    struct region *const region = (void *)(side + bits_size + blocks_size);
    *region = (struct region){.base = base,
                              .limit = limit,
                              .chunk_count = chunk_count,
                              .serial = memory->region_serial++,
                              .chunks = (void *)(region + 1),
                              .bitmaps = side,
                              .descriptors = side + bits_size,
                              .side_size = side_size,
                              .announced = memory->from_client,
                              .apart = apart};
    const bool suspect = !apart && memory->regions != NULL;
    const bool quarantined = suspect && !quarantine_may_owe(memory);
    if (quarantined && !region_charge_exactly(memory, region, chunk_count)) {
        os_unmap(side, side_size);
        return MPS_RES_RESOURCE;
    }
    struct region **link = &memory->regions;
    while (*link != NULL)
        link = &(*link)->next;
    *link = region;
    huge_advise_region(memory, region);
    memory->reserved += region_reserved(memory, region);
    if (quarantined)
        region_quarantine(memory, region);
    else if (suspect)
        quarantine_owe(memory);
    return MPS_RES_OK;
}

/* Or a heap that grows and shrinks would wander, and leave leaves of the map behind it. */
static void region_vacate(struct memory *memory, char *base, size_t size)
{
    struct vacancy joined = {base, size + OS_APART_GRAIN}, *smallest = memory->vacancies;
    for (struct vacancy *other = smallest; other < memory->vacancies + MEMORY_VACANCIES; other++) {
        if (other->size > 0 && (other->base + other->size == joined.base ||
                                joined.base + joined.size == other->base)) {
            joined = (struct vacancy){other->base < joined.base ? other->base : joined.base,
                                      joined.size + other->size};
            other->size = 0;
        }
        if (other->size < smallest->size)
            smallest = other;
    }
    if (smallest->size < joined.size)
        *smallest = joined;
}

static char *region_reserve_apart(struct memory *memory, size_t size)
{
    const size_t footprint = size + OS_APART_GRAIN;
    for (size_t index = 0; index < MEMORY_VACANCIES; index++) {
        struct vacancy *const vacancy = &memory->vacancies[index];
        char *const base = vacancy->base;
        if (vacancy->size >= footprint && os_reserve_at(base, size) == OS_PLACED) {
            *vacancy = (struct vacancy){base + footprint, vacancy->size - footprint};
            return base;
        }
    }
    return os_reserve_apart(size);
}

mps_res_t region_map(struct memory *memory, size_t size, size_t least)
{
    if (least > REGION_LARGEST)
        return MPS_RES_RESOURCE;
    least = size_align_up(size_max(least, 1), CHUNK_SIZE);
    size = size_min(size, REGION_LARGEST);
    for (;; size /= 2) {
        size = size_max(size_align_up(size, CHUNK_SIZE), least);
        char *const apart = region_reserve_apart(memory, size);
        char *const base = apart != NULL ? apart : os_reserve(size, CHUNK_SIZE);
        if (base != NULL && region_add(memory, base, base + size, apart != NULL) == MPS_RES_OK)
            return MPS_RES_OK;
        if (base != NULL)
            os_unmap(base, size);
        if (apart != NULL)
            region_vacate(memory, apart, size);
        if (size == least)
            return MPS_RES_RESOURCE;
    }
}

mps_res_t region_adopt(struct memory *memory, void *base, size_t size)
{
    const size_t before = size_align_up((uintptr_t)base, BLOCK_SIZE) - (uintptr_t)base;
    const size_t whole = size_excess(size, before) / BLOCK_SIZE * BLOCK_SIZE;
    if (whole == 0)
        return MPS_RES_MEMORY;
    if (whole > REGION_LARGEST)
        return MPS_RES_RESOURCE;
    return region_add(memory, (char *)base + before, (char *)base + before + whole, false);
}

mps_res_t regions_grow(struct memory *memory, size_t size)
{
    const size_t count = (size + CHUNK_SIZE - 1) / CHUNK_SIZE;
    for (;;) {
        for (struct region *region = memory->regions; region != NULL; region = region->next) {
            const size_t unopened = region->chunk_count - region->opened;
            if (unopened >= count || (memory->from_client && unopened > 0)) {
                if (!region_charge(memory, region, region->opened + size_min(count, unopened)))
                    return MPS_RES_RESOURCE;
                region_open_chunks(memory, region, size_min(count, unopened));
                return MPS_RES_OK;
            }
        }
        /* The kernel would promise a mapping that it could never fill. */
        if (memory->from_client || size > os_memory_total())
            return MPS_RES_RESOURCE;
        const mps_res_t res =
            region_map(memory, size_max(memory->growth, memory->reserved / 2), size);
        /* A region that goes into quarantine has all its chunks on the list already. */
        if (res != MPS_RES_OK || memory->quarantine.foreign)
            return res;
    }
}

void regions_announce(struct memory *memory)
{
    INVARIANT(!memory->stopped);
    for (struct region *region = memory->regions; region != NULL; region = region->next) {
        if (!region->announced && memory->extended != NULL) {
            const struct os_guard guard = os_guard_begin();
            memory->extended(memory->arena, region->base, (size_t)(region->limit - region->base));
            os_guard_end(guard);
        }
        region->announced = true;
    }
}

static void region_release(struct memory *memory, struct region *region)
{
    const size_t size = (size_t)(region->limit - region->base);
    memory->reserved -= region_reserved(memory, region);
    if (!memory->from_client) {
        if (region->announced && memory->contracted != NULL) {
            const struct os_guard guard = os_guard_begin();
            memory->contracted(memory->arena, region->base, size);
            os_guard_end(guard);
        }
        os_unmap(region->base, size);
    }
    if (region->apart)
        region_vacate(memory, region->base, size);
    os_unmap(region->bitmaps, region->side_size);
}

static bool region_is_empty(const struct region *region)
{
    for (size_t index = 0; index < region->opened; index++)
        if ((region->chunks[index].committed | region->chunks[index].quarantined) != 0)
            return false;
    return true;
}

void regions_release_empty(struct memory *memory)
{
    if (memory->from_client)
        return;
    for (struct region **link = &memory->regions->next; *link != NULL;) {
        struct region *const region = *link;
        if (!region_is_empty(region)) {
            link = &region->next;
            continue;
        }
        workers_recall(memory->workers);
        for (struct chunk **chunk = &memory->chunks; *chunk != NULL;) {
            if ((*chunk)->region == region)
                *chunk = (*chunk)->next;
            else
                chunk = &(*chunk)->next;
        }
        *link = region->next;
        blocks_reset_hints(memory);
        region_release(memory, region);
    }
}

void regions_finish(struct memory *memory)
{
    prefault_finish(&memory->prefault);
    while (memory->regions != NULL) {
        struct region *const region = memory->regions;
        memory->regions = region->next;
        region_release(memory, region);
    }
    for (size_t index = memory->first_leaf; index < memory->leaf_limit; index++)
        if (memory->map[index] != NULL)
            os_unmap(memory->map[index], REGION_LEAF_SIZE);
}

struct place regions_find_place(const struct memory *memory, const void *address)
{
    for (struct region *region = memory->regions; region != NULL; region = region->next) {
        const size_t block = ((uintptr_t)address - (uintptr_t)region_origin(region)) / BLOCK_SIZE;
        if ((const char *)address >= region->base && (const char *)address < region->limit)
            return (struct place){&region->chunks[block / CHUNK_BLOCKS], block % CHUNK_BLOCKS};
    }
    return (struct place){NULL, 0};
}

struct place regions_find_opened(const struct memory *memory, const void *address)
{
    for (const struct region *region = memory->regions; region != NULL; region = region->next)
        if ((uintptr_t)address - (uintptr_t)region_origin(region) < region->opened * CHUNK_SIZE &&
            (const char *)address >= region->base && (const char *)address < region->limit)
            return regions_find_place(memory, address);
    return (struct place){NULL, 0};
}
