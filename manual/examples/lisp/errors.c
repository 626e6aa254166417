/* errors.c: raises errors and catches them.
 *
 * A longjmp needs no help from the collector, since nothing on the stack was ever registered. */
#include "lisp.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdint.h>
#include <string.h>

#define MESSAGE_SIZE 300

struct handler {
    jmp_buf landing;
    volatile value message;
};

int current_line;
struct control control;

_Noreturn void fail_with(value message)
{
    control.innermost->message = message;
    longjmp(control.innermost->landing, 1);
}

_Noreturn void fail(const char *format, ...)
{
    char text[MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    fail_with(new_string(text, strlen(text)));
}

/* The culprit is only sketched, as it may be huge or circular. */
_Noreturn void fail_about(value culprit, const char *complaint)
{
    char sketch[64] = "(...)";
    if (is(culprit, TAG_VECTOR)) {
        (void)snprintf(sketch, sizeof sketch, "#(...)");
    } else if (!is(culprit, TAG_PAIR)) {
        spell(sketch, sizeof sketch - 1, culprit);
    }
    fail("%s: %s", complaint, sketch);
}

/* The frames that an error abandons still point to what they were building, and would keep it
 * alive whenever a new frame left one of those words unwritten. After running out of memory, that
 * is just the memory that the program needs back. AddressSanitizer would move `area` elsewhere. */
static __attribute__((noinline, no_sanitize_address)) void wipe_dead_frames(void)
{
    char area[32 * 1024];
    memset(area, 0, sizeof area);
    __asm__ __volatile__("" : : "r"(area) : "memory");
}

bool attempt(value *result_o, value (*action)(value), value argument)
{
    struct handler *const outer = control.innermost;
    const int outer_depth = control.depth;
    struct handler handler = {.message = NIL};
    control.innermost = &handler;
    if (setjmp(handler.landing) == 0) {
        *result_o = action(argument);
        control.innermost = outer;
        return true;
    }
    control.innermost = outer;
    control.depth = outer_depth;
    wipe_dead_frames();
    *result_o = handler.message;
    return false;
}

void descend(void)
{
    if (++control.depth > DEPTH_LIMIT)
        fail("recursion is deeper than %d levels", DEPTH_LIMIT);
    if ((uintptr_t)__builtin_frame_address(0) < (uintptr_t)control.stack_floor)
        fail("recursion is deeper than a coroutine's stack allows");
}

void ascend(void)
{
    control.depth--;
}
