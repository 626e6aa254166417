/* misuse.c: words a report of misuse or of a failed check, and gives it to the assertion handler.
 *
 * A report may be made while other threads are stopped, so nothing here takes a lock: no stdio and
 * no malloc. */
#include "os/os.h"

#include <inttypes.h>
#include <stdatomic.h>
#include <stdlib.h>

enum { MISUSE_TEXT_SIZE = 1024 };

/* Text that is always terminated, and is cut short if it does not fit. */
typedef struct misuse_text {
    size_t length;
    char characters[MISUSE_TEXT_SIZE];
} misuse_text;

static void misuse_put_character(misuse_text *text, char character)
{
    if (text->length + 1 < MISUSE_TEXT_SIZE)
        text->characters[text->length++] = character;
}

static void misuse_put_string(misuse_text *text, const char *string)
{
    for (const char *next = string != NULL ? string : "(null)"; *next != '\0'; next++)
        misuse_put_character(text, *next);
}

static void misuse_put_number(misuse_text *text, uintmax_t number, unsigned radix)
{
    char digits[sizeof number * CHAR_BIT];
    size_t count = 0;
    do {
        digits[count++] = "0123456789abcdef"[number % radix];
        number /= radix;
    } while (number != 0);
    while (count > 0)
        misuse_put_character(text, digits[--count]);
}

static void misuse_put_signed(misuse_text *text, int number)
{
    if (number < 0)
        misuse_put_character(text, '-');
    misuse_put_number(text, (uintmax_t)imaxabs(number), 10);
}

/* A conversion that is not understood is copied as it stands. */
static void misuse_put_formatted(misuse_text *text, const char *format, va_list values)
{
    for (const char *next = format; *next != '\0'; next++) {
        if (next[0] != '%' || next[1] == '\0') {
            misuse_put_character(text, *next);
            continue;
        }
        next++;
        if (*next == 's') {
            misuse_put_string(text, va_arg(values, const char *));
        } else if (*next == 'p') {
            misuse_put_string(text, "0x");
            misuse_put_number(text, (uintptr_t)va_arg(values, void *), 16);
        } else if (*next == 'd') {
            misuse_put_signed(text, va_arg(values, int));
        } else if (*next == 'u') {
            misuse_put_number(text, va_arg(values, unsigned), 10);
        } else if (next[0] == 'z' && next[1] == 'u') {
            misuse_put_number(text, va_arg(values, size_t), 10);
            next++;
        } else {
            if (*next != '%')
                misuse_put_character(text, '%');
            misuse_put_character(text, *next);
        }
    }
}

static void misuse_print_and_abort(const char *file, unsigned line, const char *condition)
{
    misuse_text text = {0};
    misuse_put_string(&text, "Tidepool: ");
    misuse_put_string(&text, file);
    misuse_put_character(&text, ':');
    misuse_put_number(&text, line, 10);
    misuse_put_string(&text, ": ");
    misuse_put_string(&text, condition);
    text.characters[text.length++] = '\n'; /* In the terminator's place, so there is room. */
    os_print_error(text.characters, text.length);
    abort();
}

static _Atomic(mps_lib_assert_fail_t) misuse_handler = misuse_print_and_abort;

mps_lib_assert_fail_t mps_lib_assert_fail_install(mps_lib_assert_fail_t handler)
{
    return atomic_exchange(&misuse_handler, handler != NULL ? handler : misuse_print_and_abort);
}

void mps_lib_assert_fail(const char *file, unsigned line, const char *condition)
{
    const mps_lib_assert_fail_t handler = atomic_load(&misuse_handler);
    handler(file, line, condition);
}

void mps_misuse(const char *file, unsigned line, const char *format, ...)
{
    misuse_text text = {0};
    va_list values;
    va_start(values, format);
    misuse_put_formatted(&text, format, values);
    va_end(values);
    mps_lib_assert_fail(file, line, text.characters);
}
