# platform.cmake: refuses, with a reason, a target or a compiler that Tidepool does not support.

if(NOT CMAKE_SYSTEM_NAME STREQUAL "Linux"
   OR NOT CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|amd64|AMD64|aarch64|arm64)$"
   OR NOT CMAKE_SIZEOF_VOID_P EQUAL 8)
    message(FATAL_ERROR
            "Tidepool runs only on 64-bit Linux, on x86-64 or AArch64. This build is for "
            "${CMAKE_SYSTEM_NAME} on ${CMAKE_SYSTEM_PROCESSOR}, with ${CMAKE_SIZEOF_VOID_P}-byte "
            "pointers. A port begins in code/os/.")
endif()

if(NOT CMAKE_C_COMPILER_ID MATCHES "GNU|Clang")
    message(FATAL_ERROR
            "Tidepool needs GCC or Clang, and the C compiler is ${CMAKE_C_COMPILER_ID}. Choose "
            "another with -DCMAKE_C_COMPILER in a new build folder.")
endif()
