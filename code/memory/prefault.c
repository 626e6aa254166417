/* prefault.c: has the system fill fresh chunks with pages before they are needed.
 *
 * A first touch can take milliseconds, and a growing heap meets one after another. So a thread that
 * lasts only as long as the job takes them on. It starts from the top, since blocks are lent from
 * the bottom. It changes no contents, so nothing has to wait for it but the release of memory. */
#include "memory/memory.h"

/* Whoever maps memory meanwhile must wait for the piece in hand. */
#define PREFAULT_PIECE (128 * KIB)

static bool chunk_is_untouched(const struct chunk *chunk)
{
    return (chunk->committed | chunk->quarantined | chunk->watched) == 0;
}

/* Counts up to `*count_io` adjoining chunks that were untouched as kept, and returns the first. */
static const struct chunk *prefault_commit(size_t *count_io, struct memory *memory)
{
    struct chunk *first = memory->chunks;
    while (first != NULL && !chunk_is_untouched(first))
        first = first->next;
    if (first == NULL) { /* The next call will find some. */
        (void)regions_grow(memory, *count_io * CHUNK_SIZE);
        regions_announce(memory);
        return NULL;
    }
    size_t count = 0;
    for (struct chunk *chunk = first;
         count < *count_io && chunk == first + count && chunk_is_untouched(chunk);
         chunk = chunk->next, count++)
        blocks_keep_chunk(memory, chunk);
    *count_io = count;
    return first;
}

static bool prefault_is_allowed(const struct memory *memory, size_t count)
{
    return !memory->from_client && !memory->quarantine.foreign &&
           memory_committed(memory) + (2 * count + 2) * CHUNK_SIZE <= memory->commit_limit;
}

static void prefault_fill(const struct memory *memory, const struct chunk *chunk)
{
    for (size_t done = 0; done < CHUNK_SIZE; done += PREFAULT_PIECE)
        os_populate(chunk->base + done, PREFAULT_PIECE);
    os_populate(chunk->blocks, CHUNK_BLOCKS * memory->descriptor_size);
    os_populate(chunk_bitmaps(chunk), CHUNK_BLOCKS * BLOCK_BITMAPS_SIZE);
}

void prefault_now(struct memory *memory)
{
    size_t count = 1;
    const struct chunk *const chunk =
        prefault_is_allowed(memory, count) ? prefault_commit(&count, memory) : NULL;
    if (chunk != NULL)
        prefault_fill(memory, chunk);
}

static void *prefault_main(void *argument)
{
    struct memory *const memory = argument;
    struct prefault *const prefault = &memory->prefault;
    spin_acquire(&prefault->lock);
    for (size_t left = prefault->count; left > 0 && !LOAD_RELAXED(prefault->cancelled); left--)
        prefault_fill(memory, &prefault->first[left - 1]);
    spin_release(&prefault->lock);
    STORE_RELEASE(prefault->done, true);
    return NULL;
}

static void prefault_join(struct prefault *prefault)
{
    if (prefault->started)
        os_worker_join(&prefault->thread);
    prefault->started = false;
}

bool prefault_begin(struct memory *memory, size_t count)
{
    struct prefault *const prefault = &memory->prefault;
    if (!prefault_is_allowed(memory, count))
        return true;
    const struct chunk *const first =
        prefault->started && !LOAD_ACQUIRE(prefault->done) ? NULL : prefault_commit(&count, memory);
    if (first == NULL)
        return false;
    prefault_join(prefault);
    *prefault = (struct prefault){.first = first, .count = count};
    prefault->started = os_worker_start(&prefault->thread, prefault_main, memory);
    return true;
}

void prefault_cancel(struct prefault *prefault)
{
    if (!prefault->started)
        return;
    STORE_RELAXED(prefault->cancelled, true);
    spin_acquire(&prefault->lock);
    spin_release(&prefault->lock);
}

void prefault_finish(struct prefault *prefault)
{
    prefault_cancel(prefault);
    prefault_join(prefault);
}
