# baton_embed(<target> <folder>): defines baton::admin::asset() over the text files in a folder.
function(baton_embed target folder)
  file(GLOB files CONFIGURE_DEPENDS ${folder}/*)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${files})
  set(cases "")
  foreach(file IN LISTS files)
    cmake_path(GET file FILENAME name)
    file(READ ${file} text)
    string(APPEND cases "  if (name == \"${name}\") return R\"asset(${text})asset\";\n")
  endforeach()
  file(CONFIGURE OUTPUT assets.cpp @ONLY CONTENT [[
#include "relay/admin/assets.hpp"

std::string_view baton::admin::asset(std::string_view name) {
@cases@  return {};
}
]])
  target_sources(${target} PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/assets.cpp)
endfunction()
