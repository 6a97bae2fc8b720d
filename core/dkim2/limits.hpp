// The drafts set no limits. Beyond these, a message is a PERMERROR; docs/dkim2.md lists them.
#pragma once

#include <algorithm>
#include <cstddef>

namespace baton::dkim2::limits {

inline constexpr size_t hops = 50;
inline constexpr size_t instances = 50;
inline constexpr size_t field_size = size_t{1} << 20;
/// Hashes in one h=, or signatures in one s=.
inline constexpr size_t sets = 8;
inline constexpr size_t recipients = 1024;
inline constexpr size_t recipe_size = size_t{512} << 10;
inline constexpr size_t recipe_depth = 16;
/// The names of the fields that a recipe restores, as a multiple of the recipe's size. It spells a
/// name once, however many values it gives.
inline constexpr size_t name_growth = 16;
/// All the earlier versions of one message together.
inline constexpr size_t rebuilt_bytes = size_t{512} << 20;

/// A limit that grows with the received header.
struct Allowance {
  size_t per_octet;
  size_t least;
  size_t most;

  [[nodiscard]] constexpr size_t of(size_t header_size) const {
    return std::clamp(per_octet * header_size, least, most);
  }
};

/// All the headers that are undone in one chain, in octets outside the DKIM2 fields and in fields.
/// Both leave room for the greatest number of instances on a header of ordinary fields.
inline constexpr Allowance undone_octets{64, size_t{1} << 20, size_t{32} << 20};
inline constexpr Allowance undone_fields{1, 20'000, 250'000};
/// The input of all signatures together. Each set of an s= reads all the DKIM2 fields below it.
inline constexpr size_t signed_bytes = size_t{128} << 20;
/// Keys and policy records for one message.
inline constexpr size_t dns_lookups = 100;

}  // namespace baton::dkim2::limits
