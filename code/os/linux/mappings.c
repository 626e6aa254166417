/* mappings.c: asks the kernel about memory that the library was never told of, and reads it without
 * the risk of a fault. */
#include "os/checkers.h"
#include "os/unix/unix.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

#define MAPPINGS_FUTEX_WAIT 128
/* Up to this distance, trying each page is quicker than reading the list of mappings. */
#define MAPPINGS_NEARBY (256 * KIB)

/* A wait for no time, for an unlikely value, has the kernel read the word and do nothing else. */
bool os_is_readable(const void *word)
{
    const int saved = errno;
    const struct timespec no_time = {0, 0};
    os_valgrind_hush(true);
    const bool readable =
        syscall(SYS_futex, word, MAPPINGS_FUTEX_WAIT, 0x5EEDF00D, &no_time, NULL, 0) == 0 ||
        errno != EFAULT;
    os_valgrind_hush(false);
    errno = saved;
    return readable;
}

static char *mappings_page_of(uintptr_t address)
{
    return (char *)(address & ~(os_page_size() - 1));
}

/* Asks first whether it is mapped: even the kernel's reading would make a stack grow. */
bool os_has_memory_below(const char *address)
{
    const int saved = errno;
    char *const page = mappings_page_of((uintptr_t)address - 1);
    unsigned char resident;
    const bool mapped = mincore(page, 1, &resident) == 0 || errno != ENOMEM;
    errno = saved;
    return mapped && os_is_readable(page);
}

/* Reading the kernel's list, whose lines begin "base-limit rwxp". */
struct mappings_search {
    uintptr_t address;
    uintptr_t base, limit; /* Of the latest run of adjoining, writable mappings. */
    uintptr_t fields[2];
    unsigned field, column;
};

/* False once the run that holds the address is over. */
static bool mappings_take(struct mappings_search *search, char next)
{
    if (next == '\n') {
        search->fields[0] = search->fields[1] = search->field = search->column = 0;
    } else if (search->field < 2 && (next == '-' || next == ' ')) {
        search->field++;
    } else if (search->field < 2) {
        uintptr_t *const number = &search->fields[search->field];
        *number = *number * 16 + (uintptr_t)(next <= '9' ? next - '0' : next - 'a' + 10);
    } else if (search->column++ == 1) {
        const bool adjoins = next == 'w' && search->fields[0] <= search->limit;
        if (!adjoins && search->limit > search->address)
            return false;
        if (!adjoins)
            search->base = search->fields[0];
        search->limit = next == 'w' ? search->fields[1] : 0;
    }
    return true;
}

/* The run of writable mappings around an address. It is a run because one block of memory may well
 * be listed in pieces: a static array, say, or malloc's heap after a fork. */
static bool mappings_find(char **base_o, char **limit_o, const char *address)
{
    const int saved = errno;
    struct mappings_search search = {.address = (uintptr_t)address};
    const long file = syscall(SYS_openat, AT_FDCWD, "/proc/thread-self/maps", O_RDONLY | O_CLOEXEC);
    char text[1024];
    long length = -1;
    for (bool more = file >= 0; more && (length = syscall(SYS_read, file, text, sizeof text)) > 0;)
        for (long index = 0; index < length && more; index++)
            more = mappings_take(&search, text[index]);
    if (file >= 0)
        (void)syscall(SYS_close, file);
    errno = saved;
    *base_o = (char *)search.base;
    *limit_o = (char *)search.limit;
    return length >= 0 && search.base <= search.address && search.address < search.limit;
}

char *os_extent_above(char *from, char *ceiling)
{
    const size_t page = os_page_size();
    char *limit = mappings_page_of((uintptr_t)from), *base, *found;
    for (size_t tried = 0; limit < ceiling && os_is_readable(limit); limit += page, tried += page) {
        if (tried == MAPPINGS_NEARBY && mappings_find(&base, &found, from)) {
            limit = found;
            break;
        }
    }
    return limit < ceiling ? limit : ceiling;
}

char *os_extent_below(char *from, char *floor)
{
    const size_t page = os_page_size();
    char *base = from, *found, *limit;
    for (size_t tried = 0; base > floor && os_has_memory_below(base); tried += page) {
        if (tried == MAPPINGS_NEARBY && mappings_find(&found, &limit, from - 1)) {
            base = found;
            break;
        }
        base = mappings_page_of((uintptr_t)base - 1);
    }
    return base > floor ? base : floor;
}

/* Where the kernel may not be asked to copy, the best that can be done is to look first. */
UNSANITIZED bool os_copy_safely(mps_word_t *to, const void *from, size_t size)
{
    const int saved = errno;
    const struct iovec here = {to, size}, there = {(void *)(uintptr_t)from, size};
    os_valgrind_hush(true);
    const long copied = syscall(SYS_process_vm_readv, syscall(SYS_gettid), &here, 1, &there, 1, 0);
    os_valgrind_hush(false);
    const bool refused = copied < 0 && errno != EFAULT;
    errno = saved;
    if (!refused || !os_is_readable(from))
        return copied == (long)size;
    for (size_t index = 0; index < size / sizeof *to; index++)
        to[index] = (mps_word_t)((volatile const _mps_any_pointer_t *)from)[index];
    return true;
}
