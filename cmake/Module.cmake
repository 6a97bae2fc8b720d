set(baton_hardening -U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=3 -D_GLIBCXX_ASSERTIONS
    -fstack-protector-strong -fstack-clash-protection)
if(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
  list(APPEND baton_hardening -fcf-protection)
endif()

# What every target of the project is compiled with.
function(baton_compile_options target)
  target_compile_features(${target} PUBLIC cxx_std_23)
  # Designated initialisers that leave members at their defaults are the house style, and g++ 12
  # reports overlaps in std::string and mismatches in Asio's allocator that cannot happen. It also
  # takes each source of a unity build for a header.
  target_compile_options(${target} PRIVATE
    -Wall -Wextra -Wconversion -Wshadow -Wno-missing-field-initializers
    $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict -Wno-mismatched-new-delete -Wno-subobject-linkage>
    $<$<CXX_COMPILER_ID:Clang>:-Wno-sign-conversion -Wno-deprecated-declarations>
    $<$<BOOL:${BATON_WERROR}>:-Werror>
    "$<$<CONFIG:Release>:${baton_hardening}>")
  target_link_options(${target} PRIVATE LINKER:-z,relro,-z,now)
endfunction()

# baton_module(<folder> [USES <folder>...] [LIBRARIES <target>...])
#
# Makes the library baton_<folder> from the sources of one folder. USES names the folders that it
# may include.
function(baton_module folder)
  cmake_parse_arguments(ARG "" "" "USES;LIBRARIES" ${ARGN})
  set(target baton_${folder})
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  list(FILTER sources EXCLUDE REGEX "/main\\.cpp$")
  list(TRANSFORM ARG_USES PREPEND baton_)

  add_library(${target} STATIC ${sources})
  baton_compile_options(${target})
  target_include_directories(${target} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}>)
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
