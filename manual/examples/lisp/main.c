/* main.c: runs a Lisp program from a file. */
#include "lisp.h"

#include <stdlib.h>
#include <string.h>

#define DEFAULT_MEBIBYTES 1024
#define MOST_MEBIBYTES (1L << 24)

static int usage(FILE *stream, int status)
{
    (void)fprintf(stream,
                  "usage: lisp [--heap MIB] FILE\n"
                  "Runs the program in FILE, in a heap of at most MIB mebibytes (default %d).\n",
                  DEFAULT_MEBIBYTES);
    return status;
}

static value start_and_run(value path)
{
    objects_start();
    eval_start();
    numbers_start();
    primitives_start();
    coroutines_start();
    files_start();
    heap_start();
    return eval_program(read_file(path));
}

static void report(const char *path, const char *message)
{
    (void)fflush(stdout);
    if (message == NULL) /* Memory ran out before even that message could be made. */
        message = "out of memory";
    if (current_line != 0)
        (void)fprintf(stderr, "%s:%d: error: %s\n", path, current_line, message);
    else
        (void)fprintf(stderr, "%s: error: %s\n", path, message);
}

int main(int argc, char *argv[])
{
    long mebibytes = DEFAULT_MEBIBYTES;
    if (argc == 2 && strcmp(argv[1], "--help") == 0)
        return usage(stdout, 0);
    if (argc == 4 && strcmp(argv[1], "--heap") == 0) {
        char *end = NULL;
        mebibytes = strtol(argv[2], &end, 10);
        if (*end != '\0' || mebibytes < 1 || mebibytes > MOST_MEBIBYTES)
            return usage(stderr, 2);
    } else if (argc != 2 || argv[1][0] == '-') {
        return usage(stderr, 2);
    }
    char *path = argv[argc - 1];

    mps_arg_s args[] = {{MPS_KEY_COMMIT_LIMIT, {.size = (size_t)mebibytes << 20}},
                        {MPS_KEY_ARGS_END, {0}}};
    const mps_res_t res = mps_kit_create(&kit, args);
    if (res != MPS_RES_OK) {
        (void)fprintf(stderr, "lisp: cannot make a heap of %ld MiB: %s\n", mebibytes,
                      mps_res_text(res));
        return 1;
    }

    value result = NIL;
    bool succeeded = attempt(&result, start_and_run, path);
    if (!succeeded)
        report(path, result);
    mps_arena_finalize_all(kit->arena);
    close_dead_files();
    mps_kit_destroy(kit);
    if (fflush(stdout) != 0) {
        perror("lisp: cannot write the output");
        succeeded = false;
    }
    return succeeded ? 0 : 1;
}
