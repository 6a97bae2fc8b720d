cmake_minimum_required(VERSION 3.25)
project(sign_and_verify CXX)

if(BATON_GIT_URL)
  include(FetchContent)
  FetchContent_Declare(baton GIT_REPOSITORY ${BATON_GIT_URL} GIT_TAG HEAD)
  FetchContent_MakeAvailable(baton)
else()
  find_package(baton REQUIRED)
endif()

add_executable(sign_and_verify main.cpp)
target_link_libraries(sign_and_verify PRIVATE baton::core)
