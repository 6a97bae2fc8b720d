// The lexical layer of structured header fields (RFC 5322 §3.2, RFC 2045 §5.1).
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace baton::mail {

struct Token {
  enum class Kind { word, quoted, special };

  Kind kind;
  std::string_view raw;
  bool follows_space;  ///< white space or a comment stands before it

  [[nodiscard]] bool is(char special) const { return kind == Kind::special && raw[0] == special; }
  /// Without quotes, escapes and folding.
  [[nodiscard]] std::string text() const;
};

/// A token takes many times the memory of its text. This is enough for thousands of addresses.
inline constexpr size_t max_tokens = 50'000;

/// Drops white space and comments. Each character of `specials` is a token by itself.
/// Nothing if a quoted string or a comment is left open, or if there are over `max_tokens`.
std::optional<std::vector<Token>> tokenize(std::string_view value, std::string_view specials);

/// `text` as a quoted string. Control characters become spaces, so it cannot end its field.
std::string quote(std::string_view text);

}  // namespace baton::mail
