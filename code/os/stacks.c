/* stacks.c: finds the memory that holds a thread's frames.
 *
 * Usually that is one area, from the hot end to the cold. But a thread may be running on an
 * alternate signal stack or a coroutine's, away from its cold end. Then there are two: the rest of
 * the stack that it is on, and all of the one that it left, since where it left is not known.
 *
 * Invariants:
 *   readable  A guess at a bound, and the search for one, take in only pages found readable.
 *   false     A cold end that is in no memory means something to the client's scanner, which gets
 *             it unchanged. */
#include "os/stacks.h"

#include "os/checkers.h"

#include <errno.h>
#include <signal.h>
#include <sys/syscall.h>
#include <unistd.h>

/* How far a stack is followed if nothing says where it ends. */
#define STACKS_LONGEST_GUESS (8 * MIB)
/* How far the thread's own stack is searched for a signal stack that is one of its variables. */
#define STACKS_LONGEST_SEARCH (256 * KIB)
/* SS_AUTODISARM, which not every C library defines. */
#define STACKS_DISARMING (1U << 31)

void os_stack_find(struct os_stack *stack, pthread_t owner)
{
    const int saved = errno;
    if (pthread_equal(owner, pthread_self()))
        stack->grows = syscall(SYS_gettid) == getpid();
    pthread_attr_t attributes;
    if (pthread_getattr_np(owner, &attributes) == 0) {
        void *base;
        size_t size;
        /* For the first thread, musl gives the size so far and glibc a limit that can change. */
        if (pthread_attr_getstack(&attributes, &base, &size) == 0) {
            stack->limit = (char *)base + size;
            stack->base = stack->grows ? stack->limit : base;
        }
        (void)pthread_attr_destroy(&attributes);
    }
    errno = saved;
}

struct os_position os_stack_position(void *hot)
{
    const int saved = errno;
    struct os_position position = {hot, os_fake_stack(), NULL};
    stack_t alternate;
    if (sigaltstack(NULL, &alternate) == 0 && (alternate.ss_flags & SS_ONSTACK))
        position.alternate_limit = (char *)alternate.ss_sp + alternate.ss_size;
    errno = saved;
    return position;
}

static NEVER_INLINE UNSANITIZED void stacks_call_below(void (*run)(void *hot, void *closure),
                                                       void *closure)
{
    run(__builtin_frame_address(0), closure);
    _mps_COMPILER_BARRIER(); /* No tail call: this frame must stay. */
}

NEVER_INLINE UNSANITIZED void os_call_with_registers(void (*run)(void *hot, void *closure),
                                                     void *closure)
{
    __builtin_unwind_init();
    stacks_call_below(run, closure);
    _mps_COMPILER_BARRIER();
}

/* Bounds */

static char *stacks_page_of(uintptr_t address)
{
    return (char *)(address & ~(os_page_size() - 1));
}

/* Asks first whether it is mapped: even the kernel's reading would make a stack grow. */
static bool stacks_has_memory_below(const char *address)
{
    char *const page = stacks_page_of((uintptr_t)address - 1);
    return os_is_mapped(page) && os_is_readable(page);
}

/* Where the readable memory below `from` starts, or `floor` if it goes on that far. */
static char *stacks_descend(char *from, char *floor)
{
    while (from > floor && stacks_has_memory_below(from))
        from = stacks_page_of((uintptr_t)from - 1);
    return from > floor ? from : floor;
}

/* Where the readable memory around `hot` ends, or `ceiling` if it goes on that far. */
static char *stacks_ascend(const char *hot, char *ceiling)
{
    char *limit = stacks_page_of((uintptr_t)hot) + os_page_size();
    while (limit < ceiling && os_is_readable(limit))
        limit += os_page_size();
    return limit < ceiling ? limit : ceiling;
}

static bool stacks_is_own(const struct os_stack *stack, const char *address)
{
    return address > stack->base && address <= stack->limit;
}

static bool stacks_is_false(const struct os_stack *stack, const char *cold)
{
    return !stacks_is_own(stack, cold) && !stacks_has_memory_below(cold);
}

/* A stack_t, in memory of any type. */
struct __attribute__((may_alias)) stacks_description {
    char *base;
    unsigned flags;
    size_t size;
};

