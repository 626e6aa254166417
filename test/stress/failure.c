/* failure.c: ends a stress program with a sentence. */
#include "failure.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

void fail(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fail_introduce();
    (void)vfprintf(stderr, format, arguments);
    (void)fputc('\n', stderr);
    va_end(arguments);
    abort();
}

void require(mps_res_t res, const char *call)
{
    if (res != MPS_RES_OK)
        fail("%s gave result %d", call, res);
}
