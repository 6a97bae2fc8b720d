#include "core/dkim/canonical.hpp"

#include <algorithm>
#include <cstdint>
#include <limits>
#include <string>
#include <string_view>
#include <utility>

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

/// Hashes up to a length, and counts beyond it.
class BodyDigest {
 public:
  explicit BodyDigest(const BodyForm& form)
      : digest_{form.hash},
        length_{form.length.value_or(std::numeric_limits<std::uint64_t>::max())} {}

  void add(std::string_view bytes) {
    if (size_ < length_) digest_.update(bytes.substr(0, length_ - size_));
    size_ += bytes.size();
  }

  BodyHash finish() { return {digest_.finish(), size_}; }

 private:
  crypto::Digest digest_;
  std::uint64_t length_;
  std::uint64_t size_ = 0;
};

void add_simple(BodyDigest& digest, mail::Pieces body) {
  for (; !body.empty(); body.pop_back()) {
    while (body.back().ends_with(text::crlf)) body.back().remove_suffix(2);
    if (!body.back().empty()) break;
  }
  for (const std::string_view piece : body) digest.add(piece);
  digest.add(text::crlf);
}

void add_relaxed_line(BodyDigest& digest, std::string_view line) {
  // Most lines, and all of base64, are already in this form.
  if (line.contains('\t') || line.contains("  ")) {
    for (const char* blank = nullptr;
         (blank = std::ranges::find_if(line, text::is_wsp)) != line.end();) {
      digest.add({line.begin(), blank});
      digest.add(" ");
      line = {std::find_if_not(blank, line.end(), text::is_wsp), line.end()};
    }
  }
  digest.add(line);
  digest.add(text::crlf);
}

void add_relaxed(BodyDigest& digest, const mail::Pieces& body) {
  size_t empty_lines = 0;
  for (std::string_view piece : body) {
    while (!piece.empty()) {
      std::string_view line = mail::without_line_end(mail::take_line(piece));
      while (!line.empty() && text::is_wsp(line.back())) line.remove_suffix(1);
      if (line.empty()) {
        ++empty_lines;
        continue;
      }
      for (; empty_lines > 0; --empty_lines) digest.add(text::crlf);
      add_relaxed_line(digest, line);
    }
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

std::string simple_body_hash(crypto::Hash hash, const mail::Pieces& body) {
  return Body{body}.hash({hash}).value;
}

const BodyHash& Body::hash(const BodyForm& form) {
  if (const auto known = hashes_.find(form); known != hashes_.end()) return known->second;
  BodyDigest digest{form};
  if (form.canon == Canon::simple) {
    add_simple(digest, pieces_);
  } else {
    add_relaxed(digest, pieces_);
  }
  return hashes_[form] = digest.finish();
}

std::string Body::known_hash(const BodyForm& form) const {
  const auto known = hashes_.find(form);
  return known == hashes_.end() ? "" : known->second.value;
}

}  // namespace baton::dkim
