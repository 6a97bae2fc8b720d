#include "core/mail/address.hpp"

#include <algorithm>
#include <utility>

#include "core/text/ascii.hpp"
#include "core/text/utf8.hpp"

namespace baton::mail {
namespace {

// RFC 5321 §4.5.3.1 asks for 64 and for no limit where possible; SRS addresses do run over.
constexpr size_t max_local_part = 512;

// Stray dots break the grammar, but such mailboxes exist and are unambiguous.
bool is_dot_string(std::string_view local) {
  return std::ranges::all_of(local, [](char c) { return is_atext(c) || c == '.'; });
}

bool is_quoted_string(std::string_view local) {
  if (local.size() < 2 || local.front() != '"') return false;
  for (size_t at = 1; at < local.size(); ++at) {
    if (local[at] == '"') return at == local.size() - 1;
    if (local[at] == '\\') ++at;
    if (at == local.size()) return false;
    const char c = local[at];
    if (c != ' ' && !text::is_visible(c) && !text::is_eight_bit(c)) return false;
  }
  return false;
}

std::optional<std::string_view> inside_brackets(std::string_view path) {
  if (path.empty() || path_length(path) != path.size()) return std::nullopt;
  path = path.substr(1, path.size() - 2);
  if (!path.starts_with('@')) return path;

  const auto route = text::cut(path, ':');
  if (!route || route->second.empty()) return std::nullopt;
  for (const std::string_view hop : text::split(route->first, ',')) {
    if (!hop.starts_with('@') || !Domain::parse(hop.substr(1))) return std::nullopt;
  }
  return route->second;
}

}  // namespace

bool is_atext(char c) {
  return text::is_alnum(c) || text::is_eight_bit(c) ||
         std::string_view{"!#$%&'*+-/=?^_`{|}~"}.contains(c);
}

std::optional<Mailbox> Mailbox::parse(std::string_view address) {
  const size_t at = address.rfind('@');
  if (at == 0 || at > max_local_part) return std::nullopt;
  const std::string_view local = address.substr(0, at);
  if (!(is_dot_string(local) || is_quoted_string(local)) || !text::is_utf8(local)) {
    return std::nullopt;
  }
  auto domain = Domain::parse_or_literal(address.substr(at + 1));
  if (!domain) return std::nullopt;
  return Mailbox{std::string{local}, std::move(*domain)};
}

std::string Mailbox::str() const {
  return domain.empty() ? local : local + '@' + domain.str();
}

std::string Mailbox::folded_local() const {
  if (!local.starts_with('"')) return text::lower(local);
  std::string folded;
  for (size_t at = 1; at + 1 < local.size(); ++at) {
    if (local[at] == '\\') ++at;
    folded += text::to_lower(local[at]);
  }
  return folded;
}

std::string bracketed(const Mailbox& mailbox) {
  return '<' + mailbox.str() + '>';
}

std::string bracketed(const ReversePath& path) {
  return path ? bracketed(*path) : "<>";
}

std::optional<ReversePath> parse_reverse_path(std::string_view path) {
  const auto address = inside_brackets(path);
  if (!address) return std::nullopt;
  ReversePath sender = Mailbox::parse(*address);
  if (!sender && !address->empty()) return std::nullopt;
  return std::optional<ReversePath>{std::in_place, std::move(sender)};
}

std::optional<Mailbox> parse_forward_path(std::string_view path) {
  const auto address = inside_brackets(path);
  if (!address) return std::nullopt;
  if (text::iequals(*address, "postmaster")) return Mailbox{std::string{*address}, Domain{}};
  return Mailbox::parse(*address);
}

size_t path_length(std::string_view text) {
  if (!text.starts_with('<')) return 0;
  bool quoted = false;
  for (size_t at = 1; at < text.size(); ++at) {
    if (quoted && text[at] == '\\') {
      ++at;
    } else if (text[at] == '"') {
      quoted = !quoted;
    } else if (text[at] == '>' && !quoted) {
      return at + 1;
    }
  }
  return 0;
}

std::string with_brackets(std::string_view typed) {
  const std::string address{text::trim(typed)};
  return address.starts_with('<') ? address : '<' + address + '>';
}

}  // namespace baton::mail
