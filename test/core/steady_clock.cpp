// steady_clock.cpp: the linker sends the library's readings of the clock here.
#include "steady_clock.h"

#include <atomic>
#include <cstdint>
#include <ctime>

extern "C" int __real_clock_gettime(clockid_t clock, timespec *now);

namespace
{

constexpr int64_t second = 1000000000;
// About what the work between two readings in a slice takes.
constexpr int64_t step = 20000;

std::atomic<int64_t> steady_time; // In nanoseconds; 0 while the real clock is in use.

} // namespace

SteadyClock::SteadyClock()
{
    timespec now = {};
    __real_clock_gettime(CLOCK_MONOTONIC, &now);
    steady_time = (now.tv_sec + 1) * second;
}

SteadyClock::~SteadyClock()
{
    steady_time = 0;
}

extern "C" int __wrap_clock_gettime(clockid_t clock, timespec *now)
{
    if (clock != CLOCK_MONOTONIC || steady_time == 0)
        return __real_clock_gettime(clock, now);
    const int64_t time = steady_time += step;
    *now = {time / second, time % second};
    return 0;
}
