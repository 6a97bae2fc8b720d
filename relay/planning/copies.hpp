#pragma once

#include "relay/policy/decision.hpp"

namespace baton::planning {

/// Gives the entry its copies and recipients, and the memos that lead back from their return paths.
void add_copies(const policy::Case& facts, const policy::Decision& decision, queue::Entry& entry);

}  // namespace baton::planning
