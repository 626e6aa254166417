# Runs a client of the ordinary library under each memory checker that this machine has.
include(CheckCSourceCompiles)
set(CMAKE_REQUIRED_LINK_OPTIONS -fsanitize=address)
check_c_source_compiles("int main(void) { return 0; }" TIDEPOOL_HAVE_ASAN)
if(TIDEPOOL_HAVE_ASAN AND NOT CMAKE_CROSSCOMPILING)
    tidepool_add_program(sanitized-client checked_client.c)
    target_compile_definitions(sanitized-client PRIVATE HAS_FAKE_STACKS)
    target_compile_options(sanitized-client PRIVATE -fsanitize=address)
    target_link_options(sanitized-client PRIVATE -fsanitize=address)
    add_test(NAME verify.AddressSanitizersFakeStacksAreRoots COMMAND sanitized-client)
    set_tests_properties(verify.AddressSanitizersFakeStacksAreRoots PROPERTIES ENVIRONMENT
        "TIDEPOOL=verify=1;ASAN_OPTIONS=detect_stack_use_after_return=1:detect_leaks=0")
endif()

find_program(VALGRIND valgrind)
if(VALGRIND AND NOT CMAKE_CROSSCOMPILING)
    tidepool_add_program(checked-client checked_client.c)
    # Valgrind cannot read all that Clang writes in later versions of DWARF.
    target_link_options(checked-client PRIVATE LINKER:--strip-debug)
    add_test(NAME verify.ValgrindHasNothingToReport
             COMMAND ${VALGRIND} --quiet --error-exitcode=1 --leak-check=full
                     $<TARGET_FILE:checked-client>)
    set_tests_properties(verify.ValgrindHasNothingToReport PROPERTIES LABELS unsanitized
        ENVIRONMENT "TIDEPOOL=barrier=pages,verify=1" FAIL_REGULAR_EXPRESSION "WARNING")
endif()
