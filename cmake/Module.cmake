# What every target of the project is compiled with.
function(baton_compile_options target)
  target_compile_features(${target} PUBLIC cxx_std_23)
  # Designated initialisers that leave members at their defaults are the house style, and g++ 12
  # reports overlaps in std::string and mismatches in Asio's allocator that cannot happen.
  target_compile_options(${target} PRIVATE
    -Wall -Wextra -Wconversion -Wshadow -Wno-missing-field-initializers
    $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict -Wno-mismatched-new-delete>
    $<$<CXX_COMPILER_ID:Clang>:-Wno-sign-conversion>
    $<$<BOOL:${BATON_WERROR}>:-Werror>)
endfunction()

# baton_prelude(<name> <header>...)
#
# Precompiles headers that most files include. No file may count on that: the linter reads each
# without them.
function(baton_prelude name)
  file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/${name}.cpp CONTENT "\n")
  add_library(${name} OBJECT ${PROJECT_BINARY_DIR}/${name}.cpp)
  baton_compile_options(${name})
  target_link_libraries(${name} PRIVATE fmt::fmt)
  target_precompile_headers(${name} PRIVATE <algorithm> <chrono> <expected> <filesystem> <functional>
    <map> <memory> <optional> <ranges> <set> <span> <string> <unordered_map> <variant> <vector>
    <fmt/format.h> ${ARGN})
endfunction()

# baton_module(<folder> [USES <folder>...] [LIBRARIES <target>...])
#
# Makes the library baton_<folder> from the sources of one folder. USES names the folders that it
# may include. It is compiled with the prelude that the variable `prelude` names.
function(baton_module folder)
  cmake_parse_arguments(ARG "" "" "USES;LIBRARIES" ${ARGN})
  set(target baton_${folder})
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
  list(TRANSFORM ARG_USES PREPEND baton_)

  add_library(${target} STATIC ${sources})
  baton_compile_options(${target})
  target_precompile_headers(${target} REUSE_FROM ${prelude})
  target_include_directories(${target} PUBLIC ${PROJECT_SOURCE_DIR})
  target_link_libraries(${target} PUBLIC ${ARG_USES} ${ARG_LIBRARIES})

  # The whole program would link whichever way its folders called each other. This links one folder
  # against what it declares and nothing else, so that a call in the wrong direction fails.
  if(BATON_TESTS)
    add_executable(${target}_layering $<TARGET_OBJECTS:${target}>)
    target_link_libraries(${target}_layering PRIVATE ${ARG_USES} ${ARG_LIBRARIES} baton_empty_main)
  endif()
endfunction()

if(BATON_TESTS)
  file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/empty_main.cpp CONTENT "int main() {}\n")
  add_library(baton_empty_main STATIC ${PROJECT_BINARY_DIR}/empty_main.cpp)
endif()
