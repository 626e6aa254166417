/* files.c: input and output, with files that finalization closes if the program does not.
 *
 * The collector knows when memory is short, but not when descriptors are. So opening a file starts
 * a collection whenever the number that are open has doubled, and again if none is left. */
#include "lisp.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

struct file {
    FILE *stream; /* Null once closed. */
};

#define FEWEST_WORTH_COLLECTING 64

static long open_count;
static long next_collection = FEWEST_WORTH_COLLECTING; /* When this many are open. */

/* Returns false if something that was written has been lost. */
static bool close_stream(struct file *file)
{
    FILE *stream = file->stream;
    if (stream == NULL)
        return true;
    file->stream = NULL;
    open_count--;
    return fclose(stream) == 0;
}

void close_dead_files(void)
{
    for (struct file *file; (file = mps_kit_next_finalized(kit)) != NULL;)
        if (!close_stream(file))
            perror("lisp: a file that was left open could not be written");
}

static void reclaim_descriptors(void)
{
    mps_kit_collect(kit);
    close_dead_files();
    next_collection = 2 * open_count + FEWEST_WORTH_COLLECTING;
}

static value open_file(value path, const char *mode)
{
    expect(path, TAG_STRING);
    if (strlen(path) != string_length(path))
        fail("a file's name cannot contain a zero byte");
    /* All that can run out of memory comes first, so that no open stream goes unregistered. */
    struct file *file = checked(mps_new_bytes(kit, TAG_FILE, NULL, sizeof *file));
    if (mps_kit_finalize(kit, file) != MPS_RES_OK)
        fail_with(roots.no_memory);

    if (open_count >= next_collection)
        reclaim_descriptors();
    file->stream = fopen(path, mode);
    if (file->stream == NULL && (errno == EMFILE || errno == ENFILE)) {
        reclaim_descriptors();
        file->stream = fopen(path, mode);
    }
    if (file->stream == NULL)
        fail("cannot open %s: %s", (char *)path, strerror(errno));
    open_count++;
    return file;
}

static value open_input_file(value arguments)
{
    return open_file(first(arguments), "rb");
}

static value open_output_file(value arguments)
{
    return open_file(first(arguments), "wb");
}

static value close_file(value arguments)
{
    if (!close_stream(expect(first(arguments), TAG_FILE)))
        fail("cannot write the file: %s", strerror(errno));
    return NOTHING;
}

static value count_open_files(value arguments)
{
    (void)arguments;
    return mps_from_int(open_count);
}

/* The stream outlasts the primitive even if its file dies, since finalized files are closed only
 * between calls. */
static FILE *stream_of(value object)
{
    const struct file *file = expect(object, TAG_FILE);
    if (file->stream == NULL)
        fail("the file is closed");
    clearerr(file->stream);
    return file->stream;
}

/* The next line without its ending, or #f at the end of the file. */
static value read_line(value arguments)
{
    static char *line;
    static size_t room;
    FILE *stream = stream_of(first(arguments));
    size_t length = 0;
    for (int next = 0; next != '\n' && (next = getc(stream)) != EOF; line[length++] = (char)next) {
        if (length < room)
            continue;
        char *const longer = realloc(line, 2 * room + 128);
        if (longer == NULL)
            fail_with(roots.no_memory);
        line = longer;
        room = 2 * room + 128;
    }
    if (ferror(stream))
        fail("cannot read the file: %s", strerror(errno));
    if (length == 0)
        return FALSE;
    if (line[length - 1] == '\n')
        length -= length > 1 && line[length - 2] == '\r' ? 2 : 1;
    return new_string(line, length);
}

static value write_values(FILE *stream, value values)
{
    for (; values != NIL; values = rest(values))
        print(stream, first(values), false);
    if (fputc('\n', stream) == EOF || ferror(stream))
        fail("cannot write the file: %s", strerror(errno));
    return NOTHING;
}

static value write_line(value arguments)
{
    return write_values(stream_of(first(arguments)), rest(arguments));
}

static value print_line(value arguments)
{
    return write_values(stdout, arguments);
}

void files_start(void)
{
    static const struct primitive primitives[] = {
        {"print", print_line, 0, ANY},
        {"open-input-file", open_input_file, 1, 1},
        {"open-output-file", open_output_file, 1, 1},
        {"read-line", read_line, 1, 1},
        {"write-line", write_line, 1, ANY},
        {"close-file", close_file, 1, 1},
        {"open-file-count", count_open_files, 0, 0},
        {NULL, NULL, 0, 0},
    };
    define_primitives(primitives);
}
