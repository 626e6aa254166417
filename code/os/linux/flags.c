/* flags.c: a flag is an eventfd.
 *
 * An inode does not say whose a descriptor is: every eventfd and epoll instance shares one, and two
 * arenas open the same pagemap. So each also gets a brand. That is its F_SETSIG signal, which
 * belongs to the open file and does nothing without O_ASYNC.
 *
 * Calls go straight to the kernel, because the C library's wrappers can cancel the thread. */
#include "os/unix/unix.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/eventfd.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Standard signals only, because emulators renumber the others. */
#define FLAGS_BRANDS 31

static unsigned flags_branded;

void os_brand_give(int number)
{
    const int saved = errno;
    (void)syscall(SYS_fcntl, number, F_SETSIG, 1 + FETCH_ADD(flags_branded, 1) % FLAGS_BRANDS);
    errno = saved;
}

long os_brand_of(int number)
{
    const int saved = errno;
    const long brand = syscall(SYS_fcntl, number, F_GETSIG, 0);
    errno = saved;
    return brand;
}

void os_close(int number)
{
    const int saved = errno;
    (void)syscall(SYS_close, number);
    errno = saved;
}

bool os_flag_is_ours(const struct os_flag *flag)
{
    return os_descriptor_is_ours(&flag->shown);
}

void os_flag_close(struct os_flag *flag)
{
    os_descriptor_close(&flag->shown);
}

bool os_flag_open(struct os_flag *flag)
{
    const int saved = errno;
    const bool opened = os_descriptor_adopt(&flag->shown, eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
    errno = saved;
    return opened;
}

void os_flag_set(struct os_flag *flag, bool raised)
{
    if (flag->shown.epoch != os_process_epoch())
        os_flag_renew(flag); /* It is still shared with the parent. */
    if (!os_flag_is_ours(flag))
        return;
    const int saved = errno;
    uint64_t count = 1;
    (void)syscall(raised ? SYS_write : SYS_read, flag->shown.number, &count, sizeof count);
    errno = saved;
}

void os_flag_renew(struct os_flag *flag)
{
    if (!os_flag_is_ours(flag)) {
        flag->shown.open = false;
        return;
    }
    const int saved = errno;
    const int number = flag->shown.number;
    /* Closing first leaves a free number even at the process's limit. */
    os_flag_close(flag);
    if (os_flag_open(flag) && flag->shown.number != number) {
        const int fresh = flag->shown.number;
        (void)os_descriptor_adopt(&flag->shown, dup3(fresh, number, O_CLOEXEC));
        os_close(fresh);
    }
    errno = saved;
}
