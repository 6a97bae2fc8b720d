#pragma once

#include <string>
#include <string_view>

namespace baton::dkim {

/// Writes a header field that holds a tag list. It folds only after a `;`, inside a base64 value,
/// or where told to, since those are the places that every verifier accepts.
class TagWriter {
 public:
  explicit TagWriter(std::string_view field_name);

  /// A whole `name=value;`.
  TagWriter& tag(std::string_view name, std::string_view value);

  /// Starts a tag whose value follows in parts; `expected_size` decides whether to fold first.
  TagWriter& open(std::string_view name, size_t expected_size);
  TagWriter& text(std::string_view part);
  /// Text that may start a new line.
  TagWriter& foldable(std::string_view part);
  TagWriter& base64(std::string_view octets);
  TagWriter& close() { return text(";"); }

  [[nodiscard]] const std::string& field() const { return field_; }

 private:
  [[nodiscard]] size_t room() const;
  void fold();

  std::string field_;
  size_t line_start_ = 0;
};

}  // namespace baton::dkim
