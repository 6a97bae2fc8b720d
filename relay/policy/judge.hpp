// Where the policy starts. docs/security.md has its table.
#pragma once

#include <expected>

#include "relay/policy/decision.hpp"

namespace baton::policy {

/// For a message that `screen` has let through. The error refuses it whole.
std::expected<Decision, smtp::Reply> judge(const Case& facts, BodyDiffs& diffs);

}  // namespace baton::policy
