/* main.c: the stress client. It builds and mutates random graphs on several threads, and compares
 * them with a shadow copy (graph.h). Run it with --help for the options.
 *
 * It is plain C11, so that one command builds it for any target: give the compiler the C files of
 * this folder, the library and -pthread. With one thread, a seed repeats the same actions for as
 * long as collections come at the same points. */
#include "mix.h"
#include "options.h"
#include "round.h"

#include <string.h>

int main(int count, char **arguments)
{
    options_s options = options_default();
    /* Where there is no fork, a mix runs each round as a command that ends so. */
    const bool in_mix = strcmp(arguments[count - 1], "--in-mix") == 0;
    for (int i = 1; i < count - in_mix; i++) {
        if (strcmp(arguments[i], "--help") == 0) {
            options_usage(stdout);
            return 0;
        }
        if (!options_apply(&options, arguments[i])) {
            (void)fprintf(stderr, "stress: cannot understand %s\n", arguments[i]);
            options_usage(stderr);
            return 2;
        }
    }
    if (in_mix)
        options.no_stack = options.no_stack && options.threads == 1;
    const char *conflict = in_mix ? NULL : options_conflict(&options);
    if (conflict != NULL) {
        (void)fprintf(stderr, "stress: %s\n", conflict);
        return 2;
    }
    if (options.mix)
        return mix_run(&options, arguments) ? 0 : 1;
    round_run(&options, in_mix);
    return 0;
}
