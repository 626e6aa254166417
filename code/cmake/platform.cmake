# platform.cmake: chooses the back end, and refuses, with a reason, a target or a compiler that
# Tidepool does not support.

if(NOT (UNIX OR WIN32) OR CYGWIN OR NOT CMAKE_SIZEOF_VOID_P EQUAL 8
   OR NOT (CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|amd64|AMD64)$"
           OR (UNIX AND CMAKE_SYSTEM_PROCESSOR MATCHES "^(aarch64|arm64)$")))
    message(FATAL_ERROR
            "Tidepool runs only on 64-bit systems: Linux and other POSIX ones on x86-64 or "
            "AArch64, and Windows on x86-64. This build is for ${CMAKE_SYSTEM_NAME} on "
            "${CMAKE_SYSTEM_PROCESSOR}, with ${CMAKE_SIZEOF_VOID_P}-byte pointers. A port begins "
            "in code/os/.")
endif()

if(MSVC OR NOT CMAKE_C_COMPILER_ID MATCHES "GNU|Clang")
    message(FATAL_ERROR
            "Tidepool needs GCC or Clang, and the C compiler is ${CMAKE_C_COMPILER_ID}. Choose "
            "another with -DCMAKE_C_COMPILER in a new build folder. On Windows that is MinGW-w64; "
            "Microsoft's compiler can then use the DLL.")
endif()

option(TIDEPOOL_POSIX "Use the plain POSIX back end even on Linux" OFF)
if(WIN32)
    set(TIDEPOOL_BACK_END windows)
elseif(CMAKE_SYSTEM_NAME STREQUAL "Linux" AND NOT TIDEPOOL_POSIX)
    set(TIDEPOOL_BACK_END linux)
else()
    set(TIDEPOOL_BACK_END posix)
endif()
