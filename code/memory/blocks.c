/* blocks.c: lends runs of blocks, and takes them back.
 *
 * Fresh pages are dear, so committed blocks go first. Among those the lowest go first, which keeps
 * the nursery in the same memory and lets the top of the heap fall empty. */
#include "memory/memory.h"
#include "policy/policy.h"

void blocks_reset_hints(struct memory *memory)
{
    memory->hints[0] = memory->hints[1] = (struct memory_hints){.suited = {NULL}};
    memory->lowest_freed = memory->chunks;
}

static void blocks_lower_hints(struct chunk **hints, size_t count, struct chunk *lowest)
{
    for (size_t index = 0; index < count; index++)
        if (hints[index] == NULL || hints[index]->order > lowest->order)
            hints[index] = lowest;
}

static void blocks_update_hints(struct memory *memory)
{
    if (memory->lowest_freed == NULL)
        return;
    for (struct memory_hints *hints = memory->hints; hints < memory->hints + 2; hints++) {
        blocks_lower_hints(hints->at_home, MEMORY_HOMES, memory->lowest_freed);
        blocks_lower_hints(hints->suited, CHUNK_USE_COUNT, memory->lowest_freed);
        blocks_lower_hints(hints->committed, MEMORY_RUN_CLASSES, memory->lowest_freed);
        blocks_lower_hints(hints->any, MEMORY_RUN_CLASSES, memory->lowest_freed);
    }
    memory->lowest_freed = NULL;
}

static bool blocks_are_for_objects(enum chunk_use use)
{
    return use != CHUNK_UNSCANNED;
}

/* For a run of `count` blocks. A long one may cross blacklisted, or the longest could fit nowhere.
 */
static uint64_t blocks_available(const struct chunk *chunk, size_t count, enum chunk_use use,
                                 bool committed)
{
    const uint64_t shunned = chunk->quarantined | (count <= CHUNK_BLOCKS ? chunk->blacklisted : 0);
    return chunk->free & (committed ? chunk->committed : UINT64_MAX) &
           ~(blocks_are_for_objects(use) ? shunned : 0);
}

static bool blocks_adjoin(const struct chunk *chunk)
{
    return chunk->next != NULL && chunk->next->region == chunk->region;
}

/* The lowest run of `count` blocks. Runs may cross from one chunk into the next. */
static struct place blocks_find_run(struct memory *memory, size_t count, size_t alignment,
                                    enum chunk_use use, bool committed)
{
    /* A class's hint has passed no run of 2^class blocks. */
    const unsigned run_class = (unsigned)size_min(bit_highest(count), MEMORY_RUN_CLASSES - 1);
    struct memory_hints *const hints = &memory->hints[blocks_are_for_objects(use)];
    struct chunk **const hint = &(committed ? hints->committed : hints->any)[run_class];
    bool hint_follows = alignment <= BLOCK_SIZE;
    struct place start = {NULL, 0};
    size_t length = 0;
    for (struct chunk *chunk = *hint; chunk != NULL; chunk = chunk->next) {
        const uint64_t available = blocks_available(chunk, count, use, committed);
        if (hint_follows && length == 0)
            *hint = chunk;
        for (unsigned index = 0; index < CHUNK_BLOCKS;) {
            if (!(available & bit_at(index))) {
                length = 0;
                index =
                    available >> index == 0 ? CHUNK_BLOCKS : index + bit_lowest(available >> index);
                continue;
            }
            if (length == 0 && ((uintptr_t)chunk->base + index * BLOCK_SIZE) % alignment != 0) {
                index++;
                continue;
            }
            if (length == 0)
                start = (struct place){chunk, index};
            const unsigned more = bit_run_length(available, index);
            length += more;
            index += more;
            if (length >= count)
                return start;
            hint_follows = hint_follows && length < (size_t)1 << run_class;
        }
        if (!blocks_adjoin(chunk))
            length = 0;
    }
    return (struct place){NULL, 0};
}

/* One with quarantined blocks could never be taken whole, so it must serve even if not resident. */
static bool blocks_suit(const struct memory *memory, const struct chunk *chunk, enum chunk_use use)
{
    return blocks_available(chunk, 1, use, false) != 0 &&
           (chunk->committed | chunk->quarantined) != 0 &&
           (chunk->use == use || chunk->free == chunk->usable || chunk == memory->chunks);
}

/* A chunk that is in service already and has this use, or null. */
static struct chunk *blocks_find_suited_chunk(struct memory *memory, enum chunk_use use)
{
    struct chunk **const hint = &memory->hints[blocks_are_for_objects(use)].suited[use];
    while (*hint != NULL && !blocks_suit(memory, *hint, use))
        *hint = (*hint)->next;
    return *hint;
}

