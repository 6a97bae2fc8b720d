cmake_minimum_required(VERSION 3.25)
project(baton VERSION 0.1.0 DESCRIPTION "An SMTP relay that keeps the DKIM2 chain of custody"
        LANGUAGES CXX)

option(BATON_TESTS "Build the unit tests" ${PROJECT_IS_TOP_LEVEL})
option(BATON_WERROR "Treat compiler warnings as errors" OFF)

set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

find_package(PkgConfig REQUIRED)
include(cmake/Embed.cmake)
include(cmake/Module.cmake)

add_subdirectory(core)
add_subdirectory(relay)
if(BATON_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
