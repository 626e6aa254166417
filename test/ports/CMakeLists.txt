if(WIN32)
    target_sources(ports_test PRIVATE windows/windows_test.cpp)
    if(CMAKE_CROSSCOMPILING)
        add_test(NAME ports.libraries
                 COMMAND ${Python3_EXECUTABLE} -B -m unittest -v windows_test
                 WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/windows)
        tidepool_script_environment(environment)
        set_tests_properties(ports.libraries PROPERTIES ENVIRONMENT "${environment}")
    endif()
endif()
