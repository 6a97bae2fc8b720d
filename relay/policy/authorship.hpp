#pragma once

// What forwarding means for the From address: whether the copy still passes its DMARC policy, and
// whether our name on the copy would vouch for a forgery.

#include <string>

#include "relay/policy/case.hpp"

namespace baton::policy {

/// Why a copy with those edits would fail a policy of quarantine or reject; empty if it would not.
/// DKIM2 does not count here, since the target is not known to honour it.
std::string dmarc_risk(const Case& facts, const mail::Domain& forwarder, const mail::Edits& edits);

/// The domain of ours that an unauthenticated From from outside claims, or aligns with; else null.
const settings::Domain* forged_own_domain(const Case& facts);

}  // namespace baton::policy
