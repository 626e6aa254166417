/* invariants.c: checks the collector's own records against each other. A report cites the
 * invariant by the name that its header gives it. */
#include "verify/checks.h"

static bool verify_holds(bool holds, const char *invariant, const void *subject)
{
    if (!holds)
        mps_misuse(MPS_HERE,
                   "verify: the invariant \"%s\" does not hold at %p. This is a bug in Tidepool, "
                   "unless a stray write has hit its records." VERIFY_SWITCH("invariants"),
                   invariant, subject);
    return holds;
}

/* Whether an end bit comes at or after each start bit, and before the next. */
static bool verify_pieces_are_closed(const struct span *span)
{
    bool open = false;
    for (size_t index = 0; index < (span_size(span) >> span->shift) / 64; index++) {
        const struct card_bits bits = span->bits[index];
        for (uint64_t rest = bits.starts | bits.ends; rest != 0; rest &= rest - 1) {
            const uint64_t bit = rest & -rest;
            if (open && (bits.starts & bit))
                return false;
            open = !(bits.ends & bit);
        }
    }
    return !open;
}

static bool verify_bitmaps(struct span *span, bool marking)
{
    /* A large object has only its first unit to speak for it. */
    const size_t words = span->large && !span->has_bits ? 1 : (span_size(span) >> span->shift) / 64;
    uint64_t boundaries = 0, marks = 0;
    for (size_t index = 0; index < words; index++) {
        boundaries |= span->bits[index].starts | span->bits[index].ends;
        marks |= span->bits[index].marks | span->bits[index].resurrected;
    }
    const void *const base = span->shown.base;
    return verify_holds(marks == 0 || (marking && span_is_old(span)), "unmarked", base) &&
           verify_holds(marks == 0 || span->reached, "a span with marks is reached", base) &&
           verify_holds(boundaries == 0 || span->has_bits || span->reached,
                        "a span with bits says so", base) &&
           verify_holds(!span->has_bits || verify_pieces_are_closed(span), "recorded", base);
}

static bool verify_blocks(struct heap *heap, struct span *span)
{
    const uint64_t first = bit_at((size_t)(span_blocks(span) - span->chunk->blocks));
    const void *const base = span->shown.base;
    if (!verify_holds(!(span->chunk->free & first), "one-owner", base))
        return false;
    for (size_t index = 0; index < span_block_count(span); index++) {
        if (!verify_holds(heap_span_of(heap, span->shown.base + index * BLOCK_SIZE) == span,
                          "one-owner", base))
            return false;
        for (unsigned kind = 0; kind < CARD_SET_COUNT; kind++)
            if (!verify_holds(
                    span_blocks(span)[index].cards[kind] == 0 ||
                        (heap->has_cards[kind] && (span->chunk->with_cards[kind] & first)),
                    "findable", base))
                return false;
    }
    return true;
}

static mps_res_t verify_count_run(void *base, void *limit, void *total)
{
    *(size_t *)total += (size_t)((char *)limit - (char *)base);
    return MPS_RES_OK;
}

static bool verify_contents(mps_arena_t arena, struct span *span)
{
    if (!verify_bitmaps(span, arena->heap.stage == STAGE_MARKING))
        return false;
    size_t used = 0;
    (void)span_walk_runs(span, verify_count_run, &used);
    return verify_holds(used == span->shown.used, "a span counts its objects", span->shown.base);
}

static bool verify_pool(mps_pool_t pool)
{
    size_t total = 0, held[MPS_AGE_OLD + 1] = {0}, used[MPS_AGE_OLD + 1] = {0};
    RING_FOR (struct span, span, &pool->spans, in_pool) {
        if (!verify_holds(span->shown.pool == pool, "one-owner", span->shown.base) ||
            !verify_blocks(&pool->arena->heap, span) ||
            (span->collected && !verify_contents(pool->arena, span)))
            return false;
        total += span_size(span);
        held[span->shown.age] += span->collected ? span_size(span) : 0;
        used[span->shown.age] += span->collected ? span->shown.used : 0;
    }
    bool agree = total == pool->total;
    for (unsigned age = 0; age <= MPS_AGE_OLD; age++)
        agree = agree && held[age] == pool->held[age] && used[age] == pool->used[age];
    return verify_holds(agree, "a pool counts its spans", pool);
}

bool verify_invariants(mps_arena_t arena)
{
    RING_FOR (struct mps_pool_s, pool, &arena->heap.pools, in_arena)
        if (!verify_pool(pool))
            return false;
    size_t lent = 0, kept = 0;
    for (const struct chunk *chunk = arena->heap.memory.chunks; chunk != NULL;
         chunk = chunk->next) {
        lent += bit_count(chunk->usable & ~chunk->free);
        kept += bit_count(chunk->free & chunk->committed);
    }
    return verify_holds(lent == arena->heap.memory.lent && kept == arena->heap.memory.kept,
                        "the heap counts its blocks", arena);
}
