/* advice.c: tells the kernel how memory will be used. */
#include "os/unix/unix.h"

#include <errno.h>
#include <sys/mman.h>

/* Linux 4.14, 5.14 and 6.1 have these, though older headers do not. */
#define MEMORY_ADVICE_WIPE 18
#define MEMORY_ADVICE_POPULATE 23
#define MEMORY_ADVICE_COLLAPSE 25

/* Applies advice to the whole pages of a range. All our advice is safe to ignore. */
static void memory_advise(void *base, size_t size, int advice)
{
    const int saved = errno;
    size = os_whole_pages(&base, size);
    if (size > 0)
        (void)madvise(base, size, advice);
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

void os_wipe_on_fork(void *base, size_t size)
{
    memory_advise(base, size, MEMORY_ADVICE_WIPE);
}
