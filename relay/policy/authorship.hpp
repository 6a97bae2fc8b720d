// Whether From is true, and so whether our name on a copy would vouch for a forgery.
#pragma once

#include <string>
#include <vector>

#include "relay/policy/case.hpp"

namespace baton::policy {

struct Authorship {
  Standing standing = Standing::entitled;
  /// Why, as a clause.
  std::string reason;
  /// The organisations that a reader may find in From, and that nothing vouches for.
  std::vector<mail::Domain> unvouched;
  /// From names too many to tell, so any name of ours may be among them.
  bool is_boundless = false;
  /// The domain of ours that From claims without proof, or aligns with; else null.
  const settings::Domain* claimed = nullptr;

  /// True if a signature or a return path in that domain could make a forged From pass DMARC.
  [[nodiscard]] bool would_vouch(const mail::Domain& ours) const;
};

Authorship judge_authorship(const Case& facts);

/// True if the newest ARC seal is a trusted sealer's, who did not see DMARC fail.
bool has_trusted_seal(const Case& facts);

/// Why a copy with those edits would fail a policy of quarantine or reject; empty if it would not.
/// DKIM2 does not count here, since the target is not known to honour it.
std::string dmarc_risk(const Case& facts, const Authorship& authorship,
                       const mail::Domain& forwarder, const mail::Edits& edits);

}  // namespace baton::policy
