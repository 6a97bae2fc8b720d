#pragma once

// Finding a domain's policy and its organisation in the DNS (RFC 9989 §4.10).

#include <optional>

#include "core/dmarc/record.hpp"
#include "core/mail/domain.hpp"

namespace baton::dmarc {

struct Walk {
  /// A look-up failed, so `organisation` may be too narrow and a record may be missing.
  bool incomplete = false;
  mail::Domain organisation;
  /// That of the domain, else of its organisation, else of its public suffix.
  std::optional<Record> record;
  bool is_own_record = false;
};

/// Asks its questions, eight at most, all at once. Nothing while answers are missing.
std::optional<Walk> walk_tree(const mail::Domain& start, dns::Answers& answers);

}  // namespace baton::dmarc
