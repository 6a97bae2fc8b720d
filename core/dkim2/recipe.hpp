// How to get from one version of a message back to the one before (draft 01 §4).
#pragma once

#include <expected>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "core/dkim2/fault.hpp"
#include "core/dkim2/rules.hpp"

namespace baton::dkim2 {

/// Items `first` to `last` of the newer version, counted from 1: body lines from the top, fields
/// of one name from the bottom.
struct Copy {
  size_t first;
  size_t last;

  bool operator==(const Copy&) const = default;
};

/// Lines or field values as raw octets, without line ends.
using Literals = std::vector<std::string>;

using Step = std::variant<Copy, Literals>;
using Steps = std::vector<Step>;

struct Recipe {
  std::map<std::string, Steps> header;  ///< by lower-case field name
  std::optional<Steps> body;
  bool header_lost = false;     ///< "h":null
  bool body_lost = false;       ///< "b":null, or a truncated body
  bool body_truncated = false;  ///< "b":{"z":true}

  /// The fault's number is left for the caller to fill in.
  static std::expected<Recipe, Fault> parse(std::string_view json, const Rules& rules);

  /// Literals that are not UTF-8 become "u" steps, which draft 01 lacks.
  [[nodiscard]] std::string to_json() const;

  [[nodiscard]] bool is_null() const { return header_lost || body_lost; }
  [[nodiscard]] bool changes_nothing() const { return header.empty() && !body && !is_null(); }

  bool operator==(const Recipe&) const = default;
};

}  // namespace baton::dkim2
