#pragma once

#include "relay/policy/records.hpp"
#include "relay/services/services.hpp"

namespace baton::inbound {

/// Fetches from the store what the policy has named. Throws `queue::StoreError`.
net::Task<policy::Records> recall(const Services& services, const policy::Wanted& wanted, Time now);

}  // namespace baton::inbound
