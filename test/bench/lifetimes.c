/* lifetimes.c: shows that a collection's time grows in step with the number of pairs, ephemerons,
 * mourners and ordered registrations, even when each depends on the next.
 *
 * usage: lifetimes [COUNT [CASE]]
 *
 * Each case runs in a process of its own, with COUNT links (a million by default) and with ten
 * times as many, and checks its own results. CASE picks the cases whose names start with it.
 *
 * Only the collection is timed, and the best of three runs is printed: by the clock, and by the
 * processor's time in user mode. The difference is mostly the kernel supplying fresh pages. */
#define _DEFAULT_SOURCE

#include "../support/test_format.h"
#include "measure.h"

#include "mpsavm.h"
#include "mpscamc.h"

#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#define MUST(call) require((call) == MPS_RES_OK, #call " succeeds")

/* An object's id says how its words are scanned. They are its plain bytes, as the count of slots
 * that a descriptor can hold is too small. */
enum { STRONG, WEAK, PAIRS, EPHEMERON };

static mps_arena_t arena;
static mps_ap_t ap;
static mps_addr_t roots[2];

static mps_addr_t *words(mps_addr_t object)
{
    return (mps_addr_t *)test_slots(object);
}

static mps_res_t scan_object(mps_ss_t ss, mps_addr_t object)
{
    mps_addr_t *word = words(object);
    mps_addr_t *const limit = (mps_addr_t *)test_skip(object);
    mps_res_t res = MPS_RES_OK;
    if (test_id(object) == EPHEMERON) {
        mps_ephemeron_t state = MPS_EPHEMERON_LIVE;
        res = mps_fix_ephemeron(&state, ss, object, word++);
        if (state == MPS_EPHEMERON_WAITING)
            return res;
        if (state == MPS_EPHEMERON_FIRED)
            test_block(object)->id = STRONG;
    }
    MPS_SCAN_BEGIN(ss)
    {
        for (; word < limit && res == MPS_RES_OK; word++) {
            if (test_id(object) == PAIRS) {
                MPS_FIX_CALL(ss, res = mps_fix_weak_pair(ss, object, word, word + 1));
                word++;
            } else if (test_id(object) == WEAK) {
                MPS_FIX_CALL(ss, res = mps_fix_weak(ss, object, word));
            } else {
                res = MPS_FIX12(ss, word);
            }
        }
    }
    MPS_SCAN_END(ss);
    return res;
}

static mps_res_t scan(mps_ss_t ss, mps_addr_t base, mps_addr_t limit)
{
    mps_res_t res = MPS_RES_OK;
    for (; base != limit && res == MPS_RES_OK; base = test_skip(base))
        if (test_is_real(base))
            res = scan_object(ss, base);
    return res;
}

/* The arena stays parked, so nothing moves while a case is being built. */
static void open_heap(void)
{
    mps_fmt_A_s methods = {sizeof(mps_word_t), scan,    test_skip, NULL, test_forward,
                           test_is_forwarded,  test_pad};
    mps_fmt_t format = NULL;
    mps_pool_t pool = NULL;
    mps_root_t root = NULL;
    MUST(mps_arena_create_k(&arena, mps_arena_class_vm(), mps_args_none));
    mps_arena_park(arena);
    MUST(mps_fmt_create_A(&format, arena, &methods));
    MPS_ARGS_BEGIN(args)
    {
        MPS_ARGS_ADD(args, MPS_KEY_FORMAT, format);
        MUST(mps_pool_create_k(&pool, arena, mps_class_amc(), args));
    }
    MPS_ARGS_END(args);
    MUST(mps_ap_create_k(&ap, pool, mps_args_none));
    MUST(mps_root_create_table(&root, arena, mps_rank_exact(), 0, roots, 2));
    mps_message_type_enable(arena, mps_message_type_ephemeron());
    mps_message_type_enable(arena, mps_message_type_mourning());
    mps_message_type_enable(arena, mps_message_type_finalization());
}

static mps_addr_t make(mps_word_t kind, size_t count)
{
    mps_addr_t object = NULL;
    MUST(test_make(&object, ap, kind, 0, count * sizeof(mps_addr_t)));
    for (size_t i = 0; i < count; i++)
        words(object)[i] = NULL;
    return object;
}

typedef struct times_s {
    double clock, user;
} times_s;

static times_s times_now(void)
{
    struct rusage usage;
    require(getrusage(RUSAGE_SELF, &usage) == 0, "the processor's time can be read");
    return (times_s){now(), (double)usage.ru_utime.tv_sec + (double)usage.ru_utime.tv_usec / 1e6};
}

static times_s timed(mps_res_t (*call)(mps_arena_t))
{
    const times_s start = times_now();
    MUST(call(arena));
    const times_s end = times_now();
    return (times_s){end.clock - start.clock, end.user - start.user};
}

static void expect_messages(mps_message_type_t type, size_t count)
{
    mps_message_t message = NULL;
    for (; mps_message_get(&message, arena, type); count--)
        mps_message_discard(arena, message);
    require(count == 0 && !mps_message_poll(arena), "the right messages are posted");
}

/* Where a chain's link is stored. Each comes before the one that makes its key live, or else they
 * are scattered, by a multiplier that is a prime greater than any count. */
static size_t place(size_t link, size_t count, int scattered)
{
    return scattered ? link * 2654435761U % count : count - 1 - link;
}

static mps_addr_t *entry(mps_word_t kind, size_t index)
{
    return kind == STRONG ? words(roots[0]) + 2 * index : words(words(roots[0])[index]);
}

/* A chain in which each value is the next key. Its links are objects of that kind, or with STRONG
 * the entries of one table. */
