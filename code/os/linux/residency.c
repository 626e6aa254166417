/* residency.c: asks the kernel which pages are in memory. */
#include "os/unix/unix.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/resource.h>

bool os_residency(unsigned char *present, void *base, size_t count)
{
    const int saved = errno;
    const bool known = mincore(base, count * os_page_size(), present) == 0;
    errno = saved;
    for (size_t index = 0; known && index < count; index++)
        present[index] &= 1;
    return known;
}

void os_fetch(void *base, size_t size)
{
    const int saved = errno;
    const size_t before = (uintptr_t)base % os_page_size();
    (void)madvise((char *)base - before, before + size, MADV_WILLNEED);
    errno = saved;
}

uint64_t os_major_faults(void)
{
    struct rusage usage = {.ru_majflt = 0};
    (void)getrusage(RUSAGE_SELF, &usage);
    return (uint64_t)usage.ru_majflt;
}
