#include "core/spf/macro.hpp"

#include <algorithm>
#include <array>
#include <functional>
#include <optional>
#include <ranges>
#include <span>
#include <string>
#include <string_view>

#include <fmt/format.h>

#include "core/text/ascii.hpp"

namespace baton::spf {
namespace {

using namespace std::string_view_literals;

/// A macro costs the length of its value even when it keeps nothing of it.
constexpr size_t max_macros = 64;

/// §7.1, "domain-end", where it is no macro.
bool ends_in_top_label(std::string_view text) {
  if (text.ends_with('.')) text.remove_suffix(1);
  const std::string_view label = text.substr(text.rfind('.') + 1);
  return text.contains('.') && !std::ranges::all_of(label, text::is_digit) &&
         label.front() != '-' && label.back() != '-' &&
         std::ranges::all_of(label, [](char c) { return text::is_alnum(c) || c == '-'; });
}

std::string url_escaped(std::string_view value) {
  std::string escaped;
  for (const char c : value) {
    escaped += text::is_alnum(c) || "-._~"sv.contains(c)
                   ? std::string{c}
                   : fmt::format("%{:02X}", static_cast<unsigned char>(c));
  }
  return escaped;
}

}  // namespace

std::optional<MacroString> MacroString::parse(std::string_view text, Use use) {
  const auto is_allowed = [&](char c) {
    return text::is_visible(c) || (c == ' ' && use == Use::explanation);
  };
  if (!std::ranges::all_of(text, is_allowed) || (use == Use::domain && text.empty()))
    return std::nullopt;
  MacroString result;
  result.pieces_.emplace_back();
  for (size_t percent = 0; (percent = text.find('%')) != std::string_view::npos;) {
    Piece& piece = result.pieces_.back();
    piece.literal += text.substr(0, percent);
    text.remove_prefix(percent + 1);
    if (const size_t escape = "%_-"sv.find(text.substr(0, 1));
        !text.empty() && escape != std::string_view::npos) {
      piece.literal += std::array{"%", " ", "%20"}.at(escape);
      text.remove_prefix(1);
      continue;
    }
    const auto macro = text::cut(text, '}');
    if (!text.starts_with('{') || !macro || !read_macro(macro->first.substr(1), use, piece))
      return std::nullopt;
    if (result.pieces_.size() > max_macros) return std::nullopt;
    text = macro->second;
    result.pieces_.emplace_back();
  }
  if (use == Use::domain && !text.empty() && !ends_in_top_label(text)) return std::nullopt;
  result.pieces_.back().literal += text;
  return result;
}

bool MacroString::read_macro(std::string_view inside, Use use, Piece& piece) {
  const std::string_view letters = use == Use::domain ? "slodiphv" : "slodiphvcrt";
  if (inside.empty() || !letters.contains(text::to_lower(inside.front()))) return false;
  piece.letter = inside.front();
  inside.remove_prefix(1);
  const std::string_view digits{inside.begin(), std::ranges::find_if_not(inside, text::is_digit)};
  if (!digits.empty()) {
    piece.kept_parts = text::parse_number<size_t>(digits).value_or(SIZE_MAX);
    if (piece.kept_parts == 0) return false;
  }
  inside.remove_prefix(digits.size());
  piece.reversed = text::istarts_with(inside, "r");
  piece.delimiters = inside.substr(piece.reversed ? 1 : 0);
  return piece.delimiters.find_first_not_of(".-+,/_=") == std::string::npos;
}

std::string MacroString::transform(const Piece& piece, std::string value) {
  const std::string_view delimiters = piece.delimiters.empty() ? "."sv : piece.delimiters;
  std::ranges::replace_if(value, [&](char c) { return delimiters.contains(c); }, '\0');
  auto parts = text::split(value, '\0');
  if (piece.reversed) std::ranges::reverse(parts);
  const size_t kept =
      piece.kept_parts == 0 ? parts.size() : std::min(piece.kept_parts, parts.size());
  const std::string joined = fmt::format("{}", fmt::join(std::span{parts}.last(kept), "."));
  return text::is_upper(piece.letter) ? url_escaped(joined) : joined;
}

std::string MacroString::expand(const std::function<std::string(char)>& value_of) const {
  // Only the end of a long name is used (§7.3), so a record full of macros need not cost more.
  constexpr size_t max_size = 2000;
  std::string result;
  for (const Piece& piece : std::views::reverse(pieces_)) {
    if (result.size() > max_size) break;
    if (piece.letter != 0)
      result.insert(0, transform(piece, value_of(text::to_lower(piece.letter))));
    result.insert(0, piece.literal);
  }
  return result;
}

bool MacroString::uses(char letter) const {
  return std::ranges::any_of(pieces_,
                             [&](const Piece& p) { return text::to_lower(p.letter) == letter; });
}

}  // namespace baton::spf
