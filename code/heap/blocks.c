/* blocks.c: lends runs of blocks, and takes them back.
 *
 * Fresh pages are dear, so committed blocks go first. Among those the lowest go first, which keeps
 * the nursery in the same memory and lets the top of the heap fall empty. */
#include "arena/arena.h"

/* A heap with more blocks than this in its first chunk gets a huge page for that too. */
#define BLOCKS_TINY_HEAP 24
#define BLOCKS_BIG_HEAP (32 * MIB / BLOCK_SIZE)

struct place {
    struct chunk *chunk; /* Null if none was found. */
    unsigned index;
};

void blocks_reset_hints(struct heap *heap)
{
    heap->hints[0] = heap->hints[1] = (struct heap_hints){.suited = {NULL}};
    heap->lowest_freed = heap->chunks;
}

static void blocks_lower_hints(struct chunk **hints, size_t count, struct chunk *lowest)
{
    for (size_t index = 0; index < count; index++)
        if (hints[index] == NULL || hints[index]->order > lowest->order)
            hints[index] = lowest;
}

static void blocks_update_hints(struct heap *heap)
{
    if (heap->lowest_freed == NULL)
        return;
    for (struct heap_hints *hints = heap->hints; hints < heap->hints + 2; hints++) {
        blocks_lower_hints(hints->at_home, HEAP_HOMES, heap->lowest_freed);
        blocks_lower_hints(hints->suited, CHUNK_USE_COUNT, heap->lowest_freed);
        blocks_lower_hints(hints->committed, HEAP_RUN_CLASSES, heap->lowest_freed);
        blocks_lower_hints(hints->any, HEAP_RUN_CLASSES, heap->lowest_freed);
    }
    heap->lowest_freed = NULL;
}

static bool blocks_shun_taint(enum chunk_use use)
{
    return use != CHUNK_UNSCANNED;
}

/* For a run of `count` blocks. A long one may cross decoys, or the longest could fit nowhere. */
static uint64_t blocks_available(const struct chunk *chunk, size_t count, enum chunk_use use,
                                 bool committed)
{
    const uint64_t shunned = chunk->tainted | (count <= CHUNK_BLOCKS ? chunk->decoys : 0);
    return chunk->free & (committed ? chunk->committed : UINT64_MAX) &
           ~(blocks_shun_taint(use) ? shunned : 0);
}

static bool blocks_adjoin(const struct chunk *chunk)
{
    return chunk->next != NULL && chunk->next->region == chunk->region;
}

