#pragma once

// A DMARC policy record (RFC 9989 §4.7).

#include <optional>
#include <string_view>

#include "core/dns/answers.hpp"

namespace baton::dmarc {

/// In ascending order of severity.
enum class Policy { none, quarantine, reject };

std::string_view name(Policy policy);

struct Record {
  /// False if p=, sp= or np= is bad and there is no rua=: then DMARC does not apply (§4.10.1).
  bool usable = true;
  Policy policy = Policy::none;
  Policy for_subdomains = Policy::none;
  Policy for_absent_domains = Policy::none;
  bool strict_dkim = false;
  bool strict_spf = false;
  /// t=y, or the pct=0 that it replaces.
  bool testing = false;
  /// psd=: y for a public suffix, n for the top of an organisation.
  std::optional<bool> is_public_suffix;

  /// Nothing unless the answer holds exactly one.
  static std::optional<Record> select(const dns::Answer& answer);
};

}  // namespace baton::dmarc
