// The linker sends the library's calls of pthread_create here.
#include "thread_count.h"

#include <atomic>
#include <pthread.h>

static std::atomic<size_t> started;

size_t threads_started()
{
    return started;
}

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
