#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

// RFC 7208 §7.

namespace baton::spf {

/// A text with macros in it, checked when it is read and expanded when it is needed.
class MacroString {
 public:
  enum class Use { domain, modifier, explanation };

  static std::optional<MacroString> parse(std::string_view text, Use use);

  /// `value_of` is given each macro's letter in lower case.
  [[nodiscard]] std::string expand(const std::function<std::string(char)>& value_of) const;
  [[nodiscard]] bool uses(char letter) const;

 private:
  struct Piece {
    std::string literal;  ///< stands before the macro, if there is one
    char letter = 0;
    size_t kept_parts = 0;
    bool reversed = false;
    std::string delimiters;
  };

  static bool read_macro(std::string_view inside, Use use, Piece& piece);
  static std::string transform(const Piece& piece, std::string value);

  std::vector<Piece> pieces_;
};

}  // namespace baton::spf
