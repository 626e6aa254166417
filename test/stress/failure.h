/* failure.h: how the stress programs fail. */
#ifndef STRESS_FAILURE_H
#define STRESS_FAILURE_H

#include "mps.h"

/* Prints the sentence and aborts, so that a debugger stops there. */
_Noreturn void fail(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Fails unless the result is success. */
void require(mps_res_t res, const char *call);

/* Each program defines this, to print what comes before the sentence. */
void fail_introduce(void);

#endif
