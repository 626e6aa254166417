# Read by find_package(Tidepool). Defines Tidepool::mps, Tidepool::mps-shared and
# Tidepool::mps-debug.
include(CMakeFindDependencyMacro)
find_dependency(Threads)
include("${CMAKE_CURRENT_LIST_DIR}/TidepoolTargets.cmake")