/* Memory that another processor wrote last must be fetched from its cache, which can be slower than
 * from main memory. So each processor goes back to the part of the nursery that it had before. */
static struct chunk *blocks_find_chunk_at_home(struct memory *memory)
{
    const unsigned home = os_processor() % MEMORY_HOMES;
    struct chunk **const hint = &memory->hints[blocks_are_for_objects(CHUNK_NURSERY)].at_home[home];
    while (*hint != NULL && ((*hint)->home != home || !blocks_suit(memory, *hint, CHUNK_NURSERY)))
        *hint = (*hint)->next;
    struct chunk *const chunk =
        *hint != NULL ? *hint : blocks_find_suited_chunk(memory, CHUNK_NURSERY);
    if (chunk != NULL)
        chunk->home = (uint8_t)home;
    return chunk;
}

static struct place blocks_find_suited(struct memory *memory, enum chunk_use use)
{
    const bool shared = use == CHUNK_NURSERY && memory->threads > 1;
    struct chunk *const chunk =
        shared ? blocks_find_chunk_at_home(memory) : blocks_find_suited_chunk(memory, use);
    if (chunk == NULL)
        return (struct place){NULL, 0};
    const uint64_t available = blocks_available(chunk, 1, use, false);
    uint64_t preferred = available & chunk->committed;
    /* When verifying, take turns, so that a stale reference points at poison for a while. */
    if (memory->settings->verify)
        preferred = available & (UINT64_MAX << memory->turn % CHUNK_BLOCKS);
    const unsigned index = bit_lowest(preferred != 0 ? preferred : available);
    memory->turn = index + 1;
    return (struct place){chunk, index};
}

/* A run that may be uncommitted, in address space that is added if need be. */
static mps_res_t blocks_find_fresh(struct place *place_o, struct memory *memory, size_t count,
                                   size_t alignment, enum chunk_use use)
{
    for (bool released = memory->stopped;;) {
        blocks_update_hints(memory);
        *place_o = blocks_find_run(memory, count, alignment, use, false);
        if (place_o->chunk != NULL)
            return MPS_RES_OK;
        if (blocks_are_for_objects(use) && quarantine_put_off(memory, false))
            continue;
        /* If only the quarantine is in the way, another region would just join it. */
        if (memory->quarantine.foreign &&
            blocks_find_run(memory, count, alignment, CHUNK_UNSCANNED, false).chunk != NULL)
            return MPS_RES_RESOURCE;
        const mps_res_t res = regions_grow(memory, count * BLOCK_SIZE + alignment - BLOCK_SIZE);
        if (!memory->stopped)
            regions_announce(memory);
        if (res == MPS_RES_OK)
            continue;
        if (released || memory->from_client)
            return res;
        released = true;
        spare_trim(memory, 0);
        regions_release_empty(memory);
    }
}

static mps_res_t blocks_find(struct place *place_o, struct memory *memory, size_t count,
                             size_t alignment, enum chunk_use use)
{
    const bool single = count == 1 && alignment == BLOCK_SIZE && !memory->from_client;
    const bool ample = memory_committed(memory) + 2 * CHUNK_SIZE <= memory->commit_limit;
    blocks_update_hints(memory);
    if (single && ample) {
        *place_o = blocks_find_suited(memory, use);
        if (place_o->chunk != NULL)
            return MPS_RES_OK;
        /* Keep the uses apart, unless that wastes much. */
        if (memory->kept <= CHUNK_BLOCKS * (size_t)CHUNK_USE_COUNT / 2 + memory->lent / 16 &&
            blocks_find_fresh(place_o, memory, CHUNK_BLOCKS, CHUNK_SIZE, use) == MPS_RES_OK)
            return MPS_RES_OK;
        blocks_update_hints(memory);
    }
    if (memory->kept >= count) {
        *place_o = blocks_find_run(memory, count, alignment, use, true);
        if (place_o->chunk != NULL)
            return MPS_RES_OK;
    }
    const mps_res_t res = blocks_find_fresh(place_o, memory, count, alignment, use);
    if (res == MPS_RES_OK || !quarantine_put_off(memory, true))
        return res;
    return blocks_find_fresh(place_o, memory, count, alignment, use);
}

static void blocks_on_freed(struct memory *memory, struct chunk *chunk)
{
    /* A run may now begin in the chunks before it. */
    while (chunk != chunk->region->chunks && (chunk->free & 1) && (chunk[-1].free >> 63)) {
        chunk--;
        if (chunk->free != UINT64_MAX ||
            (memory->lowest_freed != NULL && memory->lowest_freed->order <= chunk->order))
            break;
    }
    if (memory->lowest_freed == NULL || chunk->order < memory->lowest_freed->order)
        memory->lowest_freed = chunk;
}

