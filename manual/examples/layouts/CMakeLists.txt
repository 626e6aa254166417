# The layouts of manual/layouts.md. Each runs as it is, and again with every collection verified.

foreach(runtime simple ocaml smalltalk headerless nan_boxed classes)
    tidepool_add_program(example-layout-${runtime} ${runtime}.c runtime.c)
    add_test(NAME example.layout.${runtime} COMMAND example-layout-${runtime})
    add_test(NAME example.layout.${runtime}.verified COMMAND example-layout-${runtime})
    set_tests_properties(example.layout.${runtime}.verified PROPERTIES
                         ENVIRONMENT TIDEPOOL=verify=1,stress=2000)
endforeach()
