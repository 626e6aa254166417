# The policies are private to the library, and need nothing else of it.

target_sources(policy_test PRIVATE ${PROJECT_SOURCE_DIR}/code/policy/policy.c
               ${PROJECT_SOURCE_DIR}/code/policy/model.c)
target_include_directories(policy_test PRIVATE ${PROJECT_SOURCE_DIR}/code)
target_compile_definitions(policy_test PRIVATE TIMELINES="${CMAKE_CURRENT_SOURCE_DIR}/timelines")
