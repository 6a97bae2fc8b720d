#include "core/mail/encoded_word.hpp"

#include <algorithm>
#include <optional>

#include "core/mail/mime.hpp"
#include "core/text/ascii.hpp"
#include "core/text/base64.hpp"
#include "core/text/charset.hpp"
#include "core/text/utf8.hpp"

namespace baton::mail {
namespace {

std::optional<std::string> decode_payload(std::string_view encoding, std::string_view payload) {
  if (text::iequals(encoding, "b")) return text::from_base64(payload, text::Base64Form::any);
  if (!text::iequals(encoding, "q")) return std::nullopt;
  std::string spaced{payload};
  std::ranges::replace(spaced, '_', ' ');
  return from_quoted_printable(spaced);
}

/// `=?charset?encoding?payload?=`
std::optional<std::string> decode_word(std::string_view word, text::Charsets& charsets) {
  if (!word.starts_with("=?") || std::ranges::count(word, '?') != 4) return std::nullopt;
  const auto parts = text::split(word, '?');
  if (parts[4] != "=") return std::nullopt;
  const auto octets = decode_payload(parts[2], parts[3]);
  if (!octets) return std::nullopt;
  // RFC 2231 §5: a language may follow the charset.
  return charsets.to_utf8(*octets, parts[1].substr(0, parts[1].find('*'))).value_or(*octets);
}

}  // namespace

std::string to_encoded_words(std::string_view utf8) {
  constexpr size_t max_octets = 39;  // keeps a line within the 76 of RFC 2047 §2
  std::string words;
  while (!utf8.empty()) {
    // RFC 2047 §5: a character is never split between words.
    size_t size = 0;
    while (size < utf8.size()) {
      const size_t next = std::max<size_t>(1, text::utf8_length(utf8.substr(size)));
      if (size + next > max_octets) break;
      size += next;
    }
    if (!words.empty()) words += ' ';
    words += "=?UTF-8?B?" + text::to_base64(utf8.substr(0, size)) + "?=";
    utf8.remove_prefix(size);
  }
  return words;
}

std::string decode_words(std::string_view value) {
  std::string result;
  text::Charsets charsets;
  bool after_encoded_word = false;
  for (const std::string_view word : text::words(value)) {
    const auto decoded = decode_word(word, charsets);
    // RFC 2047 §6.2: white space between two encoded words is not shown.
    if (!result.empty() && !(decoded && after_encoded_word)) result += ' ';
    result += decoded.value_or(std::string{word});
    after_encoded_word = decoded.has_value();
  }
  return result;
}

bool starts_with_encoded_word(std::string_view value) {
  const auto words = text::words(value);
  text::Charsets charsets;
  return !words.empty() && decode_word(words.front(), charsets).has_value();
}

}  // namespace baton::mail
