/* counted.c: the reference-counted class: its methods, and retaining and releasing. */
#include "counted.h"

/* Garbage cycles may take this much before allocation in the pool sets off a collection. */
#define COUNTED_LEAST_GROWTH ((size_t)1 << 20)

const struct mps_key_s _mps_key_COUNTED_DESTRUCTOR = {"MPS_KEY_COUNTED_DESTRUCTOR"};
const struct mps_key_s _mps_key_COUNTED_WEAK_SLOTS = {"MPS_KEY_COUNTED_WEAK_SLOTS"};

/* Freeing */

void counted_add_dying(counted_state *state, cell_record *cell)
{
    cell->state = CELL_DYING;
    cell->next = state->dying;
    state->dying = cell;
}

void counted_decrement(counted_state *state, cell_record *cell)
{
    if (cell->count != UINT32_MAX && --cell->count == 0)
        counted_add_dying(state, cell);
}

static void counted_release_child(mps_addr_t child, void *closure)
{
    counted_state *state = closure;
    cell_record *cell = cells_find(&state->heap, child);
    if (cell != NULL && cell->state == CELL_LIVE)
        counted_decrement(state, cell);
    else if (cell == NULL && mps_span_of(state->heap.pool, child) != NULL)
        mps_misuse(MPS_HERE,
                   "over-release of %p: a counted object still referred to it after it was freed. "
                   "Call mps_counted_retain for each reference that you store.",
                   child);
}

static void counted_free(counted_state *state, cell_record *cell)
{
    if (!mps_pool_setup(state->heap.pool)->has_tombstones) {
        cells_free(&state->heap, cell);
        return;
    }
    cell->state = CELL_TOMBSTONE;
    cell->next = state->tombstones;
    state->tombstones = cell;
}

/* Objects die in waves, linked through their records. All the destructors of a wave run before any
 * of it is freed, because the members of a cycle refer to each other. */
static void counted_free_waves(void *closure)
{
    counted_state *state = closure;
    cell_heap *heap = &state->heap;
    while (state->dying != NULL) {
        cell_record *wave = state->dying;
        state->dying = NULL;
        for (cell_record *cell = wave; cell != NULL; cell = cell->next) {
            if (state->destructor != NULL)
                state->destructor(cell_object(heap, cell));
            mps_pool_visit_references(heap->pool, cell_object(heap, cell), counted_release_child,
                                      state);
        }
        for (cell_record *next = NULL; wave != NULL; wave = next) {
            next = wave->next;
            counted_free(state, wave);
        }
    }
}

void counted_free_dying(counted_state *state)
{
    if (state->dying != NULL && state->destructor != NULL)
        mps_call_uncancelled(counted_free_waves, state);
    else
        counted_free_waves(state);
    if (state->heap.used < state->used_after_trial)
        state->used_after_trial = state->heap.used;
}

/* The class */

static mps_res_t counted_init(mps_pool_t pool, mps_arg_s args[])
{
    counted_state *state = mps_pool_state(pool);
    mps_arg_s arg;
    state->heap.pool = pool;
    state->heap.header_size = mps_pool_header_size(pool);
    if (mps_arg_take(&arg, args, MPS_KEY_COUNTED_DESTRUCTOR))
        state->destructor = (mps_counted_destructor_t)arg.val.fun;
    if (mps_arg_take(&arg, args, MPS_KEY_COUNTED_WEAK_SLOTS))
        mps_pool_setup(pool)->has_tombstones = arg.val.b != 0;
    return MPS_RES_OK;
}

static void counted_finish(mps_pool_t pool)
{
    counted_state *state = mps_pool_state(pool);
    for (counted_tie *next = NULL; state->ties != NULL; state->ties = next) {
        next = state->ties->next;
        mps_record_free(pool, state->ties, sizeof *state->ties);
    }
}

