#pragma once

#include <span>
#include <string>

#include "relay/routing/incoming.hpp"

namespace baton::routing {

/// Turns a message that has been admitted into a queue entry: one recipient for each distinct
/// target, each with its return path and the plan for its copy.
queue::Entry plan(const Incoming& incoming, queue::Id id, queue::Content content);

/// An entry for a message that we wrote ourselves. Its sender is null, so it is never bounced.
queue::Entry plan_own_message(const settings::Settings& settings,
                              std::span<const mail::Mailbox> recipients, std::string bytes,
                              Time now);

}  // namespace baton::routing
