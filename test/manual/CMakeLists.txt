# Caches keep no blocks in the checking build, so their tests run against the normal one as well.
if(TIDEPOOL_TEST_LIBRARY STREQUAL "mps-debug")
    set(TIDEPOOL_TEST_LIBRARY mps)
    tidepool_add_googletest(normal_cache_test)
    target_sources(normal_cache_test PRIVATE cache_test.cpp)
    target_compile_definitions(normal_cache_test PRIVATE TEST_CACHES_KEEP_BLOCKS Cache=NormalCache)
else()
    target_compile_definitions(manual_test PRIVATE TEST_CACHES_KEEP_BLOCKS)
endif()

if(WIN32)
    return() # The rest forks, or builds with the host's tools.
endif()

tidepool_add_program(bench-malloc ../bench/malloc.c)
target_link_libraries(bench-malloc PRIVATE ${CMAKE_DL_LIBS})
add_test(NAME Benchmarks.EveryAllocatorKeepsItsBlocksIntact COMMAND bench-malloc 150000 1)
set_tests_properties(Benchmarks.EveryAllocatorKeepsItsBlocksIntact PROPERTIES LABELS unsanitized)

tidepool_add_script_tests(pool_class_test OutsideTheTree)
