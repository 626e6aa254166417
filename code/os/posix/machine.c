/* machine.c: the environment, and the size of the machine. POSIX knows of no container's limits. */
#include "os/checkers.h"
#include "os/system.h"

#include <dlfcn.h>
#include <errno.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

/* Bytes in the unit of ru_maxrss. */
#ifdef __APPLE__
#define MACHINE_RESIDENT_UNIT 1
#else
#define MACHINE_RESIDENT_UNIT KIB
#endif

static bool machine_is_privileged(void)
{
#if defined(__APPLE__) || defined(__FreeBSD__) || defined(__NetBSD__) || defined(__OpenBSD__) ||   \
    defined(__DragonFly__)
    return issetugid() != 0;
#else
    return getuid() != geteuid() || getgid() != getegid();
#endif
}

const char *os_setting(const char *name)
{
    return machine_is_privileged() ? NULL : getenv(name);
}

/* 0 if the system does not say. */
static size_t machine_figure(int name)
{
    const int saved = errno;
    const long figure = sysconf(name);
    errno = saved;
    return figure > 0 ? (size_t)figure : 0;
}

unsigned os_processors(void)
{
    return (unsigned)size_max(1, machine_figure(_SC_NPROCESSORS_ONLN));
}

/* There is no call for the size of swap, so it is taken to be as big as memory. */
size_t os_memory_total(void)
{
    const size_t pages = machine_figure(_SC_PHYS_PAGES);
    return pages > 0 ? 2 * pages * os_page_size() : SIZE_MAX;
}

size_t os_memory_allowed(void)
{
    return SIZE_MAX;
}

/* Only the peak is known. */
size_t os_memory_resident(void)
{
    struct rusage usage = {0};
    (void)getrusage(RUSAGE_SELF, &usage);
    return (size_t)usage.ru_maxrss * MACHINE_RESIDENT_UNIT;
}

void *os_symbol(const char *name)
{
    void *const address = dlsym(RTLD_DEFAULT, name);
    (void)dlerror(); /* Or the client would take our failure for its own. */
    return address;
}
