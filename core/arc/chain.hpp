#pragma once

// The ARC sets of a message (RFC 8617 §4).

#include <string>
#include <string_view>
#include <vector>

#include "core/mail/message.hpp"

namespace baton::arc {

inline constexpr std::string_view results_field = "ARC-Authentication-Results";
inline constexpr std::string_view signature_field = "ARC-Message-Signature";
inline constexpr std::string_view seal_field = "ARC-Seal";
inline constexpr size_t max_sets = 50;
/// Each seal covers the sets before it again. This bounds the sum, and fits 50 sets of 3 KiB.
inline constexpr size_t max_sealed_size = size_t{4} << 20;

struct Set {
  const mail::Field* results = nullptr;
  const mail::Field* signature = nullptr;
  const mail::Field* seal = nullptr;
};

/// Points into the header.
struct Chain {
  /// Instance n is at index n - 1. A field that is missing is null.
  std::vector<Set> sets;
  /// Why the sets are not whole, numbered from 1 and within the limits; empty if they are.
  std::string flaw;

  static Chain find(const mail::Header& header);

  /// What the seal of that instance signs, up to the seal itself (§5.1.1).
  [[nodiscard]] std::string sealed_input(size_t instance) const;
};

/// The cv= of a seal; empty if it has none.
std::string_view status_in(const mail::Field* seal);

}  // namespace baton::arc
