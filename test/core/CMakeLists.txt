if(WIN32)
    set(clock __imp_QueryPerformanceCounter)
    set(start __imp__beginthreadex)
else()
    set(clock clock_gettime)
    set(start pthread_create)
endif()

# Lets a test give the library a clock that does not depend on the machine's speed.
target_sources(core_test PRIVATE steady_clock.cpp)
target_link_options(core_test PRIVATE LINKER:--wrap=${clock})

target_sources(core_test PRIVATE thread_count.cpp)
target_link_options(core_test PRIVATE LINKER:--wrap=${start})
