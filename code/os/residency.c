/* residency.c: for the back ends that cannot tell which pages are in memory. */
#include "os/os.h"

#if !OS_LINUX

/* NOLINTNEXTLINE(readability-non-const-parameter): the other form fills it. */
bool os_residency(unsigned char *present, void *base, size_t count)
{
    (void)present;
    (void)base;
    (void)count;
    return false;
}

void os_fetch(void *base, size_t size)
{
    (void)base;
    (void)size;
}

uint64_t os_major_faults(void)
{
    return 0;
}

#endif
