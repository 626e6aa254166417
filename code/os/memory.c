/* memory.c: address space from the operating system. */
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

void os_unmap(void *base, size_t size)
{
    const int saved = errno;
    /* This can fail, if it would split a mapping and there are too many. Then only address space
     * is lost. */
    if (size > 0 && munmap(base, size) != 0)
        os_release(base, size);
    errno = saved;
}

void *os_map(size_t size, size_t alignment, bool executable)
{
    const int saved = errno;
    const size_t slack = size_excess(alignment, os_page_size());
    char *const mapping =
        mmap(NULL, size + slack, PROT_READ | PROT_WRITE | (executable ? PROT_EXEC : 0),
             MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    errno = saved;
    if (mapping == MAP_FAILED)
        return NULL;
    if (slack == 0)
        return mapping;
    const size_t before = size_align_up((uintptr_t)mapping, alignment) - (uintptr_t)mapping;
    os_unmap(mapping, before);
    os_unmap(mapping + before + size, slack - before);
    return mapping + before;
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

bool os_is_mapped(void *page)
{
    const int saved = errno;
    unsigned char resident;
    const bool mapped = mincore(page, 1, &resident) == 0 || errno != ENOMEM;
    errno = saved;
    return mapped;
}
