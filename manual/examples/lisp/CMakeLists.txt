# The Lisp. Its tests are in test/format.
tidepool_add_program(lisp errors.c eval.c files.c heap.c main.c objects.c primitives.c print.c
                     read.c)
