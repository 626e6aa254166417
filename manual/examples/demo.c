/* demo.c: a whole client, with its own object format. It shows an object moving, a weak reference
 * being cleared and an object being finalized, and then allocates four gigabytes. */
#include <mps.h>
#include <mpsavm.h>
#include <mpscamc.h>

#include <stdio.h>
#include <stdlib.h>

#ifdef _WIN32
#include <mpswin.h>
#include <psapi.h>
#else
#include <sys/resource.h>
#include <time.h>
#endif

/* The format. Every object is a cell. The collector turns a cell that it has moved into a
 * forwarder, and may fill gaps with padding, which can be as small as a header. */

enum kind { CELL, FORWARDER, PADDING };

typedef struct cell {
    unsigned kind;
    unsigned size;
    long number;
    struct cell *next; /* In a forwarder, the new address. */
} cell;

static mps_addr_t skip(mps_addr_t object)
{
    return (char *)object + ((cell *)object)->size;
}

static mps_res_t scan(mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
{
    MPS_SCAN_BEGIN(ss)
    {
        for (cell *object = base; object < (cell *)limit; object = skip(object)) {
            if (object->kind != CELL)
                continue;
            mps_addr_t next = object->next;
            const mps_res_t res = MPS_FIX12(ss, &next);
            if (res != MPS_RES_OK)
                return res;
            if (object->next != next)
                object->next = next;
        }
    }
    MPS_SCAN_END(ss);
    return MPS_RES_OK;
}

static void forward(mps_addr_t old, mps_addr_t moved)
{
    ((cell *)old)->kind = FORWARDER;
    ((cell *)old)->next = moved;
}

static mps_addr_t is_forwarded(mps_addr_t object)
{
    return ((cell *)object)->kind == FORWARDER ? ((cell *)object)->next : NULL;
}

static void pad(mps_addr_t base, size_t size)
{
    ((cell *)base)->kind = PADDING;
    ((cell *)base)->size = (unsigned)size;
}

/* The heap. The stack is not a root here, so the collector knows every reference exactly and may
 * move any cell: whatever must outlast an allocation goes in `lists`. */

enum { LISTS = 1000 };

static mps_arena_t arena;
static mps_ap_t allocation_point;
static mps_addr_t lists[LISTS], weak_reference;

static void check(int holds, const char *claim)
{
    if (!holds) {
        fprintf(stderr, "demo: expected that %s\n", claim);
        exit(EXIT_FAILURE);
    }
}

#define MUST(call) check((call) == MPS_RES_OK, #call " would succeed")

static void create_heap(void)
{
    mps_fmt_t format;
    mps_pool_t pool;
    mps_root_t strong_root, weak_root;
    MUST(mps_arena_create_k(&arena, mps_arena_class_vm(), mps_args_none));
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_FMT_SCAN, scan);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_SKIP, skip);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_FWD, forward);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_ISFWD, is_forwarded);
        MPS_ARGS_ADD(args, MPS_KEY_FMT_PAD, pad);
        MUST(mps_fmt_create_k(&format, arena, args));
        MPS_ARGS_ADD(args, MPS_KEY_FORMAT, format);
        MUST(mps_pool_create_k(&pool, arena, mps_class_amc(), args));
    }
    MPS_ARGS_END(args);
    MUST(mps_ap_create_k(&allocation_point, pool, mps_args_none));
    MUST(mps_root_create_area(&strong_root, arena, mps_rank_exact(), 0, lists, lists + LISTS,
                              mps_scan_area, NULL));
    MUST(mps_root_create_area(&weak_root, arena, mps_rank_weak(), 0, &weak_reference,
                              &weak_reference + 1, mps_scan_area, NULL));
    mps_message_type_enable(arena, mps_message_type_finalization());
}

/* Adds a cell to the front of a list. Reserving may move the list, so it is read afterwards. */
static inline void push(mps_addr_t *list, long number)
{
    mps_addr_t block;
    do {
        MUST(mps_reserve(&block, allocation_point, sizeof(cell)));
        *(cell *)block = (cell){CELL, sizeof(cell), number, *list};
    } while (!mps_commit(allocation_point, block, sizeof(cell)));
    *list = block;
}

static void collect(void)
{
    MUST(mps_arena_collect(arena));
    mps_arena_release(arena);
}

/* The show. */

static void move_and_weakly_hold_a_cell(void)
{
    push(&lists[0], 42);
    mps_addr_t first_address = weak_reference = lists[0];
    collect();
    check(lists[0] != first_address, "a young survivor moves");
    check(((cell *)lists[0])->number == 42, "it keeps its contents");
    check(weak_reference == lists[0], "a weak reference follows it");
    printf("Cell 42 moved from %p to %p, and its references followed.\n", first_address, lists[0]);

    lists[0] = NULL;
    collect();
    check(weak_reference == NULL, "a weak reference does not keep a cell alive");
    printf("When only a weak reference held it, it died, and that reference became null.\n");
}

static void finalize_a_cell(void)
{
    mps_message_t message;
    mps_addr_t dead;
    push(&lists[0], 7);
    MUST(mps_finalize(arena, &lists[0]));
    lists[0] = NULL;
    collect();
    check(mps_message_get(&message, arena, mps_message_type_finalization()),
          "a dead registered cell is posted");
    mps_message_finalization_ref(&dead, arena, message);
    check(((cell *)dead)->number == 7, "it is still intact");
    printf("Cell %ld was dropped, and came back in a message to be finalized.\n",
           ((cell *)dead)->number);
    mps_message_discard(arena, message);
}

#ifdef _WIN32

static double seconds(void)
{
    return (double)GetTickCount64() / 1000;
}

static size_t peak_memory(void)
{
    PROCESS_MEMORY_COUNTERS usage = {0};
    K32GetProcessMemoryInfo(GetCurrentProcess(), &usage, sizeof usage);
    return usage.PeakWorkingSetSize;
}

#else

static double seconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static size_t peak_memory(void)
{
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
#ifdef __APPLE__
    return (size_t)usage.ru_maxrss;
#else
    return (size_t)usage.ru_maxrss * 1024;
#endif
}

#endif

/* Most lists are built in slot 0, where the next one replaces them. One in a hundred is kept. */
static void allocate_hard(void)
{
    enum { ROUNDS = 170000, LENGTH = 1000, KEEP_EVERY = 100 };
    const double start = seconds();
    for (long round = 0; round < ROUNDS; round++) {
        lists[0] = NULL;
        for (long number = 1; number <= LENGTH; number++)
            push(&lists[0], number);
        if (round % KEEP_EVERY == 0)
            lists[round / KEEP_EVERY % LISTS] = lists[0];
    }
    const double elapsed = seconds() - start, cells = (double)ROUNDS * LENGTH;

    for (int i = 0; i < LISTS; i++) {
        long expected = LENGTH;
        for (const cell *each = lists[i]; each != NULL; each = each->next)
            check(each->number == expected--, "a kept list is unchanged");
        check(expected == 0, "a kept list is whole");
    }
    printf(
        "Allocated %.1f GB in %.2f s: %.1f ns for each cell, with its share of %zu collections.\n",
        cells * sizeof(cell) / 1e9, elapsed, elapsed / cells * 1e9, mps_collections(arena));
    printf("The %zu MB that it kept is intact. The process never used more than %zu MB.\n",
           sizeof(cell) * LISTS * LENGTH / 1000000, peak_memory() / 1000000);
}

int main(void)
{
    create_heap();
    move_and_weakly_hold_a_cell();
    finalize_a_cell();
    allocate_hard();
    return EXIT_SUCCESS;
}
