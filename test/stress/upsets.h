/* upsets.h: threads that are cancelled, and forks, while the other mutators carry on. The caller
 * holds no graph's lock. */
#ifndef STRESS_UPSETS_H
#define STRESS_UPSETS_H

#include "mutator.h"

/* Starts a thread that allocates and sleeps, and cancels it. */
void upset_by_cancelling(mutator_s *mutator);

/* Has a child change, collect and audit its copy of the mutator's graph. */
void upset_by_forking(mutator_s *mutator);

#endif
