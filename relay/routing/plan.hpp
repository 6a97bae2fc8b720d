#pragma once

#include "relay/routing/incoming.hpp"

namespace baton::routing {

/// Turns a message that has been admitted into a queue entry: one recipient for each distinct
/// target, each with its return path and the plan for its copy.
queue::Entry plan(const Incoming& incoming, queue::Id id, queue::Content content);

}  // namespace baton::routing