/* The lowest run of `count` blocks. Runs may cross from one chunk into the next. */
static struct place blocks_find_run(struct heap *heap, size_t count, size_t alignment,
                                    enum chunk_use use, bool committed)
{
    /* A class's hint has passed no run of 2^class blocks. */
    const unsigned run_class = (unsigned)size_min(bit_highest(count), HEAP_RUN_CLASSES - 1);
    struct heap_hints *const hints = &heap->hints[blocks_shun_taint(use)];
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

static bool blocks_suit(const struct heap *heap, const struct chunk *chunk, enum chunk_use use)
{
    return blocks_available(chunk, 1, use, false) != 0 && chunk->committed != 0 &&
           (chunk->use == use || chunk->free == chunk->usable || chunk == heap->chunks);
}

/* A chunk that is resident already and has this use, or null. */
static struct chunk *blocks_find_suited_chunk(struct heap *heap, enum chunk_use use)
{
    struct chunk **const hint = &heap->hints[blocks_shun_taint(use)].suited[use];
    while (*hint != NULL && !blocks_suit(heap, *hint, use))
        *hint = (*hint)->next;
    return *hint;
}

/* Memory that another processor wrote last must be fetched from its cache, which can be slower than
 * from main memory. So each processor goes back to the part of the nursery that it had before. */
static struct chunk *blocks_find_chunk_at_home(struct heap *heap)
{
    const unsigned home = os_processor() % HEAP_HOMES;
    struct chunk **const hint = &heap->hints[blocks_shun_taint(CHUNK_NURSERY)].at_home[home];
    while (*hint != NULL && ((*hint)->home != home || !blocks_suit(heap, *hint, CHUNK_NURSERY)))
        *hint = (*hint)->next;
    struct chunk *const chunk =
        *hint != NULL ? *hint : blocks_find_suited_chunk(heap, CHUNK_NURSERY);
    if (chunk != NULL)
        chunk->home = (uint8_t)home;
    return chunk;
}

static struct place blocks_find_suited(mps_arena_t arena, enum chunk_use use)
{
    struct heap *const heap = &arena->heap;
    const bool shared = use == CHUNK_NURSERY && arena->threads.next != arena->threads.previous;
    struct chunk *const chunk =
        shared ? blocks_find_chunk_at_home(heap) : blocks_find_suited_chunk(heap, use);
    if (chunk == NULL)
        return (struct place){NULL, 0};
    const uint64_t available = blocks_available(chunk, 1, use, false);
    uint64_t preferred = available & chunk->committed;
    /* When verifying, take turns, so that a stale reference points at poison for a while. */
    if (arena->settings.verify)
        preferred = available & (UINT64_MAX << heap->turn % CHUNK_BLOCKS);
    const unsigned index = bit_lowest(preferred != 0 ? preferred : available);
    heap->turn = index + 1;
    return (struct place){chunk, index};
}

/* A run that may be uncommitted, in address space that is added if need be. */
static mps_res_t blocks_find_fresh(struct place *place_o, mps_arena_t arena, size_t count,
                                   size_t alignment, enum chunk_use use)
{
    struct heap *const heap = &arena->heap;
    for (bool released = arena->stopped;;) {
        blocks_update_hints(heap);
        *place_o = blocks_find_run(heap, count, alignment, use, false);
        if (place_o->chunk != NULL)
            return MPS_RES_OK;
        const mps_res_t res = regions_grow(heap, count * BLOCK_SIZE + alignment - BLOCK_SIZE);
        if (!arena->stopped)
            regions_announce(arena);
        if (res == MPS_RES_OK)
            continue;
        if (released || heap->from_client)
            return res;
        released = true;
        spare_trim(heap, 0);
        regions_release_empty(arena);
    }
}

static mps_res_t blocks_find(struct place *place_o, mps_arena_t arena, size_t count,
                             size_t alignment, enum chunk_use use)
{
    struct heap *const heap = &arena->heap;
    const bool single = count == 1 && alignment == BLOCK_SIZE && !heap->from_client;
    const bool ample = heap_committed(heap) + 2 * CHUNK_SIZE <= heap->commit_limit;
    blocks_update_hints(heap);
    if (single && ample) {
        *place_o = blocks_find_suited(arena, use);
        if (place_o->chunk != NULL)
            return MPS_RES_OK;
        /* Keep the uses apart, unless that wastes much. */
        if (heap->kept <= CHUNK_BLOCKS * (size_t)CHUNK_USE_COUNT + heap->lent / 8 &&
            blocks_find_fresh(place_o, arena, CHUNK_BLOCKS, CHUNK_SIZE, use) == MPS_RES_OK)
            return MPS_RES_OK;
        blocks_update_hints(heap);
    }
    if (heap->kept >= count) {
        *place_o = blocks_find_run(heap, count, alignment, use, true);
        if (place_o->chunk != NULL)
            return MPS_RES_OK;
    }
    const mps_res_t res = blocks_find_fresh(place_o, arena, count, alignment, use);
    if (res == MPS_RES_OK || !heap->any_tainted || arena->state == ARENA_UNCLAMPED ||
        arena->stopped)
        return res;
    /* No collection may run to clear the taints, and the client is owed this memory. */
    blocks_age_taints(heap);
    blocks_clear_taints(heap);
    return blocks_find_fresh(place_o, arena, count, alignment, use);
}

static void blocks_note_freed(struct heap *heap, struct chunk *chunk)
{
    /* A run may now begin in the chunks before it. */
    while (chunk != chunk->region->chunks && (chunk->free & 1) && (chunk[-1].free >> 63)) {
        chunk--;
        if (chunk->free != UINT64_MAX ||
            (heap->lowest_freed != NULL && heap->lowest_freed->order <= chunk->order))
            break;
    }
    if (heap->lowest_freed == NULL || chunk->order < heap->lowest_freed->order)
        heap->lowest_freed = chunk;
}

/* The first touch of a huge page can take milliseconds. It is paid once, so it is timed apart, lest
 * the policies take it for the cost of collecting. */
static void blocks_touch(struct heap *heap, char *block)
{
    const double began = os_now();
    *(volatile char *)block = 0;
    heap->touching += os_now() - began;
}

static void blocks_claim(mps_arena_t arena, struct chunk *chunk, uint64_t blocks,
                         enum chunk_use use)
{
    struct heap *const heap = &arena->heap;
    const bool was_empty = chunk->free == chunk->usable;
    if (was_empty)
        chunk->use = use;
    if (chunk->committed == 0)
        blocks_note_freed(heap, chunk);
    const bool fresh = chunk->committed == 0 || chunk->warmed;
    heap->growing |= fresh && use != CHUNK_UNSCANNED;
    chunk->warmed = false;
    if (chunk->watched & blocks)
        pages_disarm(arena, chunk, chunk->watched & chunk->free);
    const bool outgrown = chunk == heap->chunks && !heap->from_client &&
                          bit_count(chunk->committed) <= BLOCKS_TINY_HEAP &&
                          bit_count(chunk->committed | blocks) > BLOCKS_TINY_HEAP;
    if (outgrown)
        os_advise_huge(chunk->base, CHUNK_SIZE, true);
    if (outgrown || (was_empty && chunk->split && chunk->committed != 0))
        os_gather_huge(chunk->base, CHUNK_SIZE);
    if (was_empty) {
        chunk->split = false;
        chunk->auditioned = 0;
        chunk->fresh_wait = chunk->hot_wait = chunk->on_trial = chunk->backoff = 0;
    }
    if (arena->stopped && fresh)
        blocks_touch(heap, chunk->base + bit_lowest(blocks) * BLOCK_SIZE);
    /* The bitmaps of a big heap are in huge pages, which would be first touched in a pause. */
    else if (chunk->committed == 0 && use != CHUNK_UNSCANNED && heap->lent > BLOCKS_BIG_HEAP)
        STORE_RELAXED(chunk_bits(chunk)->marks, 0);
    heap->kept -= bit_count(blocks & chunk->committed);
    chunk->free &= ~blocks;
    chunk->committed |= blocks;
}

mps_res_t blocks_take(struct block **block_o, mps_arena_t arena, size_t count, size_t alignment,
                      enum chunk_use use)
{
    struct heap *const heap = &arena->heap;
    const size_t room = size_excess(heap->commit_limit, heap_in_use(heap)) / heap->block_cost;
    if (count > room)
        return heap->commit_limit == SIZE_MAX ? MPS_RES_RESOURCE : MPS_RES_COMMIT_LIMIT;
    struct place place;
    const mps_res_t res = blocks_find(&place, arena, count, size_max(alignment, BLOCK_SIZE), use);
    if (res != MPS_RES_OK)
        return res;

