#include "relay/cli/output.hpp"

#include <boost/json/serialize.hpp>
#include <fmt/format.h>

#include "core/text/json.hpp"
#include "core/text/utf8.hpp"

namespace baton::cli {

std::string shown(const json::value& text) {
  return text::printable(text.as_string());
}

void print_json(const json::value& value) {
  fmt::print("{}\n", text::printable_json(json::serialize(value)));
}

void print_notice(std::string_view text) {
  fmt::print(stderr, "baton: {}\n", text);
}

std::string counted(size_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace baton::cli
