# The Lisp. Its tests are in test/format.
tidepool_add_program(lisp coroutines.c errors.c eval.c files.c heap.c main.c numbers.c objects.c
                     primitives.c print.c read.c)
target_link_libraries(lisp PRIVATE m)
