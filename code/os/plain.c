/* plain.c: memory on a system that chooses its own page sizes, and cannot be asked to fill pages.
 */
#include "os/system.h"

#if !OS_LINUX

void os_advise_huge(void *base, size_t size, bool huge)
{
    (void)base, (void)size, (void)huge;
}

void os_gather_huge(void *base, size_t size)
{
    (void)base, (void)size;
}

/* Another thread may be using the range, so each page gets a write that is atomic and changes
 * nothing. */
UNSANITIZED void os_populate(void *base, size_t size)
{
    const size_t page = os_page_size();
    size = os_whole_pages(&base, size);
    for (size_t offset = 0; offset < size; offset += page) {
        unsigned char zero = 0;
        (void)__atomic_compare_exchange_n((volatile unsigned char *)base + offset, &zero, 0, false,
                                          __ATOMIC_RELAXED, __ATOMIC_RELAXED);
    }
}

#endif
