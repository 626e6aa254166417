/* freezing.c: loads a table, freezes it, and goes on changing it. */
#include <mpsinspect.h>
#include <mpskit.h>
#include <stdio.h>

enum { ENTRIES = 100000 };

int main(void)
{
    mps_kit_t kit;
    if (mps_kit_create(&kit, NULL) != MPS_RES_OK)
        return 1;
    mps_value_t table = mps_new_vector(kit, 0, ENTRIES, NULL);
    if (table == NULL)
        return 1;
    for (long i = 0; i < ENTRIES; i++)
        mps_set(kit, table, (size_t)i, mps_new_pair(kit, 0, mps_from_int(i), NULL));

    mps_arena_freeze(kit->arena); /* From now on, collections pass the table by. */

    mps_set(kit, table, 7, mps_new_pair(kit, 0, mps_from_int(-7), NULL));
    mps_kit_collect(kit);
    mps_stats_s stats;
    mps_arena_stats(&stats, sizeof stats, kit->arena);
    printf("%zu of %zu bytes frozen, with %zu bookmark\n", stats.frozen, stats.in_use,
           stats.bookmarks);
    const int intact = mps_get(mps_get(table, 7), 0) == mps_from_int(-7);
    mps_kit_destroy(kit);
    return intact && stats.bookmarks == 1 ? 0 : 1;
}
