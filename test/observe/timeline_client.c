/* timeline_client.c: does what its arguments say, in order, for the scripts that read timelines.
 * At the end it prints how many pauses its arenas had and how many bytes they allocated. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif

#include "test_format.h"

#include "mpsavm.h"
#include "mpscamc.h"
#include "mpsinspect.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static mps_arena_t arena;
static mps_fmt_t format;
static mps_pool_t pool;
static mps_ap_t ap;
static mps_root_t root;
static mps_addr_t list;
static mps_word_t pauses, allocated;

static void require(int condition, const char *what)
{
    if (!condition) {
        (void)fprintf(stderr, "timeline_client: %s failed\n", what);
        exit(2);
    }
}

static void open_heap(void)
{
    test_format.parallel = 1;
    require(!mps_arena_create_k(&arena, mps_arena_class_vm(), mps_args_none), "the arena");
    require(!test_format_create(&format, arena), "the format");
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_FORMAT, format);
        require(!mps_pool_create_k(&pool, arena, mps_class_amc(), args), "the pool");
    }
    MPS_ARGS_END(args);
    require(!mps_ap_create_k(&ap, pool, mps_args_none), "the allocation point");
    list = NULL;
    require(!mps_root_create_table(&root, arena, mps_rank_exact(), 0, &list, 1), "the root");
}

static void close_heap(void)
{
    mps_stats_s stats;
    mps_arena_park(arena);
    mps_arena_stats(&stats, sizeof stats, arena);
    pauses += stats.pauses;
    allocated += stats.allocated;
    mps_root_destroy(root);
    mps_ap_destroy(ap);
    mps_pool_destroy(pool);
    mps_fmt_destroy(format);
    mps_arena_destroy(arena);
}

static void grow(long count)
{
    for (long i = 0; i < count; i++) {
        mps_addr_t link = NULL;
        require(!test_make(&link, ap, 0, 1, 8), "allocation");
        test_set(arena, link, 0, list);
        list = link;
    }
}

/* Keeps a vector of short lists instead, which is work that tracing threads can share. */
static void widen(size_t count)
{
    mps_addr_t vector = NULL;
    mps_arena_park(arena);
    require(!test_make(&vector, ap, 0, count, 0), "allocation");
    for (size_t i = 0; i < count; i++) {
        list = NULL;
        grow(4);
        test_set(arena, vector, i, list);
    }
    list = vector;
}

/* Each round keeps a thousand more objects, and collects. */
static void work(long rounds)
{
    for (long round = 0; round < rounds; round++) {
        grow(1000);
        require(!mps_arena_collect(arena), "collection");
    }
}

static void await_child(pid_t child)
{
    int status = 0;
    require(child > 0 && waitpid(child, &status, 0) == child && status == 0, "the child");
}

static void work_beside_child(long rounds)
{
    const pid_t child = fork();
    work(child == 0 ? rounds : 1);
    if (child == 0) {
        close_heap();
        exit(0);
    }
    await_child(child);
}

static void run_copy(const char *program, const char *command)
{
    const pid_t child = fork();
    if (child == 0)
        _exit(execl(program, program, command, (char *)NULL));
    await_child(child);
}

/* As a daemon might: the library's descriptors now lead to a file of the program's. */
static void usurp_descriptors(const char *path)
{
    const int own = open(path, O_WRONLY | O_CREAT, 0666);
    for (int number = STDERR_FILENO + 1; number < own; number++)
        require(dup2(own, number) == number, "dup2");
}

/* A place for a debugger to stop. */
__attribute__((noinline)) void halt_here(void);
void halt_here(void)
{
    require(list != NULL, "having an object");
}

static void obey(const char *program, const char *command)
{
    const char *equals = strchr(command, '=');
    const char *value = equals != NULL ? equals + 1 : "";
    const long number = strtol(value, NULL, 0);
    size_t count = 0;
    if (strstr(command, "work=") == command) {
        work(number);
    } else if (strstr(command, "fork=") == command) {
        work_beside_child(number);
    } else if (strstr(command, "spawn=") == command) {
        run_copy(program, value);
    } else if (strstr(command, "name=") == command) {
        errno = EDOM;
        mps_telemetry_label(pool, mps_telemetry_intern(value));
        require(errno == EDOM, "keeping errno");
    } else if (strstr(command, "cd=") == command) {
        require(chdir(value) == 0, "chdir");
    } else if (strstr(command, "filter=") == command) {
        mps_telemetry_reset(~(mps_word_t)0);
        mps_telemetry_set((mps_word_t)number);
    } else if (strcmp(command, "census") == 0) {
        require(!mps_arena_census(&count, NULL, 0, arena), "the census");
    } else if (strcmp(command, "reopen") == 0) {
        close_heap();
        open_heap();
    } else if (strstr(command, "widen=") == command) {
        widen((size_t)number);
    } else if (strstr(command, "usurp=") == command) {
        usurp_descriptors(value);
    } else if (strcmp(command, "halt") == 0) {
        halt_here();
    } else {
        require(strcmp(command, "crash") == 0, command);
        (void)kill(getpid(), SIGKILL);
    }
}

int main(int argc, char *argv[])
{
    open_heap();
    for (int i = 1; i < argc; i++)
        obey(argv[0], argv[i]);
    close_heap();
    return printf("%zu %zu\n", pauses, allocated) < 0;
}