_Static_assert(offsetof(struct stacks_description, flags) == offsetof(stack_t, ss_flags) &&
                   offsetof(struct stacks_description, size) == offsetof(stack_t, ss_size),
               "the kernel agrees");

/* While a handler runs on a stack with SS_AUTODISARM, the kernel forgets that stack, but for a
 * description in the handler's frame. Returns the end of such a stack around `hot`, or null. */
static UNSANITIZED char *stacks_find_disarmed(char *hot, const char *reach)
{
    char *limit = NULL;
    os_valgrind_hush(true);
    for (char *next = hot; next + sizeof(stack_t) <= reach; next += sizeof(mps_word_t)) {
        const struct stacks_description *const found = (void *)next;
        if (UNLIKELY((found->flags & ~(unsigned)SS_ONSTACK) == STACKS_DISARMING) &&
            found->base <= hot && (uintptr_t)next - (uintptr_t)found->base < found->size) {
            limit = stacks_ascend(next, found->base + found->size);
            break;
        }
    }
    os_valgrind_hush(false);
    return limit;
}

/* The end of the stack that holds `hot`, if the kernel does not say. Null if it is the thread's
 * own, or if finding it is the client's business. */
static char *stacks_guess_limit(const struct os_stack *stack, char *hot, char *cold)
{
    if (stacks_is_own(stack, hot)) {
        const size_t depth = size_min((size_t)(stack->limit - hot), STACKS_LONGEST_SEARCH);
        return stacks_find_disarmed(hot, stacks_ascend(hot, hot + depth));
    }
    const bool false_cold = stacks_is_false(stack, cold);
    const bool may_reach_cold = hot < cold && !false_cold && !stacks_is_own(stack, cold);
    char *const reach = stacks_ascend(hot, may_reach_cold ? cold : hot + STACKS_LONGEST_GUESS);
    char *const disarmed = stacks_find_disarmed(hot, reach);
    return disarmed != NULL || false_cold ? disarmed : reach;
}

/* The start of the stack that the thread has left. */
static char *stacks_guess_base(const struct os_stack *stack, char *hot, char *cold)
{
    if (!stacks_is_own(stack, cold) && !stacks_is_false(stack, cold))
        return stacks_descend(cold,
                              stacks_page_of(size_excess((uintptr_t)cold, STACKS_LONGEST_GUESS)));
    if (stack->limit == NULL)
        return hot;
    return stacks_descend(stack->limit, stack->grows ? NULL : stack->base);
}

/* Lowers the base of a stack that grows, as far as `hot` if that is part of it. */
static void stacks_follow_growth(struct os_stack *stack, const char *hot)
{
    if (stack->grows && !stacks_is_own(stack, hot))
        stack->base = stacks_descend(
            stack->base, hot < stack->limit ? stacks_page_of((uintptr_t)hot - 1) : NULL);
}

mps_res_t os_stack_visit(struct os_stack *stack, struct os_position position, void *cold,
                         os_area_visitor visit, void *closure)
{
    char *const hot = position.hot;
    stacks_follow_growth(stack, hot);

    struct os_fake_visit fake = {position.fake_stack, visit, closure};
    /* The cold end is usually a variable whose address is taken, so it may have been moved too. */
    if (fake.stack != NULL && os_fake_stack_has(fake.stack, cold))
        cold = stack->limit;
    /* Finding fake frames means reading the areas, which a false cold end rules out. */
    if (fake.stack != NULL &&
        (stacks_is_own(stack, hot) ? stacks_is_own(stack, cold) : !stacks_is_false(stack, cold))) {
        visit = os_fake_stack_visit;
        closure = &fake;
    }

    char *const limit = position.alternate_limit != NULL ? position.alternate_limit
                                                         : stacks_guess_limit(stack, hot, cold);
    if (limit == NULL || (hot < (char *)cold && (char *)cold <= limit))
        return visit(hot, cold, closure);
    const mps_res_t res = visit(hot, limit - (uintptr_t)limit % sizeof(mps_word_t), closure);
    return res != MPS_RES_OK ? res : visit(stacks_guess_base(stack, hot, cold), cold, closure);
}
