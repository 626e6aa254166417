/* mappings.c: learns what memory can be read by having the kernel read it, since a system call
 * fails where the program would fault. */
#include "os/checkers.h"
#include "os/posix/posix.h"

#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

static char *mappings_page_of(uintptr_t address)
{
    return (char *)(address & ~(os_page_size() - 1));
}

/* Offers the page as the name of a file in no folder. That needs no descriptor, and the kernel
 * gives up on a name before it is as long as a page. */
UNSANITIZED bool os_is_readable(const void *word)
{
    const char *const page = mappings_page_of((uintptr_t)word);
    if (page == NULL)
        return false;
    const int saved = errno;
    os_valgrind_hush(true);
    const bool readable = faccessat(-1, page, F_OK, 0) == 0 || errno != EFAULT;
    os_valgrind_hush(false);
    errno = saved;
    return readable;
}

/* Asks first whether it is mapped: even the kernel's reading would make a stack grow. */
bool os_has_memory_below(const char *address)
{
    const struct os_guard guard = os_guard_begin();
    char *const page = mappings_page_of((uintptr_t)address - 1);
    os_valgrind_hush(true);
    const bool mapped = msync(page, 1, MS_ASYNC) == 0 || errno != ENOMEM;
    os_valgrind_hush(false);
    os_guard_end(guard);
    return mapped && os_is_readable(page);
}

char *os_extent_above(char *from, char *ceiling)
{
    char *limit = mappings_page_of((uintptr_t)from);
    while (limit < ceiling && os_is_readable(limit))
        limit += os_page_size();
    return limit < ceiling ? limit : ceiling;
}

char *os_extent_below(char *from, char *floor)
{
    char *base = from;
    while (base > floor && os_has_memory_below(base))
        base = mappings_page_of((uintptr_t)base - 1);
    return base > floor ? base : floor;
}

/* Through a pipe. A sanitizer would check our writing, so with one, as with no descriptor to spare,
 * the best that can be done is to look first. */
UNSANITIZED bool os_copy_safely(mps_word_t *to, const void *from, size_t size)
{
    if (!os_is_readable(from))
        return false;
    const struct os_guard guard = os_guard_begin();
    int ends[2];
    bool copied = false, faulted = false;
    if (!os_sanitizer_is_watching() && os_pipe_open(ends)) {
        os_valgrind_hush(true);
        const ssize_t written = write(ends[1], from, size);
        os_valgrind_hush(false);
        faulted = written < 0 && errno == EFAULT;
        copied = written == (ssize_t)size && read(ends[0], to, size) == written;
        (void)close(ends[0]);
        (void)close(ends[1]);
    }
    os_guard_end(guard);
    for (size_t index = 0; !copied && !faulted && index < size / sizeof *to; index++)
        to[index] = (mps_word_t)((volatile const _mps_any_pointer_t *)from)[index];
    return !faulted;
}