    struct chunk *chunk = place.chunk;
    for (size_t left = count, index = place.index; left > 0; chunk++, index = 0) {
        const size_t here = size_min(left, CHUNK_BLOCKS - index);
        blocks_claim(arena, chunk, bit_range((unsigned)index, (unsigned)here), use);
        left -= here;
    }
    heap->lent += count;
    if (heap->kept > room - count)
        spare_trim(heap, room - count);

    struct block *const first = &place.chunk->blocks[place.index];
    first->span.chunk = place.chunk;
    first->span.shown.base = place.chunk->base + place.index * BLOCK_SIZE;
    first->span.shown.limit = first->span.shown.base + count * BLOCK_SIZE;
    *block_o = first;
    return MPS_RES_OK;
}

void blocks_keep_chunk(struct heap *heap, struct chunk *chunk)
{
    chunk->committed = UINT64_MAX;
    chunk->split = false;
    chunk->warmed = true;
    heap->kept += CHUNK_BLOCKS;
    blocks_note_freed(heap, chunk);
}

void blocks_taint(struct heap *heap, struct span *span)
{
    const size_t first = (size_t)(span_blocks(span) - span->chunk->blocks);
    for (size_t index = first; index < first + span_block_count(span); index++) {
        span->chunk[index / CHUNK_BLOCKS].tainted |= bit_at(index);
        span->chunk[index / CHUNK_BLOCKS].tainted_lately |= bit_at(index);
    }
    heap->any_tainted = true;
}

void blocks_age_taints(struct heap *heap)
{
    for (struct chunk *chunk = heap->chunks; heap->any_tainted && chunk != NULL;
         chunk = chunk->next)
        chunk->tainted_lately = 0;
}

void blocks_clear_taints(struct heap *heap)
{
    if (!heap->any_tainted)
        return;
    heap->any_tainted = false;
    for (struct chunk *chunk = heap->chunks; chunk != NULL; chunk = chunk->next) {
        chunk->tainted = chunk->tainted_lately;
        heap->any_tainted |= chunk->tainted != 0;
    }
    blocks_reset_hints(heap);
}

void blocks_give(struct heap *heap, struct block *first)
{
    const size_t count = span_block_count(&first->span);
    struct chunk *chunk = first->span.chunk;
    for (size_t left = count, index = (size_t)(first - chunk->blocks); left > 0;
         chunk++, index = 0) {
        const size_t here = size_min(left, CHUNK_BLOCKS - index);
        chunk->free |= bit_range((unsigned)index, (unsigned)here);
        if (heap->from_client)
            chunk->committed = chunk->usable & ~chunk->free;
        left -= here;
    }
    heap->lent -= count;
    if (!heap->from_client)
        heap->kept += count;
    blocks_note_freed(heap, first->span.chunk);
}
