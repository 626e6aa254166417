/* descriptors.c: file descriptors that are never used or closed unless they are still ours.
 *
 * An inode does not say whose a descriptor is: every eventfd and epoll instance shares one, and two
 * arenas open the same pagemap. So each also gets a brand. That is its F_SETSIG signal, which
 * belongs to the open file and does nothing without O_ASYNC.
 *
 * Calls go straight to the kernel, because the C library's wrappers can cancel the thread. */
#include "os/system.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/eventfd.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Standard signals only, because emulators renumber the others. */
#define DESCRIPTORS_BRANDS 31

static unsigned descriptors_branded;

static void descriptors_brand(int number)
{
    const int saved = errno;
    (void)syscall(SYS_fcntl, number, F_SETSIG,
                  1 + FETCH_ADD(descriptors_branded, 1) % DESCRIPTORS_BRANDS);
    errno = saved;
}

static bool descriptors_identify(struct os_descriptor *descriptor)
{
    const int saved = errno;
    struct stat status;
    const bool known = fstat(descriptor->number, &status) == 0;
    descriptor->brand = syscall(SYS_fcntl, descriptor->number, F_GETSIG, 0);
    errno = saved;
    if (known) {
        descriptor->device = status.st_dev;
        descriptor->inode = status.st_ino;
    }
    return known;
}

static void descriptors_close(int number)
{
    const int saved = errno;
    (void)syscall(SYS_close, number);
    errno = saved;
}

int os_descriptor_lift(int number)
{
    if (number < 0 || number > STDERR_FILENO)
        return number;
    const int saved = errno;
    const int lifted = (int)syscall(SYS_fcntl, number, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    errno = saved;
    descriptors_close(number);
    return lifted;
}

bool os_descriptor_adopt(struct os_descriptor *descriptor, int number)
{
    number = os_descriptor_lift(number);
    descriptor->number = number;
    descriptor->epoch = os_process_epoch();
    if (number >= 0)
        descriptors_brand(number);
    descriptor->open = number >= 0 && descriptors_identify(descriptor);
    if (number >= 0 && !descriptor->open)
        descriptors_close(number);
    return descriptor->open;
}

bool os_descriptor_is_ours(const struct os_descriptor *descriptor)
{
    struct os_descriptor now = *descriptor;
    return descriptor->open && descriptors_identify(&now) && now.device == descriptor->device &&
           now.inode == descriptor->inode && now.brand == descriptor->brand;
}

void os_descriptor_close(struct os_descriptor *descriptor)
{
    if (os_descriptor_is_ours(descriptor))
        descriptors_close(descriptor->number);
    descriptor->open = false;
}

bool os_flag_open(struct os_descriptor *flag)
{
    const int saved = errno;
    const bool opened = os_descriptor_adopt(flag, eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
    errno = saved;
    return opened;
}

void os_flag_set(struct os_descriptor *flag, bool raised)
{
    if (flag->epoch != os_process_epoch())
        os_flag_renew(flag); /* It is still shared with the parent. */
    if (!os_descriptor_is_ours(flag))
        return;
    const int saved = errno;
    uint64_t count = 1;
    (void)syscall(raised ? SYS_write : SYS_read, flag->number, &count, sizeof count);
    errno = saved;
}

void os_flag_renew(struct os_descriptor *flag)
{
    if (!os_descriptor_is_ours(flag)) {
        flag->open = false;
        return;
    }
    const int saved = errno;
    const int number = flag->number;
    /* Closing first leaves a free number even at the process's limit. */
    os_descriptor_close(flag);
    if (os_flag_open(flag) && flag->number != number) {
        const int fresh = flag->number;
        (void)os_descriptor_adopt(flag, dup3(fresh, number, O_CLOEXEC));
        descriptors_close(fresh);
    }
    errno = saved;
}
