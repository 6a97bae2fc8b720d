// The drafts set no limits. Beyond these, a message is a PERMERROR; docs/dkim2.md lists them.
#pragma once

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
/// All the earlier versions of one message together.
inline constexpr size_t rebuilt_bytes = size_t{512} << 20;
/// Keys and policy records for one message.
inline constexpr size_t dns_lookups = 100;

}  // namespace baton::dkim2::limits
