#include "core/dkim/canonical.hpp"

#include "core/text/ascii.hpp"

namespace baton::dkim {
namespace {

void append_relaxed_value(std::string& output, std::string_view value) {
  bool after_space = false;
  for (const char c : text::trim(value)) {
    if (text::is_fws(c)) {
      after_space = true;
      continue;
    }
    if (std::exchange(after_space, false)) output += ' ';
    output += c;
  }
}

}  // namespace

std::string relaxed_value(std::string_view value) {
  std::string relaxed;
  append_relaxed_value(relaxed, value);
  return relaxed;
}

void append_relaxed(std::string& output, const mail::Field& field) {
  for (const char c : field.name) output += text::to_lower(c);
  output += ':';
  append_relaxed_value(output, field.value);
  output += text::crlf;
}

mail::Pieces without_trailing_lines(mail::Pieces body) {
  for (; !body.empty(); body.pop_back()) {
    while (body.back().ends_with(text::crlf)) body.back().remove_suffix(2);
    if (!body.back().empty()) break;
  }
  return body;
}

std::string simple_body_hash(crypto::Hash hash, const mail::Pieces& body) {
  crypto::Digest digest{hash};
  for (const std::string_view piece : without_trailing_lines(body)) digest.update(piece);
  digest.update(text::crlf);
  return digest.finish();
}

}  // namespace baton::dkim
