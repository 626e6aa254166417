// steady_clock.cpp: the linker sends the library's readings of the clock here.
#include "steady_clock.h"

#include <atomic>
#include <cstdint>
#include <ctime>

#ifdef _WIN32
#include <windows.h>
extern "C" decltype(&QueryPerformanceCounter) __real___imp_QueryPerformanceCounter;
#else
extern "C" int __real_clock_gettime(clockid_t clock, timespec *now);
#endif

namespace
{

constexpr int64_t second = 1000000000;
// About what the work between two readings in a slice takes.
constexpr int64_t step = 20000;

std::atomic<int64_t> steady_time; // In nanoseconds; 0 while the real clock is in use.

} // namespace

SteadyClock::~SteadyClock()
{
    steady_time = 0;
}

void SteadyClock::skip_a_second()
{
    steady_time += second;
}

#ifdef _WIN32

static int64_t ticks_per_second()
{
    LARGE_INTEGER frequency;
    QueryPerformanceFrequency(&frequency);
    return frequency.QuadPart;
}

SteadyClock::SteadyClock()
{
    LARGE_INTEGER now;
    __real___imp_QueryPerformanceCounter(&now);
    steady_time = (now.QuadPart / ticks_per_second() + 1) * second;
}

static BOOL WINAPI read_counter(LARGE_INTEGER *now)
{
    if (steady_time == 0)
        return __real___imp_QueryPerformanceCounter(now);
    const int64_t time = steady_time += step;
    now->QuadPart =
        time / second * ticks_per_second() + time % second * ticks_per_second() / second;
    return TRUE;
}

extern "C" {
decltype(&QueryPerformanceCounter) __wrap___imp_QueryPerformanceCounter = read_counter;
}

#else

SteadyClock::SteadyClock()
{
    timespec now = {};
    __real_clock_gettime(CLOCK_MONOTONIC, &now);
    steady_time = (now.tv_sec + 1) * second;
}

extern "C" int __wrap_clock_gettime(clockid_t clock, timespec *now)
{
    if (clock != CLOCK_MONOTONIC || steady_time == 0)
        return __real_clock_gettime(clock, now);
    const int64_t time = steady_time += step;
    *now = {time / second, time % second};
    return 0;
}

#endif