static times_s chain(mps_word_t kind, size_t count, int scattered)
{
    roots[0] = kind == STRONG ? make(PAIRS, 2 * count) : make(STRONG, count);
    for (size_t i = 0; kind != STRONG && i < count; i++)
        words(roots[0])[i] = make(kind, 2);
    mps_addr_t key = roots[1] = make(STRONG, 0);
    for (size_t link = 0; link < count; link++) {
        mps_addr_t *pair = entry(kind, place(link, count, scattered));
        pair[0] = key;
        pair[1] = key = make(STRONG, 0);
    }
    const times_s seconds = timed(mps_arena_collect);
    key = roots[1];
    for (size_t link = 0; link < count; link++) {
        const mps_addr_t *pair = entry(kind, place(link, count, scattered));
        require(pair[0] == key && pair[1] != NULL, "the chain is whole");
        key = pair[1];
    }
    expect_messages(mps_message_type_ephemeron(), 0);
    return seconds;
}

static times_s pair_objects(size_t count)
{
    return chain(PAIRS, count, 0);
}

static times_s pair_table(size_t count)
{
    return chain(STRONG, count, 0);
}

static times_s scattered_pair_objects(size_t count)
{
    return chain(PAIRS, count, 1);
}

static times_s scattered_pair_table(size_t count)
{
    return chain(STRONG, count, 1);
}

static times_s live_ephemerons(size_t count)
{
    return chain(EPHEMERON, count, 0);
}

/* Each is found only when the one before it has fired. */
static times_s firing_ephemerons(size_t count)
{
    for (size_t i = 0; i < count; i++) {
        mps_addr_t link = make(EPHEMERON, 2);
        words(link)[0] = make(STRONG, 0);
        words(link)[1] = roots[0];
        roots[0] = link;
    }
    const times_s seconds = timed(mps_arena_collect);
    expect_messages(mps_message_type_ephemeron(), count);
    return seconds;
}

/* A dead list whose links are registered from the tail to the head. */
static void registered_list(mps_word_t kind, size_t count,
                            mps_res_t (*enrol)(mps_arena_t, mps_addr_t *))
{
    mps_addr_t head = make(STRONG, 0);
    for (size_t i = 0; i < count; i++) {
        mps_addr_t link = make(kind, 1);
        words(link)[0] = head;
        head = link;
        MUST(enrol(arena, &head));
    }
}

static times_s mourners(size_t count)
{
    registered_list(WEAK, count, mps_mourn);
    const times_s seconds = timed(mps_arena_collect);
    expect_messages(mps_message_type_mourning(), count);
    return seconds;
}

static times_s ordered(size_t count)
{
    registered_list(STRONG, count, mps_finalize_ordered);
    const times_s seconds = timed(mps_arena_collect);
    expect_messages(mps_message_type_finalization(), 1);
    return seconds;
}

static times_s finalize_all(size_t count)
{
    registered_list(STRONG, count, mps_finalize_ordered);
    const times_s seconds = timed(mps_arena_finalize_all);
    expect_messages(mps_message_type_finalization(), count);
    return seconds;
}

static times_s best_of_three(times_s (*run)(size_t), size_t count)
{
    times_s best = {0, 0};
    for (int i = 0; i < 3; i++) {
        times_s seconds = {0, 0};
        int ends[2];
        int status = -1;
        require(pipe(ends) == 0 && fflush(stdout) == 0, "there is a pipe");
        const pid_t child = fork();
        if (child == 0) {
            open_heap();
            seconds = run(count);
            _exit(write(ends[1], &seconds, sizeof seconds) == sizeof seconds ? 0 : 1);
        }
        close(ends[1]);
        require(read(ends[0], &seconds, sizeof seconds) == sizeof seconds &&
                    waitpid(child, &status, 0) == child && status == 0,
                "the case runs to its end");
        close(ends[0]);
        best.clock = i == 0 || seconds.clock < best.clock ? seconds.clock : best.clock;
        best.user = i == 0 || seconds.user < best.user ? seconds.user : best.user;
    }
    return best;
}

int main(int argument_count, char **arguments)
{
    static const struct {
        const char *name;
        times_s (*run)(size_t count);
    } cases[] = {{"pair objects", pair_objects},
                 {"pair table", pair_table},
                 {"scattered pair objects", scattered_pair_objects},
                 {"scattered pair table", scattered_pair_table},
                 {"live ephemerons", live_ephemerons},
                 {"firing ephemerons", firing_ephemerons},
                 {"mourners", mourners},
                 {"ordered registrations", ordered},
                 {"finalize all", finalize_all}};
    const size_t count = argument_count > 1 ? strtoul(arguments[1], NULL, 10) : 1000000;
    const char *chosen = argument_count > 2 ? arguments[2] : "";
    if (argument_count > 3 || count == 0 || count > 100000000) {
        (void)fputs("usage: lifetimes [COUNT [CASE]], with COUNT from 1 to 100000000\n", stderr);
        return 2;
    }
    printf("%-24s %10zu %10zu %7s %10s %10s %7s\n", "seconds for", count, 10 * count, "ratio",
           "user", "user", "ratio");
    for (size_t i = 0; i < sizeof cases / sizeof cases[0]; i++) {
        if (strncmp(cases[i].name, chosen, strlen(chosen)) != 0)
            continue;
        const times_s small = best_of_three(cases[i].run, count);
        const times_s big = best_of_three(cases[i].run, 10 * count);
        printf("%-24s %10.3f %10.3f %7.1f %10.3f %10.3f %7.1f\n", cases[i].name, small.clock,
               big.clock, big.clock / small.clock, small.user, big.user,
               small.user > 0 ? big.user / small.user : 0);
    }
    return 0;
}
