#include "core/dsn/request.hpp"

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include <fmt/format.h>

#include "core/text/ascii.hpp"
#include "core/text/utf8.hpp"

namespace baton::dsn {
namespace {

/// RFC 6533 §3, "utf-8-addr-xtext".
std::string escaped(std::string_view address) {
  std::string result;
  while (!address.empty()) {
    const std::string_view character =
        address.substr(0, std::max<size_t>(1, text::utf8_length(address)));
    const bool is_plain = text::is_visible(character.front()) &&
                          !std::string_view{"\\+="}.contains(character.front());
    result +=
        is_plain ? std::string{character} : fmt::format("\\x{{{:X}}}", text::code_point(character));
    address.remove_prefix(character.size());
  }
  return result;
}

std::string unescaped(std::string_view address) {
  constexpr size_t max_digits = 6;  // RFC 6533 §3, "HEXPOINT"
  std::string result;
  while (!address.empty()) {
    const auto escape = address.starts_with("\\x{")
                            ? text::cut(address.substr(3, max_digits + 1), '}')
                            : std::nullopt;
    const auto code = escape ? text::parse_number<std::uint32_t>(escape->first, 16) : std::nullopt;
    result += code ? text::from_code_point(*code) : std::string{address.front()};
    address.remove_prefix(code ? 3 + escape->first.size() + 1 : 1);
  }
  return result;
}

}  // namespace

std::optional<Notify> Notify::parse(std::string_view text) {
  if (text.empty()) return Notify{};
  Notify notify{true, false, false, false};
  if (text::iequals(text, "NEVER")) return notify;
  for (const std::string_view word : text::split(text, ',')) {
    if (text::iequals(word, "SUCCESS")) {
      notify.success = true;
    } else if (text::iequals(word, "FAILURE")) {
      notify.failure = true;
    } else if (text::iequals(word, "DELAY")) {
      notify.delay = true;
    } else {
      return std::nullopt;
    }
  }
  return notify;
}

std::string Notify::str() const {
  if (!is_given) return {};
  const std::string list = fmt::format("{}{}{}", success ? ",SUCCESS" : "",
                                       failure ? ",FAILURE" : "", delay ? ",DELAY" : "");
  return list.empty() ? "NEVER" : list.substr(1);
}

std::string to_xtext(std::string_view text) {
  std::string xtext;
  for (const char c : text) {
    xtext += text::is_visible(c) && c != '+' && c != '='
                 ? std::string{c}
                 : fmt::format("+{:02X}", static_cast<unsigned char>(c));
  }
  return xtext;
}

std::optional<std::string> from_xtext(std::string_view xtext) {
  std::string text;
  for (size_t at = 0; at < xtext.size(); ++at) {
    if (xtext[at] != '+') {
      text += xtext[at];
      continue;
    }
    const auto octet = text::parse_number<unsigned char>(xtext.substr(at + 1, 2), 16);
    if (!octet || at + 2 >= xtext.size()) return std::nullopt;
    text += static_cast<char>(*octet);
    at += 2;
  }
  if (text::printable(text) != text) return std::nullopt;
  return text;
}

std::string typed_address(std::string_view address) {
  return text::is_ascii(address) ? fmt::format("rfc822; {}", address)
                                 : "utf-8; " + escaped(address);
}

std::string untyped_address(std::string_view value) {
  const auto [type, written] = text::cut(value, ';').value_or(std::pair{"", value});
  std::string_view address = text::trim(written);
  if (address.starts_with('<') && address.ends_with('>'))
    address = address.substr(1, address.size() - 2);
  return text::iequals(text::trim(type), "utf-8") ? unescaped(address) : std::string{address};
}

std::string to_original_recipient(std::string_view address) {
  return text::is_ascii(address) ? "rfc822;" + to_xtext(address) : "utf-8;" + escaped(address);
}

}  // namespace baton::dsn
