#include "core/mail/tokens.hpp"

#include <algorithm>

#include "core/text/ascii.hpp"

namespace baton::mail {
namespace {

/// The length of the quoted string or comment that `text` starts with, or 0 if it never ends.
size_t enclosed_length(std::string_view text) {
  const bool is_comment = text.front() == '(';
  const char closer = is_comment ? ')' : '"';
  size_t depth = 1;
  for (size_t at = 1; at < text.size(); ++at) {
    if (text[at] == '\\') {
      ++at;
    } else if (is_comment && text[at] == '(') {
      ++depth;
    } else if (text[at] == closer && --depth == 0) {
      return at + 1;
    }
  }
  return 0;
}

}  // namespace

std::string Token::text() const {
  if (kind != Kind::quoted) return std::string{raw};
  std::string content;
  for (size_t at = 1; at + 1 < raw.size(); ++at) {
    if (raw[at] == '\\') ++at;
    if (raw[at] != '\r' && raw[at] != '\n') content += raw[at];
  }
  return content;
}

std::optional<std::vector<Token>> tokenize(std::string_view value, std::string_view specials) {
  const auto ends_word = [&](char c) {
    return text::is_fws(c) || c == '"' || c == '(' || specials.contains(c);
  };
  std::vector<Token> tokens;
  bool follows_space = false;
  while (!value.empty()) {
    const char first = value.front();
    size_t length = 1;
    if (first == '"' || first == '(') {
      length = enclosed_length(value);
      if (length == 0) return std::nullopt;
    } else if (!ends_word(first)) {
      length = static_cast<size_t>(std::ranges::find_if(value, ends_word) - value.begin());
    }

    const bool is_space = first == '(' || text::is_fws(first);
    if (!is_space) {
      if (tokens.size() == max_tokens) return std::nullopt;
      auto kind = specials.contains(first) ? Token::Kind::special : Token::Kind::word;
      if (first == '"') kind = Token::Kind::quoted;
      tokens.push_back({kind, value.substr(0, length), follows_space});
    }
    follows_space = is_space;
    value.remove_prefix(length);
  }
  return tokens;
}

std::string quote(std::string_view text) {
  std::string quoted = "\"";
  for (const char c : text) {
    if (c == '"' || c == '\\') quoted += '\\';
    quoted += text::is_visible(c) || text::is_eight_bit(c) ? c : ' ';
  }
  return quoted + '"';
}

}  // namespace baton::mail
