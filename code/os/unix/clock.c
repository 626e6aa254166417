/* clock.c: tells the time, and gives it away. */
#include "os/os.h"

#include <sched.h>
#include <time.h>

double os_now(void)
{
    struct timespec now = {0, 0};
    (void)clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

void os_yield(void)
{
    (void)sched_yield();
}
