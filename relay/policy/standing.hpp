#pragma once

#include <array>
#include <string_view>

namespace baton::policy {

/// What is known of whether From tells the truth about this very content.
enum class Standing {
  entitled,   ///< our own sender, who may send as that From
  proven,     ///< by an aligned DKIM2 chain, DKIM1 signature or SPF pass
  unproven,   ///< nothing proves it, and its domain has published nothing that it could fail
  in_doubt,   ///< the DNS would not say
  revised,    ///< the author signed another version
  disproven,  ///< it fails its domain's SPF record, or a DMARC policy of none
  forged,     ///< it fails a DMARC policy of quarantine or reject
};

/// These are stored, and so never change.
inline constexpr auto standing_names = std::to_array<std::string_view>(
    {"entitled", "proven", "unproven", "in-doubt", "revised", "disproven", "forged"});

constexpr std::string_view name(Standing standing) {
  return standing_names.at(static_cast<size_t>(standing));
}

constexpr bool is_vouched_for(Standing standing) {
  return standing <= Standing::proven;
}

/// Nothing speaks against it.
constexpr bool is_believed(Standing standing) {
  return standing <= Standing::unproven;
}

}  // namespace baton::policy
