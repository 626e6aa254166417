/* files.c: writes to files and to the standard error stream, without raising a signal. */
#include "os/unix/threads.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

/* As write, but a reader that has gone away raises no signal. */
static ssize_t files_write_to_stream(int number, const char *bytes, size_t size)
{
    sigset_t broken_pipe, before;
    (void)sigemptyset(&broken_pipe);
    (void)sigaddset(&broken_pipe, SIGPIPE);
    (void)pthread_sigmask(SIG_BLOCK, &broken_pipe, &before);
    const ssize_t written = write(number, bytes, size);
    const int error = errno;
    if (written < (ssize_t)size && !sigismember(&before, SIGPIPE))
        os_signal_discard(SIGPIPE);
    (void)pthread_sigmask(SIG_SETMASK, &before, NULL);
    errno = error;
    return written;
}

/* Returns 0 or an error number. */
static int files_write_all(int number, bool regular, uint64_t offset, const char *bytes,
                           size_t size)
{
    const struct os_guard guard = os_guard_begin();
    int error = 0;
    for (size_t done = 0; done < size && error == 0;) {
        const ssize_t written =
            regular ? pwrite(number, bytes + done, size - done, (off_t)(offset + done))
                    : files_write_to_stream(number, bytes + done, size - done);
        if (written > 0)
            done += (size_t)written;
        else if (written == 0 || errno != EINTR)
            error = written == 0 ? ENOSPC : errno;
    }
    os_guard_end(guard);
    return error;
}

static const char *files_reason(int error)
{
    const int saved = errno;
    const char *const reason = error != 0 ? strerror(error) : NULL;
    errno = saved;
    return reason;
}

void os_print_error(const char *text, size_t length)
{
    (void)files_write_all(STDERR_FILENO, false, 0, text, length);
}

void os_path_anchor(char *anchored_o, size_t size, const char *path)
{
    const int saved = errno;
    const size_t length = path[0] != '/' && getcwd(anchored_o, size / 2) ? strlen(anchored_o) : 0;
    (void)snprintf(anchored_o + length, size - length, "%s%s", length > 0 ? "/" : "", path);
    errno = saved;
}

static int files_open(const char *path, int flags)
{
    return open(path, O_WRONLY | O_CREAT | O_CLOEXEC | O_NOCTTY | flags, 0666);
}

FILE *os_stream_create(const char *path)
{
    const struct os_guard guard = os_guard_begin();
    const int number = os_descriptor_lift(files_open(path, O_TRUNC));
    FILE *const stream = number >= 0 ? fdopen(number, "wb") : NULL;
    if (number >= 0 && stream == NULL)
        (void)close(number);
    os_guard_end(guard);
    return stream;
}

/* Returns 0 or an error number. */
static int files_claim(struct os_file *file, const char *path)
{
    const int number = files_open(path, 0);
    if (number < 0)
        return errno;
    struct stat status;
    file->regular = fstat(number, &status) == 0 && S_ISREG(status.st_mode);
    if (file->regular && ((flock(number, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) ||
                          ftruncate(number, 0) != 0)) {
        const int error = errno;
        (void)close(number);
        return error;
    }
    struct rlimit limit; /* Passing it would raise SIGXFSZ. */
    const bool limited = file->regular && getrlimit(RLIMIT_FSIZE, &limit) == 0;
    file->size_limit = limited ? limit.rlim_cur : UINT64_MAX;
    return os_descriptor_adopt(&file->descriptor, number) ? 0 : EMFILE;
}

const char *os_file_create(struct os_file *file_o, bool *taken_o, const char *path)
{
    const struct os_guard guard = os_guard_begin();
    const int error = files_claim(file_o, path);
    os_guard_end(guard);
    *taken_o = error == EWOULDBLOCK;
    return files_reason(error);
}

const char *os_file_write(const struct os_file *file, uint64_t offset, const char *bytes,
                          size_t size)
{
    if (!os_descriptor_is_ours(&file->descriptor))
        return files_reason(EBADF); /* The program has closed it, and may have reused the number. */
    if (file->regular && offset + size > file->size_limit)
        return files_reason(EFBIG);
    return files_reason(
        files_write_all(file->descriptor.number, file->regular, offset, bytes, size));
}

void os_file_truncate(const struct os_file *file, uint64_t size)
{
    const int saved = errno;
    (void)!ftruncate(file->descriptor.number, (off_t)size);
    errno = saved;
}
