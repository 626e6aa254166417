/* advice.c: the little that every system can be told about memory. */
#include "os/unix/unix.h"

#include <errno.h>
#include <sys/mman.h>

/* On macOS and the BSDs only the first discards anything, and it waits until memory is short. */
#ifdef MADV_FREE
#define ADVICE_RELEASE MADV_FREE
#else
#define ADVICE_RELEASE MADV_DONTNEED
#endif

void os_release(void *base, size_t size)
{
    const int saved = errno;
    size = os_whole_pages(&base, size);
    if (size > 0)
        (void)madvise(base, size, ADVICE_RELEASE);
    errno = saved;
}

/* Only the C library's handlers tell of a fork. */
void os_wipe_on_fork(void *base, size_t size)
{
    (void)base, (void)size;
}
