/* scale.c: shows that time and memory grow in step with the size of five extreme heaps.
 *
 * usage: scale [PERCENT]
 *
 * Each case runs in a process of its own, at a tenth of its size and then in full, and checks its
 * own results. PERCENT shrinks all the sizes; at 100 the run needs about 6 GiB. */
#define _DEFAULT_SOURCE

#include "../support/test_format.h"

#include "mpsavm.h"
#include "mpscamc.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#define REQUIRE(condition) require(condition, #condition)

typedef struct heap_s {
    mps_arena_t arena;
    mps_ap_t ap;
    mps_addr_t kept; /* A root. */
} heap_s;

static void require(int condition, const char *text)
{
    if (!condition) {
        (void)fprintf(stderr, "scale: failed: %s\n", text);
        _exit(1);
    }
}

static void add_root(mps_root_t *root_o, mps_arena_t arena, mps_addr_t *slot)
{
    REQUIRE(mps_root_create_area(root_o, arena, mps_rank_exact(), 0, (void *)slot,
                                 (void *)(slot + 1), mps_scan_area, NULL) == MPS_RES_OK);
}

static void open_heap(heap_s *heap)
{
    mps_fmt_t format = NULL;
    mps_pool_t pool = NULL;
    mps_root_t root = NULL;
    heap->kept = NULL;
    REQUIRE(mps_arena_create_k(&heap->arena, mps_arena_class_vm(), mps_args_none) == MPS_RES_OK);
    REQUIRE(test_format_create(&format, heap->arena) == MPS_RES_OK);
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_FORMAT, format);
        REQUIRE(mps_pool_create_k(&pool, heap->arena, mps_class_amc(), args) == MPS_RES_OK);
    }
    MPS_ARGS_END(args);
    REQUIRE(mps_ap_create_k(&heap->ap, pool, mps_args_none) == MPS_RES_OK);
    add_root(&root, heap->arena, &heap->kept);
}

static mps_addr_t make(heap_s *heap, mps_word_t id, size_t slots, size_t bytes)
{
    mps_addr_t object = NULL;
    REQUIRE(test_make(&object, heap->ap, id, slots, bytes) == MPS_RES_OK);
    return object;
}

static void collect(heap_s *heap)
{
    REQUIRE(mps_arena_collect(heap->arena) == MPS_RES_OK);
    mps_arena_release(heap->arena);
}

static void push(heap_s *heap, mps_word_t id)
{
    mps_addr_t link = make(heap, id, 1, 0);
    test_set(heap->arena, link, 0, heap->kept);
    heap->kept = link;
}

static void check_list(const heap_s *heap, size_t length)
{
    for (mps_addr_t link = heap->kept; link != NULL; link = test_get(link, 0))
        REQUIRE(test_id(link) == --length);
    REQUIRE(length == 0);
}

static void long_list(heap_s *heap, size_t length)
{
    for (size_t i = 0; i < length; i++)
        push(heap, i);
    collect(heap);
    check_list(heap, length);
}

static void huge_object(heap_s *heap, size_t size)
{
    const size_t page = 4096;
    heap->kept = make(heap, 1, 1, size);
    for (size_t i = 0; i < size; i += page)
        test_bytes(heap->kept)[i] = (unsigned char)(i / page);
    mps_addr_t child = make(heap, 2, 0, 0);
    test_set(heap->arena, heap->kept, 0, child);
    collect(heap);
    for (size_t i = 0; i < size; i += page)
        REQUIRE(test_bytes(heap->kept)[i] == (unsigned char)(i / page));
    REQUIRE(test_id(test_get(heap->kept, 0)) == 2);
    heap->kept = NULL;
    collect(heap);
    REQUIRE(mps_arena_committed(heap->arena) - mps_arena_spare_committed(heap->arena) < size);
}

static void many_roots(heap_s *heap, size_t count)
{
    struct {
        mps_addr_t slot;
        mps_root_t root;
    } *entries = calloc(count, sizeof *entries);
    REQUIRE(entries != NULL);
    for (size_t i = 0; i < count; i++) {
        add_root(&entries[i].root, heap->arena, &entries[i].slot);
        entries[i].slot = make(heap, i, 0, 0);
    }
    collect(heap);
    for (size_t i = 0; i < count; i++) {
        REQUIRE(test_id(entries[i].slot) == i);
        mps_root_destroy(entries[i].root);
    }
    free(entries);
}

static void many_registrations(heap_s *heap, size_t count)
{
    mps_message_t message = NULL;
    mps_message_type_enable(heap->arena, mps_message_type_finalization());
    for (size_t i = 0; i < count; i++) {
        push(heap, i);
        REQUIRE(mps_finalize(heap->arena, &heap->kept) == MPS_RES_OK);
    }
    /* A collection under way could post the newest links, whose messages would hold the rest. */
    mps_arena_park(heap->arena);
    heap->kept = NULL;
    collect(heap);
    for (; mps_message_get(&message, heap->arena, mps_message_type_finalization()); count--)
        mps_message_discard(heap->arena, message);
    REQUIRE(count == 0);
}

static void many_arenas(heap_s *unused, size_t count)
{
    const size_t length = 100;
    heap_s *heaps = calloc(count, sizeof *heaps);
    (void)unused;
    REQUIRE(heaps != NULL);
    for (size_t i = 0; i < count; i++) {
        open_heap(&heaps[i]);
        long_list(&heaps[i], length);
    }
    for (size_t i = 0; i < count; i++)
        check_list(&heaps[i], length);
    free(heaps);
}

typedef struct case_s {
    const char *name;
    size_t size;
    void (*run)(heap_s *heap, size_t size);
} case_s;

static double seconds(struct timeval time)
{
    return (double)time.tv_sec + (double)time.tv_usec * 1e-6;
}

static void measure(const case_s *which, size_t size)
{
    struct rusage usage;
    int status = -1;
    (void)fflush(stdout);
    const pid_t child = fork();
    if (child == 0) {
        static heap_s heap;
        open_heap(&heap);
        which->run(&heap, size);
        _exit(0);
    }
    REQUIRE(child > 0 && wait4(child, &status, 0, &usage) == child && status == 0);
    printf("%-20s %12zu %9.3f %9.3f %9ld\n", which->name, size, seconds(usage.ru_utime),
           seconds(usage.ru_stime), usage.ru_maxrss / 1024);
}

int main(int count, char **arguments)
{
    static const case_s cases[] = {{"links in a list", 50000000, long_list},
                                   {"bytes in an object", (size_t)5 << 30, huge_object},
                                   {"roots", 1000000, many_roots},
                                   {"registrations", 10000000, many_registrations},
                                   {"arenas", 1000, many_arenas}};
    const size_t percent = count > 1 ? strtoul(arguments[1], NULL, 10) : 100;
    if (count > 2 || percent == 0 || percent > 1000) {
        (void)fputs("usage: scale [PERCENT], from 1 to 1000\n", stderr);
        return 2;
    }
    printf("%-20s %12s %9s %9s %9s\n", "case", "size", "user s", "system s", "peak MiB");
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        measure(&cases[i], cases[i].size * percent / 1000);
        measure(&cases[i], cases[i].size * percent / 100);
    }
    return 0;
}
