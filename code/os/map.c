/* map.c: memory that is usable from the start. */
#include "os/os.h"

void *os_map(size_t size, size_t alignment, bool executable)
{
    void *const base = os_reserve(size, alignment);
    if (base == NULL || os_commit(base, size, executable))
        return base;
    os_unmap(base, size);
    return NULL;
}
