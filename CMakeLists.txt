# Builds Tidepool's libraries. At the top level it also offers the targets demo, check and bench;
# inside another project it adds the libraries and nothing else.
cmake_minimum_required(VERSION 3.21)
project(Tidepool VERSION 0.1.0 LANGUAGES C
        DESCRIPTION "A garbage collector, source-compatible with the Memory Pool System")

option(TIDEPOOL_INSTALL "Have install rules for Tidepool" ${PROJECT_IS_TOP_LEVEL})
option(TIDEPOOL_WERROR "Treat warnings in Tidepool's own code as errors" OFF)

include(code/cmake/platform.cmake)
include(code/cmake/libraries.cmake)
if(TIDEPOOL_INSTALL)
    include(code/cmake/install.cmake)
endif()
if(PROJECT_IS_TOP_LEVEL)
    include(code/cmake/packages.cmake)
    enable_testing()
    add_subdirectory(test EXCLUDE_FROM_ALL)
endif()
