// The linker sends the library's calls to start a thread here.
#include "thread_count.h"

#include <atomic>
#include <pthread.h>

static std::atomic<size_t> started;

size_t threads_started()
{
    return started;
}

#ifdef _WIN32

#include <process.h>

extern "C" decltype(&_beginthreadex) __real___imp__beginthreadex;

static uintptr_t begin_thread(void *security, unsigned stack, unsigned (*run)(void *),
                              void *argument, unsigned flags, unsigned *number_o)
{
    started++;
    return __real___imp__beginthreadex(security, stack, run, argument, flags, number_o);
}

extern "C" {
decltype(&_beginthreadex) __wrap___imp__beginthreadex = begin_thread;
}

#else

// NOLINTBEGIN(bugprone-reserved-identifier)
extern "C" int __real_pthread_create(pthread_t *, const pthread_attr_t *, void *(*)(void *),
                                     void *);

extern "C" int __wrap_pthread_create(pthread_t *thread, const pthread_attr_t *attributes,
                                     void *(*run)(void *), void *argument)
{
    started++;
    return __real_pthread_create(thread, attributes, run, argument);
}
// NOLINTEND(bugprone-reserved-identifier)

#endif
