#pragma once

#include "relay/policy/records.hpp"
#include "relay/queue/store.hpp"

namespace baton::inbound {

/// Fetches what the policy has named.
policy::Records recall(queue::Store& store, const policy::Wanted& wanted, Time now);

}  // namespace baton::inbound
