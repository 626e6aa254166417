/* quarantine.c: keeps blocks that were freed by hand away from the collected pools, for a while.
 *
 * A dead old object may still refer into such a block, and every collection but a whole full one
 * may scan it. If new objects lay there, that reference would lead into the middle of one. The same
 * goes for a new region, if the client's own memory may have been at its addresses.
 *
 * The quarantine ends when a full collection has run from start to finish, or when no old object
 * with references is left; young objects are scanned only if they are reached. It is also a debt
 * that can be put off: the blocks are reused at once, and the next collection is then a full one in
 * a single pause, which scans nothing dead.
 *
 * Neither holds while anything is frozen, since a dead frozen object keeps dead ordinary ones
 * alive. Then nothing is put off, and a full collection lets out only what it has sifted. */
#include "memory/memory.h"

/* Quarantined blocks cost only address space, so a full collection is not worth fewer than this. */
#define QUARANTINE_LEAST_LIMIT (4 * MIB / BLOCK_SIZE)

void quarantine_add(struct memory *memory, struct place first, size_t count)
{
    struct quarantine *const quarantine = &memory->quarantine;
    quarantine->waived |= !quarantine->needed;
    for (size_t index = first.index; quarantine->needed && index < first.index + count; index++) {
        struct chunk *const chunk = &first.chunk[index / CHUNK_BLOCKS];
        quarantine->count += !(chunk->quarantined & bit_at(index));
        quarantine->lately += !(chunk->quarantined_lately & bit_at(index));
        chunk->quarantined |= bit_at(index);
        chunk->quarantined_lately |= bit_at(index);
    }
}

static void quarantine_lift(struct memory *memory, bool all)
{
    struct quarantine *const quarantine = &memory->quarantine;
    quarantine->foreign = false;
    if (quarantine->count == 0)
        return;
    quarantine->retained = 0;
    for (struct chunk *chunk = memory->chunks; chunk != NULL; chunk = chunk->next) {
        chunk->quarantined_lately = all ? 0 : chunk->quarantined_lately;
        chunk->quarantined = chunk->quarantined_lately | chunk->referred;
        quarantine->retained += bit_count(chunk->referred & ~chunk->quarantined_lately);
        chunk->referred = 0;
    }
    quarantine->lately = all ? 0 : quarantine->lately;
    quarantine->count = quarantine->lately + quarantine->retained;
    blocks_reset_hints(memory);
}

void quarantine_set_needed(struct memory *memory, bool needed)
{
    memory->quarantine.needed = needed;
    if (needed)
        return;
    memory->quarantine.waived |= memory->quarantine.count > 0 || memory->quarantine.owed;
    quarantine_lift(memory, true);
    memory->quarantine.owed = false;
}

void quarantine_age(struct memory *memory)
{
    struct quarantine *const quarantine = &memory->quarantine;
    for (struct chunk *chunk = memory->chunks; quarantine->lately > 0 && chunk != NULL;
         chunk = chunk->next)
        chunk->quarantined_lately = 0;
    quarantine->lately = 0;
    quarantine->collecting = true;
}

void quarantine_end_collection(struct memory *memory, bool complete)
{
    INVARIANT(complete || !memory->quarantine.owed);
    memory->quarantine.collecting = memory->quarantine.owed = memory->quarantine.tainted = false;
    if (complete)
        quarantine_lift(memory, false);
}

void quarantine_retain(struct memory *memory, const void *address)
{
    const struct place place = regions_find_opened(memory, address);
    if (place.chunk != NULL)
        place.chunk->referred |= place.chunk->quarantined & bit_at(place.index);
}

/* In proportion to the heap, so that the collections which it brings about cost a constant for each
 * block that is freed. */
static size_t quarantine_limit(const struct memory *memory)
{
    return size_max(QUARANTINE_LEAST_LIMIT, memory->lent);
}

bool quarantine_is_pressing(const struct memory *memory)
{
    return !memory->quarantine.collecting && memory->quarantine.lately > quarantine_limit(memory);
}

bool quarantine_is_worth_sifting(const struct memory *memory)
{
    return memory->quarantine.count - memory->quarantine.retained > quarantine_limit(memory);
}

bool quarantine_is_overdue(const struct memory *memory)
{
    const struct quarantine *const quarantine = &memory->quarantine;
    return quarantine->owed || (quarantine->frozen && quarantine->count - quarantine->retained >
                                                          2 * quarantine_limit(memory));
}

/* Slices scan what was alive when they began, so nothing can be put off while they run. */
bool quarantine_may_owe(const struct memory *memory)
{
    const struct quarantine *const quarantine = &memory->quarantine;
    return !quarantine->needed ||
           !(memory->stopped || quarantine->collecting || quarantine->frozen);
}

void quarantine_owe(struct memory *memory)
{
    *(memory->quarantine.needed ? &memory->quarantine.owed : &memory->quarantine.waived) = true;
}

bool quarantine_put_off(struct memory *memory, bool urgent)
{
    if (!quarantine_may_owe(memory) ||
        memory->quarantine.count <= (urgent ? 0 : 2 * quarantine_limit(memory)))
        return false;
    quarantine_lift(memory, true);
    quarantine_owe(memory);
    return true;
}
