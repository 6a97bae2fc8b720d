// All the DKIM2 fields of one message, well-formed and numbered without gaps (draft 01 §10.2).
#pragma once

#include <expected>
#include <string>
#include <string_view>
#include <vector>

#include "core/dkim2/fields.hpp"

namespace baton::dkim2 {

struct Chain {
  // Both in ascending order, so number n is at index n - 1.
  std::vector<Instance> instances;
  std::vector<Signature> signatures;

  /// A message without DKIM2 fields has an empty chain.
  static std::expected<Chain, Fault> parse(const mail::Header& header, const Rules& rules);

  /// For a chain that we are about to sign, whose last instance may have no signature yet.
  static std::expected<Chain, Fault> parse_unpaired(const mail::Header& header, const Rules& rules);

  [[nodiscard]] bool empty() const { return signatures.empty(); }
  [[nodiscard]] bool has_flag(std::string_view flag) const;
  /// The first signature that covers an instance: that of whoever made it. Null if there is none.
  [[nodiscard]] const Signature* maker_of(unsigned instance) const;
  /// What `signature` signs (draft 01 §8.5). It may be the one about to be added.
  [[nodiscard]] std::string signed_input(const Signature& signature) const;
};

/// The instances alone, which is all that undoing needs.
std::expected<std::vector<Instance>, Fault> parse_instances(const mail::Header& header,
                                                            const Rules& rules);

bool has_dkim2_fields(const mail::Header& header);

}  // namespace baton::dkim2
