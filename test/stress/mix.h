/* mix.h: round after round, each with random options. */
#ifndef STRESS_MIX_H
#define STRESS_MIX_H

#include "options.h"

/* Returns false at the first round that fails, having printed a command that repeats it.
 * `arguments` is the program's own null-terminated argv, from which `options` came. */
bool mix_run(const options_s *options, char **arguments);

#endif
