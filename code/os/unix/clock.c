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

mps_clock_t os_processor_time(void)
{
    return (mps_clock_t)clock();
}

mps_clock_t os_processor_ticks_per_second(void)
{
    return (mps_clock_t)CLOCKS_PER_SEC;
}

void os_yield(void)
{
    (void)sched_yield();
}
