// steady_clock.h: a clock for the tests whose outcome depends on how much work fits in a pause.
#ifndef TEST_STEADY_CLOCK_H
#define TEST_STEADY_CLOCK_H

// While one is in scope, the library's clock advances by the same step at each reading, however
// fast or busy the machine is.
class SteadyClock
{
public:
    SteadyClock();
    ~SteadyClock();
    SteadyClock(const SteadyClock &) = delete;
    SteadyClock &operator=(const SteadyClock &) = delete;

    // Only while one is in scope.
    static void skip_a_second();
};

#endif
