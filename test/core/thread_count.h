// Counts the threads that the program starts, however soon they end.
#ifndef TEST_CORE_THREAD_COUNT_H
#define TEST_CORE_THREAD_COUNT_H

#include <cstddef>

size_t threads_started();

#endif
