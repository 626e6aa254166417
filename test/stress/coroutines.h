/* coroutines.h: coroutines that any mutator may resume, and that take its steps for a while. */
#ifndef STRESS_COROUTINES_H
#define STRESS_COROUTINES_H

#include "mutator.h"

void coroutines_create(void);

/* Starts, resumes, writes to or ends one of them. The caller holds no graph's lock. */
void coroutines_turn(mutator_s *mutator);

/* When the mutators have finished: ends them all. */
void coroutines_let_go(void);

/* When everything else has died too: checks that their owners have. */
void coroutines_destroy(void);

#endif
