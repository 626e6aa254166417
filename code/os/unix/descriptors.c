/* descriptors.c: file descriptors that are never used or closed unless they are still ours. */
#include "os/unix/unix.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

static bool descriptors_identify(struct os_descriptor *descriptor)
{
    const int saved = errno;
    struct stat status;
    const bool known = fstat(descriptor->number, &status) == 0;
    descriptor->brand = os_brand_of(descriptor->number);
    errno = saved;
    if (known) {
        descriptor->device = status.st_dev;
        descriptor->inode = status.st_ino;
    }
    return known;
}

int os_descriptor_lift(int number)
{
    if (number < 0 || number > STDERR_FILENO)
        return number;
    const int saved = errno;
    const int lifted = fcntl(number, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    errno = saved;
    os_close(number);
    return lifted;
}

bool os_descriptor_adopt(struct os_descriptor *descriptor, int number)
{
    number = os_descriptor_lift(number);
    descriptor->number = number;
    descriptor->epoch = os_process_epoch();
    if (number >= 0)
        os_brand_give(number);
    descriptor->open = number >= 0 && descriptors_identify(descriptor);
    if (number >= 0 && !descriptor->open)
        os_close(number);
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
        os_close(descriptor->number);
    descriptor->open = false;
}
