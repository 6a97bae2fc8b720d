// Envelope addresses (RFC 5321 §4.1.2, RFC 6531 §3.3).
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/mail/domain.hpp"

namespace baton::mail {

struct Mailbox {
  std::string local;  ///< as written, with its case and any quotes
  Domain domain;

  /// `local@domain`, without brackets.
  static std::optional<Mailbox> parse(std::string_view address);

  [[nodiscard]] std::string str() const;
  /// The local part without quotes and in lower case, for looking up our own addresses.
  [[nodiscard]] std::string folded_local() const;
  /// The same with the domain, for telling people apart.
  [[nodiscard]] std::string folded() const { return folded_local() + '@' + domain.str(); }

  auto operator<=>(const Mailbox&) const = default;
};

/// Empty for the null sender, `<>`.
using ReversePath = std::optional<Mailbox>;

struct Envelope {
  ReversePath sender;
  std::vector<Mailbox> recipients;
};

std::string bracketed(const Mailbox& mailbox);
std::string bracketed(const ReversePath& path);

/// Both need the angle brackets and drop a source route (RFC 5321 §3.3).
std::optional<ReversePath> parse_reverse_path(std::string_view path);
/// Also takes `<Postmaster>`, which has no domain.
std::optional<Mailbox> parse_forward_path(std::string_view path);

/// The length of the `<...>` that `text` starts with, or 0.
size_t path_length(std::string_view text);

/// Adds the angle brackets that people leave out when they type an address.
std::string with_brackets(std::string_view typed);

/// RFC 5322 §3.2.3, with the UTF-8 of RFC 6532.
bool is_atext(char c);

}  // namespace baton::mail
