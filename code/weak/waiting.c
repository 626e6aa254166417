/* waiting.c: files pairs and ephemerons under the keys that they wait for.
 *
 * The table hangs off the key's block and is indexed by card and then by word, so finding a key's
 * waiters takes constant time and no hashing. It lasts for one collection. */
#include "arena/arena.h"

#include <string.h>

#define WAITING_CARD_WORDS (CARD_SIZE / sizeof(mps_word_t))

struct waiting_block {
    struct waiter **cards[BLOCK_CARDS];
    struct block *block;
    struct waiting_block *next;
};

void *waiting_scratch(mps_arena_t arena, size_t size)
{
    struct weakness *const weakness = &arena->weakness;
    if (size > (uintptr_t)weakness->scratch_limit - (uintptr_t)weakness->scratch) {
        struct block *block;
        if (arena->tracing.out_of_room)
            return NULL;
        weakness->shortage = blocks_take(&block, arena, 1, BLOCK_SIZE, CHUNK_UNSCANNED);
        if (weakness->shortage != MPS_RES_OK) {
            arena->tracing.out_of_room = true;
            return NULL;
        }
        ring_append(&weakness->scratch_blocks, &block->span.in_set);
        weakness->scratch = block->span.shown.base;
        weakness->scratch_limit = block->span.shown.limit;
    }
    weakness->scratch += size;
    return memset(weakness->scratch - size, 0, size);
}

static size_t waiting_card(mps_addr_t key)
{
    return (uintptr_t)key / CARD_SIZE % BLOCK_CARDS;
}

static size_t waiting_word(mps_addr_t key)
{
    return (uintptr_t)key / sizeof(mps_word_t) % WAITING_CARD_WORDS;
}

bool waiting_add(mps_arena_t arena, struct span *span, mps_addr_t key, mps_addr_t target,
                 bool ephemeron)
{
    struct weakness *const weakness = &arena->weakness;
    struct block *const block = span_block_at(span, key);
    if (block->waiting == NULL) {
        block->waiting = waiting_scratch(arena, sizeof(struct waiting_block));
        if (block->waiting == NULL)
            return false;
        block->waiting->block = block;
        block->waiting->next = weakness->waiting_blocks;
        weakness->waiting_blocks = block->waiting;
    }
    struct waiter ***const card = &block->waiting->cards[waiting_card(key)];
    if (*card == NULL)
        *card = waiting_scratch(arena, WAITING_CARD_WORDS * sizeof(struct waiter *));
    struct waiter *const waiter = *card != NULL ? waiting_scratch(arena, sizeof *waiter) : NULL;
    if (waiter == NULL)
        return false;
    *waiter = (struct waiter){(*card)[waiting_word(key)], key, target,
                              ephemeron ? weakness->ephemerons : waiter};
    (*card)[waiting_word(key)] = waiter;
    if (ephemeron)
        weakness->ephemerons = waiter;
    return true;
}

/* The chain of a key's waiters, or null. Keys share one only if the alignment is below a word. */
static struct waiter **waiting_chain(struct span *span, mps_addr_t key)
{
    const struct waiting_block *const waiting = span_block_at(span, key)->waiting;
    if (waiting == NULL || waiting->cards[waiting_card(key)] == NULL)
        return NULL;
    return &waiting->cards[waiting_card(key)][waiting_word(key)];
}

mps_addr_t waiting_find(struct span *span, mps_addr_t key)
{
    struct waiter *const *const chain = waiting_chain(span, key);
    for (struct waiter *waiter = chain != NULL ? *chain : NULL; waiter != NULL;
         waiter = waiter->next)
        if (waiter->key == key)
            return waiter->target;
    return NULL;
}

void waiting_release(struct weakness *weakness, struct span *span, mps_addr_t key)
{
    for (struct waiter **link = waiting_chain(span, key); link != NULL && *link != NULL;) {
        struct waiter *const waiter = *link;
        if (waiter->key != key) {
            link = &waiter->next;
            continue;
        }
        *link = waiter->next;
        waiter->key = NULL;
        waiter->next = weakness->released;
        weakness->released = waiter;
    }
}

void waiting_finish(mps_arena_t arena)
{
    struct weakness *const weakness = &arena->weakness;
    for (; weakness->waiting_blocks != NULL;
         weakness->waiting_blocks = weakness->waiting_blocks->next)
        weakness->waiting_blocks->block->waiting = NULL;
    RING_FOR (struct span, span, &weakness->scratch_blocks, in_set)
        blocks_give(&arena->heap, span_blocks(span));
    ring_init(&weakness->scratch_blocks);
    weakness->scratch = weakness->scratch_limit = NULL;
    weakness->released = weakness->ephemerons = NULL;
}
