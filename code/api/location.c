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

/* The checking build keeps a mark of the arena above the kinds. It is no address, and is not the
 * same byte over and over. */
#define LOCATION_KINDS ((mps_word_t)7)

static mps_word_t location_stamp(mps_arena_t arena)
{
    return CHECKING ? (uintptr_t)arena ^ (mps_word_t)0x1D5E << 48 : 0;
}

/* Only the checking build asks, since these calls run in every operation on a table. */
static bool location_check(mps_ld_t ld, mps_arena_t arena, const char *call)
{
    if (!CHECKING)
        return true;
    if (!POINTER_CHECK(ld, call) || !HANDLE_CHECK(arena, call))
        return false;
    if ((LOAD_RELAXED(ld->_rs) & ~LOCATION_KINDS) == location_stamp(arena))
        return true;
    mps_misuse(MPS_HERE,
               "%s: the location dependency %p has not been reset for this arena. Call "
               "mps_ld_reset first, and use it with one arena.",
               call, (void *)ld);
    return false;
}

void mps_ld_reset(mps_ld_t ld, mps_arena_t arena)
{
    if (!POINTER_CHECK(ld, __func__) || !HANDLE_CHECK(arena, __func__))
        return;
    ld->_epoch = LOAD_ACQUIRE(arena->collector.epoch);
    ld->_rs = location_stamp(arena);
}

void mps_ld_add(mps_ld_t ld, mps_arena_t arena, mps_addr_t addr)
{
    if (!location_check(ld, arena, __func__))
        return;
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
    if (!location_check(dest, arena, __func__) || !location_check(src, arena, __func__) ||
        (src->_rs & LOCATION_KINDS) == 0)
        return;
    if ((dest->_rs & LOCATION_KINDS) == 0 || src->_epoch < dest->_epoch)
        STORE_RELAXED(dest->_epoch, src->_epoch);
    STORE_RELEASE(dest->_rs, dest->_rs | src->_rs);
}

static inline bool location_is_stale(mps_ld_t ld, mps_arena_t arena, const char *call)
{
    if (!location_check(ld, arena, call))
        return true;
    const struct collector *const collector = &arena->collector;
    const mps_word_t kinds = LOAD_ACQUIRE(ld->_rs) & LOCATION_KINDS;
    const mps_word_t epoch = LOAD_RELAXED(ld->_epoch);
    return ((kinds & LOCATION_YOUNG) && LOAD_RELAXED(collector->young_moved) > epoch) ||
           ((kinds & LOCATION_OLD) && LOAD_RELAXED(collector->old_moved) > epoch) ||
           (kinds != 0 && LOAD_RELAXED(collector->all_moved) > epoch);
}

mps_bool_t mps_ld_isstale(mps_ld_t ld, mps_arena_t arena, mps_addr_t addr)
{
    (void)addr;
    return location_is_stale(ld, arena, __func__);
}

mps_bool_t mps_ld_isstale_any(mps_ld_t ld, mps_arena_t arena)
{
    return location_is_stale(ld, arena, __func__);
}
