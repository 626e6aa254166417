# Sends the library's requests to the system through faults.c, and runs a client under gdb.
target_sources(hostile_test PRIVATE faults.c)
file(STRINGS faults.c wrappers REGEX "^(/\\* )?WRAP\\(")
string(REGEX MATCHALL "WRAP\\([a-z_]+" wrappers "${wrappers}")
list(TRANSFORM wrappers REPLACE "WRAP\\(" "LINKER:--wrap=")
target_link_options(hostile_test PRIVATE ${wrappers})

# In batch mode gdb gives up at the first signal that would have stopped the program.
find_program(GDB gdb)
if(GDB)
    add_test(NAME hostile.GdbRunsASingleThreadedClientWithoutStopping
             COMMAND ${GDB} -nx -batch -ex run --args $<TARGET_FILE:stress> --threads=1
                     --steps=5000 --chain=256 --settings=barrier=pages)
    set_tests_properties(hostile.GdbRunsASingleThreadedClientWithoutStopping PROPERTIES
                         PASS_REGULAR_EXPRESSION "exited normally" LABELS unsanitized)
endif()
