/* watch.c: POSIX keeps no record of written pages. Catching faults would make one, but system calls
 * would then fail on protected pages, and debuggers stop at every write. So no watch ever opens,
 * and old objects are rescanned unless their format marks cards. */
#include "os/os.h"

bool os_watch_open(struct os_watch *watch)
{
    (void)watch;
    return false;
}

void os_watch_close(struct os_watch *watch)
{
    (void)watch;
}

bool os_watch_is_intact(const struct os_watch *watch)
{
    (void)watch;
    return false;
}

bool os_watch_add(struct os_watch *watch, void *base, size_t size)
{
    (void)watch, (void)base, (void)size;
    return false;
}

bool os_watch_protect(struct os_watch *watch, void *base, size_t size, bool protect)
{
    (void)watch, (void)base, (void)size, (void)protect;
    return false;
}

bool os_watch_read(struct os_watch *watch, void *base, size_t size,
                   void (*visit)(char *base, char *limit, void *closure), void *closure)
{
    (void)watch, (void)base, (void)size, (void)visit, (void)closure;
    return false;
}

const char *os_watch_lack(void)
{
    return "the POSIX back end has no page barrier";
}
