/* checked_client.c: a correct client that is hard on memory checkers. It is run under
 * AddressSanitizer and under Valgrind.
 *
 * Its references lie only in variables whose addresses are taken, which the one moves off the
 * stack; and beside words that were never written, which the other watches. */
#include "test_format.h"

#include "mpsavm.h"
#include "mpscamc.h"
#include "mpscams.h"
#include "mpsinspect.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define NOT_INLINED __attribute__((noinline))

enum { DEPTH = 20, SLOTS = 8 };

static mps_arena_t arena;
static mps_pool_t moving, ambiguous;
static sem_t waiting, collected;

static void require(int holds, const char *what)
{
    if (!holds) {
        (void)fprintf(stderr, "failed: %s\n", what);
        abort();
    }
}

#define CHECK(call) require((call) == MPS_RES_OK, #call)

/* Leaves the stack below the caller full of an address, which Valgrind takes to be undefined. */
static NOT_INLINED void litter(mps_addr_t object)
{
    mps_addr_t volatile words[512];
    for (size_t index = 0; index < sizeof words / sizeof *words; index++)
        words[index] = object;
}

static NOT_INLINED void make(mps_addr_t *object_o, mps_ap_t ap, mps_word_t id)
{
    CHECK(test_make(object_o, ap, id, 1, 0));
    litter(*object_o);
}

/* Calls `at_bottom` beneath frames that each hold one object, and checks that all have survived. */
static NOT_INLINED void descend(mps_ap_t ap, mps_word_t depth, void (*at_bottom)(void))
{
    mps_addr_t slots[SLOTS];
    make(&slots[depth % SLOTS], ap, depth);
    if (depth == DEPTH)
        at_bottom();
    else
        descend(ap, depth + 1, at_bottom);
    require(test_is_real(slots[depth % SLOTS]) && test_id(slots[depth % SLOTS]) == depth,
            "a local variable holds its object");
}

static void with_stack_root(void *cold, void (*at_bottom)(void))
{
    mps_thr_t thread = NULL;
    mps_root_t root = NULL;
    mps_ap_t ap = NULL;
    CHECK(mps_thread_reg(&thread, arena));
    CHECK(mps_root_create_thread(&root, arena, thread, cold));
    CHECK(mps_ap_create_k(&ap, moving, mps_args_none));
    descend(ap, 1, at_bottom);
    mps_ap_destroy(ap);
    mps_root_destroy(root);
    mps_thread_dereg(thread);
}

static void await(sem_t *semaphore)
{
    while (sem_wait(semaphore) != 0)
        continue;
}

static void wait_for_collections(void)
{
    sem_post(&waiting);
    await(&collected);
}

static void *run_other_thread(void *unused)
{
    with_stack_root(NULL, wait_for_collections);
    return unused;
}

static void count_reference(mps_addr_t *reference, mps_root_t root, void *count, size_t unused)
{
    (void)reference, (void)root, (void)unused;
    ++*(size_t *)count;
}

/* Collects with unwritten words in an ambiguous root and in an ambiguous object, too. */
static void collect(void)
{
    mps_word_t *const unwritten = malloc(SLOTS * sizeof *unwritten);
    mps_root_t root = NULL;
    mps_ap_t ap = NULL;
    mps_addr_t object = NULL;
    require(unwritten != NULL, "malloc");
    CHECK(mps_root_create_area(&root, arena, mps_rank_ambig(), 0, unwritten, unwritten + SLOTS,
                               mps_scan_area, NULL));
    CHECK(mps_ap_create(&ap, ambiguous, mps_rank_ambig()));
    make(&object, ap, 0);
    __asm__ __volatile__("" : : "r"(unwritten) : "memory");
    test_slots(object)[0] = unwritten[0]; /* NOLINT(clang-analyzer-core.uninitialized.Assign) */

    for (int round = 0; round < 4; round++)
        CHECK(mps_arena_collect(arena));
    size_t count = 0;
    mps_arena_roots_walk(arena, count_reference, &count, 0);
    require(count >= (size_t)2 * DEPTH, "the roots include both threads' variables");
    CHECK(mps_why_alive(&count, NULL, 0, arena, object));
    require(count > 0, "something holds the ambiguous object");

    mps_ap_destroy(ap);
    mps_root_destroy(root);
    free(unwritten);
}

