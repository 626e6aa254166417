# install.cmake: what `cmake --install` copies. The result works wherever it is later moved.

include(CMakePackageConfigHelpers)

install(TARGETS ${TIDEPOOL_LIBRARIES} EXPORT TidepoolTargets)
install(DIRECTORY code/include/ TYPE INCLUDE FILES_MATCHING PATTERN "*.h" PATTERN "*.hpp")
install(FILES ${TIDEPOOL_SINGLE_FILE} DESTINATION ${CMAKE_INSTALL_DATADIR}/tidepool)
# The report looks for its package in ../share/tidepool, whatever the data folder is called.
install(PROGRAMS code/report/tidepool-report DESTINATION bin)
install(DIRECTORY code/report/tidepool_report DESTINATION share/tidepool
        FILES_MATCHING PATTERN "*.py" PATTERN __pycache__ EXCLUDE)
install(FILES README.md DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/tidepool OPTIONAL)
install(DIRECTORY manual DESTINATION ${CMAKE_INSTALL_DATADIR}/doc/tidepool)
install(CODE "function(tidepool_relink_all)
                  set(SOURCE [[${PROJECT_SOURCE_DIR}]])
                  set(PAGES [[${CMAKE_INSTALL_DATADIR}/doc/tidepool]])
                  set(HEADERS [[${CMAKE_INSTALL_INCLUDEDIR}]])
                  include([[${CMAKE_CURRENT_LIST_DIR}/relink.cmake]])
              endfunction()
              tidepool_relink_all()")

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/Tidepool)
write_basic_package_version_file(TidepoolConfigVersion.cmake COMPATIBILITY SameMinorVersion)
install(EXPORT TidepoolTargets NAMESPACE Tidepool:: DESTINATION ${package_folder})
install(FILES ${CMAKE_CURRENT_LIST_DIR}/TidepoolConfig.cmake
              ${PROJECT_BINARY_DIR}/TidepoolConfigVersion.cmake
        DESTINATION ${package_folder})

file(RELATIVE_PATH headers_from_pkgconfig ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig
     ${CMAKE_INSTALL_FULL_INCLUDEDIR})
if(NOT WIN32)
    set(system_libraries -pthread)
endif()
if(TIDEPOOL_BACK_END STREQUAL "posix" AND CMAKE_DL_LIBS)
    string(APPEND system_libraries " -l${CMAKE_DL_LIBS}")
endif()
configure_file(${CMAKE_CURRENT_LIST_DIR}/tidepool.pc.in tidepool.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/tidepool.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
