#pragma once

// The DKIM-Signature field (RFC 6376 §3.5), and ARC's two signatures, which borrow its syntax
// (RFC 8617 §4.1.2, §4.1.3).

#include <cstdint>
#include <expected>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/crypto/key.hpp"
#include "core/dkim/canonical.hpp"
#include "core/dkim/tag_list.hpp"
#include "core/mail/domain.hpp"

namespace baton::dkim1 {

inline constexpr std::string_view signature_field = "DKIM-Signature";

enum class Kind { dkim, arc_message, arc_seal };

/// Views into its field.
struct Signature {
  mail::Field field;
  dkim::TagList tags;

  mail::Domain domain;
  std::string selector;
  crypto::KeyType key_type = crypto::KeyType::rsa;
  std::string value;
  std::optional<std::uint64_t> expires;
  /// The domain of i=, which is `domain` or lies under it.
  mail::Domain identity;

  // A seal has none of these.
  dkim::Canon header_canon = dkim::Canon::relaxed;
  std::vector<std::string_view> signed_names;
  dkim::BodyForm body_form;
  std::string body_hash;

  /// The error says what is wrong, in a few words.
  static std::expected<Signature, std::string> parse(const mail::Field& field, Kind kind);

  /// The field itself as it ends the signed input: without its b= value or its last CRLF.
  [[nodiscard]] std::string canonical_unsigned() const;
};

/// The fields that an h= selects, in canonical form (RFC 6376 §5.4.2). `own` is never among them.
std::string signed_fields(const mail::Header& header, std::span<const std::string_view> names,
                          dkim::Canon canon, const mail::Field* own = nullptr);

}  // namespace baton::dkim1
