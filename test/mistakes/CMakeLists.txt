if(TIDEPOOL_TEST_LIBRARY STREQUAL "mps-debug")
    target_compile_definitions(mistakes_test PRIVATE LIBRARY_IS_CHECKING)
endif()
