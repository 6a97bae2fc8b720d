#include "core/text/json.hpp"

#include <cstdint>

#include <fmt/format.h>

#include "core/text/utf8.hpp"

namespace baton::text {
namespace {

/// None of these can stand outside a string, so there is no need to know where the strings are.
bool needs_json_escape(std::uint32_t code) {
  return (code >= 0x7f && code <= 0x9f) ||                     // DEL and C1 controls
         code == 0x61c || code == 0x200e || code == 0x200f ||  // marks of direction
         (code >= 0x2028 && code <= 0x202e) ||                 // line breaks, overrides
         (code >= 0x2066 && code <= 0x2069);                   // isolates
}

}  // namespace

std::string printable_json(std::string_view json) {
  std::string result;
  result.reserve(json.size());
  while (!json.empty()) {
    const std::string_view character = json.substr(0, utf8_length(json));
    if (character.empty()) {
      result += "\\ufffd";
    } else if (const std::uint32_t code = code_point(character); needs_json_escape(code)) {
      result += fmt::format("\\u{:04x}", code);
    } else {
      result += character;
    }
    json.remove_prefix(character.empty() ? 1 : character.size());
  }
  return result;
}

}  // namespace baton::text
