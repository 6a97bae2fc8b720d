#pragma once

#include <string>
#include <string_view>
#include <vector>

#include <boost/json/value.hpp>

namespace baton::cli {

namespace json = boost::json;

inline json::array to_json(const std::vector<std::string>& texts) {
  return json::array(texts.begin(), texts.end());
}

/// One line on standard output.
void print_json(const json::value& value);

/// One line on standard error.
void print_notice(std::string_view text);

/// "1 key", "2 keys"
std::string counted(size_t count, std::string_view noun);

}  // namespace baton::cli
