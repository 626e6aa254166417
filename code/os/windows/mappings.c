/* mappings.c: asks VirtualQuery about memory that the library was never told of, and reads it
 * without the risk of a fault.
 *
 * A stack grows when its guard page is touched, and only by its own thread. A touch by any other,
 * even through the kernel, uses the guard up. So a guard page counts as unreadable. */
#include "os/windows/win32.h"

#define MAPPINGS_WRITABLE                                                                          \
    (PAGE_READWRITE | PAGE_WRITECOPY | PAGE_EXECUTE_READWRITE | PAGE_EXECUTE_WRITECOPY)
#define MAPPINGS_READABLE (MAPPINGS_WRITABLE | PAGE_READONLY | PAGE_EXECUTE_READ)

/* Describes the like pages from an address up, and says whether they allow that access. */
static bool mappings_allow(MEMORY_BASIC_INFORMATION *run_o, const void *address, DWORD access)
{
    KEEP_LAST_ERROR;
    *run_o = (MEMORY_BASIC_INFORMATION){0};
    return VirtualQuery(address, run_o, sizeof *run_o) != 0 && run_o->State == MEM_COMMIT &&
           (run_o->Protect & access) != 0 && (run_o->Protect & PAGE_GUARD) == 0;
}

static char *mappings_limit(const MEMORY_BASIC_INFORMATION *run)
{
    return (char *)run->BaseAddress + run->RegionSize;
}

bool os_is_readable(const void *word)
{
    MEMORY_BASIC_INFORMATION run;
    return mappings_allow(&run, word, MAPPINGS_READABLE);
}

bool os_has_memory_below(const char *address)
{
    return os_is_readable((const void *)((uintptr_t)address - 1));
}

/* No stack lies in two allocations. */
char *os_extent_above(char *from, char *ceiling)
{
    MEMORY_BASIC_INFORMATION run;
    (void)mappings_allow(&run, from, MAPPINGS_WRITABLE);
    const void *const allocation = run.AllocationBase;
    char *limit = from;
    while (limit < ceiling && mappings_allow(&run, limit, MAPPINGS_WRITABLE) &&
           run.AllocationBase == allocation)
        limit = mappings_limit(&run);
    return limit < ceiling ? limit : ceiling;
}

/* Runs can only be found upwards, so this starts from the base of the allocation. */
char *os_extent_below(char *from, char *floor)
{
    MEMORY_BASIC_INFORMATION run;
    if (!mappings_allow(&run, (const void *)((uintptr_t)from - 1), MAPPINGS_WRITABLE))
        return from;
    char *base = run.AllocationBase;
    for (char *next = base; next < from; next = mappings_limit(&run)) {
        const bool usable = mappings_allow(&run, next, MAPPINGS_WRITABLE);
        if (run.RegionSize == 0 || (!usable && mappings_limit(&run) >= from))
            return from; /* It has just gone. */
        if (!usable)
            base = mappings_limit(&run);
    }
    return base > floor ? base : floor;
}

/* Where the system will not copy, the best that can be done is to have looked first. */
UNSANITIZED bool os_copy_safely(mps_word_t *to, const void *from, size_t size)
{
    KEEP_LAST_ERROR;
    if (!os_is_readable(from))
        return false;
    if (ReadProcessMemory(GetCurrentProcess(), from, to, size, NULL))
        return true;
    if (GetLastError() == ERROR_PARTIAL_COPY || !os_is_readable(from))
        return false;
    for (size_t index = 0; index < size / sizeof *to; index++)
        to[index] = (mps_word_t)((volatile const _mps_any_pointer_t *)from)[index];
    return true;
}
