/* machine.c: the environment, and how much of the machine the process may use. */
#include "os/linux/linux.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <unistd.h>

/* A Kubernetes pod's path takes about 200 bytes, in each of a dozen legacy hierarchies. */
#define MACHINE_TEXT_SIZE 8192
#define MACHINE_PATH_SIZE 512

const char *os_setting(const char *name)
{
    const int saved = errno;
    const bool secure = getauxval(AT_SECURE) != 0;
    errno = saved;
    return secure ? NULL : getenv(name);
}

/* Bypasses the C library's wrappers, at which a thread could be cancelled. */
bool os_read_text(char *text, size_t size, const char *path)
{
    const int saved = errno;
    const long file = syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
    const bool lacking = file < 0 && (errno == EMFILE || errno == ENFILE || errno == ENOMEM);
    const long length = file < 0 ? 0 : syscall(SYS_read, file, text, size - 1);
    text[length > 0 ? length : 0] = '\0';
    if (file >= 0)
        (void)syscall(SYS_close, file);
    errno = saved;
    return !lacking;
}

/* Once the first thread has ended, the process's own entry puts it in each legacy root. */
static bool machine_read_groups(char groups[MACHINE_TEXT_SIZE])
{
    return os_read_text(groups, MACHINE_TEXT_SIZE, "/proc/thread-self/cgroup") &&
           (groups[0] != '\0' || os_read_text(groups, MACHINE_TEXT_SIZE, "/proc/self/cgroup"));
}

/* The number in one field of a text, counting from 0; or 0 if it is anything else, such as "max".
 */
static size_t machine_field(const char *text, unsigned field)
{
    for (; field > 0 && *text != '\0'; text++)
        field -= *text == ' ';
    size_t number = 0;
    for (; *text >= '0' && *text <= '9' && number < SIZE_MAX / 10; text++)
        number = number * 10 + (size_t)(*text - '0');
    return *text == ' ' || *text == '\n' || *text == '\0' ? number : 0;
}

/* The number in one field of a file in a folder. The path has room for the file's name. */
static size_t machine_setting(char *folder, const char *name, unsigned field)
{
    char text[64];
    const size_t length = strlen(folder);
    memcpy(folder + length, name, strlen(name) + 1);
    os_read_text(text, sizeof text, folder);
    folder[length] = '\0';
    return machine_field(text, field);
}

/* Whether a list such as "cpu,cpuacct:" has the controller. The unified hierarchy's is "". */
static bool machine_list_has(const char *list, const char *controller)
{
    for (;; list++) {
        const size_t length = strcspn(list, ",:\n");
        if (length == strlen(controller) && strncmp(list, controller, length) == 0)
            return true;
        list += length;
        if (*list != ',')
            return false;
    }
}

/* The least limit that is not 0, from the process's control group up to the hierarchy's root. */
static size_t machine_tightest(const char *groups, const char *controller, const char *mount,
                               size_t (*limit_of)(char *folder))
{
    size_t tightest = SIZE_MAX;
    for (const char *line = groups, *end; (end = strchr(line, '\n')) != NULL; line = end + 1) {
        const char *const list = memchr(line, ':', (size_t)(end - line));
        const char *const group = list ? memchr(list + 1, ':', (size_t)(end - list - 1)) : NULL;
        if (group == NULL || !machine_list_has(list + 1, controller))
            continue;
        char folder[MACHINE_PATH_SIZE + 64];
        const size_t root = strlen(mount);
        size_t length = size_min(root + (size_t)(end - group - 1), MACHINE_PATH_SIZE);
        memcpy(folder, mount, root);
        memcpy(folder + root, group + 1, length - root);
        for (; length >= root; length--) {
            folder[length] = '\0';
            const size_t limit = limit_of(folder);
            if (limit != 0)
                tightest = size_min(tightest, limit);
            while (length > root && folder[length - 1] != '/')
                length--;
        }
    }
    return tightest;
}

static size_t machine_share(size_t quota, size_t period)
{
    return period == 0 ? 0 : quota / period + (quota % period != 0);
}

static size_t machine_unified_processors(char *folder)
{
    const size_t quota = machine_setting(folder, "/cpu.max", 0);
    return quota == 0 ? 0 : machine_share(quota, machine_setting(folder, "/cpu.max", 1));
}

static size_t machine_legacy_processors(char *folder)
{
    const size_t quota = machine_setting(folder, "/cpu.cfs_quota_us", 0);
    return quota == 0 ? 0 : machine_share(quota, machine_setting(folder, "/cpu.cfs_period_us", 0));
}

static size_t machine_unified_memory(char *folder)
{
    const size_t most = machine_setting(folder, "/memory.max", 0);
    const size_t high = machine_setting(folder, "/memory.high", 0);
    return most == 0 || (high != 0 && high < most) ? high : most;
}

static size_t machine_legacy_memory(char *folder)
{
    return machine_setting(folder, "/memory.limit_in_bytes", 0);
}

unsigned os_processors(void)
{
    const int saved = errno;
    cpu_set_t allowed[8];
    size_t count = 1;
    if (sched_getaffinity(0, sizeof allowed, allowed) == 0)
        count = (size_t)CPU_COUNT_S(sizeof allowed, allowed);
    errno = saved;

    char groups[MACHINE_TEXT_SIZE];
    (void)machine_read_groups(groups);
    const size_t unified =
        machine_tightest(groups, "", "/sys/fs/cgroup", machine_unified_processors);
    const size_t legacy =
        machine_tightest(groups, "cpu", "/sys/fs/cgroup/cpu", machine_legacy_processors);
    return (unsigned)size_max(1, size_min(count, size_min(unified, legacy)));
}

size_t os_memory_total(void)
{
    const int saved = errno;
    struct sysinfo machine;
    const bool known = sysinfo(&machine) == 0;
    errno = saved;
    return known ? ((size_t)machine.totalram + machine.totalswap) * machine.mem_unit : SIZE_MAX;
}

size_t os_memory_allowed(void)
{
    char groups[MACHINE_TEXT_SIZE];
    if (!machine_read_groups(groups))
        return 0;
    const size_t limit = size_min(
        machine_tightest(groups, "", "/sys/fs/cgroup", machine_unified_memory),
        machine_tightest(groups, "memory", "/sys/fs/cgroup/memory", machine_legacy_memory));
    return limit < os_memory_total() ? limit : SIZE_MAX;
}

size_t os_memory_resident(void)
{
    char text[128];
    /* The process's own entry is blank once its first thread has ended. */
    os_read_text(text, sizeof text, "/proc/thread-self/statm");
    return machine_field(text, 1) * os_page_size();
}
