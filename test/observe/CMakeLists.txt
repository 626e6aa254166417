# The scripts that test the timeline and the report, and the client that writes timelines for them.
if(WIN32)
    return() # The client forks. For timelines under Windows, see test/ports.
endif()
tidepool_add_program(timeline_client timeline_client.c LIBRARY mps-debug)
target_compile_options(timeline_client PRIVATE -g)

add_test(NAME observe.report
  COMMAND ${Python3_EXECUTABLE} ${CMAKE_CURRENT_SOURCE_DIR}/report_test.py)
add_test(NAME observe.timeline
  COMMAND ${Python3_EXECUTABLE} ${CMAKE_CURRENT_SOURCE_DIR}/timeline_test.py)
list(JOIN CMAKE_CROSSCOMPILING_EMULATOR " " emulator)
set_tests_properties(observe.timeline PROPERTIES
  ENVIRONMENT "TIMELINE_CLIENT=${emulator} '$<TARGET_FILE:timeline_client>'")