/* Has an object copied whose last word was never written, as a structure's gap is not. */
static NOT_INLINED void move_object_with_gap(void)
{
    static mps_addr_t object;
    mps_word_t *const unwritten = malloc(sizeof *unwritten);
    mps_root_t root = NULL;
    mps_ap_t ap = NULL;
    require(unwritten != NULL, "malloc");
    CHECK(mps_root_create_area(&root, arena, mps_rank_exact(), 0, &object, &object + 1,
                               mps_scan_area, NULL));
    CHECK(mps_ap_create_k(&ap, moving, mps_args_none));
    CHECK(test_make(&object, ap, 1, 1, sizeof *unwritten));
    __asm__ __volatile__("" : : "r"(unwritten) : "memory");
    memcpy(test_bytes(object), unwritten, sizeof *unwritten);
    mps_ap_destroy(ap);

    const mps_word_t before = (mps_word_t)object;
    CHECK(mps_arena_collect(arena));
    require((mps_word_t)object != before && test_id(object) == 1, "the object has moved");
    mps_root_destroy(root);
    free(unwritten);
}

#ifdef HAS_FAKE_STACKS
struct sightings {
    mps_addr_t *variable;
    int of_variable, of_padding;
};

static mps_res_t look_for_variable(mps_ss_t ss, void *base, void *limit, void *closure)
{
    struct sightings *const seen = closure;
    const mps_addr_t *const first = base, *const last = limit;
    (void)ss;
    seen->of_variable += first <= seen->variable && seen->variable < last;
    seen->of_padding += first <= seen->variable + 1 && seen->variable + 1 < last;
    return MPS_RES_OK;
}

/* Asks which words are scanned, since a stray word elsewhere could keep any object alive. */
static NOT_INLINED void check_that_padding_is_not_scanned(void)
{
    mps_addr_t variable = NULL;
    struct sightings seen = {&variable, 0, 0};
    mps_thr_t thread = NULL;
    mps_root_t root = NULL;
    CHECK(mps_thread_reg(&thread, arena));
    CHECK(mps_root_create_thread_scanned(&root, arena, mps_rank_ambig(), 0, thread,
                                         look_for_variable, &seen, NULL));
    CHECK(mps_arena_collect(arena));
    require(seen.of_variable > 0, "a variable in a fake frame is scanned");
    require(seen.of_padding == 0, "the padding after it, with its stale words, is not");
    mps_root_destroy(root);
    mps_thread_dereg(thread);
}
#endif

int main(void)
{
    void *cold = &cold;
    mps_fmt_t format = NULL;
    pthread_t other;
    CHECK(mps_arena_create_k(&arena, mps_arena_class_vm(), mps_args_none));
    CHECK(test_format_create(&format, arena));
    mps_arg_s args[] = {{MPS_KEY_FORMAT, {.format = format}}, {MPS_KEY_ARGS_END, {0}}};
    mps_arg_s same[] = {args[0], args[1]};
    CHECK(mps_pool_create_k(&moving, arena, mps_class_amc(), args));
    CHECK(mps_pool_create_k(&ambiguous, arena, mps_class_ams(), same));
    require(sem_init(&waiting, 0, 0) == 0 && sem_init(&collected, 0, 0) == 0, "sem_init");
    require(pthread_create(&other, NULL, run_other_thread, NULL) == 0, "pthread_create");
    await(&waiting);

    with_stack_root(cold, collect);
    move_object_with_gap();
#ifdef HAS_FAKE_STACKS
    check_that_padding_is_not_scanned();
#endif

    sem_post(&collected);
    require(pthread_join(other, NULL) == 0, "pthread_join");
    mps_pool_destroy(ambiguous);
    mps_pool_destroy(moving);
    mps_fmt_destroy(format);
    mps_arena_destroy(arena);
    return 0;
}
