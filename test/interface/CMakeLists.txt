tidepool_add_script_tests(headers_test Headers Libraries)
tidepool_add_script_tests(layers_test Layers)
tidepool_add_script_tests(pages_test Manual)
if(CMAKE_SYSTEM_NAME STREQUAL "Linux" AND NOT CMAKE_CROSSCOMPILING
   AND NOT CMAKE_C_FLAGS MATCHES "CONFIG_OS_POSIX")
    tidepool_add_script_tests(system_calls_test SystemCalls)
endif()
