/* json.h: builds JSON text in a fixed buffer, without the C library's locale, locks or heap. */
#ifndef OBSERVE_JSON_H
#define OBSERVE_JSON_H

#include "base/base.h"
#include "os/platform.h"

enum { JSON_BUFFER_SIZE = 16384 };

typedef struct json_text {
    size_t length;
    void (*spill)(struct json_text *text); /* Takes a full buffer, and sets `length` to 0. */
    char bytes[JSON_BUFFER_SIZE];
} json_text;

/* Appends `format`, whose conversions take the same types as printf's:
 *
 *   %s   the inside of a JSON string, with whatever is not UTF-8 replaced
 *   %lu  an unsigned long, and %zu a size_t; as in %03zu, either may be padded with zeros
 *   %p   an address in hexadecimal */
MPS_INTERNAL void json_print(json_text *text, const char *format, ...) OS_PRINTF_LIKE(2, 3);

#endif
