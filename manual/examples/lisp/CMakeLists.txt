# The Lisp. Its tests are in test/format.
tidepool_add_program(lisp coroutines.c errors.c eval.c files.c heap.c main.c numbers.c objects.c
                     primitives.c print.c read.c)
target_link_libraries(lisp PRIVATE m)
if(WIN32)
    target_link_options(lisp PRIVATE LINKER:--stack,0x800000) # As much as it would have elsewhere.
endif()
