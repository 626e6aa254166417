/* round.h: one run of the mutators in one arena. */
#ifndef STRESS_ROUND_H
#define STRESS_ROUND_H

#include "options.h"

/* Aborts if a check fails. In a mix it prints no summary, and is killed if it hangs. */
void round_run(const options_s *options, bool in_mix);

double seconds_now(void);

#endif
