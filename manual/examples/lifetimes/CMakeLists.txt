# The recipes of manual/lifetimes.md.

foreach(recipe weak_table spur dolphin weak_map)
    tidepool_add_program(example-${recipe} ${recipe}.c runtime.c)
    add_test(NAME example.${recipe} COMMAND example-${recipe})
endforeach()
