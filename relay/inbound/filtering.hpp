#pragma once

// Asking the content filters about a message, each in turn.

#include "core/milter/client.hpp"
#include "relay/net/task.hpp"
#include "relay/services/services.hpp"
#include "relay/transaction/transaction.hpp"

namespace baton::inbound {

/// A filter that is down gives a temporary refusal, unless it may be. Changes to From and to the
/// DKIM2 fields are dropped: those have been authenticated.
net::Task<milter::Verdict> run_filters(const Services& services, const settings::Settings& settings,
                                       const Transaction& transaction);

}  // namespace baton::inbound
