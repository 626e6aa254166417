# The stress client's pager stands in for swap.
target_sources(cold_test PRIVATE ../stress/pager.c)
set_source_files_properties(../stress/pager.c TARGET_DIRECTORY cold_test
                            PROPERTIES SKIP_PRECOMPILE_HEADERS ON)
