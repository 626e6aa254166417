/* arming.c: chooses, chunk by chunk, between protecting old pages and rescanning them.
 *
 * A page is fresh until it is written while protected, and hot afterwards. Each kind is rescanned
 * until that has cost as much as protection is expected to, and an audition has borne that out. */
#include "arena/arena.h"

/* With less than this to rescan, protection is not worth two descriptors. */
#define ARMING_LEAST_SIZE (4 * MIB)
/* Protection spreads no faster than this each collection, in case the pages turn out busy. */
#define ARMING_FIRST_ALLOWANCE (8 * MIB)
#define ARMING_SPREAD 4
#define ARMING_TRIAL_LENGTH 3
#define ARMING_MOST_BACKOFF 8
/* How many pages of trials are remembered. */
#define ARMING_MEMORY 16384.0

struct arming_choice {
    uint64_t cards[CHUNK_BLOCKS];
    size_t size;
};

static void arming_gather(struct arming_choice *fresh, struct arming_choice *hot, mps_arena_t arena,
                          const struct chunk *chunk)
{
    for (uint64_t blocks = chunk->paged & ~chunk->sealed; blocks != 0; blocks &= blocks - 1) {
        const unsigned index = bit_lowest(blocks);
        const struct block *const block = &chunk->blocks[index];
        if (arena_span_of(arena, chunk->base + index * BLOCK_SIZE)->shown.busy)
            continue;
        /* The next collection will write to what is remembered. */
        const uint64_t open =
            ~block->armed & ~pages_around(&arena->barrier, block->notes[NOTE_REMEMBERED]);
        fresh->cards[index] = open & ~block->hot;
        fresh->size += bit_count(open & ~block->hot) * CARD_SIZE;
        hot->cards[index] = open & block->hot;
        hot->size += bit_count(open & block->hot) * CARD_SIZE;
    }
}

static void arming_end_trials(struct barrier *barrier, struct chunk *chunk)
{
    if (chunk->on_trial == 0)
        return;
    if (chunk->trial_age++ == 0)
        barrier->trial_pages += chunk->on_trial;
    if (chunk->trial_age == ARMING_TRIAL_LENGTH)
        chunk->on_trial = 0;
    if (barrier->trial_pages > ARMING_MEMORY) {
        barrier->trial_pages /= 2;
        barrier->trial_written /= 2;
    }
}

static bool arming_is_urgent(mps_arena_t arena)
{
    const size_t unarmed = arena->barrier.paged - arena->barrier.armed;
    return !policy_fits_pause(2 * (double)unarmed * arena->schedule.scan_cost,
                              arena->schedule.pause_time);
}

/* A chunk that is busy all over may as well be a huge page again. */
static void arming_give_up(mps_arena_t arena, struct chunk *chunk)
{
    if (chunk->watched != 0)
        pages_disarm(arena, chunk, UINT64_MAX);
    for (uint64_t blocks = chunk->paged; blocks != 0; blocks &= blocks - 1)
        chunk->blocks[bit_lowest(blocks)].hot = UINT64_MAX;
    os_gather_huge(chunk->base, CHUNK_SIZE);
    chunk->split = false;
}

/* The blocks that have no page protected or remembered. */
static uint64_t arming_open_blocks(const struct arming_choice *fresh,
                                   const struct arming_choice *hot)
{
    uint64_t blocks = 0;
    for (unsigned index = 0; index < CHUNK_BLOCKS; index++)
        if ((fresh->cards[index] | hot->cards[index]) == UINT64_MAX)
            blocks |= bit_at(index);
    return blocks;
}

