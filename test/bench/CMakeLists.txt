# The target bench. run.py compiles the workloads itself, so that it can measure any build.

set(run ${CMAKE_COMMAND} -E env CC=${CMAKE_C_COMPILER} ${Python3_EXECUTABLE}
    ${CMAKE_CURRENT_SOURCE_DIR}/run.py ${PROJECT_BINARY_DIR}
    --heaps cooperative drop-in non-moving blocks boehm)
add_custom_target(bench COMMAND ${run} roomy hotspot parallel g1 zgc USES_TERMINAL VERBATIM)
add_dependencies(bench mps)

add_test(NAME Benchmarks.EveryHeapGivesTheSameChecksum COMMAND ${run} --only weak --runs 1)
set_tests_properties(Benchmarks.EveryHeapGivesTheSameChecksum PROPERTIES LABELS unsanitized)

tidepool_add_program(scale scale.c)
tidepool_add_program(frozen frozen.c)
