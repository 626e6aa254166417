/* malloc.c: compares the manual pools with the C library's malloc and with mimalloc.
 *
 *     bench-malloc [STEPS [RUNS]]
 *
 * A step frees one block and allocates another. Each run is a new process on one thread, and is
 * timed in processor time, the kernel's included; the table gives the fastest of the runs. Every
 * block is stamped at both ends and checked before it is freed. mimalloc is loaded at run time,
 * because linking it would replace malloc. */
#include "measure.h"

#include "mps.h"
#include "mpsavm.h"
#include "mpscmfs.h"
#include "mpscmvff.h"

#include <dlfcn.h>
#include <stdint.h>
#include <sys/wait.h>
#include <unistd.h>

#define INLINE static inline __attribute__((always_inline))

enum { SLOTS = 1 << 17, FIXED_SIZE = 48, LARGEST_CLASS = 16384, BYTES_CACHED_PER_CLASS = 1 << 18 };

typedef enum heap_e { LIBC, MIMALLOC, MVFF_CACHE, MVFF, MFS_CACHE, MFS, HEAPS } heap_t;
typedef enum workload_e { SKEWED, UNIFORM, QUEUE, PHASES, ONE_SIZE, WORKLOADS } workload_t;

static const char *const heap_names[] = {"malloc", "mimalloc",  "MVFF+cache",
                                         "MVFF",   "MFS+cache", "MFS"};
static const char *const workload_names[] = {"skewed", "uniform", "queue", "phases", "one-size"};

typedef struct result_s {
    double nanoseconds, peak_mib;
} result_s;

static struct slot_s {
    unsigned char *block;
    size_t size;
} slots[SLOTS];

static void *(*mi_malloc)(size_t);
static void (*mi_free)(void *);
static mps_pool_t pool;
static mps_sac_t cache;

static void load_mimalloc(void)
{
    void *library = dlopen("libmimalloc.so", RTLD_NOW | RTLD_LOCAL);
    if (library != NULL) {
        *(void **)&mi_malloc = dlsym(library, "mi_malloc");
        *(void **)&mi_free = dlsym(library, "mi_free");
    }
}

/* The classes of a cache for MVFF are 16 bytes apart up to 128, and then four to a doubling. */
static void open_pool(heap_t heap)
{
    mps_arena_t arena = NULL;
    mps_sac_class_s classes[40] = {{FIXED_SIZE, BYTES_CACHED_PER_CLASS / FIXED_SIZE, 1}};
    size_t count = heap >= MFS_CACHE ? 1 : 0;
    for (size_t size = 16, step = 16; heap < MFS_CACHE && size <= LARGEST_CLASS; size += step) {
        classes[count++] = (mps_sac_class_s){size, BYTES_CACHED_PER_CLASS / size, 1};
        if (size == 8 * step)
            step *= 2;
    }
    mps_arg_s args[] = {{MPS_KEY_MFS_UNIT_SIZE, {.size = FIXED_SIZE}}, {MPS_KEY_ARGS_END, {0}}};
    mps_pool_class_t pool_class = heap >= MFS_CACHE ? mps_class_mfs() : mps_class_mvff();
    require(mps_arena_create_k(&arena, mps_arena_class_vm(), mps_args_none) == MPS_RES_OK &&
                mps_pool_create_k(&pool, arena, pool_class, args) == MPS_RES_OK &&
                mps_sac_create(&cache, pool, count, classes) == MPS_RES_OK,
            "the pool can be created");
}

INLINE void allocate(heap_t heap, size_t index, size_t size)
{
    mps_addr_t block = NULL;
    mps_res_t res = MPS_RES_OK;
    if (heap == LIBC)
        block = malloc(size);
    else if (heap == MIMALLOC)
        block = mi_malloc(size);
    else if (heap == MVFF_CACHE || heap == MFS_CACHE)
        MPS_SAC_ALLOC_FAST(res, block, cache, size, 0);
    else
        res = mps_alloc(&block, pool, size);
    if (res != MPS_RES_OK || block == NULL) {
        (void)fputs("out of memory\n", stderr);
        exit(1);
    }
    slots[index] = (struct slot_s){block, size};
    slots[index].block[0] = slots[index].block[size - 1] = (unsigned char)index;
}

INLINE void release(heap_t heap, size_t index)
{
    unsigned char *block = slots[index].block;
    const size_t size = slots[index].size;
    if (block == NULL)
        return;
    require(block[0] == (unsigned char)index && block[size - 1] == (unsigned char)index,
            "a block keeps its contents");
    slots[index].block = NULL;
    if (heap == LIBC)
        free(block);
    else if (heap == MIMALLOC)
        mi_free(block);
    else if (heap == MVFF_CACHE || heap == MFS_CACHE)
        MPS_SAC_FREE_FAST(cache, block, size);
    else
        mps_free(pool, block, size);
}

