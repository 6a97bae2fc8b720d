#include "core/mail/mime.hpp"

#include <optional>
#include <span>
#include <vector>

#include <fmt/format.h>

#include "core/mail/tokens.hpp"
#include "core/text/ascii.hpp"
#include "core/text/base64.hpp"

namespace baton::mail {
namespace {

std::vector<Token> tokens_of(const Header& header, std::string_view name) {
  const Field* field = find_field(header, name);
  if (field == nullptr) return {};
  return tokenize(field->value, ";").value_or(std::vector<Token>{});
}

}  // namespace

ContentType ContentType::of(const Header& header) {
  std::vector<std::string> items(1);
  for (const Token& token : tokens_of(header, "Content-Type")) {
    if (token.is(';')) {
      items.emplace_back();
    } else {
      items.back() += token.text();
    }
  }
  ContentType type;
  if (items.front().contains('/')) type.media_type = text::lower(items.front());
  for (const std::string& item : std::span{items}.subspan(1)) {
    if (const auto halves = text::cut(item, '=')) {
      type.parameters.emplace(text::lower(halves->first), halves->second);
    }
  }
  return type;
}

std::string ContentType::parameter(std::string_view name) const {
  const auto found = parameters.find(name);
  return found == parameters.end() ? "" : found->second;
}

std::string transfer_encoding(const Header& header) {
  const auto tokens = tokens_of(header, "Content-Transfer-Encoding");
  return tokens.empty() ? "7bit" : text::lower(tokens.front().text());
}

std::vector<std::string_view> split_multipart(std::string_view body, std::string_view boundary,
                                              size_t max_parts) {
  std::vector<std::string_view> parts;
  std::optional<std::string_view> part;  // with all that follows it
  while (!body.empty() && !boundary.empty() && parts.size() < max_parts) {
    const size_t from_line = body.size();
    const std::string_view line = take_line(body);
    if (!line.starts_with("--") || !line.substr(2).starts_with(boundary)) continue;
    const std::string_view rest = text::trim(line.substr(2 + boundary.size()));
    if (!rest.empty() && rest != "--") continue;
    if (part) parts.push_back(without_line_end(part->substr(0, part->size() - from_line)));
    if (rest == "--") return parts;
    part = body;
  }
  if (part && body.empty()) parts.push_back(*part);
  return parts;
}

std::optional<std::string> decoded_body(const Message& part) {
  const std::string encoding = transfer_encoding(part.header);
  if (encoding == "quoted-printable") return from_quoted_printable(part.body);
  if (encoding != "base64") return std::nullopt;
  return text::from_base64(text::without_fws(part.body), text::Base64Form::any);
}

std::string to_quoted_printable(std::string_view text) {
  constexpr size_t last_safe_column = 72;  // leaves room for an escape and a soft break in 76
  std::string encoded;
  while (!text.empty()) {
    const std::string_view line = without_line_end(take_line(text));
    size_t line_start = encoded.size();
    for (const char& c : line) {
      if (encoded.size() - line_start > last_safe_column) {
        encoded += "=\r\n";
        line_start = encoded.size();
      }
      if ((text::is_visible(c) && c != '=') || (text::is_wsp(c) && &c != &line.back())) {
        encoded += c;
      } else {
        encoded += fmt::format("={:02X}", static_cast<unsigned char>(c));
      }
    }
    encoded += text::crlf;
  }
  return encoded;
}

std::string from_quoted_printable(std::string_view encoded) {
  std::string decoded;
  for (size_t at = 0; at < encoded.size(); ++at) {
    const std::string_view escape = encoded[at] == '=' ? encoded.substr(at + 1, 2) : "";
    const auto octet = text::parse_number<unsigned char>(escape, 16);
    if (escape == text::crlf) {
      at += 2;
    } else if (escape.size() == 2 && octet) {
      decoded += static_cast<char>(*octet);
      at += 2;
    } else {
      decoded += encoded[at];
    }
  }
  return decoded;
}

}  // namespace baton::mail
