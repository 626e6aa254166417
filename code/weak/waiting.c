/* waiting.c: files pairs and ephemerons under the keys that they wait for.
 *
 * The table hangs off the key's block and is indexed by card and then by word, so finding a key's
 * waiters takes constant time and no hashing. It lasts for one collection. */
#include "roots/stacks.h"
#include "weak/weak.h"

#include <string.h>

#define WAITING_CARD_WORDS (CARD_SIZE / sizeof(mps_word_t))

struct waiting_block {
    struct waiter **cards[BLOCK_CARDS];
    struct block *block;
    struct waiting_block *next;
};

void *waiting_scratch(struct weakness *weakness, size_t size)
{
    struct tracing *const tracing = weakness->tracing;
    if (tracing->out_of_room && size > weakness->scratch.left)
        return NULL;
    void *piece;
    const mps_res_t res = scratch_take(&piece, &weakness->scratch, &tracing->heap->memory, size);
    if (res == MPS_RES_OK)
        return memset(piece, 0, size);
    weakness->shortage = res;
    tracing->out_of_room = true;
    return NULL;
}

static size_t waiting_card(mps_addr_t key)
{
    return (uintptr_t)key / CARD_SIZE % BLOCK_CARDS;
}

static size_t waiting_word(mps_addr_t key)
{
    return (uintptr_t)key / sizeof(mps_word_t) % WAITING_CARD_WORDS;
}

bool waiting_add(struct weakness *weakness, struct span *span, mps_addr_t key, mps_addr_t target,
                 bool ephemeron)
{
    struct block *const block = span_block_at(span, key);
    if (block->waiting == NULL) {
        block->waiting = waiting_scratch(weakness, sizeof(struct waiting_block));
        if (block->waiting == NULL)
            return false;
        block->waiting->block = block;
        block->waiting->next = weakness->waiting_blocks;
        weakness->waiting_blocks = block->waiting;
    }
    struct waiter ***const card = &block->waiting->cards[waiting_card(key)];
    if (*card == NULL)
        *card = waiting_scratch(weakness, WAITING_CARD_WORDS * sizeof(struct waiter *));
    struct waiter *const waiter = *card != NULL ? waiting_scratch(weakness, sizeof *waiter) : NULL;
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

bool waiting_add_stack(struct weakness *weakness, mps_stack_t stack)
{
    struct span *const span = heap_span_of(weakness->tracing->heap, stack->owner);
    if (!waiting_add(weakness, span, stack->owner, stack, false))
        return false;
    (*waiting_chain(span, stack->owner))->next_ephemeron = &weakness->stack_mark;
    return true;
}

bool waiting_add_watch(struct weakness *weakness, mps_addr_t key, struct watch watch)
{
    struct span *const span = heap_span_of(weakness->tracing->heap, key);
    struct watch *const copy = waiting_scratch(weakness, sizeof *copy);
    if (copy == NULL || !waiting_add(weakness, span, key, copy, false))
        return false;
    *copy = watch;
    (*waiting_chain(span, key))->next_ephemeron = &weakness->watch_mark;
    return true;
}

void waiting_look_at_stacks(struct weakness *weakness, struct look *look, mps_addr_t owner)
{
    struct world *const world = weakness->tracing->world;
    if (ring_is_empty(&world->stacks.sets[STACKS_FILED]))
        return;
    struct waiter *const *const chain = waiting_chain(heap_span_of(world->heap, owner), owner);
    for (struct waiter *waiter = chain != NULL ? *chain : NULL; waiter != NULL;
         waiter = waiter->next)
        if (waiter->key == owner && waiter->next_ephemeron == &weakness->stack_mark)
            (void)look_at_root(look, world, &((mps_stack_t)waiter->target)->root);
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

void waiting_finish(struct weakness *weakness)
{
    for (; weakness->waiting_blocks != NULL;
         weakness->waiting_blocks = weakness->waiting_blocks->next)
        weakness->waiting_blocks->block->waiting = NULL;
    scratch_release(&weakness->scratch, &weakness->tracing->heap->memory);
    weakness->released = weakness->ephemerons = NULL;
}
