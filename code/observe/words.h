/* words.h: what the calls that print have in common. */
#ifndef OBSERVE_WORDS_H
#define OBSERVE_WORDS_H

#include "base/base.h"

#include <stdio.h>

/* A quantity with its unit, such as "1.5 MiB". Its text lasts to the end of the expression. */
struct quantity {
    char text[32];
};

MPS_INTERNAL struct quantity words_size(size_t bytes);
MPS_INTERNAL struct quantity words_time(double seconds);

/* Flushes a stream. Returns MPS_RES_IO if it has failed, and otherwise `res`. */
MPS_INTERNAL mps_res_t words_finish(FILE *stream, mps_res_t res);

#endif
