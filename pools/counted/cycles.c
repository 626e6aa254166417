/* cycles.c: finds the counted objects that only cycles, or dead collected objects, still hold.
 *
 * To most collections every object of the pool is a root. A full one, or one that comes after the
 * pool has grown by half, holds a trial:
 *
 *   1. Hide every object from the collector, as unproven.
 *   2. Explain one count for each reference within the pool, and for each tie. The client owns any
 *      count that is left over, which proves that object and all that it leads to.
 *   3. The collector traces from its roots and the proven objects.
 *   4. A tie whose holder has been reached proves more objects, which may reach more holders.
 *   5. What is still unproven is garbage. It is freed once the world runs, when destructors may.
 *
 * None of this needs memory, or changes a count. */
#include "counted.h"

static void cycles_explain(counted_state *state, cell_record *cell)
{
    if (cell != NULL && cell->state == CELL_UNPROVEN && ++cell->explained > cell->count)
        state->suspect = cell_object(&state->heap, cell);
}

static void cycles_explain_reference(mps_addr_t reference, void *closure)
{
    counted_state *state = closure;
    cycles_explain(state, cells_find(&state->heap, reference));
}

static void cycles_prove(counted_state *state, cell_record *cell)
{
    if (cell == NULL || cell->state != CELL_UNPROVEN)
        return;
    cell->state = CELL_LIVE;
    cell->next = state->proven;
    state->proven = cell;
}

static void cycles_prove_reference(mps_addr_t reference, void *closure)
{
    counted_state *state = closure;
    cycles_prove(state, cells_find(&state->heap, reference));
}

/* Proves all that the newly proven lead to. If the collector has already scanned the pool, it has
 * to be shown each of them. */
static void cycles_follow(counted_state *state, bool show)
{
    mps_pool_t pool = state->heap.pool;
    while (state->proven != NULL) {
        mps_addr_t object = cell_object(&state->heap, state->proven);
        state->proven = state->proven->next;
        mps_pool_visit_references(pool, object, cycles_prove_reference, state);
        if (show)
            mps_pool_reach(pool, object);
    }
}

static void cycles_begin_trial(counted_state *state)
{
    const cell_heap *heap = &state->heap;
    cell_record *cell = NULL;
    while ((cell = cells_next(heap, cell)) != NULL) {
        cell->state = CELL_UNPROVEN;
        cell->explained = 0;
    }
    while ((cell = cells_next(heap, cell)) != NULL)
        mps_pool_visit_references(heap->pool, cell_object(heap, cell), cycles_explain_reference,
                                  state);
    for (const counted_tie *tie = state->ties; tie != NULL; tie = tie->next)
        cycles_explain(state, counted_find_weak(state, tie->target));
    /* An object with too many references is kept too, since nothing sure is known of it. */
    while ((cell = cells_next(heap, cell)) != NULL)
        if (cell->explained != cell->count)
            cycles_prove(state, cell);
    cycles_follow(state, false);
    state->on_trial = true;
    state->waiting = state->ties;
    state->ties = NULL;
}

static void cycles_prove_tie(mps_pool_t pool, void *closure)
{
    counted_state *state = mps_pool_state(pool);
    const counted_tie *tie = closure;
    cycles_prove(state, counted_find_weak(state, tie->target));
    cycles_follow(state, true);
}

static void cycles_push_tie(counted_tie **list, counted_tie *tie)
{
    tie->next = *list;
    *list = tie;
}

/* Moves the waiting ties whose holders are reached back among the others, with the holders' new
 * addresses, and has the rest watched. Without memory for that they end up in reverse order, so
 * that a chain of ties which were made in either order is settled in two passes. True if any holder
 * was reached. */
static bool cycles_sort_ties(counted_state *state)
{
    mps_pool_t pool = state->heap.pool;
    counted_tie *tie = state->waiting;
    bool any = false;
    state->waiting = NULL;
    for (counted_tie *next = NULL; tie != NULL; tie = next) {
        mps_addr_t holder = mps_pool_survivor(pool, tie->holder);
        next = tie->next;
        if (holder != NULL) {
            any = true;
            tie->holder = holder;
            cycles_push_tie(&state->ties, tie);
            cycles_prove_tie(pool, tie);
        } else if (mps_pool_watch(pool, tie->holder, cycles_prove_tie, tie)) {
            cycles_push_tie(&state->watched, tie);
        } else {
            cycles_push_tie(&state->waiting, tie);
        }
    }
    return any;
}

/* Empties a list of ties whose holders' fates are known. Those of the dead are left waiting. */
static void cycles_settle_ties(counted_state *state, counted_tie **list)
{
    counted_tie *tie = *list;
    *list = NULL;
    for (counted_tie *next = NULL; tie != NULL; tie = next) {
        next = tie->next;
        tie->holder = mps_pool_survivor(state->heap.pool, tie->holder);
        cycles_push_tie(tie->holder != NULL ? &state->ties : &state->waiting, tie);
    }
}

static void cycles_decide(counted_state *state)
{
    cycles_settle_ties(state, state->on_trial ? &state->watched : &state->ties);
    if (!state->on_trial)
        return;
    for (cell_record *cell = NULL; (cell = cells_next(&state->heap, cell)) != NULL;)
        if (cell->state == CELL_UNPROVEN)
            counted_add_dying(state, cell);
}

/* A full collection has splatted every weak slot that led to one. */
static void cycles_free_tombstones(counted_state *state)
{
    for (cell_record *next = NULL; state->tombstones != NULL; state->tombstones = next) {
        next = state->tombstones->next;
        cells_free(&state->heap, state->tombstones);
    }
}

static void cycles_end(counted_state *state)
{
    if (state->full)
        cycles_free_tombstones(state);
    for (counted_tie *next = NULL; state->waiting != NULL; state->waiting = next) {
        cell_record *cell = counted_find_weak(state, state->waiting->target);
        if (cell != NULL)
            counted_decrement(state, cell);
        next = state->waiting->next;
        mps_record_free(state->heap.pool, state->waiting, sizeof *state->waiting);
    }
    if (state->suspect != NULL)
        mps_misuse(MPS_HERE,
                   "over-release of %p: a collection found more references to it than its count. "
                   "Call mps_counted_retain for each reference that you store.",
                   state->suspect);
    counted_free_dying(state);
    if (state->on_trial)
        state->used_after_trial = state->heap.used;
    state->on_trial = state->full = false;
    state->suspect = NULL;
}

void cycles_collect(mps_pool_t pool, mps_stage_t stage)
{
    counted_state *state = mps_pool_state(pool);
    const bool grown = state->heap.used > state->used_after_trial + state->used_after_trial / 2;
    if (stage == MPS_STAGE_BEGIN_FULL || (stage == MPS_STAGE_BEGIN_MINOR && grown)) {
        state->full = stage == MPS_STAGE_BEGIN_FULL;
        cycles_begin_trial(state);
    } else if (stage == MPS_STAGE_TRACED) {
        while (cycles_sort_ties(state))
            continue;
    } else if (stage == MPS_STAGE_DECIDED) {
        cycles_decide(state);
    } else if (stage == MPS_STAGE_ENDED) {
        cycles_end(state);
    }
}