/* The first touch of a huge page can take milliseconds. It is paid once, so it is timed apart, lest
 * the policies take it for the cost of collecting. */
static void blocks_touch(struct memory *memory, char *block)
{
    const double began = os_now();
    *(volatile char *)block = 0;
    memory->touching += os_now() - began;
}

void blocks_unprotect(struct memory *memory, struct chunk *chunk, uint64_t blocks)
{
    if (chunk->watched & blocks)
        memory->reuse.unprotect(memory->reuse.closure, chunk, chunk->watched & blocks);
}

static void blocks_on_first_use(struct memory *memory, struct place place, enum chunk_use use)
{
    struct chunk *const chunk = place.chunk;
    if (chunk->committed == 0)
        blocks_on_freed(memory, chunk);
    memory->growing |= use != CHUNK_UNSCANNED;
    memory_set_prefaulted(memory, chunk, false);
    if (memory->stopped)
        blocks_touch(memory, place_base(place));
    /* The bitmaps of a big heap are in huge pages, which would be first touched in a pause. */
    else if (chunk->committed == 0 && use != CHUNK_UNSCANNED &&
             memory->lent > POLICY_BIG_HEAP / BLOCK_SIZE)
        STORE_RELAXED(*chunk_bitmaps(chunk), 0);
}

static void blocks_claim(struct memory *memory, struct chunk *chunk, uint64_t blocks,
                         enum chunk_use use)
{
    INVARIANT_NAMED("one-owner", (blocks & ~chunk->free) == 0);
    if (chunk->watched & blocks)
        blocks_unprotect(memory, chunk, chunk->free);
    huge_gather(memory, chunk, blocks);
    if (chunk->free == chunk->usable) {
        chunk->use = use;
        chunk->split = false;
        chunk->history = (struct chunk_history){.sampled = 0};
    }
    if (chunk->committed == 0 || chunk->prefaulted)
        blocks_on_first_use(memory, (struct place){chunk, bit_lowest(blocks)}, use);
    memory->kept -= bit_count(blocks & chunk->committed);
    chunk->free &= ~blocks;
    chunk->committed |= blocks;
}

mps_res_t blocks_take(struct place *place_o, struct memory *memory, size_t count, size_t alignment,
                      enum chunk_use use)
{
    INVARIANT(memory_is_locked(memory) && count > 0);
    const size_t room =
        size_excess(memory->commit_limit, memory_in_use(memory)) / memory->block_cost;
    if (count > room)
        return memory->commit_limit == SIZE_MAX ? MPS_RES_RESOURCE : MPS_RES_COMMIT_LIMIT;
    struct place place;
    const mps_res_t res = blocks_find(&place, memory, count, size_max(alignment, BLOCK_SIZE), use);
    if (res != MPS_RES_OK)
        return res;

    struct chunk *chunk = place.chunk;
    for (size_t left = count, index = place.index; left > 0; chunk++, index = 0) {
        const size_t here = size_min(left, CHUNK_BLOCKS - index);
        huge_choose(memory, chunk,
                    use == CHUNK_UNSCANNED &&
                        (count > 2 || memory->requested >= MPS_LARGE_OBJECT_SIZE));
        blocks_claim(memory, chunk, bit_range((unsigned)index, (unsigned)here), use);
        left -= here;
    }
    memory->lent += count;
    if (memory->kept > room - count)
        spare_trim(memory, room - count);

    *place_o = place;
    return MPS_RES_OK;
}

void blocks_keep_chunk(struct memory *memory, struct chunk *chunk)
{
    chunk->committed = UINT64_MAX;
    chunk->split = false;
    memory_set_prefaulted(memory, chunk, true);
    memory->kept += CHUNK_BLOCKS;
    blocks_on_freed(memory, chunk);
}

void blocks_give(struct memory *memory, struct place first, size_t count)
{
    INVARIANT(memory_is_locked(memory));
    struct chunk *chunk = first.chunk;
    for (size_t left = count, index = first.index; left > 0; chunk++, index = 0) {
        const size_t here = size_min(left, CHUNK_BLOCKS - index);
        INVARIANT_NAMED("one-owner", !(chunk->free & bit_range((unsigned)index, (unsigned)here)));
        chunk->free |= bit_range((unsigned)index, (unsigned)here);
        if (memory->from_client)
            chunk->committed = chunk->usable & ~chunk->free;
        left -= here;
    }
    memory->lent -= count;
    if (!memory->from_client)
        memory->kept += count;
    blocks_on_freed(memory, first.chunk);
}
