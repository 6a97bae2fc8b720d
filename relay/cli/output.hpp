#pragma once

#include <string>
#include <string_view>
#include <vector>

#include <boost/json/value.hpp>

namespace baton::cli {

namespace json = boost::json;

/// A JSON string, made safe for a terminal.
std::string shown(const json::value& text);

/// One line on standard output, safe for a terminal.
void print_json(const json::value& value);

/// One line on standard error.
void print_notice(std::string_view text);

/// "1 key", "2 keys"
std::string counted(size_t count, std::string_view noun);

}  // namespace baton::cli
