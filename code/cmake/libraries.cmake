# libraries.cmake: the single file mps.c, and the three libraries that are compiled from it.

include(GNUInstallDirs)
set(THREADS_PREFER_PTHREAD_FLAG ON)
find_package(Threads REQUIRED)

# Gives one of our own C targets its dialect and warnings. With no build type, it is optimized.
function(tidepool_compile_as_ours target)
    set_target_properties(${target} PROPERTIES C_STANDARD 11 C_EXTENSIONS ON)
    target_compile_options(${target} PRIVATE -Wall -Wextra -Wpedantic "$<$<CONFIG:>:-O2;-g>"
                           $<$<BOOL:${TIDEPOOL_WERROR}>:-Werror>)
endfunction()

file(GLOB_RECURSE TIDEPOOL_FILES CONFIGURE_DEPENDS code/*.[ch] code/*.inc pools/*.[ch]
     format/*.[ch])
# This list changes when a file is removed, which no remaining file's date would show.
file(CONFIGURE OUTPUT mps.c.inputs CONTENT "${TIDEPOOL_FILES}")
set(TIDEPOOL_SINGLE_FILE ${PROJECT_BINARY_DIR}/mps.c)
add_custom_command(
    OUTPUT ${TIDEPOOL_SINGLE_FILE}
    COMMAND ${CMAKE_COMMAND} -DROOT=${PROJECT_SOURCE_DIR} -DVERSION=${PROJECT_VERSION}
            -DOUTPUT=${TIDEPOOL_SINGLE_FILE} -P ${CMAKE_CURRENT_LIST_DIR}/join.cmake
    DEPENDS ${TIDEPOOL_FILES} ${PROJECT_BINARY_DIR}/mps.c.inputs
            ${CMAKE_CURRENT_LIST_DIR}/join.cmake
    VERBATIM)
add_custom_target(mps-single-file DEPENDS ${TIDEPOOL_SINGLE_FILE})

add_library(mps STATIC ${TIDEPOOL_SINGLE_FILE})
add_library(mps-debug STATIC ${TIDEPOOL_SINGLE_FILE})
foreach(library IN ITEMS mps mps-debug)
    add_dependencies(${library} mps-single-file)
    tidepool_compile_as_ours(${library})
    # One object serves programs and shared libraries alike. This option keeps its calls direct.
    set_target_properties(${library} PROPERTIES POSITION_INDEPENDENT_CODE ON
                          C_VISIBILITY_PRESET default)
    if(NOT APPLE AND NOT WIN32)
        target_compile_options(${library} PRIVATE -fno-semantic-interposition)
    endif()
    if(TIDEPOOL_POSIX)
        target_compile_definitions(${library} PRIVATE CONFIG_OS_POSIX)
    endif()
endforeach()
target_compile_definitions(mps-debug PRIVATE CONFIG_VAR_COOL)
target_compile_options(mps-debug PRIVATE -g $<$<NOT:$<CONFIG:Debug>>:-O1>)

# The headers' macros know private layouts, so before 1.0 each minor version is a new ABI.
add_library(mps-shared SHARED $<TARGET_OBJECTS:mps>)
add_dependencies(mps-shared mps)
set_target_properties(mps-shared PROPERTIES OUTPUT_NAME mps LINKER_LANGUAGE C
                      VERSION ${PROJECT_VERSION}
                      SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
if(WIN32)
    # Only the public names are global, and the linker exports them all. With no soname, the file's
    # own name has the version.
    set_target_properties(mps-shared PROPERTIES RUNTIME_OUTPUT_NAME
                          mps-${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
    target_link_options(mps-shared PRIVATE -static-libgcc)
elseif(NOT APPLE)
    # It stays loaded, since the signal and fork handlers that it installs outlive any dlclose.
    # macOS never unloads a library that has thread-local variables.
    target_link_options(mps-shared PRIVATE LINKER:-z,nodelete
                        LINKER:--version-script=${CMAKE_CURRENT_LIST_DIR}/exports.map)
endif()

set(TIDEPOOL_LIBRARIES mps mps-shared mps-debug)
foreach(library IN LISTS TIDEPOOL_LIBRARIES)
    add_library(Tidepool::${library} ALIAS ${library})
    target_include_directories(${library} INTERFACE
                               $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/code/include>
                               $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
    if(NOT WIN32)
        target_link_libraries(${library} PUBLIC Threads::Threads)
    endif()
    if(TIDEPOOL_BACK_END STREQUAL "posix")
        target_link_libraries(${library} PUBLIC ${CMAKE_DL_LIBS})
    endif()
    if(TIDEPOOL_POSIX AND CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
        target_compile_definitions(${library} INTERFACE CONFIG_OS_POSIX) # mps_commit depends on it.
        set(TIDEPOOL_CLIENT_FLAGS " -DCONFIG_OS_POSIX")
    endif()
    if(NOT TIDEPOOL_INSTALL)
        set_target_properties(${library} PROPERTIES EXCLUDE_FROM_ALL ON)
    endif()
endforeach()
