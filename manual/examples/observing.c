/* observing.c: reads the counters, takes a census, and asks why an object is alive. */
#include <mpsinspect.h>
#include <mpskit.h>

#include <stdio.h>

enum { CELL = 1, REPLY, REPLY_SIZE = 200, REQUESTS = 100000, KEPT_ONE_IN = 10000 };

static mps_value_t history;

/* Answers requests, and keeps some of the replies. */
static __attribute__((noinline)) int serve(mps_kit_t kit)
{
    for (int request = 0; request < REQUESTS; request++) {
        mps_value_t reply = mps_new_bytes(kit, REPLY, NULL, REPLY_SIZE);
        if (reply != NULL && request % KEPT_ONE_IN == 0)
            reply = history = mps_new_pair(kit, CELL, reply, history);
        if (reply == NULL)
            return 0;
    }
    return 1;
}

static int show_counters(mps_arena_t arena)
{
    mps_stats_s stats;
    mps_arena_stats(&stats, sizeof stats, arena);
    printf("%zu bytes allocated, %zu live; 99%% of pauses within %.2f ms\n", stats.allocated,
           stats.live, stats.pause_p99 * 1e3);
    return stats.allocated > (mps_word_t)REQUESTS * REPLY_SIZE &&
           mps_arena_stats_print(arena, stdout) == MPS_RES_OK;
}

static int explain_biggest_type(mps_arena_t arena, mps_root_t suspect)
{
    mps_census_entry_s biggest;
    size_t types = 0;
    mps_arena_collect(arena); /* Leaves the arena parked, so the example stays where it is. */
    if (mps_arena_census(&types, &biggest, 1, arena) != MPS_RES_OK || types == 0)
        return 0;
    mps_arena_census_print(arena, 10, stdout);
    mps_why_alive_print(arena, biggest.example, stdout);
    mps_arena_release(arena);

    /* A stray word on the stack may keep another reply, so check on one that must be kept. */
    mps_link_s first;
    size_t length = 0;
    return biggest.type == mps_tag_type(REPLY) &&
           mps_why_alive(&length, &first, 1, arena, mps_get(history, 0)) == MPS_RES_OK &&
           length == 2 && first.root == suspect;
}

int main(void)
{
    mps_kit_t kit;
    mps_root_t root;
    if (mps_kit_create(&kit, NULL) != MPS_RES_OK ||
        mps_root_create_table(&root, kit->arena, mps_rank_exact(), 0, &history, 1) != MPS_RES_OK)
        return 1;
    mps_telemetry_label(root, mps_telemetry_intern("history"));
    mps_telemetry_label(kit->object_pool, mps_telemetry_intern("objects"));
    mps_telemetry_label(kit->leaf_pool, mps_telemetry_intern("leaves"));
    mps_tag_name(CELL, "cell");
    mps_tag_name(REPLY, "reply");

    const int good =
        serve(kit) && explain_biggest_type(kit->arena, root) && show_counters(kit->arena);
    mps_root_destroy(root);
    mps_kit_destroy(kit);
    return good ? 0 : 1;
}
