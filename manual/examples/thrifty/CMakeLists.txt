# Builds the thrifty pool class, in Tidepool's tree or against an installed Tidepool.
if(NOT TARGET Tidepool::mps)
    cmake_minimum_required(VERSION 3.21)
    project(Thrifty C)
    find_package(Tidepool REQUIRED)
endif()

add_library(thrifty STATIC thrifty.c)
target_include_directories(thrifty PUBLIC .)
target_link_libraries(thrifty PUBLIC Tidepool::mps)
