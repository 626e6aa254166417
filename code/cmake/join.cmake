# join.cmake: writes the whole library, headers included, as one C file.
#
#     cmake -DROOT=<checkout> -DVERSION=<version> -DOUTPUT=<mps.c> -P join.cmake
#
# C text is always quoted here and never held in a list, because it is full of semicolons.
cmake_minimum_required(VERSION 3.21)

# Finds the file that `includer` means by `name`; empty for a system header. Paths are from ROOT.
function(resolve result includer name)
    cmake_path(GET includer PARENT_PATH folder)
    string(REGEX MATCH "^[^/]+" room "${includer}")
    set(${result} "" PARENT_SCOPE)
    foreach(place IN ITEMS "${folder}" "${room}" code/include code .)
        cmake_path(SET path NORMALIZE "${place}/${name}")
        if(EXISTS "${ROOT}/${path}")
            set(${result} "${path}" PARENT_SCOPE)
            return()
        endif()
    endforeach()
endfunction()

# Appends a file to the draft, with what it includes in place. A guarded header appears once.
function(append_file path)
    get_property(seen GLOBAL PROPERTY "seen ${path}")
    if(seen)
        return()
    endif()
    file(READ "${ROOT}/${path}" rest)
    string(REGEX MATCH "(^|\n)#[a-z]+" first_directive "${rest}")
    if(first_directive MATCHES "#ifndef")
        set_property(GLOBAL PROPERTY "seen ${path}" TRUE)
    endif()

    set(line 1)
    set(done "#line 1 \"${path}\"")
    set(rest "\n${rest}")
    while(rest MATCHES "\n# *include *[\"<]([^\">]+)[\">][^\n]*")
        set(directive "${CMAKE_MATCH_0}")
        resolve(included "${path}" "${CMAKE_MATCH_1}")
        string(FIND "${rest}" "${directive}" start)
        string(LENGTH "${directive}" length)
        math(EXPR end "${start} + ${length}")
        string(SUBSTRING "${rest}" 0 ${start} before)
        string(SUBSTRING "${rest}" ${end} -1 rest)
        string(REGEX REPLACE "[^\n]+" "" newlines "${before}")
        string(LENGTH "${newlines}" count)
        math(EXPR line "${line} + ${count} + 1")
        if(included)
            file(APPEND "${draft}" "${done}${before}\n")
            append_file("${included}")
            set(done "#line ${line} \"${path}\"")
        else()
            string(APPEND done "${before}${directive}")
        endif()
    endwhile()
    file(APPEND "${draft}" "${done}${rest}\n")
endfunction()

set(draft "${OUTPUT}.draft")
file(WRITE "${draft}" "")
file(GLOB_RECURSE sources RELATIVE "${ROOT}" "${ROOT}/code/*.c" "${ROOT}/pools/*.c"
     "${ROOT}/format/*.c")
list(FILTER sources EXCLUDE REGEX "^code/os/[^/]+/")
file(GLOB headers RELATIVE "${ROOT}" "${ROOT}/code/os/*.h")
foreach(source IN LISTS sources headers)
    append_file("${source}")
endforeach()

# The back ends come last, where the system's headers can harm nothing, and each under the condition
# that code/os/platform.h gives it. The last two may use headers that came with the first.
foreach(back_end IN ITEMS windows unix linux posix)
    string(TOUPPER "OS_${back_end}" condition)
    file(APPEND "${draft}" "#if ${condition}\n")
    file(GLOB sources RELATIVE "${ROOT}" "${ROOT}/code/os/${back_end}/*.c")
    foreach(source IN LISTS sources)
        append_file("${source}")
    endforeach()
    file(APPEND "${draft}" "#endif\n")
endforeach()

# A unity build may have macros of its own by the names of our private ones, before this file or
# after it. Those that we test for are meant to come from outside, and are left alone.
file(READ "${draft}" body)
string(REGEX MATCHALL "\n# *define [A-Za-z][A-Za-z0-9_]*" private "${body}")
string(REGEX MATCHALL "(# *ifn?def |defined\\()[A-Za-z0-9_]+" tested "${body}")
list(TRANSFORM private REPLACE ".* " "")
list(TRANSFORM tested REPLACE ".*[ (]" "")
list(FILTER private EXCLUDE REGEX "^(mps|MPS)_")
list(REMOVE_ITEM private ${tested} "")
list(REMOVE_DUPLICATES private)
list(TRANSFORM private REPLACE ".+" "#pragma push_macro(\"\\0\")\n#undef \\0\n" OUTPUT_VARIABLE hide)
list(TRANSFORM private REPLACE ".+" "#pragma pop_macro(\"\\0\")\n" OUTPUT_VARIABLE restore)
file(READ "${ROOT}/code/os/prelude.inc" prelude)
file(WRITE "${draft}"
"/* mps.c: Tidepool ${VERSION} as one file. It is generated: edit the files that it names instead.
 *
 * Compile it with `cc -O2 -c mps.c`. Add -DCONFIG_VAR_COOL for the checking build. */
#line 1 \"code/os/prelude.inc\"
${prelude}" ${hide} "${body}" ${restore})
file(RENAME "${draft}" "${OUTPUT}")
