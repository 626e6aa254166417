# Everything that runs against the library: the targets demo, check and bench.
#
#   test/<area>/*_test.cpp    become one GoogleTest program, the target <area>_test
#   manual/examples/<name>.c  becomes the target example-<name>, and a test
#
# A folder under either may add more in a CMakeLists.txt of its own, with tidepool_add_program and
# add_test. `check` builds every program that those define.

set(TIDEPOOL_TEST_LIBRARY mps-debug CACHE STRING "What the GoogleTest programs link")
set_property(CACHE TIDEPOOL_TEST_LIBRARY PROPERTY STRINGS ${TIDEPOOL_LIBRARIES})
find_package(Python3 COMPONENTS Interpreter)
if(NOT Python3_FOUND)
    set(Python3_EXECUTABLE python3) # What needs it then fails, and names it.
endif()

# What the tests need of POSIX and Windows lacks. The folders that are all about POSIX are left out.
add_library(portable INTERFACE)
set(left_out "^$")
if(WIN32)
    set(left_out "(^|/test/)(bench|cold|hostile|interface|packaging)/")
    add_library(portable-windows OBJECT support/windows/portable.c)
    tidepool_compile_as_ours(portable-windows)
    foreach(scope IN ITEMS "portable-windows;PRIVATE" "portable;INTERFACE")
        target_include_directories(${scope} support/windows)
    endforeach()
    target_compile_options(portable INTERFACE "SHELL:-include portable.h")
    target_link_libraries(portable INTERFACE portable-windows $<TARGET_OBJECTS:portable-windows>)
    target_link_options(portable INTERFACE LINKER:--wrap=fclose,--wrap=fflush)
endif()
if(TIDEPOOL_BACK_END STREQUAL "posix") # For the GoogleTest programs that borrow it.
    set_source_files_properties(stress/pager.c PROPERTIES COMPILE_DEFINITIONS CONFIG_OS_POSIX)
endif()
include(support/googletest.cmake)

add_custom_target(test-programs)
add_dependencies(test-programs ${TIDEPOOL_LIBRARIES})
# Those that tell most about a port, for their time.
add_custom_target(port-programs)
add_dependencies(port-programs ${TIDEPOOL_LIBRARIES})

# tidepool_add_program(<target> <source>... [LIBRARY <mps-debug|mps-shared>])
# An optimized C client of libmps.a, or of that library, which may include the files of support/.
function(tidepool_add_program target)
    cmake_parse_arguments(PARSE_ARGV 1 given "" LIBRARY "")
    if(NOT given_LIBRARY)
        set(given_LIBRARY mps)
    endif()
    add_executable(${target} ${given_UNPARSED_ARGUMENTS})
    tidepool_compile_as_ours(${target})
    target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/test)
    # Only for names in quotes, since Windows has a <process.h> of its own.
    target_compile_options(${target} PRIVATE -iquote${PROJECT_SOURCE_DIR}/test/support)
    target_link_libraries(${target} PRIVATE ${given_LIBRARY} Threads::Threads)
    if(WIN32)
        target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/manual/examples/windows)
    endif()
    if(NOT target MATCHES "^(example-|lisp$)")
        target_link_libraries(${target} PRIVATE portable)
    endif()
endfunction()

# Sets a variable to what support/scratch.py expects.
function(tidepool_script_environment result)
    set(${result} PYTHONPATH=${PROJECT_SOURCE_DIR}/test/support CC=${CMAKE_C_COMPILER}
        CXX=${CMAKE_CXX_COMPILER} TIDEPOOL_CMAKE=${CMAKE_COMMAND}
        TIDEPOOL_BUILD=${PROJECT_BINARY_DIR} TIDEPOOL_VERSION=${PROJECT_VERSION} PARENT_SCOPE)
endfunction()

# tidepool_add_script_tests(<module> <class>...)
# A test for each unittest class of <module>.py, which may use support/scratch.py. These build
# their own clients, which would not link with a sanitized library.
function(tidepool_add_script_tests module)
    if(WIN32)
        return()
    endif()
    tidepool_script_environment(environment)
    foreach(class IN LISTS ARGN)
        add_test(NAME ${module}.${class}
                 COMMAND ${Python3_EXECUTABLE} -B -m unittest -v ${module}.${class}
                 WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
        set_tests_properties(${module}.${class} PROPERTIES ENVIRONMENT "${environment}"
                             LABELS "unsanitized;packaging")
    endforeach()
endfunction()

# Has `check` build a folder's programs, but for those that it marks EXCLUDE_FROM_ALL.
function(build_for_check folder)
    get_directory_property(targets DIRECTORY ${folder} BUILDSYSTEM_TARGETS)
    foreach(target IN LISTS targets)
        get_target_property(type ${target} TYPE)
        get_target_property(excluded ${target} EXCLUDE_FROM_ALL)
        if(NOT type STREQUAL "UTILITY" AND NOT excluded)
            add_dependencies(test-programs ${target})
            if(target MATCHES "^(example-.*|lisp|stress|lifetime_test|ports_test)$")
                add_dependencies(port-programs ${target})
            endif()
        endif()
    endforeach()
endfunction()

file(GLOB examples CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/manual/examples/*.c)
foreach(example IN LISTS examples)
    cmake_path(GET example STEM name)
    tidepool_add_program(example-${name} ${example})
    add_test(NAME example.${name} COMMAND example-${name})
endforeach()

file(GLOB suites CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */*_test.cpp)
list(FILTER suites EXCLUDE REGEX "${left_out}")
foreach(suite IN LISTS suites)
    cmake_path(GET suite PARENT_PATH area)
    if(NOT TARGET ${area}_test)
        tidepool_add_googletest(${area}_test)
    endif()
    target_sources(${area}_test PRIVATE ${suite})
endforeach()
build_for_check(${CMAKE_CURRENT_SOURCE_DIR})

file(GLOB extras CONFIGURE_DEPENDS */CMakeLists.txt
     ${PROJECT_SOURCE_DIR}/manual/examples/*/CMakeLists.txt)
list(FILTER extras EXCLUDE REGEX "${left_out}")
foreach(extra IN LISTS extras)
    cmake_path(GET extra PARENT_PATH folder)
    file(RELATIVE_PATH place ${PROJECT_SOURCE_DIR} ${folder})
    add_subdirectory(${folder} ${PROJECT_BINARY_DIR}/${place})
    build_for_check(${folder})
endforeach()

add_custom_target(demo COMMAND example-demo USES_TERMINAL)

cmake_host_system_information(RESULT cores QUERY NUMBER_OF_LOGICAL_CORES)
if(CMAKE_GENERATOR MATCHES "Makefiles")
    # Make runs one job at a time unless told otherwise, so start another and tell it.
    set(build_in_parallel COMMAND ${CMAKE_COMMAND} -E env --unset=MAKEFLAGS --unset=MAKELEVEL
        ${CMAKE_COMMAND} --build ${PROJECT_BINARY_DIR} --target test-programs --parallel ${cores})
endif()
add_custom_target(check ${build_in_parallel}
                  COMMAND ${CMAKE_CTEST_COMMAND} --test-dir ${PROJECT_BINARY_DIR}
                          --parallel ${cores} --timeout 300 --output-on-failure --progress
                          --no-tests=error
                  USES_TERMINAL VERBATIM)
if(NOT build_in_parallel)
    add_dependencies(check test-programs)
endif()
