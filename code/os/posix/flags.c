/* flags.c: a flag is the reading end of a pipe, which holds a byte while the flag is raised. Each
 * pipe has an inode of its own, so none needs a brand. */
#include "os/posix/posix.h"

#include <fcntl.h>
#include <unistd.h>

void os_brand_give(int number)
{
    (void)number;
}

long os_brand_of(int number)
{
    (void)number;
    return 0;
}

void os_close(int number)
{
    const struct os_guard guard = os_guard_begin();
    (void)close(number);
    os_guard_end(guard);
}

bool os_pipe_open(int ends_o[2])
{
    if (pipe(ends_o) != 0)
        return false;
    for (size_t end = 0; end < 2; end++) {
        (void)fcntl(ends_o[end], F_SETFD, FD_CLOEXEC);
        (void)fcntl(ends_o[end], F_SETFL, O_NONBLOCK);
    }
    return true;
}

bool os_flag_is_ours(const struct os_flag *flag)
{
    return os_descriptor_is_ours(&flag->shown) && os_descriptor_is_ours(&flag->hidden);
}

void os_flag_close(struct os_flag *flag)
{
    os_descriptor_close(&flag->shown);
    os_descriptor_close(&flag->hidden);
}

bool os_flag_open(struct os_flag *flag)
{
    const struct os_guard guard = os_guard_begin();
    os_flag_close(flag); /* The program may have closed just one end. */
    int ends[2];
    if (os_pipe_open(ends)) {
        (void)os_descriptor_adopt(&flag->shown, ends[0]);
        if (!os_descriptor_adopt(&flag->hidden, ends[1]) || !flag->shown.open)
            os_flag_close(flag);
    }
    os_guard_end(guard);
    return flag->shown.open;
}

void os_flag_set(struct os_flag *flag, bool raised)
{
    if (flag->shown.epoch != os_process_epoch())
        os_flag_renew(flag); /* It is still shared with the parent. */
    if (!os_flag_is_ours(flag))
        return;
    const struct os_guard guard = os_guard_begin();
    char bytes[16] = {0};
    if (raised)
        (void)!write(flag->hidden.number, bytes, 1);
    while (!raised && read(flag->shown.number, bytes, sizeof bytes) == sizeof bytes)
        continue;
    os_guard_end(guard);
}

void os_flag_renew(struct os_flag *flag)
{
    const bool ours = os_flag_is_ours(flag);
    const int number = flag->shown.number;
    os_flag_close(flag);
    if (!ours || !os_flag_open(flag) || flag->shown.number == number)
        return;
    const struct os_guard guard = os_guard_begin();
    if (flag->hidden.number == number) /* It is about to be replaced. */
        (void)os_descriptor_adopt(&flag->hidden, fcntl(number, F_DUPFD_CLOEXEC, number + 1));
    const int fresh = flag->shown.number;
    if (os_descriptor_adopt(&flag->shown, dup2(fresh, number)))
        (void)fcntl(number, F_SETFD, FD_CLOEXEC);
    os_close(fresh);
    os_guard_end(guard);
}
