/* round.h: one run of the mutators in one arena. */
#ifndef STRESS_ROUND_H
#define STRESS_ROUND_H

#include "options.h"

/* Returns only if every check passed. Prints what was done unless `quiet`. */
void round_run(const options_s *options, bool quiet);

double seconds_now(void);

#endif
