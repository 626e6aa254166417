# relink.cmake: makes the links of the installed pages lead to installed files. It runs at install
# time, with SOURCE set to the checkout, and PAGES and HEADERS to where those are installed.
#
# A link to a header is pointed at the installed one. A link to any other file that is not installed
# becomes words that say where the file is in the source.
#
# A page's text is always quoted and never held in a list, because it has semicolons.
cmake_policy(VERSION 3.21)

# Gives what takes the place of one link in `page`, which is a path from SOURCE.
function(tidepool_relink result page words target)
    cmake_path(GET page PARENT_PATH folder)
    cmake_path(APPEND folder "${target}" OUTPUT_VARIABLE path)
    cmake_path(NORMAL_PATH path)
    string(REGEX REPLACE "#.*" "" path "${path}")
    if(target MATCHES "^#|://" OR path MATCHES "^(manual(/|$)|README.md$)")
        set(${result} "[${words}](${target})" PARENT_SCOPE)
    elseif(path MATCHES "^code/include(.*)")
        file(RELATIVE_PATH header "${PAGES}/${folder}" "${HEADERS}${CMAKE_MATCH_1}")
        set(${result} "[${words}](${header})" PARENT_SCOPE)
    else()
        set(${result} "${words} (`${path}` in the source)" PARENT_SCOPE)
    endif()
endfunction()

function(tidepool_relink_page page)
    file(READ "${SOURCE}/${page}" rest)
    set(done "")
    # The first alternative steps over fenced code, where a[i](x) is no link.
    while(rest MATCHES "\n```|\\[([^][\n]*)\\]\\(([^) \n]+)\\)")
        set(found "${CMAKE_MATCH_0}")
        set(words "${CMAKE_MATCH_1}")
        set(target "${CMAKE_MATCH_2}")
        string(FIND "${rest}" "${found}" start)
        string(LENGTH "${found}" length)
        math(EXPR end "${start} + ${length}")
        string(SUBSTRING "${rest}" 0 ${start} before)
        string(SUBSTRING "${rest}" ${end} -1 rest)
        if(found STREQUAL "\n```")
            string(FIND "${rest}" "${found}" close)
            math(EXPR close "${close} + ${length}")
            string(SUBSTRING "${rest}" 0 ${close} code)
            string(SUBSTRING "${rest}" ${close} -1 rest)
            string(APPEND done "${before}${found}${code}")
        else()
            tidepool_relink(link "${page}" "${words}" "${target}")
            string(APPEND done "${before}${link}")
        endif()
    endwhile()
    file(WRITE "$ENV{DESTDIR}${PAGES}/${page}" "${done}${rest}")
endfunction()

get_filename_component(prefix "${CMAKE_INSTALL_PREFIX}/" ABSOLUTE)
cmake_path(ABSOLUTE_PATH PAGES BASE_DIRECTORY "${prefix}" NORMALIZE)
cmake_path(ABSOLUTE_PATH HEADERS BASE_DIRECTORY "${prefix}" NORMALIZE)
file(GLOB readme RELATIVE "${SOURCE}" "${SOURCE}/README.md")
file(GLOB_RECURSE pages RELATIVE "${SOURCE}" "${SOURCE}/manual/*.md")
foreach(page IN LISTS readme pages)
    tidepool_relink_page("${page}")
endforeach()
