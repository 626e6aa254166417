/* watch.c: learns which pages were written, from GetWriteWatch.
 *
 * To protect a page is to reset its record. Nothing marks one as written again but a write, so a
 * page whose protection is lifted may go unreported. The caller counts it as written already. */
#include "os/windows/win32.h"

#define WATCH_PAGES_AT_ONCE 256

bool os_watch_open(struct os_watch *watch)
{
    (void)watch;
    return true;
}

void os_watch_close(struct os_watch *watch)
{
    (void)watch;
}

bool os_watch_is_intact(const struct os_watch *watch)
{
    (void)watch;
    return true;
}

/* That was settled when it was reserved. */
bool os_watch_add(struct os_watch *watch, void *base, size_t size)
{
    KEEP_LAST_ERROR;
    (void)watch, (void)size;
    void *page;
    ULONG_PTR count = 1;
    DWORD page_size;
    return GetWriteWatch(0, base, os_page_size(), &page, &count, &page_size) == 0;
}

bool os_watch_protect(struct os_watch *watch, void *base, size_t size, bool protect)
{
    KEEP_LAST_ERROR;
    (void)watch;
    return !protect || ResetWriteWatch(base, size) == 0;
}

bool os_watch_read(struct os_watch *watch, void *base, size_t size,
                   void (*visit)(char *base, char *limit, void *closure), void *closure)
{
    KEEP_LAST_ERROR;
    (void)watch;
    for (char *next = base, *const limit = next + size; next < limit;) {
        void *pages[WATCH_PAGES_AT_ONCE];
        ULONG_PTR count = LENGTH_OF(pages);
        DWORD page_size;
        if (GetWriteWatch(0, next, (size_t)(limit - next), pages, &count, &page_size) != 0)
            return false;
        for (size_t index = 0; index < count;) {
            char *const run = pages[index];
            if (run < next)
                return false; /* They come in order, or carrying on from the last would miss some.
                               */
            for (next = run; index < count && pages[index] == next; index++)
                next += page_size;
            visit(run, next, closure);
        }
        if (count < LENGTH_OF(pages))
            break;
    }
    return true;
}

const char *os_watch_lack(void)
{
    return "GetWriteWatch does not work here";
}
