# googletest.cmake: finds GoogleTest, and defines tidepool_add_googletest(<target>).
#
# Only the tests need C++ and GoogleTest. So a lack of either must not stop CMake from configuring,
# and nothing is fetched until a test program is built.

include(CheckLanguage)
check_language(CXX)
if(NOT CMAKE_CXX_COMPILER)
    add_test(NAME GoogleTestNeedsACxxCompiler.InstallOneAndUseANewBuildFolder
             COMMAND ${CMAKE_COMMAND} -E false)
    # A stand-in that is never built, to which a folder may still add sources and options.
    function(tidepool_add_googletest target)
        add_executable(${target} EXCLUDE_FROM_ALL)
        set_target_properties(${target} PROPERTIES LINKER_LANGUAGE C)
    endfunction()
    return()
endif()
enable_language(CXX)
include(GoogleTest)
include(${PROJECT_SOURCE_DIR}/test/ports/left_out.cmake)

# What every test program is compiled and linked with.
add_library(googletest-settings INTERFACE)
target_compile_features(googletest-settings INTERFACE cxx_std_17)
target_include_directories(googletest-settings INTERFACE ${PROJECT_SOURCE_DIR}/test
                           ${PROJECT_SOURCE_DIR}/code/include)
target_compile_options(googletest-settings INTERFACE -iquote${CMAKE_CURRENT_LIST_DIR})
# Unoptimized C++ compiles several times as fast, and the work is in the library.
target_compile_options(googletest-settings INTERFACE -O0 -g1 -Wall -Wextra -Wpedantic
                       $<$<BOOL:${TIDEPOOL_WERROR}>:-Werror>)
target_link_libraries(googletest-settings INTERFACE Threads::Threads portable)

# GoogleTest's header is most of each test file, so it is compiled once. CMake wants a precompiled
# header for each language of a program, so C gets a harmless one.
file(CONFIGURE OUTPUT empty.cpp CONTENT "")
file(CONFIGURE OUTPUT empty.c CONTENT "typedef int empty;\n")
add_library(googletest-header OBJECT ${CMAKE_CURRENT_BINARY_DIR}/empty.cpp
            ${CMAKE_CURRENT_BINARY_DIR}/empty.c)
target_link_libraries(googletest-header PRIVATE googletest-settings)
target_precompile_headers(googletest-header PRIVATE <stddef.h>
                          "$<$<COMPILE_LANGUAGE:CXX>:<gtest/gtest.h$<ANGLE-R>>")

find_package(GTest QUIET)
if(GTest_FOUND)
    target_link_libraries(googletest-settings INTERFACE GTest::gtest_main GTest::gtest)
else()
    message(STATUS "GoogleTest is not installed: the check target will fetch it")
    set(TIDEPOOL_GOOGLETEST_SOURCE
        URL https://github.com/google/googletest/archive/refs/tags/v1.14.0.tar.gz
        URL_HASH SHA256=8ad598c73ad796e0d8280b082cebd82a630d73e73cd3c70057938a6501bba5d7
        CACHE STRING "Where to get GoogleTest, as download options of ExternalProject_Add")
    if(POLICY CMP0135)
        cmake_policy(SET CMP0135 NEW)
    endif()
    include(ExternalProject)
    set(fetched ${CMAKE_CURRENT_BINARY_DIR}/googletest)
    set(fetched_libraries ${fetched}/lib/libgtest_main.a ${fetched}/lib/libgtest.a)
    ExternalProject_Add(googletest ${TIDEPOOL_GOOGLETEST_SOURCE} PREFIX ${fetched}
                        CMAKE_ARGS -DBUILD_GMOCK=OFF -DCMAKE_INSTALL_PREFIX=${fetched}
                                   -DCMAKE_INSTALL_LIBDIR=lib -DCMAKE_CXX_STANDARD=17
                                   -DCMAKE_CXX_COMPILER=${CMAKE_CXX_COMPILER}
                                   -DCMAKE_TOOLCHAIN_FILE=${CMAKE_TOOLCHAIN_FILE}
                        BUILD_BYPRODUCTS ${fetched_libraries})
    add_dependencies(googletest-settings googletest)
    target_include_directories(googletest-settings SYSTEM INTERFACE ${fetched}/include)
    target_link_libraries(googletest-settings INTERFACE ${fetched_libraries})
endif()

# A GoogleTest program, as yet without sources. CTest runs each of its tests in its own process,
# except under Windows, where that is slow to start.
function(tidepool_add_googletest target)
    add_executable(${target})
    target_link_libraries(${target} PRIVATE googletest-settings ${TIDEPOOL_TEST_LIBRARY})
    target_precompile_headers(${target} REUSE_FROM googletest-header)
    list(JOIN TIDEPOOL_TESTS_LEFT_OUT ":" left_out)
    if(WIN32)
        add_test(NAME ${target} COMMAND ${target} --gtest_brief=1 --gtest_filter=-${left_out})
    else()
        if(left_out) # CMake 3.22 has this option.
            set(filter TEST_FILTER -${left_out})
        endif()
        gtest_discover_tests(${target} ${filter} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES
                             PROPERTIES LABELS ${target})
    endif()
endfunction()