static mps_res_t counted_fill(mps_ap_t ap, size_t size)
{
    mps_pool_t pool = mps_ap_pool(ap);
    counted_state *state = mps_pool_state(pool);
    if (state->heap.used > 2 * state->used_after_trial + COUNTED_LEAST_GROWTH)
        mps_pool_collect(pool, false);
    const mps_res_t res = cells_reserve(&state->heap, ap, size);
    if (res == MPS_RES_OK)
        return res;
    mps_pool_collect(pool, true);
    return cells_reserve(&state->heap, ap, size);
}

static void counted_empty(mps_ap_t ap, void *base, void *limit)
{
    counted_state *state = mps_pool_state(mps_ap_pool(ap));
    (void)base;
    (void)limit;
    cells_close(&state->heap, ap);
}

static size_t counted_free_size(mps_pool_t pool)
{
    const counted_state *state = mps_pool_state(pool);
    return state->heap.total - state->heap.used;
}

static mps_res_t counted_walk(mps_pool_t pool, mps_range_visitor_t visit, void *closure)
{
    const counted_state *state = mps_pool_state(pool);
    const cell_heap *heap = &state->heap;
    mps_res_t res = MPS_RES_OK;
    for (cell_record *cell = NULL; res == MPS_RES_OK && (cell = cells_next(heap, cell)) != NULL;) {
        char *base = (char *)cell_object(heap, cell) - heap->header_size;
        if (cell->state == CELL_LIVE)
            res = visit(base, base + cell_object_size(cell), closure);
    }
    return res;
}

static mps_bool_t counted_is_tombstone(mps_pool_t pool, mps_addr_t object)
{
    const counted_state *state = mps_pool_state(pool);
    return cells_is_tombstone(&state->heap, object);
}

mps_pool_class_t mps_class_counted(void)
{
    static mps_pool_class_s methods = {
        .name = "counted",
        .attributes = MPS_POOL_FORMATTED | MPS_POOL_SCANNED,
        .state_size = sizeof(counted_state),
        .ap_state_size = sizeof(cell_point),
        .init = counted_init,
        .finish = counted_finish,
        .fill = counted_fill,
        .empty = counted_empty,
        .free_size = counted_free_size,
        .walk = counted_walk,
        .collect = cycles_collect,
        .is_tombstone = counted_is_tombstone,
    };
    return &methods;
}

/* The client's calls */

/* Takes the lock; or reports misuse, and returns null without it. */
static counted_state *counted_enter(mps_pool_t pool, const char *call)
{
    if (!mps_pool_enter_checked(pool, call))
        return NULL;
    if (mps_pool_class_of(pool) == mps_class_counted())
        return mps_pool_state(pool);
    mps_misuse(MPS_HERE, "%s: pool %p is of class %s. Pass a pool of mps_class_counted().", call,
               (void *)pool, mps_pool_class_of(pool)->name);
    mps_pool_leave(pool);
    return NULL;
}

/* The same, for a call that names a live object. */
static cell_record *counted_enter_for(mps_pool_t pool, mps_addr_t object, const char *call)
{
    const counted_state *state = counted_enter(pool, call);
    if (state == NULL)
        return NULL;
    cell_record *cell = cells_find(&state->heap, object);
    if (cell != NULL && cell->state == CELL_LIVE)
        return cell;
    if (mps_span_of(pool, object) == NULL)
        mps_misuse(MPS_HERE,
                   "%s: %p is a foreign pointer, or was freed some time ago by an over-release. "
                   "Pass a live object of pool %p.",
                   call, object, (void *)pool);
    else
        mps_misuse(MPS_HERE,
                   "%s: over-release, or no object at %p. Pass the client pointer of a committed "
                   "object, and release it once for its creation and once for each retain.",
                   call, object);
    mps_pool_leave(pool);
    return NULL;
}

static void counted_increment(cell_record *cell)
{
    if (cell != NULL && cell->count != UINT32_MAX)
        cell->count++;
}

void mps_counted_retain(mps_pool_t pool, mps_addr_t object)
{
    cell_record *cell = counted_enter_for(pool, object, __func__);
    if (cell == NULL)
        return;
    counted_increment(cell);
    mps_pool_leave(pool);
}

