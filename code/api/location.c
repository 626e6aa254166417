/* location.c: location dependencies.
 *
 * A dependency holds the collector's epoch at its reset, and the kinds of place that were added.
 * The collector keeps the last epoch in which objects of each kind moved, so a table of old keys
 * is not stale after a minor collection. None of this takes a lock. */
#include "api/api.h"

enum {
    LOCATION_FIXED = 1, /* Only a transform changes it. */
    LOCATION_OLD = 2,
    LOCATION_YOUNG = 4
};

void mps_ld_reset(mps_ld_t ld, mps_arena_t arena)
{
    ld->_epoch = LOAD_ACQUIRE(arena->collector.epoch);
    ld->_rs = 0;
}

void mps_ld_add(mps_ld_t ld, mps_arena_t arena, mps_addr_t addr)
{
    const struct span *const span = arena_span_of(arena, addr);
    mps_word_t kinds = LOCATION_FIXED;
    /* A young object may stay where it is until it is old, and move then. */
    if (span != NULL && LOAD_RELAXED(span->movable))
        kinds |= LOAD_RELAXED(span->shown.age) == MPS_AGE_OLD ? LOCATION_OLD
                                                              : LOCATION_OLD | LOCATION_YOUNG;
    STORE_RELAXED(ld->_rs, ld->_rs | kinds);
}

void mps_ld_merge(mps_ld_t dest, mps_arena_t arena, mps_ld_t src)
{
    (void)arena;
    if (src->_rs == 0)
        return;
    if (dest->_rs == 0 || src->_epoch < dest->_epoch)
        STORE_RELAXED(dest->_epoch, src->_epoch);
    STORE_RELEASE(dest->_rs, dest->_rs | src->_rs);
}

mps_bool_t mps_ld_isstale_any(mps_ld_t ld, mps_arena_t arena)
{
    const struct collector *const collector = &arena->collector;
    const mps_word_t kinds = LOAD_ACQUIRE(ld->_rs), epoch = LOAD_RELAXED(ld->_epoch);
    return ((kinds & LOCATION_YOUNG) && LOAD_RELAXED(collector->young_moved) > epoch) ||
           ((kinds & LOCATION_OLD) && LOAD_RELAXED(collector->old_moved) > epoch) ||
           (kinds != 0 && LOAD_RELAXED(collector->all_moved) > epoch);
}

mps_bool_t mps_ld_isstale(mps_ld_t ld, mps_arena_t arena, mps_addr_t addr)
{
    (void)addr;
    return mps_ld_isstale_any(ld, arena);
}