INLINE uint64_t next_random(uint64_t state)
{
    state ^= state << 13;
    state ^= state >> 7;
    return state ^ state << 17;
}

/* Half the sizes are below 40 bytes, and each doubling is half as likely, up to 32 KiB. It does not
 * branch, so that the heaps' own costs stand out. */
INLINE size_t pick_size(uint64_t random)
{
    const unsigned doublings = (unsigned)__builtin_ctzll(random | 1U << 10);
    return 8 + (random >> 12 & ((32U << doublings) - 1));
}

/* Most blocks die within a hundred steps, some after thousands, and a few after millions. */
INLINE size_t pick_skewed_slot(uint64_t random)
{
    static const size_t among[16] = {64, 64, 64, 64, 64,   64,   64,   64,
                                     64, 64, 64, 64, 4096, 4096, 4096, SLOTS};
    return random >> 32 & (among[random >> 60] - 1);
}

INLINE void work(heap_t heap, workload_t workload, size_t steps)
{
    const size_t scatter = 40503; /* Odd, so its multiples visit every slot. */
    uint64_t random = 0x9E3779B97F4A7C15U;
    for (size_t step = 0; step < steps; step++) {
        random = next_random(random);
        size_t index = step % SLOTS;
        if (workload == SKEWED || workload == ONE_SIZE)
            index = pick_skewed_slot(random);
        else if (workload == UNIFORM)
            index = (random >> 32) % SLOTS;
        /* A phase ends by freeing everything, in no order of address. */
        for (size_t i = 0; workload == PHASES && index == 0 && i < SLOTS; i++)
            release(heap, i * scatter % SLOTS);
        release(heap, index);
        allocate(heap, index, workload == ONE_SIZE ? FIXED_SIZE : pick_size(random));
    }
}

static result_s measure(heap_t heap, workload_t workload, size_t steps)
{
    const clock_t start = clock();
    if (heap >= MVFF_CACHE)
        open_pool(heap);
    /* Each call is compiled for its own kind of heap. */
    if (heap == LIBC)
        work(LIBC, workload, steps);
    else if (heap == MIMALLOC)
        work(MIMALLOC, workload, steps);
    else if (heap == MVFF_CACHE || heap == MFS_CACHE)
        work(MVFF_CACHE, workload, steps);
    else
        work(MVFF, workload, steps);
    const double seconds = (double)(clock() - start) / CLOCKS_PER_SEC;
    return (result_s){seconds * 1e9 / (double)steps, status_mib("VmHWM:")};
}

static result_s measure_in_child(heap_t heap, workload_t workload, size_t steps)
{
    int ends[2];
    result_s result = {0, 0};
    require(pipe(ends) == 0, "there is a pipe");
    (void)fflush(stdout);
    const pid_t child = fork();
    if (child == 0) {
        result = measure(heap, workload, steps);
        _exit(write(ends[1], &result, sizeof result) == sizeof result ? 0 : 1);
    }
    close(ends[1]);
    require(read(ends[0], &result, sizeof result) == sizeof result, "the run finishes");
    close(ends[0]);
    waitpid(child, NULL, 0);
    return result;
}

static void print_row(workload_t workload, size_t steps, size_t runs)
{
    result_s best[HEAPS] = {{0, 0}};
    for (size_t run = 0; run < runs; run++) {
        for (heap_t heap = LIBC; heap < (workload == ONE_SIZE ? HEAPS : MFS_CACHE); heap++) {
            if (heap == MIMALLOC && mi_malloc == NULL)
                continue;
            const result_s result = measure_in_child(heap, workload, steps);
            if (run == 0 || result.nanoseconds < best[heap].nanoseconds)
                best[heap] = result;
        }
    }
    printf("\n%-9s", workload_names[workload]);
    for (heap_t heap = LIBC; heap < HEAPS; heap++) {
        if (best[heap].peak_mib > 0)
            printf(" %7.1f (%3.0f)", best[heap].nanoseconds, best[heap].peak_mib);
        else
            printf(" %13s", "-");
    }
}

int main(int argc, char **argv)
{
    const size_t steps = argc > 1 ? strtoul(argv[1], NULL, 10) : 5000000;
    const size_t runs = argc > 2 ? strtoul(argv[2], NULL, 10) : 3;
    if (argc > 3 || steps == 0 || runs == 0) {
        (void)fputs("usage: bench-malloc [STEPS [RUNS]], both above 0\n", stderr);
        return 2;
    }
    load_mimalloc();
    if (mi_malloc == NULL)
        puts("mimalloc is left out. On Debian, install libmimalloc-dev.");
    printf("Nanoseconds for a step (peak resident MiB)\n%9s", "");
    for (heap_t heap = LIBC; heap < HEAPS; heap++)
        printf(" %13s", heap_names[heap]);
    for (workload_t workload = SKEWED; workload < WORKLOADS; workload++)
        print_row(workload, steps, runs);
    putchar('\n');
    return 0;
}
