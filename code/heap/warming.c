/* warming.c: has the system fill fresh chunks with pages before they are needed.
 *
 * A first touch can take milliseconds, and a growing heap meets one after another. So a thread that
 * lasts only as long as the job takes them on. It starts from the top, since blocks are lent from
 * the bottom. It changes no contents, so nothing has to wait for it but the release of memory. */
#include "arena/arena.h"

/* Counts up to `*count_io` adjoining chunks that were untouched as kept, and returns the first. */
static const struct chunk *warming_commit(size_t *count_io, mps_arena_t arena)
{
    struct heap *const heap = &arena->heap;
    struct chunk *first = heap->chunks;
    while (first != NULL && !chunk_is_untouched(first))
        first = first->next;
    if (first == NULL) { /* The next call will find some. */
        (void)regions_grow(heap, *count_io * CHUNK_SIZE);
        regions_announce(arena);
        return NULL;
    }
    size_t count = 0;
    for (struct chunk *chunk = first;
         count < *count_io && chunk == first + count && chunk_is_untouched(chunk);
         chunk = chunk->next, count++)
        blocks_keep_chunk(heap, chunk);
    *count_io = count;
    return first;
}

static bool warming_is_allowed(const struct heap *heap, size_t count)
{
    return !heap->from_client &&
           heap_committed(heap) + (2 * count + 2) * CHUNK_SIZE <= heap->commit_limit;
}

static void warming_fill(const struct chunk *chunk)
{
    os_populate(chunk->base, CHUNK_SIZE);
    os_populate(chunk->blocks, CHUNK_BLOCKS * sizeof(struct block));
    os_populate(chunk_bits(chunk), CHUNK_CARDS * sizeof(struct card_bits));
}

void warming_now(mps_arena_t arena)
{
    size_t count = 1;
    const struct chunk *const chunk =
        warming_is_allowed(&arena->heap, count) ? warming_commit(&count, arena) : NULL;
    if (chunk != NULL)
        warming_fill(chunk);
}

static void *warming_main(void *argument)
{
    struct warming *const warming = argument;
    spin_acquire(&warming->lock);
    for (size_t left = warming->count; left > 0 && !LOAD_RELAXED(warming->cancelled); left--)
        warming_fill(&warming->first[left - 1]);
    spin_release(&warming->lock);
    STORE_RELEASE(warming->done, true);
    return NULL;
}

static void warming_join(struct warming *warming)
{
    if (warming->started)
        os_worker_join(&warming->thread);
    warming->started = false;
}

bool warming_begin(mps_arena_t arena, size_t count)
{
    struct warming *const warming = &arena->heap.warming;
    if (!warming_is_allowed(&arena->heap, count))
        return true;
    const struct chunk *const first =
        warming->started && !LOAD_ACQUIRE(warming->done) ? NULL : warming_commit(&count, arena);
    if (first == NULL)
        return false;
    warming_join(warming);
    *warming = (struct warming){.first = first, .count = count};
    warming->started = os_worker_start(&warming->thread, warming_main, warming);
    return true;
}

void warming_cancel(struct warming *warming)
{
    if (!warming->started)
        return;
    STORE_RELAXED(warming->cancelled, true);
    spin_acquire(&warming->lock);
    spin_release(&warming->lock);
}

void warming_finish(struct warming *warming)
{
    warming_cancel(warming);
    warming_join(warming);
}
