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
    for (int i = 1; i < count; i++) {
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
    const char *conflict = options_conflict(&options);
    if (conflict != NULL) {
        (void)fprintf(stderr, "stress: %s\n", conflict);
        return 2;
    }
    if (options.mix)
        return mix_run(&options, arguments) ? 0 : 1;
    round_run(&options, false);
    return 0;
}
