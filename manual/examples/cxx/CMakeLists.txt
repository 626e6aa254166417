# The sample of manual/cxx.md. It is optimized, since that is when a compiler hides references.
if(CMAKE_CXX_COMPILER)
    tidepool_add_program(example-cxx tour.cpp)
    target_compile_features(example-cxx PRIVATE cxx_std_17)
    add_test(NAME example.cxx COMMAND example-cxx)
endif()
