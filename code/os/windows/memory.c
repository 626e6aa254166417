/* memory.c: address space from VirtualAlloc.
 *
 * Part of a reservation cannot be given back, so one that must be aligned keeps its slack. Each has
 * its writes watched, since that cannot be asked for later. */
#include "os/windows/win32.h"

size_t os_page_size(void)
{
    return 4 * KIB; /* On every x86-64 Windows. */
}

void *os_reserve(size_t size, size_t alignment)
{
    KEEP_LAST_ERROR;
    const size_t slack = size_excess(alignment, os_page_size());
    char *mapping = VirtualAlloc(NULL, size + slack, MEM_RESERVE | MEM_WRITE_WATCH, PAGE_READWRITE);
    if (mapping == NULL) /* The record of writes takes memory of its own. */
        mapping = VirtualAlloc(NULL, size + slack, MEM_RESERVE, PAGE_READWRITE);
    if (mapping == NULL)
        return NULL;
    return mapping +
           (size_align_up((uintptr_t)mapping, slack + os_page_size()) - (uintptr_t)mapping);
}

enum os_placement os_reserve_at(void *base, size_t size)
{
    KEEP_LAST_ERROR;
    if (VirtualAlloc(base, size, MEM_RESERVE | MEM_WRITE_WATCH, PAGE_READWRITE) != NULL ||
        VirtualAlloc(base, size, MEM_RESERVE, PAGE_READWRITE) != NULL)
        return OS_PLACED;
    return GetLastError() == ERROR_NOT_ENOUGH_MEMORY ? OS_NO_ROOM : OS_NOT_THERE;
}

bool os_commit(void *base, size_t size, bool executable)
{
    KEEP_LAST_ERROR;
    return size == 0 || VirtualAlloc(base, size, MEM_COMMIT,
                                     executable ? PAGE_EXECUTE_READWRITE : PAGE_READWRITE) != NULL;
}

void os_unmap(void *base, size_t size)
{
    KEEP_LAST_ERROR;
    (void)size;
    MEMORY_BASIC_INFORMATION place;
    if (VirtualQuery(base, &place, sizeof place) != 0)
        (void)VirtualFree(place.AllocationBase, 0, MEM_RELEASE);
}

/* The pages stay charged, so using them again cannot fail. Resetting them spares the paging file,
 * and unlocking pages that are not locked takes them out of the working set. */
void os_release(void *base, size_t size)
{
    KEEP_LAST_ERROR;
    size = os_whole_pages(&base, size);
    if (size > 0 && VirtualAlloc(base, size, MEM_RESET, PAGE_READWRITE) != NULL)
        (void)VirtualUnlock(base, size);
}
