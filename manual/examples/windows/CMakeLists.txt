# The sample of manual/platforms.md.
if(WIN32)
    tidepool_add_program(example-fibers fibers.c)
    add_test(NAME example.fibers COMMAND example-fibers)
endif()