void mps_counted_release(mps_pool_t pool, mps_addr_t object)
{
    cell_record *cell = counted_enter_for(pool, object, __func__);
    if (cell == NULL)
        return;
    counted_decrement(mps_pool_state(pool), cell);
    counted_free_dying(mps_pool_state(pool));
    mps_pool_leave(pool);
}

size_t mps_counted_count(mps_pool_t pool, mps_addr_t object)
{
    const counted_state *state = counted_enter(pool, __func__);
    if (state == NULL)
        return 0;
    const cell_record *cell = cells_find(&state->heap, object);
    const size_t count = cell == NULL ? 0 : cell->count;
    mps_pool_leave(pool);
    return count;
}

static mps_res_t counted_add_tie(mps_pool_t pool, cell_record *cell, mps_addr_t holder)
{
    counted_state *state = mps_pool_state(pool);
    if (mps_pool_survivor(pool, holder) == NULL) {
        mps_misuse(MPS_HERE,
                   "mps_counted_retain_for: the holder %p is not in a collected pool. For any "
                   "other holder, call mps_counted_retain.",
                   holder);
        return MPS_RES_PARAM;
    }
    void *record = NULL;
    const mps_res_t res = mps_record_alloc(&record, pool, sizeof(counted_tie));
    if (res != MPS_RES_OK)
        return res;
    counted_tie *tie = record;
    *tie = (counted_tie){
        state->ties, holder, {(mps_word_t)cell_object(&state->heap, cell), cell->serial}};
    state->ties = tie;
    counted_increment(cell);
    return MPS_RES_OK;
}

mps_res_t mps_counted_retain_for(mps_pool_t pool, mps_addr_t object, mps_addr_t *holder_p)
{
    if (!mps_pointer_check(holder_p, sizeof *holder_p, "holder_p", __func__))
        return MPS_RES_PARAM;
    cell_record *cell = counted_enter_for(pool, object, __func__);
    if (cell == NULL)
        return MPS_RES_PARAM;
    const mps_res_t res = counted_add_tie(pool, cell, *(_mps_any_pointer_t *)holder_p);
    mps_pool_leave(pool);
    return res;
}

mps_counted_weak_s mps_counted_weak(mps_pool_t pool, mps_addr_t object)
{
    const cell_record *cell = counted_enter_for(pool, object, __func__);
    if (cell == NULL)
        return (mps_counted_weak_s){(mps_word_t)object, 0};
    const mps_counted_weak_s weak = {(mps_word_t)object, cell->serial};
    mps_pool_leave(pool);
    return weak;
}

cell_record *counted_find_weak(const counted_state *state, mps_counted_weak_s weak)
{
    cell_record *cell = cells_find(&state->heap, (mps_addr_t)weak._mps_address);
    return cell != NULL && cell->serial == weak._mps_serial && cell->state != CELL_DYING ? cell
                                                                                         : NULL;
}

mps_addr_t mps_counted_retain_weak(mps_pool_t pool, mps_counted_weak_s weak)
{
    const counted_state *state = counted_enter(pool, __func__);
    if (state == NULL)
        return NULL;
    cell_record *cell = counted_find_weak(state, weak);
    counted_increment(cell);
    mps_pool_leave(pool);
    return cell == NULL ? NULL : (mps_addr_t)weak._mps_address;
}

mps_addr_t mps_counted_retain_slot(mps_pool_t pool, mps_addr_t *ref_p)
{
    if (!mps_pointer_check(ref_p, sizeof *ref_p, "ref_p", __func__))
        return NULL;
    const counted_state *state = counted_enter(pool, __func__);
    if (state == NULL)
        return NULL;
    mps_addr_t object = *(_mps_any_pointer_t *)ref_p;
    cell_record *cell = NULL;
    if (mps_pool_setup(pool)->has_tombstones)
        cell = cells_find(&state->heap, object);
    else
        mps_misuse(MPS_HERE,
                   "mps_counted_retain_slot: pool %p reuses addresses at once, so a weak slot may "
                   "lead to the wrong object. Create it with MPS_KEY_COUNTED_WEAK_SLOTS.",
                   (void *)pool);
    counted_increment(cell);
    mps_pool_leave(pool);
    return cell == NULL ? NULL : object;
}
