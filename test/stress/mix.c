/* mix.c: chooses each round's options at random, and runs it in a process of its own.
 *
 * A round is given its options as text, so the command printed is exactly what ran. */
#define _POSIX_C_SOURCE 200809L

#include "mix.h"

#include "random.h"
#include "round.h"

#include <stdarg.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { DEFAULT_ROUNDS = 20 };

typedef struct command_s {
    char text[2048];
    size_t length;
} command_s;

__attribute__((format(printf, 2, 3))) static void append(command_s *command, const char *format,
                                                         ...)
{
    const size_t room = sizeof command->text - command->length;
    va_list arguments;
    va_start(arguments, format);
    const size_t length =
        (size_t)vsnprintf(command->text + command->length, room, format, arguments);
    va_end(arguments);
    command->length += length < room ? length : room - 1;
}

/* One of the words of `choices`, which lie between bars. An empty word adds nothing. */
static void choose(command_s *command, random_s *random, const char *prefix, const char *choices)
{
    size_t count = 1;
    for (const char *c = choices; *c != '\0'; c++)
        count += *c == '|' ? 1 : 0;
    for (size_t skipped = random_below(random, count); skipped > 0; skipped--)
        choices += strcspn(choices, "|") + 1;
    const int length = (int)strcspn(choices, "|");
    if (length != 0)
        append(command, "%s%.*s", prefix, length, choices);
}

static void choose_pools(command_s *command, random_s *random)
{
    const options_s available = options_default();
    const size_t odds = 1 + random_below(random, 5);
    choose(command, random, " --pools=", "amc|amc|amc|ams|awl|tenure");
    for (int kind = 0; kind < POOL_KINDS; kind++)
        if (available.pools[kind] && random_one_in(random, odds))
            append(command, ",%s", pool_names[kind]);
}

static command_s random_command(random_s *random)
{
    command_s command = {"", 0};
    append(&command, " --seed=%zu", random_below(random, 1000000000));
    choose(&command, random, " --steps=", "5000|20000|20000|60000");
    choose(&command, random, " --threads=", "1|1 --no-stack|2|2|3|6");
    choose(&command, random, " --live=", "256|2048|8192");
    choose_pools(&command, random);
    choose(&command, random, " --",
           "||header=4|header=8|header=16|header=24|declared|declared|declared --header=8|declared "
           "--header=24");
    choose(&command, random, " --align=", "|||16|64");
    choose(&command, random, " --tag=", "|2");
    choose(&command, random, " --", "|parallel");
    choose(&command, random, " --", "||barrier|barrier --concurrent|barrier --concurrent");
    choose(&command, random, " --", "|scan-part");
    choose(&command, random, " --", "|control");
    choose(&command, random, " --", "||||no-weakness");
    choose(&command, random, " --", "||ambiguous-rank");
    choose(&command, random, " --", "|dependents");
    choose(&command, random, " --", "|coroutines");
    choose(&command, random, " --", "||cancellation");
    choose(&command, random, " --", "||forks");
    choose(&command, random, " --", "||freezing");
    choose(&command, random, " --", "||paging|paging --archive=500");
    choose(&command, random, " --ballast=", "||16000");
    choose(&command, random, " --chain=", "||128|256,1024|128,256,512,1024|1024,16384");
    choose(&command, random, " --pause-time=", "||0|0|0.0001|0.001|inf");
    choose(&command, random, " --",
           "|||||commit-limit=3000|commit-limit=8000|commit-limit=24000|client-arena=6000|"
           "client-arena=40000");
    choose(&command, random, " --settings=barrier=", "auto|pages|rescan");
    choose(&command, random, ",threads=", "1|2|8");
    choose(&command, random, ",stress=", "||||256|2048");
    choose(&command, random, ",verify=", "||1");
    choose(&command, random, ",jitter=", "|1");
    return command;
}

/* These options are the mix's own. Any other overrides the random choice in every round. */
static bool is_for_mix(const char *argument)
{
    static const char *const names[] = {"--mix", "--rounds", "--seconds", "--seed", "--verbose"};
    for (size_t i = 0; i < sizeof names / sizeof names[0]; i++)
        if (strncmp(argument, names[i], strlen(names[i])) == 0)
            return true;
    return false;
}

#ifdef _WIN32

/* Returns the round's wait status. */
static int run_apart(command_s command)
{
    append(&command, " --in-mix");
    return portable_run_self(command.text, NULL);
}

#else

static _Noreturn void run_command(command_s command)
{
    options_s options = options_default();
    char *rest = NULL;
    for (char *word = strtok_r(command.text, " ", &rest); word != NULL;
         word = strtok_r(NULL, " ", &rest))
        if (!options_apply(&options, word))
            _exit(2);
    options.no_stack = options.no_stack && options.threads == 1;
    round_run(&options, true);
    _exit(0);
}

/* Returns the round's wait status. */
static int run_apart(command_s command)
{
    int status = -1;
    const pid_t child = fork();
    if (child == 0)
        run_command(command);
    return child > 0 && waitpid(child, &status, 0) == child ? status : -1;
}

#endif

bool mix_run(const options_s *options, char **arguments)
{
    random_s random = {random_scramble(options->seed)};
    const double deadline = seconds_now() + (double)options->seconds;
    const uint64_t usual_rounds = options->seconds != 0 ? UINT64_MAX : DEFAULT_ROUNDS;
    const uint64_t rounds = options->rounds != 0 ? options->rounds : usual_rounds;
    unsigned long long round = 0;
    for (; round < rounds && (options->seconds == 0 || seconds_now() < deadline); round++) {
        command_s command = random_command(&random);
        for (char **argument = arguments + 1; *argument != NULL; argument++)
            if (!is_for_mix(*argument))
                append(&command, " %s", *argument);
        if (options->verbose)
            printf("%s%s\n", arguments[0], command.text);
        (void)fflush(stdout);
        const int status = run_apart(command);
        if (status != 0) {
            printf("Round %llu failed with wait status %d. To repeat it:\n%s%s\n", round, status,
                   arguments[0], command.text);
            return false;
        }
    }
    printf("seed %llu: %llu rounds passed\n", (unsigned long long)options->seed, round);
    return true;
}
