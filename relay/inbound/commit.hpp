// The last stage of acceptance: what goes into the store, and into the log.
#pragma once

#include <string>
#include <vector>

#include "relay/net/signal.hpp"
#include "relay/policy/decision.hpp"
#include "relay/services/services.hpp"

namespace baton::inbound {

/// All that a message leads to, which is committed as one.
struct Commitment {
  policy::Decision decision;
  queue::Entry entry;
  std::vector<queue::Effect> effects;
};

/// 250 once it is on disk, unless the store knows the message for a replay.
net::Task<smtp::Reply> commit(const Services& services, const policy::Case& facts,
                              const Commitment& commitment, queue::Spool& spool,
                              net::Clock::time_point started);

/// "<a@x>,<b@y>"
std::string list_of(const std::vector<mail::Mailbox>& addresses);

}  // namespace baton::inbound
