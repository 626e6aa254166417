/* journal.c: the file that the timeline goes to.
 *
 * Invariants:
 *   unbuffered  Nothing waits in memory between calls, so a crash loses no finished event.
 *   closed      A regular file always ends with a closing bracket, which the next write replaces.
 *               So it is valid JSON however the process ends, unless that is during a write.
 *   one-writer  The writer holds an advisory lock. A forked child, and a process that finds the
 *               file locked, write to the same name with their process number after it.
 *   harmless    A failure gives one warning and ends the timeline. It raises no signal, and errno
 *               is left as it was.
 *
 * The lock is taken after an arena's, and never while threads are stopped. */
#include "observe/journal.h"

#include "os/os.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

/* Changes when an event or a field is removed or changes its meaning; additions keep it. */
#define JOURNAL_VERSION 1UL

#define JOURNAL_CLOSING "\n]\n"
enum { JOURNAL_CLOSING_SIZE = sizeof JOURNAL_CLOSING - 1 };

typedef enum journal_status { JOURNAL_UNOPENED, JOURNAL_OPEN, JOURNAL_FAILED } journal_status;

static pthread_mutex_t journal_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_once_t journal_once = PTHREAD_ONCE_INIT;

static struct {
    journal_status status;
    bool named;   /* `asked` and `path` are set. */
    bool forked;  /* The file at `path` is an ancestor's. */
    bool regular; /* It can be rewritten, unlike a pipe or a terminal. */
    struct os_descriptor file;
    off_t settled;     /* The end of the last whole event. */
    off_t position;    /* Where the text goes. */
    rlim_t size_limit; /* Passing it would raise SIGXFSZ. */
    unsigned long edition, process;
    int saved_errno, saved_cancel_state; /* Those of the thread that holds the lock. */
    char asked[PATH_MAX];                /* The name as it was given, */
    char path[2 * PATH_MAX];             /* and made proof against a change of directory. */
    json_text text;
} journal;

static void journal_close(journal_status status)
{
    journal.status = status;
    os_descriptor_close(&journal.file);
}

/* The lock may have been held by a thread that the child lacks. */
static void journal_after_fork(void)
{
    (void)pthread_mutex_init(&journal_lock, NULL);
    if (journal.status == JOURNAL_OPEN)
        journal_close(journal.regular ? JOURNAL_UNOPENED : JOURNAL_FAILED);
    journal.forked = true;
}

static void journal_watch_forks(void)
{
    (void)pthread_atfork(NULL, NULL, journal_after_fork);
}

static void journal_enter(void)
{
    const int saved_errno = errno;
    int cancel_state = 0;
    (void)pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    (void)pthread_once(&journal_once, journal_watch_forks);
    (void)pthread_mutex_lock(&journal_lock);
    journal.saved_errno = saved_errno;
    journal.saved_cancel_state = cancel_state;
}

static void journal_leave(void)
{
    const int saved_errno = journal.saved_errno;
    int cancel_state = journal.saved_cancel_state;
    (void)pthread_mutex_unlock(&journal_lock);
    (void)pthread_setcancelstate(cancel_state, &cancel_state);
    errno = saved_errno;
}

/* Avoids stderr's lock, whose holder may be waiting for the arena. */
static void journal_fail(int error)
{
    (void)dprintf(
        STDERR_FILENO,
        "Tidepool: cannot write the timeline to %s: %s. The program goes on without it.\n",
        journal.asked, strerror(error));
    if (os_descriptor_is_ours(&journal.file) && journal.settled > 0 && journal.regular &&
        pwrite(journal.file.number, JOURNAL_CLOSING, JOURNAL_CLOSING_SIZE, journal.settled) > 0)
        (void)!ftruncate(journal.file.number, journal.settled + JOURNAL_CLOSING_SIZE);
    journal_close(JOURNAL_FAILED);
}

/* As write, but a reader that has gone away raises no signal. */
static ssize_t journal_write_to_stream(const char *bytes, size_t size)
{
    sigset_t broken_pipe;
    sigset_t before;
    (void)sigemptyset(&broken_pipe);
    (void)sigaddset(&broken_pipe, SIGPIPE);
    (void)pthread_sigmask(SIG_BLOCK, &broken_pipe, &before);
    const ssize_t written = write(journal.file.number, bytes, size);
    const int error = errno;
    if (written < (ssize_t)size && !sigismember(&before, SIGPIPE))
        (void)sigtimedwait(&broken_pipe, NULL, &(struct timespec){0, 0});
    (void)pthread_sigmask(SIG_SETMASK, &before, NULL);
    errno = error;
    return written;
}

static void journal_spill(json_text *text)
{
    const char *next = text->bytes;
    size_t left = text->length;
    text->length = 0;
    if (journal.status == JOURNAL_OPEN && (rlim_t)journal.position + left > journal.size_limit)
        journal_fail(EFBIG);
    while (left > 0 && journal.status == JOURNAL_OPEN) {
        const ssize_t written = journal.regular
                                    ? pwrite(journal.file.number, next, left, journal.position)
                                    : journal_write_to_stream(next, left);
        if (written > 0) {
            next += written;
            left -= (size_t)written;
            journal.position += written;
        } else if (written == 0 || errno != EINTR) {
            journal_fail(written == 0 ? ENOSPC : errno);
        }
    }
}

/* Opens and empties a file, unless another process is writing it. Returns 0 or an error number. */
static int journal_claim(const char *path)
{
    const int descriptor = open(path, O_WRONLY | O_CREAT | O_CLOEXEC | O_NOCTTY, 0666);
    if (descriptor < 0)
        return errno;
    struct stat status;
    journal.regular = fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode);
    if (journal.regular && ((flock(descriptor, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) ||
                            ftruncate(descriptor, 0) != 0)) {
        const int error = errno;
        (void)close(descriptor);
        return error;
    }
    return os_descriptor_adopt(&journal.file, descriptor) ? 0 : EBADF;
}

static void journal_open(void)
{
    journal.process = (unsigned long)getpid();
    int error = journal.forked ? EWOULDBLOCK : journal_claim(journal.path);
    if (error == EWOULDBLOCK) {
        static char own_path[sizeof journal.path + sizeof ".18446744073709551615"];
        (void)snprintf(own_path, sizeof own_path, "%s.%lu", journal.path, journal.process);
        error = journal_claim(own_path);
    }
    if (error != 0) {
        journal_fail(error);
        return;
    }

    struct rlimit limit;
    const bool limited = journal.regular && getrlimit(RLIMIT_FSIZE, &limit) == 0;
    journal.size_limit = limited ? limit.rlim_cur : RLIM_INFINITY;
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
    if (path[0] == '/' || getcwd(journal.path, PATH_MAX) == NULL) {
        (void)snprintf(journal.path, sizeof journal.path, "%s", path);
    } else {
        const size_t length = strlen(journal.path);
        (void)snprintf(journal.path + length, sizeof journal.path - length, "/%s", path);
    }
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
    else if (journal.status == JOURNAL_OPEN && !os_descriptor_is_ours(&journal.file))
        journal_fail(EBADF); /* The program has closed it, and may have reused the number. */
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
    if (journal.regular)
        json_print(&journal.text, JOURNAL_CLOSING);
    journal_spill(&journal.text);
    journal.settled = journal.position -= JOURNAL_CLOSING_SIZE;
    journal_leave();
}
