#pragma once

// Finding a domain's MTA-STS policy (RFC 8461 §3.3, §5.1). Policies are kept in the store, because
// one that a restart forgot could be hidden from us by whoever can block the DNS.

#include <optional>

#include "core/smtp/sts_policy.hpp"
#include "relay/services/services.hpp"

namespace baton::dialing {

net::Task<std::optional<smtp::StsPolicy>> find_sts_policy(const Services& services,
                                                          const settings::Settings& settings,
                                                          mail::Domain domain);

}  // namespace baton::dialing
