// `name=value;` lists: the syntax of DKIM1, DKIM2 and ARC fields and of key and policy records
// (RFC 6376 §3.2).
#pragma once

#include <expected>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace baton::dkim {

struct Tag {
  std::string_view name;
  std::string_view value;  ///< without the white space around it
  std::string_view span;   ///< all between the `=` and the `;`
};

struct TagSyntax {
  bool fold_case = false;   ///< names are compared without case
  bool allow_utf8 = false;  ///< RFC 8616 §4
};

/// Views into the parsed text.
class TagList {
 public:
  /// The last `;` is optional. A repeated name is an error.
  static std::expected<TagList, std::string> parse(std::string_view text, TagSyntax syntax = {});

  [[nodiscard]] const Tag* find(std::string_view name) const;
  [[nodiscard]] std::optional<std::string_view> get(std::string_view name) const;

 private:
  std::vector<Tag> tags_;
  bool fold_case_ = false;
};

/// The trimmed items of a value such as `a : b`.
std::vector<std::string_view> list_items(std::string_view value, char separator);
bool list_contains(std::string_view value, char separator, std::string_view item);

}  // namespace baton::dkim
