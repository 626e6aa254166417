# Lets a test give the library a clock that does not depend on the machine's speed.
target_sources(core_test PRIVATE steady_clock.cpp)
target_link_options(core_test PRIVATE LINKER:--wrap=clock_gettime)

target_sources(core_test PRIVATE thread_count.cpp)
target_link_options(core_test PRIVATE LINKER:--wrap=pthread_create)
