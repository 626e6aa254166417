/* json.c: builds JSON text in a fixed buffer, without the C library's locale, locks or heap. */
#include "observe/json.h"

#include <stdarg.h>
#include <stdint.h>

static inline void json_put(json_text *text, char byte)
{
    if (text->length == JSON_BUFFER_SIZE)
        text->spill(text);
    text->bytes[text->length++] = byte;
}

static void json_put_plain(json_text *text, const char *string)
{
    for (; *string != '\0'; string++)
        json_put(text, *string);
}

static inline void json_put_number(json_text *text, uint64_t number, unsigned radix,
                                   size_t least_digits)
{
    char digits[sizeof "18446744073709551615"];
    size_t count = 0;
    do {
        digits[count++] = "0123456789abcdef"[number % radix];
        number /= radix;
    } while (number != 0 || count < least_digits);
    while (count > 0)
        json_put(text, digits[--count]);
}

/* The length of the character of two or more bytes at `bytes`, or 0 if that is not UTF-8. */
static size_t json_character_length(const unsigned char *bytes)
{
    static const uint32_t least_by_length[] = {0, 0, 0x80, 0x800, 0x10000};
    if (bytes[0] < 0xC0 || bytes[0] >= 0xF8)
        return 0;
    const size_t length = 2 + (size_t)(bytes[0] >= 0xE0) + (size_t)(bytes[0] >= 0xF0);
    uint32_t code = bytes[0] & (0x7FU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xC0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3FU);
    }
    const bool surrogate = code >= 0xD800 && code <= 0xDFFF;
    return code < least_by_length[length] || code > 0x10FFFF || surrogate ? 0 : length;
}

static void json_put_escaped(json_text *text, const char *string)
{
    const unsigned char *next = (const unsigned char *)string;
    while (*next != '\0') {
        size_t length = *next < 0x80 ? 1 : json_character_length(next);
        if (length == 0) {
            json_put_plain(text, "\\ufffd");
            next++;
        } else if (*next < ' ' || *next == '"' || *next == '\\' || *next == '{') {
            /* With braces escaped too, a reader that has lost its place in a damaged file cannot
             * take a label for an event. */
            json_put_plain(text, "\\u");
            json_put_number(text, *next++, 16, 4);
        } else {
            for (; length > 0; length--)
                json_put(text, (char)*next++);
        }
    }
}

void json_print(json_text *text, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    for (const char *next = format; *next != '\0'; next++) {
        if (*next != '%') {
            json_put(text, *next);
        } else if (*++next == 's') {
            json_put_escaped(text, va_arg(values, const char *));
        } else if (*next == 'p') {
            json_put_plain(text, "0x");
            json_put_number(text, (uintptr_t)va_arg(values, void *), 16, 1);
        } else {
            const size_t width = *next == '0' ? (size_t)(next[1] - '0') : 1;
            next += *next == '0' ? 2 : 0;
            const size_t number =
                *next++ == 'z' ? va_arg(values, size_t) : va_arg(values, unsigned long);
            json_put_number(text, number, 10, width);
        }
    }
    va_end(values);
}
