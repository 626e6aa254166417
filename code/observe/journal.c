/* journal.c: the file that the timeline goes to.
 *
 * Invariants:
 *   unbuffered  Nothing waits in memory between calls, so a crash loses no finished event.
 *   closed      A regular file always ends with a closing bracket, which the next write replaces.
 *               So it is valid JSON however the process ends, unless that is during a write.
 *   one-writer  The writer holds an advisory lock. A forked child, and a process that finds the
 *               file locked, write to the same name with their process number after it.
 *   harmless    A failure gives one warning and ends the timeline. The client notices no more.
 *
 * The lock is taken after an arena's, and never while threads are stopped. */
#include "observe/journal.h"

#include "os/os.h"

#include <string.h>

/* Changes when an event or a field is removed or changes its meaning; additions keep it. */
#define JOURNAL_VERSION 1UL

#define JOURNAL_CLOSING "\n]\n"
enum { JOURNAL_CLOSING_SIZE = sizeof JOURNAL_CLOSING - 1 };

typedef enum journal_status { JOURNAL_UNOPENED, JOURNAL_OPEN, JOURNAL_FAILED } journal_status;

static struct os_mutex journal_lock = OS_MUTEX_UNLOCKED;

static struct {
    journal_status status;
    bool named;     /* `asked` and `path` are set. */
    bool forked;    /* The file at `path` is an ancestor's. */
    bool hooked;    /* A child will close the file at once. */
    uint32_t epoch; /* Of the process that last used it. */
    struct os_file file;
    uint64_t settled;  /* The end of the last whole event. */
    uint64_t position; /* Where the text goes. */
    unsigned long edition, process;
    struct os_guard guard;       /* Of the thread that holds the lock. */
    char asked[OS_PATH_SIZE];    /* The name as it was given, */
    char path[2 * OS_PATH_SIZE]; /* and made proof against a change of directory. */
    json_text text;
} journal;

static void journal_close(journal_status status)
{
    journal.status = status;
    os_descriptor_close(&journal.file.descriptor);
}

static void journal_enter(void)
{
    const struct os_guard guard = os_guard_begin();
    os_mutex_lock(&journal_lock);
    journal.guard = guard;
    if (journal.epoch == os_process_epoch())
        return;
    journal.epoch = os_process_epoch();
    if (journal.status == JOURNAL_OPEN)
        journal_close(journal.file.regular ? JOURNAL_UNOPENED : JOURNAL_FAILED);
    journal.forked = true;
}

static void journal_leave(void)
{
    const struct os_guard guard = journal.guard;
    os_mutex_unlock(&journal_lock);
    os_guard_end(guard);
}

/* A child that never writes must not keep the parent's file locked, or its pipe open. */
static void journal_after_fork(void)
{
    journal_enter();
    journal_leave();
}

/* Avoids stderr's lock, whose holder may be waiting for the arena. */
static void journal_fail(const char *reason)
{
    static char line[sizeof journal.asked + 256];
    (void)snprintf(
        line, sizeof line,
        "Tidepool: cannot write the timeline to %s: %s. The program goes on without it.\n",
        journal.asked, reason);
    os_print_error(line, strlen(line));
    if (journal.settled > 0 && journal.file.regular &&
        os_file_write(&journal.file, journal.settled, JOURNAL_CLOSING, JOURNAL_CLOSING_SIZE) ==
            NULL)
        os_file_truncate(&journal.file, journal.settled + JOURNAL_CLOSING_SIZE);
    journal_close(JOURNAL_FAILED);
}

static void journal_spill(json_text *text)
{
    const size_t length = text->length;
    text->length = 0;
    if (journal.status != JOURNAL_OPEN)
        return;
    const char *const failure = os_file_write(&journal.file, journal.position, text->bytes, length);
    if (failure != NULL)
        journal_fail(failure);
    journal.position += length;
}

static void journal_open(void)
{
    journal.process = os_process_number();
    bool taken = journal.forked;
    const char *failure = taken ? NULL : os_file_create(&journal.file, &taken, journal.path);
    if (taken) {
        static char own_path[sizeof journal.path + sizeof ".18446744073709551615"];
        (void)snprintf(own_path, sizeof own_path, "%s.%lu", journal.path, journal.process);
        failure = os_file_create(&journal.file, &taken, own_path);
    }
    if (failure != NULL) {
        journal_fail(failure);
        return;
    }

    if (!journal.hooked)
        journal.hooked = os_on_fork(NULL, NULL, journal_after_fork);
    journal.status = JOURNAL_OPEN;
    journal.edition++;
    journal.settled = journal.position = 0;
    journal.text.length = 0;
    journal.text.spill = journal_spill;
    json_print(&journal.text,
               "[\n{\"name\":\"tidepool_timeline\",\"ph\":\"M\",\"pid\":%lu,\"tid\":0,"
               "\"args\":{\"version\":%lu}}",
               journal.process, JOURNAL_VERSION);
}

static void journal_name(const char *path)
{
    journal_close(JOURNAL_UNOPENED);
    (void)snprintf(journal.asked, sizeof journal.asked, "%s", path);
    os_path_anchor(journal.path, sizeof journal.path, path);
    journal.named = true;
    journal.forked = false;
}

void journal_choose(const char *path)
{
    journal_enter();
    if (!journal.named || strncmp(journal.asked, path, sizeof journal.asked - 1) != 0)
        journal_name(path);
    journal_leave();
}

json_text *journal_begin(void)
{
    journal_enter();
    if (!journal.named) {
        const char *path = os_setting("MPS_TELEMETRY_FILENAME");
        journal_name(path != NULL && path[0] != '\0' ? path : "mpsio.log");
    }
    if (journal.status == JOURNAL_UNOPENED)
        journal_open();
    if (journal.status == JOURNAL_OPEN)
        return &journal.text;
    journal_leave();
    return NULL;
}

unsigned long journal_edition(void)
{
    return journal.edition;
}

unsigned long journal_process(void)
{
    return journal.process;
}

void journal_end(void)
{
    if (journal.file.regular)
        json_print(&journal.text, JOURNAL_CLOSING);
    journal_spill(&journal.text);
    journal.settled = journal.position -= JOURNAL_CLOSING_SIZE;
    journal_leave();
}
