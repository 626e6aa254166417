# The tests of the Lisp, one for each class in the script.
set(switching Coroutines CoroutinesUnderStress AbandonedCoroutines)
foreach(group IN LISTS switching ITEMS Language LanguageUnderStress Limits Programs Leak)
    add_test(NAME lisp.${group}
             COMMAND ${Python3_EXECUTABLE} ${CMAKE_CURRENT_SOURCE_DIR}/lisp_test.py
                     $<TARGET_FILE:lisp> ${group})
    # AddressSanitizer does not follow swapcontext, nor a longjmp on a stack that it does not know.
    if(group IN_LIST switching)
        set_tests_properties(lisp.${group} PROPERTIES LABELS unsanitized)
    endif()
endforeach()

# What depends on the optimizer, or on a sample's own code.
foreach(program IN ITEMS keep_alive sample_scan)
    tidepool_add_program(${program} ${program}.c)
    add_test(NAME format.${program} COMMAND ${program})
endforeach()

add_library(static_library SHARED static_library.c)
tidepool_add_program(static_roots static_roots.c LIBRARY mps-debug)
target_link_libraries(static_roots PRIVATE static_library)
add_test(NAME format.static_roots COMMAND static_roots)
