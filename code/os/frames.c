/* frames.c: finds the memory that holds a thread's frames. It is the same on every system.
 *
 * Usually that is one area, from the hot end to the cold. But a thread may be running on a stack
 * for handlers or an undeclared coroutine's, away from its cold end. Then there are two: the rest
 * of the stack that it is on, and all of the one that it left, since where it left is not known.
 *
 * Invariants:
 *   known   Every bound comes from the client or the system. An undeclared stack is taken to go on
 *           for as far as the memory around it does.
 *   copied  Such memory may be another thread's, and go at any moment, so scanners get a copy.
 *   false   A cold end that is in no memory means something to the client's scanner, which gets it
 *           unchanged. */
#include "os/checkers.h"
#include "os/system.h"

/* It divides every page size, and the stack that holds it may be small. */
#define FRAMES_COPY_SIZE ((size_t)2048)
#define FRAMES_NO_CEILING ((char *)UINTPTR_MAX)

static NEVER_INLINE UNSANITIZED void frames_call_below(void (*run)(void *hot, void *closure),
                                                       void *closure)
{
    run(__builtin_frame_address(0), closure);
    _mps_COMPILER_BARRIER(); /* No tail call: this frame must stay. */
}

NEVER_INLINE UNSANITIZED void os_call_with_registers(void (*run)(void *hot, void *closure),
                                                     void *closure)
{
    __builtin_unwind_init();
    frames_call_below(run, closure);
    _mps_COMPILER_BARRIER();
}

static char *frames_word_at(char *address)
{
    return address - (uintptr_t)address % sizeof(mps_word_t);
}

static mps_res_t frames_visit(struct os_fake_visit *visitor, char *base, char *limit)
{
    return visitor->stack != NULL ? os_fake_stack_visit(base, limit, visitor)
                                  : visitor->visit(base, limit, visitor->closure);
}

static NEVER_INLINE mps_res_t frames_visit_copy(struct os_fake_visit *visitor, char *base,
                                                char *limit)
{
    mps_word_t copy[FRAMES_COPY_SIZE / sizeof(mps_word_t)];
    mps_res_t res = MPS_RES_OK;
    for (limit = frames_word_at(limit); base < limit && res == MPS_RES_OK;) {
        const size_t size =
            size_min((size_t)(limit - base), FRAMES_COPY_SIZE - (uintptr_t)base % FRAMES_COPY_SIZE);
        if (os_copy_safely(copy, base, size))
            res = frames_visit(visitor, (char *)copy, (char *)copy + size);
        base += size;
    }
    return res;
}

/* The rest of a stack whose limit the client has not given. */
static mps_res_t frames_visit_away(struct os_fake_visit *visitor,
                                   const struct os_position *position)
{
    if (position->handler_limit != NULL)
        return frames_visit(visitor, position->hot, frames_word_at(position->handler_limit));
    return frames_visit_copy(visitor, position->hot,
                             os_extent_above(position->hot, FRAMES_NO_CEILING));
}

/* A parked stack may have outlived its fake stack. */
static struct os_fake_visit frames_visitor(const struct os_position *position,
                                           os_area_visitor visit, void *closure)
{
    void *const fake = position->fake_stack;
    return (struct os_fake_visit){fake != NULL && os_is_readable(fake) ? fake : NULL, visit,
                                  closure};
}

static mps_res_t frames_visit_registers(const struct os_position *position, os_area_visitor visit,
                                        void *closure)
{
    return position->registers != NULL
               ? visit(position->registers, position->registers_limit, closure)
               : MPS_RES_OK;
}

static mps_res_t frames_visit_declared(const struct os_position *position, char *base, char *limit,
                                       os_area_visitor visit, void *closure)
{
    struct os_fake_visit visitor = frames_visitor(position, visit, closure);
    char *const hot = position->hot;
    if (position->handler_limit == NULL && hot >= base && hot <= limit)
        return hot < limit ? frames_visit(&visitor, hot, limit) : MPS_RES_OK;
    const mps_res_t res = frames_visit_copy(&visitor, base, limit);
    return res != MPS_RES_OK || hot == NULL ? res : frames_visit_away(&visitor, position);
}

mps_res_t os_stack_visit(const struct os_position *position, char *base, char *limit,
                         os_area_visitor visit, void *closure)
{
    const mps_res_t res = frames_visit_registers(position, visit, closure);
    return res != MPS_RES_OK ? res : frames_visit_declared(position, base, limit, visit, closure);
}

/* Whether a cold end that is not on the thread's own stack is on the one that it is running on. */
static bool frames_reach(const struct os_position *position, char *cold)
{
    return position->hot < cold &&
           (position->handler_limit != NULL ? cold <= position->handler_limit
                                            : os_extent_above(position->hot, cold) == cold);
}

static mps_res_t frames_visit_thread(struct os_thread *thread, const struct os_position *position,
                                     void *cold, bool verbatim, os_area_visitor visit,
                                     void *closure)
{
    struct os_fake_visit visitor = frames_visitor(position, visit, closure);
    /* The cold end is usually a variable whose address is taken, so it may have been moved too. */
    if (visitor.stack != NULL && os_fake_stack_has(visitor.stack, cold))
        cold = os_thread_stack_limit(thread);
    char *const hot = position->hot;
    const bool in_handler = position->handler_limit != NULL;
    const bool at_home = !in_handler && os_thread_owns(thread, hot);
    const bool own_cold = os_thread_owns(thread, cold);
    /* A thread that is exiting may have returned from the frame of its cold end. */
    if (at_home && own_cold && hot > (char *)cold)
        return frames_visit(&visitor, hot, os_thread_stack_limit(thread));
    if (at_home && own_cold)
        return frames_visit(&visitor, hot, cold);

    const bool false_cold = !own_cold && !os_has_memory_below(cold);
    if (false_cold || (at_home && verbatim))
        visitor.stack = NULL; /* Finding fake frames would mean reading the area. */
    if (!in_handler && (false_cold || (at_home && verbatim)))
        return frames_visit(&visitor, hot, cold);
    if (!own_cold && !false_cold && frames_reach(position, cold))
        return verbatim || at_home || in_handler ? frames_visit(&visitor, hot, cold)
                                                 : frames_visit_copy(&visitor, hot, cold);

    const mps_res_t res = at_home ? frames_visit(&visitor, hot, os_thread_stack_limit(thread))
                                  : frames_visit_away(&visitor, position);
    if (res != MPS_RES_OK)
        return res;
    if (!own_cold && !false_cold)
        return frames_visit_copy(&visitor, os_extent_below(cold, NULL), cold);
    char *const base = os_thread_stack_base(thread);
    return frames_visit(&visitor, base != NULL ? base : hot, cold);
}

mps_res_t os_thread_visit_from(struct os_thread *thread, const struct os_position *position,
                               void *cold, bool verbatim, os_area_visitor visit, void *closure)
{
    const mps_res_t res = frames_visit_registers(position, visit, closure);
    return res != MPS_RES_OK
               ? res
               : frames_visit_thread(thread, position, cold, verbatim, visit, closure);
}
