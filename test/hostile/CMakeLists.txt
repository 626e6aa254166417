# Sends the library's requests to the system through faults.c, and runs a client under gdb.
target_sources(hostile_test PRIVATE faults.c)
file(STRINGS faults.c wrappers REGEX "^(/\\* )?WRAP\\(")
string(REGEX MATCHALL "WRAP\\([a-z_]+" wrappers "${wrappers}")
list(TRANSFORM wrappers REPLACE "WRAP\\(" "LINKER:--wrap=")
target_link_options(hostile_test PRIVATE ${wrappers})

target_sources(hostile_test PRIVATE ../core/steady_clock.cpp)
target_link_options(hostile_test PRIVATE LINKER:--wrap=clock_gettime)

# What the library makes of control groups is private, so their test has its own copy of that part.
set(machine linux/machine.c linux/advice.c unix/memory.c)
list(TRANSFORM machine PREPEND ${PROJECT_SOURCE_DIR}/code/os/)
target_sources(hostile_test PRIVATE ${machine})
target_include_directories(hostile_test PRIVATE ${PROJECT_SOURCE_DIR}/code)
target_compile_definitions(hostile_test PRIVATE $<$<COMPILE_LANGUAGE:C>:_GNU_SOURCE=>)
set_source_files_properties(${machine} faults.c TARGET_DIRECTORY hostile_test
                            PROPERTIES SKIP_PRECOMPILE_HEADERS ON)

if(TIDEPOOL_BACK_END STREQUAL "posix")
    set_source_files_properties(stacks_test.cpp TARGET_DIRECTORY hostile_test PROPERTIES
                                COMPILE_DEFINITIONS CONFIG_OS_POSIX SKIP_PRECOMPILE_HEADERS ON)
endif()

# In batch mode gdb gives up at the first signal that would have stopped the program.
find_program(GDB gdb)
if(GDB)
    add_test(NAME hostile.GdbRunsASingleThreadedClientWithoutStopping
             COMMAND ${GDB} -nx -batch -ex run --args $<TARGET_FILE:stress> --threads=1
                     --steps=5000 --chain=256 --settings=barrier=pages)
    set_tests_properties(hostile.GdbRunsASingleThreadedClientWithoutStopping PROPERTIES
                         PASS_REGULAR_EXPRESSION "exited normally" LABELS unsanitized)
endif()

# A client that is not linked with the library.
add_executable(loading_client loading_client.c)
tidepool_compile_as_ours(loading_client)
target_include_directories(loading_client PRIVATE ${PROJECT_SOURCE_DIR}/code/include)
target_link_libraries(loading_client PRIVATE Threads::Threads ${CMAKE_DL_LIBS})
add_dependencies(loading_client mps-shared)
add_test(NAME hostile.TheLibraryCanBeLoadedAtRunTime
         COMMAND loading_client $<TARGET_FILE:mps-shared>)
set_tests_properties(hostile.TheLibraryCanBeLoadedAtRunTime PROPERTIES LABELS unsanitized)
