#pragma once

#include "relay/policy/decision.hpp"

namespace baton::planning {

/// Adds what the policy will want to know (policy/records.hpp) if the message comes back, or is
/// answered. The entry must have its copies.
void add_memos(const policy::Case& facts, const policy::Decision& decision, queue::Entry& entry);

}  // namespace baton::planning
