/* archive.c: a list of records in a pool that never moves them, so that they can be found unread.
 */
#include "archive.h"

#include "pager.h"
#include "world.h"

#include "mpscams.h"
#include "mpsinspect.h"

#include <stdatomic.h>
#include <stdlib.h>

enum { RECORD_BYTES = 984, GUEST_EVERY = 16, GUESTS_IN_TURN = 4 };
enum { NEXT, GUEST, RECORD_SLOTS };

static mps_pool_t pool;
static mps_ap_t record_point, guest_point;
static mps_root_t root;
static mps_addr_t head;
static mps_addr_t *records; /* Not a root. */
static mps_word_t *guest_ids;
static size_t count, turns, next_guest;
static bool was_cold;
static mps_word_t reasons_at_turn;
static size_t faults_at_turn, quiet_turns;
static _Atomic mps_word_t excuses;
static _Atomic int excused;

void archive_excuse(int change)
{
    excused += change;
    excuses++;
}

/* Grows whenever something may rightly have read cold objects. */
static mps_word_t reasons_to_touch(void)
{
    mps_stats_s stats;
    mps_arena_stats(&stats, sizeof stats, world.arena);
    return excuses + stats.collections_by_cause[MPS_CAUSE_COLLECT] +
           stats.collections_by_cause[MPS_CAUSE_SHORTAGE] +
           stats.collections_by_cause[MPS_CAUSE_FREEZE] +
           stats.collections_by_cause[MPS_CAUSE_THAW];
}

void archive_create(void)
{
    count = world.pools[POOL_AMC] != NULL && pager_works() ? world.options.archive : 0;
    if (count == 0)
        return;
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_FORMAT, world.format);
        require(mps_pool_create_k(&pool, world.arena, mps_class_ams(), args), "mps_pool_create_k");
    }
    MPS_ARGS_END(args);
    require(mps_ap_create_k(&record_point, pool, mps_args_none), "mps_ap_create_k");
    require(mps_ap_create_k(&guest_point, world.pools[POOL_AMC], mps_args_none), "mps_ap_create_k");
    require(mps_root_create_area(&root, world.arena, mps_rank_exact(), 0, &head, &head + 1,
                                 mps_scan_area, NULL),
            "mps_root_create_area");
    records = zeroed(count, sizeof *records);
    guest_ids = zeroed(count, sizeof *guest_ids);
    for (size_t i = 0; i < count; i++) {
        require(test_make(&records[i], record_point, i, RECORD_SLOTS, RECORD_BYTES), "mps_reserve");
        test_set(world.arena, records[i], NEXT, head);
        head = records[i];
    }
    mps_ap_destroy(record_point);
    for (int pass = 0; pass < 2; pass++)
        require(mps_arena_collect(world.arena), "mps_arena_collect");
    mps_arena_release(world.arena);
}

static void check_record(size_t index)
{
    mps_addr_t volatile guest = test_get(records[index], GUEST);
    if (test_id(records[index]) != index ||
        test_get(records[index], NEXT) != (index > 0 ? records[index - 1] : NULL))
        fail("record %zu of the archive is damaged", index);
    if (guest_ids[index] != 0 && (!test_is_real(guest) || test_id(guest) != guest_ids[index]))
        fail("the guest of record %zu of the archive, at %p, is damaged", index, guest);
}

void archive_destroy(void)
{
    if (count == 0)
        return;
    for (size_t i = 0; i < count; i++)
        check_record(i);
    if (quiet_turns < world.options.quiet_turns)
        fail("the archive was cold for only %zu turns of %zu", quiet_turns, turns);
    mps_ap_destroy(guest_point);
    mps_root_destroy(root);
    mps_pool_destroy(pool);
    free((void *)records);
    free(guest_ids);
}

static void replace_guest(void)
{
    next_guest = (next_guest + (size_t)GUEST_EVERY * 37) % count;
    check_record(next_guest);
    mps_addr_t made = NULL;
    if (!succeeded(test_make(&made, guest_point, turns, 0, 0), "mps_reserve"))
        return;
    mps_addr_t volatile guest = made;
    test_set(world.arena, records[next_guest], GUEST, guest);
    guest_ids[next_guest] = test_id(guest);
}

void archive_turn(void)
{
    if (count == 0)
        return;
    const size_t faults = pager_faults() - faults_at_turn;
    if (was_cold && reasons_to_touch() == reasons_at_turn) {
        if (faults > 0)
            fail("collections touched %zu blocks of the archive, which was cold", faults);
        quiet_turns++;
    }
    turns++;
    for (int i = 0; i < GUESTS_IN_TURN; i++)
        replace_guest();

    /* What was just written must be read once, by a collection that begins after that. */
    reasons_at_turn = reasons_to_touch();
    require(mps_arena_start_collect(world.arena), "mps_arena_start_collect");
    mps_arena_park(world.arena);
    mps_pool_stats_s stats;
    mps_pool_stats(&stats, sizeof stats, pool);
    was_cold = stats.cold == stats.in_use && excused == 0 && world.options.quiet_turns > 0;
    for (size_t i = 0; i < count; i++)
        if (!pager_is_evicted(records[i]))
            pager_evict(records[i], 1);
    faults_at_turn = pager_faults();
    require(mps_arena_start_collect(world.arena), "mps_arena_start_collect");
}
