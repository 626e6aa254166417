# The growth benchmark checks its own results, so a small run of it is a test.

if(WIN32)
    return() # It forks.
endif()
tidepool_add_program(bench-lifetimes ../bench/lifetimes.c)
add_test(NAME Growth.LongChainsOfEveryKindComeOutRight COMMAND bench-lifetimes 2000)
