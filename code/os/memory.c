/* memory.c: address space from the operating system.
 *
 * A reservation lies between two pages that stay unusable. So the system never merges it with a
 * neighbour, and a search for the end of an undeclared stack never runs on into the heap. */
#include "os/os.h"

#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

/* Linux 5.14 and 6.1 have these, though older headers do not. */
#define MEMORY_ADVICE_POPULATE 23
#define MEMORY_ADVICE_COLLAPSE 25

size_t os_page_size(void)
{
    return (size_t)sysconf(_SC_PAGESIZE);
}

static void memory_unmap(char *base, size_t size)
{
    const int saved = errno;
    /* This can fail, if it would split a mapping and there are too many. Then only address space
     * is lost. */
    if (size > 0 && munmap(base, size) != 0)
        os_release(base, size);
    errno = saved;
}

void os_unmap(void *base, size_t size)
{
    const size_t page = os_page_size();
    memory_unmap((char *)base - page, size + 2 * page);
}

void *os_reserve(size_t size, size_t alignment)
{
    const int saved = errno;
    const size_t page = os_page_size(), slack = size_excess(alignment, page);
    char *const mapping = mmap(NULL, size + 2 * page + slack, PROT_NONE,
                               MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    errno = saved;
    if (mapping == MAP_FAILED)
        return NULL;
    const uintptr_t earliest = (uintptr_t)mapping + page;
    const size_t before = size_align_up(earliest, slack + page) - earliest;
    memory_unmap(mapping, before);
    memory_unmap(mapping + before + size + 2 * page, slack - before);
    return mapping + before + page;
}

bool os_commit(void *base, size_t size, bool executable)
{
    const int saved = errno;
    const size_t page = os_page_size(), before = (uintptr_t)base % page;
    const bool committed = mprotect((char *)base - before, size_align_up(before + size, page),
                                    PROT_READ | PROT_WRITE | (executable ? PROT_EXEC : 0)) == 0;
    errno = saved;
    return committed;
}

void *os_map(size_t size, size_t alignment, bool executable)
{
    void *const base = os_reserve(size, alignment);
    if (base == NULL || os_commit(base, size, executable))
        return base;
    os_unmap(base, size);
    return NULL;
}

/* Applies advice to the whole pages of a range. All our advice is safe to ignore. */
static void memory_advise(void *base, size_t size, int advice)
{
    const int saved = errno;
    const size_t page = os_page_size();
    const size_t before = size_align_up((uintptr_t)base, page) - (uintptr_t)base;
    const size_t whole = size_excess(size, before) & ~(page - 1);
    if (whole > 0)
        (void)madvise((char *)base + before, whole, advice);
    errno = saved;
}

void os_release(void *base, size_t size)
{
    memory_advise(base, size, MADV_DONTNEED);
}

void os_advise_huge(void *base, size_t size, bool huge)
{
    memory_advise(base, size, huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

void os_gather_huge(void *base, size_t size)
{
    memory_advise(base, size, MEMORY_ADVICE_COLLAPSE);
}

void os_populate(void *base, size_t size)
{
    memory_advise(base, size, MEMORY_ADVICE_POPULATE);
}
