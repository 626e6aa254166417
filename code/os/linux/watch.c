/* watch.c: learns which pages were written, from asynchronous userfaultfd write-protection and the
 * PAGEMAP_SCAN request of Linux 6.7.
 *
 * The kernel resolves the faults itself, so there is no signal and system calls can write to a
 * protected page. Its interface is spelled out here because few systems have the headers. */
#include "os/checkers.h"
#include "os/unix/unix.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

struct watch_handshake {
    uint64_t version, features, requests;
};

struct watch_registration {
    uint64_t base, size, mode, requests;
};

struct watch_protection {
    uint64_t base, size, mode;
};

struct watch_query {
    uint64_t size, flags, base, limit, stopped_at, runs, run_capacity, page_capacity;
    uint64_t inverted, all_of, any_of, reported;
};

struct watch_run {
    uint64_t base, limit, categories;
};

#define WATCH_REQUEST(family, number, type)                                                        \
    (3UL << 30 | (unsigned long)sizeof(type) << 16 | (family) << 8 | (number))
#define WATCH_HANDSHAKE WATCH_REQUEST(0xAAUL, 0x3F, struct watch_handshake)
#define WATCH_REGISTER WATCH_REQUEST(0xAAUL, 0x00, struct watch_registration)
#define WATCH_PROTECT WATCH_REQUEST(0xAAUL, 0x06, struct watch_protection)
#define WATCH_QUERY WATCH_REQUEST(0x66UL, 16, struct watch_query)

enum {
    WATCH_VERSION = 0xAA,
    WATCH_USER_MODE_ONLY = 1, /* Needs no privilege. */
    WATCH_FEATURE_UNPOPULATED = 1 << 13,
    WATCH_FEATURE_ASYNCHRONOUS = 1 << 15,
    WATCH_REGISTER_FOR_PROTECTION = 2,
    WATCH_PROTECT_ON = 1,
    WATCH_PROTECT_OFF = 2, /* And wake nobody. */
    WATCH_FAIL_UNLESS_REGISTERED = 2,
    WATCH_PAGE_WRITTEN = 2,
    WATCH_RUNS_AT_ONCE = 64
};

/* An inherited descriptor still refers to the memory of the process that opened it. */
static long watch_request(const struct os_descriptor *descriptor, unsigned long request,
                          void *argument)
{
    if (descriptor->epoch != os_process_epoch())
        return -1;
    const int saved = errno;
    const long result = syscall(SYS_ioctl, descriptor->number, request, argument);
    errno = saved;
    return result;
}

bool os_watch_open(struct os_watch *watch)
{
    const int saved = errno;
    struct watch_handshake handshake = {.version = WATCH_VERSION,
                                        .features =
                                            WATCH_FEATURE_UNPOPULATED | WATCH_FEATURE_ASYNCHRONOUS};
    const bool opened =
        !os_valgrind_is_watching() && /* It would warn of an unknown call. */
        os_descriptor_adopt(&watch->faults,
                            (int)syscall(SYS_userfaultfd, O_CLOEXEC | WATCH_USER_MODE_ONLY)) &&
        watch_request(&watch->faults, WATCH_HANDSHAKE, &handshake) == 0 &&
        os_descriptor_adopt(
            &watch->pagemap,
            (int)syscall(SYS_openat, AT_FDCWD, "/proc/thread-self/pagemap", O_RDONLY | O_CLOEXEC));
    if (!opened)
        os_watch_close(watch);
    errno = saved;
    return opened;
}

void os_watch_close(struct os_watch *watch)
{
    os_descriptor_close(&watch->faults);
    os_descriptor_close(&watch->pagemap);
}

bool os_watch_is_intact(const struct os_watch *watch)
{
    return watch->faults.epoch == os_process_epoch() && os_descriptor_is_ours(&watch->faults) &&
           os_descriptor_is_ours(&watch->pagemap);
}

const char *os_watch_lack(void)
{
    return "the system does not offer userfaultfd write-protection";
}

bool os_watch_add(struct os_watch *watch, void *base, size_t size)
{
    struct watch_registration registration = {
        .base = (uintptr_t)base, .size = size, .mode = WATCH_REGISTER_FOR_PROTECTION};
    return watch_request(&watch->faults, WATCH_REGISTER, &registration) == 0;
}

bool os_watch_protect(struct os_watch *watch, void *base, size_t size, bool protect)
{
    struct watch_protection protection = {.base = (uintptr_t)base,
                                          .size = size,
                                          .mode = protect ? WATCH_PROTECT_ON : WATCH_PROTECT_OFF};
    return watch_request(&watch->faults, WATCH_PROTECT, &protection) == 0;
}

bool os_watch_read(struct os_watch *watch, void *base, size_t size,
                   void (*visit)(char *base, char *limit, void *closure), void *closure)
{
    struct watch_run runs[WATCH_RUNS_AT_ONCE] = {{0, 0, 0}};
    const uintptr_t origin = (uintptr_t)base;
    struct watch_query query = {.size = sizeof query,
                                .flags = WATCH_FAIL_UNLESS_REGISTERED,
                                .base = origin,
                                .limit = origin + size,
                                .runs = (uintptr_t)runs,
                                .run_capacity = WATCH_RUNS_AT_ONCE,
                                .all_of = WATCH_PAGE_WRITTEN,
                                .reported = WATCH_PAGE_WRITTEN};
    for (; query.base < query.limit; query.base = query.stopped_at) {
        const long count = watch_request(&watch->pagemap, WATCH_QUERY, &query);
        if (count < 0 || query.stopped_at <= query.base)
            return false;
        for (long index = 0; index < count; index++)
            visit((char *)base + (runs[index].base - origin),
                  (char *)base + (runs[index].limit - origin), closure);
    }
    return true;
}
