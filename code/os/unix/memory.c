/* memory.c: address space from the operating system.
 *
 * A reservation lies between two pages that stay unusable. So the system never merges it with a
 * neighbour, and a search for the end of an undeclared stack never runs on into the heap. */
#include "os/os.h"

#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

/* Systems that lack it charge nothing for a mapping that may not be touched. */
#ifdef MAP_NORESERVE
#define MEMORY_UNCHARGED MAP_NORESERVE
#else
#define MEMORY_UNCHARGED 0
#endif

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
                               MAP_PRIVATE | MAP_ANON | MEMORY_UNCHARGED, -1, 0);
    errno = saved;
    if (mapping == MAP_FAILED)
        return NULL;
    const uintptr_t earliest = (uintptr_t)mapping + page;
    const size_t before = size_align_up(earliest, slack + page) - earliest;
    memory_unmap(mapping, before);
    memory_unmap(mapping + before + size + 2 * page, slack - before);
    return mapping + before + page;
}

/* The address is only a hint, since MAP_FIXED would replace whatever is there. */
enum os_placement os_reserve_at(void *base, size_t size)
{
    const int saved = errno;
    const size_t page = os_page_size();
    char *const wanted = (char *)base - page;
    char *const mapping =
        mmap(wanted, size + 2 * page, PROT_NONE, MAP_PRIVATE | MAP_ANON | MEMORY_UNCHARGED, -1, 0);
    errno = saved;
    if (mapping == MAP_FAILED)
        return OS_NO_ROOM;
    if (mapping == wanted)
        return OS_PLACED;
    memory_unmap(mapping, size + 2 * page);
    return OS_NOT_THERE;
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
