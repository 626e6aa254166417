/* static_roots.c: one call makes a root of a module's static data, and of nothing else. */
#include "test_format.h"

#include "mpsacl.h"
#include "mpscamc.h"
#include "mpslib.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void **library_variable(void);

#define EXPECT(truth) expect(truth, #truth)

enum { ZEROED, INITIALIZED, IN_LIBRARY, IN_DEAD_OBJECT, COUNT };

static void *zeroed, *initialized = &initialized;
static char memory[4 << 20];
static int misuses;

static void expect(int truth, const char *text)
{
    if (!truth) {
        (void)fprintf(stderr, "static_roots: expected %s\n", text);
        exit(1);
    }
}

static void count_misuse(const char *file, unsigned line, const char *sentence)
{
    (void)file;
    (void)line;
    misuses += strstr(sentence, "not in static data") != NULL;
}

int main(void)
{
    mps_arena_t arena = NULL;
    mps_fmt_t format = NULL;
    mps_pool_t pool = NULL;
    mps_ap_t point = NULL;
    mps_root_t watcher = NULL, program = NULL, library = NULL;
    mps_addr_t watched[COUNT] = {NULL}, dead = NULL;
    EXPECT(!mps_arena_create(&arena, mps_arena_class_cl(), sizeof memory, memory));
    EXPECT(!test_format_create(&format, arena));
    EXPECT(!mps_pool_create(&pool, arena, mps_class_amc(), format, (mps_chain_t)NULL));
    EXPECT(!mps_ap_create_k(&point, pool, mps_args_none));
    EXPECT(!mps_root_create_table(&watcher, arena, mps_rank_weak(), 0, watched, COUNT));
    EXPECT(!mps_root_create_static(&program, arena, NULL));
    EXPECT(!mps_root_create_static(&library, arena, library_variable()));

    mps_arena_park(arena);
    EXPECT(!test_make(&dead, point, 0, 1, 8));
    for (int i = 0; i < COUNT; i++)
        EXPECT(!test_make(&watched[i], point, 0, 1, 8));
    test_set(arena, dead, 0, watched[IN_DEAD_OBJECT]);
    zeroed = watched[ZEROED];
    initialized = (char *)watched[INITIALIZED] + 3;
    *library_variable() = watched[IN_LIBRARY];
    EXPECT(!mps_arena_collect(arena));
    EXPECT(watched[ZEROED] == zeroed && (char *)watched[INITIALIZED] + 3 == initialized);
    EXPECT(watched[IN_LIBRARY] == *library_variable());
    EXPECT(watched[IN_DEAD_OBJECT] == NULL);

    mps_root_destroy(library);
    EXPECT(!mps_arena_collect(arena));
    EXPECT(watched[IN_LIBRARY] == NULL && watched[ZEROED] == zeroed);

    mps_lib_assert_fail_install(count_misuse);
    EXPECT(mps_root_create_static(&library, arena, watched) == MPS_RES_PARAM && misuses == 1);
    mps_root_destroy(program);
    mps_root_destroy(watcher);
    mps_ap_destroy(point);
    mps_pool_destroy(pool);
    mps_fmt_destroy(format);
    mps_arena_destroy(arena);
    return 0;
}
