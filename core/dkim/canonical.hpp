#pragma once

// The canonical forms of RFC 6376 §3.4. DKIM2 uses "relaxed" fields and the "simple" body.

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "core/crypto/digest.hpp"
#include "core/mail/message.hpp"

namespace baton::dkim {

enum class Canon { simple, relaxed };

/// Unfolded, with each run of white space as one space and none at the ends.
std::string relaxed_value(std::string_view value);
/// Appends `name:value` and CRLF.
void append_relaxed(std::string& output, const mail::Field& field);

std::string simple_body_hash(crypto::Hash hash, const mail::Pieces& body);

struct BodyForm {
  crypto::Hash hash = crypto::Hash::sha256;
  Canon canon = Canon::simple;
  /// DKIM1's l=: how many octets of the canonical body count.
  std::optional<std::uint64_t> length;

  auto operator<=>(const BodyForm&) const = default;
};

struct BodyHash {
  std::string value;
  std::uint64_t canonical_size = 0;
};

/// A body that is hashed once in each form, however many signatures of whatever kind cover it.
class Body {
 public:
  explicit Body(mail::Pieces pieces) : pieces_{std::move(pieces)} {}

  [[nodiscard]] const mail::Pieces& pieces() const { return pieces_; }
  const BodyHash& hash(const BodyForm& form);
  /// Empty unless something has already asked for it.
  [[nodiscard]] std::string known_hash(const BodyForm& form) const;

 private:
  mail::Pieces pieces_;
  std::map<BodyForm, BodyHash> hashes_;
};

}  // namespace baton::dkim