/* Returns the bytes that were protected for the first time. */
static size_t arming_consider(mps_arena_t arena, struct chunk *chunk, bool allow_fresh,
                              bool allow_splits)
{
    struct barrier *const barrier = &arena->barrier;
    struct arming_choice fresh = {.size = 0}, hot = {.size = 0};
    arming_gather(&fresh, &hot, arena, chunk);
    const bool forced = arena->settings.barrier == BARRIER_PAGES;
    const size_t page = barrier->page_cards * CARD_SIZE;
    chunk->fresh_wait = fresh.size > 0 ? chunk->fresh_wait + 1 : 0;
    chunk->hot_wait = hot.size > 0 ? chunk->hot_wait + 1 : 0;
    if (!forced && chunk->split && hot.size > CHUNK_SIZE - CHUNK_SIZE / 4 &&
        chunk->committed == UINT64_MAX &&
        policy_fits_pause(os_now() - arena->collector.pause.began, arena->schedule.pause_time)) {
        arming_give_up(arena, chunk);
        return 0;
    }

    const bool auditioned = chunk->auditioned != 0;
    struct arming_sample sample = {.scan_cost = arena->schedule.scan_cost * (double)page,
                                   .fault_cost = barrier->fault_cost,
                                   .write_chance = 1,
                                   .seen_written = audition_end(chunk),
                                   .pages = hot.size / page,
                                   .waited = chunk->hot_wait >> chunk->backoff,
                                   .urgent = arming_is_urgent(arena),
                                   .splits = !chunk->split};
    const bool arm_hot =
        hot.size > 0 && (forced || ((allow_splits || chunk->split) && policy_should_arm(&sample)));
    sample.write_chance = (barrier->trial_written + 16) / (barrier->trial_pages + 512);
    sample.pages = fresh.size / page;
    sample.waited = chunk->fresh_wait;
    sample.splits = !chunk->split && !pages_fill_chunk(chunk, fresh.cards);
    const bool arm_fresh =
        fresh.size > 0 &&
        (forced || ((allow_splits || !sample.splits) && policy_should_arm(&sample)));

    if ((arm_hot || arm_fresh) && !forced && !sample.urgent && !auditioned) {
        audition_begin(chunk, arming_open_blocks(&fresh, &hot));
        if (chunk->auditioned != 0)
            return 0;
    }
    if (arm_hot) {
        pages_arm(arena, chunk, hot.cards);
        chunk->hot_wait = 0;
        chunk->backoff += chunk->backoff < ARMING_MOST_BACKOFF;
    }
    if (!arm_fresh || !(allow_fresh || forced))
        return 0;
    pages_arm(arena, chunk, fresh.cards);
    chunk->fresh_wait = chunk->trial_age = 0;
    chunk->on_trial = (uint16_t)sample.pages;
    return fresh.size;
}

/* Gives up on the split chunks beyond the policy's limit, a pause's worth at a time. Returns
 * whether more may be split. */
static bool arming_limit_splits(mps_arena_t arena)
{
    if (arena->settings.barrier == BARRIER_PAGES)
        return true;
    const size_t most = policy_most_split(arena->barrier.fault_cost);
    const double began = os_now();
    size_t split = 0;
    for (struct chunk *chunk = arena->heap.chunks; chunk != NULL; chunk = chunk->next)
        if (chunk->split && chunk->paged != 0 && chunk->committed == UINT64_MAX && ++split > most &&
            policy_fits_pause(2 * (os_now() - began), arena->schedule.pause_time))
            arming_give_up(arena, chunk);
    return split < most;
}

void arming_run(mps_arena_t arena)
{
    struct barrier *const barrier = &arena->barrier;
    const size_t least =
        arena->settings.barrier == BARRIER_PAGES || barrier->armed > 0 ? 1 : ARMING_LEAST_SIZE;
    if (arena->settings.barrier == BARRIER_RESCAN || arena->heap.from_client ||
        barrier->paged < least || !pages_are_available(arena))
        return;
    const bool allow_splits = arming_limit_splits(arena);
    size_t allowance = ARMING_FIRST_ALLOWANCE + ARMING_SPREAD * barrier->armed;
    for (struct chunk *chunk = arena->heap.chunks; chunk != NULL; chunk = chunk->next) {
        arming_end_trials(barrier, chunk);
        if (chunk->paged & ~chunk->sealed)
            allowance =
                size_excess(allowance, arming_consider(arena, chunk, allowance > 0, allow_splits));
    }
}
